// A sector of the diaphragm of geo/diaphragm.geo, with z along its axis. gmsh chooses the cells.
SetFactory("OpenCASCADE");
angle = Pi / 24;
Cylinder(1) = {0, 0, -0.5, 0, 0, 0.52, 6, angle};
Cylinder(2) = {0, 0, -0.5, 0, 0, 0.5, 4, angle};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Cylinder(4) = {0, 0, 0.02, 0, 0, 0.01, 2.8, angle};
Coherence;
Mesh.MeshSizeMin = 1; Mesh.MeshSizeMax = 1; Mesh.ElementOrder = 2;

Physical Volume("wafer") = {3}; Physical Volume("ceramic") = {4};
Physical Surface("top") = Surface In BoundingBox{-1, -1, 0.029, 7, 7, 1};
faces[] = Surface{:}; mirrors[] = {};
For i In {0:#faces[] - 1}
  centre[] = CenterOfMass Surface{faces[i]};
  If (Abs(Abs(Atan2(centre[1], centre[0]) - angle / 2) - angle / 2) < 1e-4)
    mirrors[] += faces[i];
  EndIf
EndFor
Physical Surface("mirrors") = {mirrors[]};
