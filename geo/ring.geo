// A ring of curved cells between the radii a and b; quads = 0 gives triangles.
DefineConstant[ a = 4, b = 5, around = 8, across = 3, quads = 1, order = 2 ];
Point(1) = {0, 0, 0};
For i In {0:3}
  Point(10 + i) = {a * Cos(i * Pi / 2), a * Sin(i * Pi / 2), 0};
  Point(20 + i) = {b * Cos(i * Pi / 2), b * Sin(i * Pi / 2), 0};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  next = (i + 1) % 4;
  Circle(10 + i) = {10 + i, 1, 10 + next};
  Circle(20 + i) = {20 + i, 1, 20 + next};
  Curve Loop(1 + i) = {30 + i, 20 + i, -(30 + next), -(10 + i)}; Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve{10:13, 20:23} = around + 1; // per quarter
Transfinite Curve{30:33} = across + 1;
Transfinite Surface{:};
If (quads)
  Recombine Surface{:};
EndIf
Mesh.ElementOrder = order;
Physical Surface("wall") = {1:4};
Physical Curve("inner") = {10:13};
Physical Curve("outer") = {20:23};
