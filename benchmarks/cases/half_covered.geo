// A block of 2 x 1 x 1 whose upper electrode covers half of its face.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 1};
Rectangle(10) = {0, 0, 1, 1, 1};
BooleanFragments{ Volume{1}; Delete; }{ Surface{10}; Delete; }
MeshSize{ PointsOf{ Volume{:}; } } = 1;
e = 1e-3;
Physical Volume("body") = Volume{:};
Physical Surface("top") = Surface In BoundingBox{-e, -e, 1 - e, 1 + e, 2, 2};
Physical Surface("bottom") = Surface In BoundingBox{-e, -e, -e, 3, 2, e};
