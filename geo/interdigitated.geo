// Half a period of a sheet with interdigitated electrodes on both faces, cut at its mid-plane:
// from the centre of one finger (x = 0) to the centre of the next (x = pitch).
// A finger narrower than the sheet is thick cannot supply the charge to pole it fully.
DefineConstant[ pitch = 0.7, finger = 0.25, thickness = 0.18, size = 0.018 ];
h = thickness / 2;
Point(1) = {0, 0, 0, size}; Point(2) = {pitch, 0, 0, size};
Point(3) = {pitch, h, 0, size}; Point(4) = {pitch - finger / 2, h, 0, size / 3};
Point(5) = {finger / 2, h, 0, size / 3}; Point(6) = {0, h, 0, size};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6}; Plane Surface(1) = {1};
Physical Surface("sheet") = {1};
Physical Curve("plus") = {5};
Physical Curve("minus") = {3};
Physical Curve("mid_plane") = {1};
Physical Curve("left") = {6};
Physical Curve("right") = {2};
