// A plate [0, l] x [-w/2, w/2] of two bonded layers that meet at z = 0. Each has three layers of
// hexahedra; the two at its electrodes take the fraction `skin` of its thickness each.
DefineConstant[ l = 20, w = 12, t_lower = 0.3, t_upper = 0.2, nx = 10, ny = 6, skin = 0.1 ];
Point(1) = {0, -w/2, 0};
edge[] = Extrude{l, 0, 0}{ Point{1}; Layers{nx}; };
middle[] = Extrude{0, w, 0}{ Curve{edge[1]}; Layers{ny}; Recombine; };
heights[] = {skin, 1 - skin, 1};
upper[] = Extrude{0, 0, t_upper}{ Surface{middle[1]}; Layers{{1, 1, 1}, heights[]}; Recombine; };
lower[] = Extrude{0, 0, -t_lower}{ Surface{middle[1]}; Layers{{1, 1, 1}, heights[]}; Recombine; };
Physical Volume("upper") = {upper[1]};
Physical Volume("lower") = {lower[1]};
Physical Surface("top") = {upper[0]};
Physical Surface("middle") = {middle[1]};
Physical Surface("bottom") = {lower[0]};
Physical Surface("root") = {upper[5], lower[5]};
