// The section of a bimorph: two ceramic layers on a shim, clamped at x = 0.
DefineConstant[ length = 50.8, t_ceramic = 0.26, t_shim = 0.14, n = 40 ];
Point(1) = {0, -t_ceramic - t_shim / 2, 0};
base[] = Extrude{length, 0, 0}{ Point{1}; Layers{n}; };
a[] = Extrude{0, t_ceramic, 0}{ Curve{base[1]}; Layers{1}; Recombine; };
b[] = Extrude{0, t_shim, 0}{ Curve{a[0]}; Layers{1}; Recombine; };
c[] = Extrude{0, t_ceramic, 0}{ Curve{b[0]}; Layers{1}; Recombine; };

Physical Surface("lower") = {a[1]};
Physical Surface("shim") = {b[1]};
Physical Surface("upper") = {c[1]};
Physical Curve("bottom") = {base[1]};
Physical Curve("top") = {c[0]};
Physical Curve("tip") = {Abs(a[2]), Abs(b[2]), Abs(c[2])};
Physical Curve("root") = {Abs(a[3]), Abs(b[3]), Abs(c[3])};
