// Half the section of a disc with a matching layer in front, in mm. y is its axis.
// With `focus` above 0, both are a bowl of that radius.
DefineConstant[ radius = 5, disc = 1.05, layer = 0.32, focus = 0, size = 0.11 ];
levels() = {-disc - layer, -layer, 0};
If (focus > 0)
  Point(10) = {0, focus, 0};
EndIf
For j In {0:2}
  Point(1 + 2 * j) = {0, levels(j), 0};
  If (focus > 0)
    share = (focus - levels(j)) / focus;
    Point(2 + 2 * j) = {share * radius, focus - share * Sqrt(focus^2 - radius^2), 0};
    Circle(1 + j) = {1 + 2 * j, 10, 2 + 2 * j};
  Else
    Point(2 + 2 * j) = {radius, levels(j), 0};
    Line(1 + j) = {1 + 2 * j, 2 + 2 * j};
  EndIf
  Transfinite Curve{1 + j} = Ceil(radius / size) + 1;
EndFor
For j In {0:1}
  Line(11 + j) = {1 + 2 * j, 3 + 2 * j};
  Line(21 + j) = {2 + 2 * j, 4 + 2 * j};
  Transfinite Curve{11 + j, 21 + j} = Max(Ceil((levels(j + 1) - levels(j)) / size), 4) + 1;
  Curve Loop(1 + j) = {1 + j, 21 + j, -(2 + j), -(11 + j)};
  Plane Surface(1 + j) = {1 + j};
EndFor
Transfinite Surface{:};
Recombine Surface{:};

Physical Surface("disc") = {1};
Physical Surface("layer") = {2};
Physical Curve("back") = {1};
Physical Curve("front") = {2};
Physical Curve("face") = {3};
