// Half the section of a ceramic disc that is glued to a round steel plate, in mm. y is its axis.
DefineConstant[ plate_radius = 10, plate = 1, radius = 5, disc = 0.3, glue = 0.02, n = 14 ];
levels() = {-plate, 0, glue, glue + disc};
For j In {0:3}
  Point(1 + 2 * j) = {0, levels(j), 0};
  Point(2 + 2 * j) = {radius, levels(j), 0};
  Line(1 + j) = {1 + 2 * j, 2 + 2 * j};
  Transfinite Curve{1 + j} = n + 1 Using Progression 0.75;
EndFor
For j In {0:2}
  Line(11 + j) = {1 + 2 * j, 3 + 2 * j};
  Line(21 + j) = {2 + 2 * j, 4 + 2 * j};
  Transfinite Curve{11 + j, 21 + j} = (j == 1) ? 2 : 5;
  Curve Loop(1 + j) = {1 + j, 21 + j, -(2 + j), -(11 + j)};
  Plane Surface(1 + j) = {1 + j};
EndFor
// The plate goes on beside the disc, and its last millimetre lies under a ledge.
For i In {0:1}
  Point(9 + 2 * i) = {plate_radius - 1 + i, -plate, 0};
  Point(10 + 2 * i) = {plate_radius - 1 + i, 0, 0};
  Line(41 + i) = {9 + 2 * i, 10 + 2 * i};
EndFor
Line(31) = {2, 9}; Line(32) = {4, 10}; Line(33) = {9, 11}; Line(34) = {10, 12};
Transfinite Curve{31, 32} = n + 1 Using Bump 0.1;
Transfinite Curve{33, 34, 41, 42} = 5;
Curve Loop(4) = {31, 41, -32, -21};
Plane Surface(4) = {4};
Curve Loop(5) = {33, 42, -34, -41};
Plane Surface(5) = {5};
Transfinite Surface{:};
Recombine Surface{:};

Physical Surface("plate") = {1, 4, 5};
Physical Surface("glue") = {2};
Physical Surface("disc") = {3};
Physical Curve("bottom") = {3};
Physical Curve("top") = {4};
Physical Curve("wetted") = {1, 31, 33};
Physical Curve("ledge") = {34};
