// A quarter of the diaphragm of geo/diaphragm.geo, with z along its axis. gmsh chooses the cells.
SetFactory("OpenCASCADE");
Cylinder(2) = {0, 0, -0.5, 0, 0, 0.52, 6, Pi / 2};
Cylinder(3) = {0, 0, -0.5, 0, 0, 0.5, 4, Pi / 2};
BooleanDifference(4) = { Volume{2}; Delete; }{ Volume{3}; Delete; };
Cylinder(5) = {0, 0, 0.02, 0, 0, 0.01, 2.8, Pi / 2};
Coherence;
Mesh.MeshSizeMin = 1; Mesh.MeshSizeMax = 1; Mesh.ElementOrder = 2;
e = 1e-3;
Physical Volume("wafer") = {4}; Physical Volume("ceramic") = {5};
Physical Surface("top") = Surface In BoundingBox{-1, -1, 0.03 - e, 7, 7, 1};
Physical Surface("x_plane") = Surface In BoundingBox{-e, -1, -1, e, 7, 1};
Physical Surface("y_plane") = Surface In BoundingBox{-1, -e, -1, 7, e, 1};
