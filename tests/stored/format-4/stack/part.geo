// A w x h rectangle of nx x ny quadrilaterals; quads = 0 splits each into two triangles.
// With bump < 1 the columns get narrower towards the left and right edges.
DefineConstant[ w = 1, h = 1, nx = 2, ny = 2, quads = 1, bump = 1 ];
Point(1) = {0, 0, 0}; Point(2) = {w, 0, 0}; Point(3) = {w, h, 0}; Point(4) = {0, h, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = nx + 1 Using Bump bump;
Transfinite Curve{2, 4} = ny + 1;
Transfinite Surface{1};
If (quads)
  Recombine Surface{1};
EndIf
Physical Surface("body") = {1};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3}; Physical Curve("left") = {4};
