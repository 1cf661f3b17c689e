// A quarter of an element of 10 x 1 mm with its matching layer, in mm.
Point(1) = {0, 0, 0};
edge[] = Extrude{5, 0, 0}{ Point{1}; Layers{24}; };
base[] = Extrude{0, 0.5, 0}{ Curve{edge[1]}; Layers{3}; Recombine; };
ceramic[] = Extrude{0, 0, 0.8}{ Surface{base[1]}; Layers{5}; Recombine; };
layer[] = Extrude{0, 0, 0.32}{ Surface{ceramic[0]}; Layers{3}; Recombine; };
Physical Volume("ceramic") = {ceramic[1]};
Physical Volume("layer") = {layer[1]};
Physical Surface("back") = {base[1]};
Physical Surface("front") = {ceramic[0]};
Physical Surface("face") = {layer[0]};
