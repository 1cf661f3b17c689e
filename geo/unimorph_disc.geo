// A quarter of a ceramic disc (radius a, above z = 0) on a shim (radius b > a, below z = 0).
// n is the number of cells along 45 degrees of the rim. Cells are curved hexahedra.
DefineConstant[ a = 10, b = 13.5, t_ceramic = 0.2, t_shim = 0.2, n = 4, layers = 2 ];
Point(1) = {0, 0, 0};
For i In {0:2}
  c = Cos(i * Pi / 4); s = Sin(i * Pi / 4);
  core = (i == 1 ? 0.6 : 0.5) * a;
  Point(10 + i) = {core * c, core * s, 0};
  Point(20 + i) = {a * c, a * s, 0};
  Point(30 + i) = {b * c, b * s, 0};
  Line(40 + i) = {10 + i, 20 + i};
  Line(50 + i) = {20 + i, 30 + i};
EndFor
Line(1) = {1, 10}; Line(2) = {12, 1};
For i In {0:1}
  Line(10 + i) = {10 + i, 11 + i};
  Circle(20 + i) = {20 + i, 1, 21 + i};
  Circle(30 + i) = {30 + i, 1, 31 + i};
  Curve Loop(2 + i) = {40 + i, 20 + i, -(41 + i), -(10 + i)}; Plane Surface(2 + i) = {2 + i};
  Curve Loop(4 + i) = {50 + i, 30 + i, -(51 + i), -(20 + i)}; Plane Surface(4 + i) = {4 + i};
EndFor
Curve Loop(1) = {1, 10, 11, 2}; Plane Surface(1) = {1};
Transfinite Curve{:} = n + 1; Transfinite Surface{:}; Recombine Surface{:};
Extrude{0, 0, t_ceramic}{ Surface{1:3}; Layers{layers}; Recombine; }
Extrude{0, 0, -t_shim}{ Surface{1:5}; Layers{layers}; Recombine; }
Mesh.ElementOrder = 2;

e = 1e-4 * t_ceramic; far = 2 * b;
Physical Volume("ceramic") = Volume In BoundingBox{-e, -e, -e, far, far, far};
Physical Volume("shim") = Volume In BoundingBox{-e, -e, -far, far, far, e};
Physical Surface("top") = Surface In BoundingBox{-e, -e, t_ceramic - e, far, far, far};
Physical Surface("x_plane") = Surface In BoundingBox{-e, -e, -far, e, far, far};
Physical Surface("y_plane") = Surface In BoundingBox{-e, -e, -far, far, e, far};
