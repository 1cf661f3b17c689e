SetFactory("OpenCASCADE");
Rectangle(1) = {1, 0, 0, 1, 1};
Mesh.MeshSizeMin = 1; MeshSize{ PointsOf{ Surface{1}; } } = 1;
Physical Surface("body") = {1};
Physical Curve("bottom") = {1}; Physical Curve("top") = {3};
