// A wide plate with one small hole, in curved cells that are graded towards it.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 40, 40, 1};
Cylinder(2) = {20, 20, 0, 0, 0, 1, 0.1};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("body") = {3};
Mesh.MeshSizeFromCurvature = 16;
Mesh.ElementOrder = 2;
