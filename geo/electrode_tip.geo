// The cell that repeats in a multilayer actuator: one layer of ceramic between two electrodes.
// The live electrode at y = 0 ends at x = active; the margin beyond it has none.
DefineConstant[ layer = 60, active = 150, margin = 150, n = 12, growth = 1.12 ];
w = active + margin;
Point(1) = {0, 0, 0}; Point(2) = {active, 0, 0}; Point(3) = {w, 0, 0};
Point(4) = {w, layer, 0}; Point(5) = {active, layer, 0}; Point(6) = {0, layer, 0};
// All lines point away from the tip, so that one progression refines towards it.
Line(1) = {2, 1}; Line(2) = {2, 3}; Line(3) = {5, 6}; Line(4) = {5, 4};
Line(5) = {1, 6}; Line(6) = {2, 5}; Line(7) = {3, 4};
Curve Loop(1) = {-1, 6, 3, -5}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 7, -4, -6}; Plane Surface(2) = {2};
Transfinite Curve{1:4} = Round(1.5 * n) + 1 Using Progression growth;
Transfinite Curve{5:7} = n + 1 Using Progression growth;
Transfinite Surface{:}; Recombine Surface{:};
Physical Surface("active") = {1};
Physical Surface("margin") = {2};
Physical Curve("live") = {1};
Physical Curve("ground") = {3, 4};
Physical Curve("lower_plane") = {1, 2};
Physical Curve("centre_plane") = {5};
