// The section of a disc, for an axisymmetric case: x is the radius and y the axis.
DefineConstant[ radius = 10, thickness = 1, nx = 40, ny = 4 ];
Point(1) = {0, 0, 0};
edge[] = Extrude{radius, 0, 0}{ Point{1}; Layers{nx}; };
body[] = Extrude{0, thickness, 0}{ Curve{edge[1]}; Layers{ny}; Recombine; };
Physical Surface("body") = {body[1]};
Physical Curve("bottom") = {edge[1]};
Physical Curve("top") = {body[0]};
