// A box [0, lx] x [0, ly] x [0, lz] of nx x ny x nz hexahedra; hexes = 0 splits them into
// tetrahedra, and 2 into prisms.
// With graded = 1 the layers in y get thin towards y = 0 and y = ly.
DefineConstant[ lx = 1, ly = 1, lz = 1, nx = 2, ny = 2, nz = 2, hexes = 1, graded = 0 ];
For i In {1:ny}
  ones[i - 1] = 1;
  heights[i - 1] = graded ? (1 - Cos(Pi * i / ny)) / 2 : i / ny;
EndFor
Point(1) = {0, 0, 0};
edge[] = Extrude{lx, 0, 0}{ Point{1}; Layers{nx}; };
If (hexes == 1)
  base[] = Extrude{0, ly, 0}{ Curve{edge[1]}; Layers{ones[], heights[]}; Recombine; };
  box[] = Extrude{0, 0, lz}{ Surface{base[1]}; Layers{nz}; Recombine; };
ElseIf (hexes == 2)
  base[] = Extrude{0, ly, 0}{ Curve{edge[1]}; Layers{ones[], heights[]}; };
  box[] = Extrude{0, 0, lz}{ Surface{base[1]}; Layers{nz}; Recombine; };
Else
  base[] = Extrude{0, ly, 0}{ Curve{edge[1]}; Layers{ones[], heights[]}; };
  box[] = Extrude{0, 0, lz}{ Surface{base[1]}; Layers{nz}; };
EndIf
Physical Volume("body") = {box[1]};
Physical Surface("bottom") = {base[1]}; Physical Surface("top") = {box[0]};
Physical Surface("front") = {box[2]}; Physical Surface("right") = {box[3]};
Physical Surface("back") = {box[4]}; Physical Surface("left") = {box[5]};
