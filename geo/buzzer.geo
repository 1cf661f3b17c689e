// A ceramic disc (radius a, above z = 0) on a shim (radius b, below z = 0): a quarter of it.
// cells: 0 prisms, 1 hexahedra, 2 hexahedra beside prisms, 3 tetrahedra.
SetFactory("OpenCASCADE");
DefineConstant[ a = 10, b = 13.5, t_ceramic = 0.2, t_shim = 0.2, size = 1, cells = 0, curved = 0 ];
Point(1) = {0, 0, 0};
Point(2) = {a, 0, 0}; Point(3) = {0, a, 0}; Point(4) = {b, 0, 0}; Point(5) = {0, b, 0};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
Line(4) = {2, 4}; Circle(5) = {4, 1, 5}; Line(6) = {5, 3};
Curve Loop(1) = {1:3}; Plane Surface(1) = {1};
Curve Loop(2) = {4:6, -2}; Plane Surface(2) = {2};
If (cells == 1)
  Recombine Surface{1, 2}; Mesh.RecombinationAlgorithm = 3;
ElseIf (cells == 2)
  Recombine Surface{1};
EndIf
If (cells == 3)
  Extrude{0, 0, t_ceramic}{ Surface{1}; }
  Extrude{0, 0, -t_shim}{ Surface{1, 2}; }
Else
  Extrude{0, 0, t_ceramic}{ Surface{1}; Layers{1}; Recombine; }
  Extrude{0, 0, -t_shim}{ Surface{1, 2}; Layers{1}; Recombine; }
EndIf
Mesh.MeshSizeMin = size; Mesh.MeshSizeMax = size; Mesh.ElementOrder = 1 + curved;

e = 1e-3; far = 2 * b;
Physical Volume("ceramic") = {1};
Physical Volume("shim") = {2, 3};
Physical Surface("top") = Surface In BoundingBox{-far, -far, t_ceramic - e, far, far, far};
Physical Surface("x_plane") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("y_plane") = Surface In BoundingBox{-far, -e, -far, far, e, far};
