// Extruded, curved hexahedra. gmsh leaves a corner of almost 180 degrees on the rim.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 5};
Recombine Surface{1}; Mesh.RecombinationAlgorithm = 3; Mesh.Algorithm = 8;
Extrude{0, 0, 1}{ Surface{1}; Layers{1}; Recombine; }
Mesh.MeshSizeMin = 3; Mesh.MeshSizeMax = 3; Mesh.ElementOrder = 2;
Physical Volume("body") = {1};
Physical Surface("top") = {3};
Physical Surface("bottom") = {1};
