// A plate with a round hole, between two electrodes. Lengths are in mm.
SetFactory("OpenCASCADE");
DefineConstant[ width = 2, height = 1, radius = 0.2, size = 0.08 ];

Rectangle(1) = {0, 0, 0, width, height};
Disk(2) = {width / 2, height / 2, 0, radius};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Mesh.MeshSizeMax = size;

e = 1e-3;
Physical Surface("plate") = {3};
Physical Curve("bottom") = Curve In BoundingBox{-e, -e, -e, width + e, e, e};
Physical Curve("top") = Curve In BoundingBox{-e, height - e, -e, width + e, height + e, e};
