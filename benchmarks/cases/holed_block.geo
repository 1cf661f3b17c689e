// A block with a hole across it, which the field has to pass around.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.3 ];
Box(1) = {0, 0, 0, 3, 2, 2};
Cylinder(2) = {1.5, -1, 1, 0, 4, 0, 0.5};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
e = 1e-3; Mesh.MeshSizeMax = size;
Physical Volume("body") = Volume{:};
Physical Surface("top") = Surface In BoundingBox{-e, -e, 2 - e, 4, 3, 2 + e};
Physical Surface("bottom") = Surface In BoundingBox{-e, -e, -e, 4, 3, e};
