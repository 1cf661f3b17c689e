// A 2 x 1 block of 2n x n squares. An electrode covers the left half of its top edge.
DefineConstant[ n = 16 ];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{:} = n + 1; Transfinite Surface{:}; Recombine Surface{:};
Physical Surface("body") = {1, 2};
Physical Curve("bottom") = {1, 2};
Physical Curve("top") = {5};
Physical Curve("left") = {6};
Physical Curve("whole_top") = {4, 5};
