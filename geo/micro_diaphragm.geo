// Half the section of a round diaphragm of three films, in um. y is its axis.
// The top electrode covers the share `cover` of the radius.
DefineConstant[ radius = 250, oxide = 1, silicon = 4, film = 2, cover = 0.65, n = 14 ];
levels() = {0, oxide, oxide + silicon, oxide + silicon + film};
radii() = {0, cover * radius, radius};
For j In {0:3}
  For i In {0:2}
    Point(1 + 3 * j + i) = {radii(i), levels(j), 0};
  EndFor
  For i In {0:1}
    Line(1 + 2 * j + i) = {1 + 3 * j + i, 2 + 3 * j + i};
    Transfinite Curve{1 + 2 * j + i} = n + 1 Using Bump 0.15;
  EndFor
EndFor
For j In {0:2}
  For i In {0:2}
    Line(11 + 3 * j + i) = {1 + 3 * j + i, 4 + 3 * j + i};
    Transfinite Curve{11 + 3 * j + i} = 3;
  EndFor
  For i In {0:1}
    k = 1 + 2 * j + i;
    Curve Loop(k) = {k, 12 + 3 * j + i, -(k + 2), -(11 + 3 * j + i)};
    Plane Surface(k) = {k};
  EndFor
EndFor
Transfinite Surface{:};
Recombine Surface{:};

Physical Surface("oxide") = {1, 2};
Physical Surface("silicon") = {3, 4};
Physical Surface("film") = {5, 6};
Physical Curve("bottom") = {5, 6};
Physical Curve("top") = {7};
Physical Curve("front") = {7, 8};
Physical Curve("rim") = {13, 16, 19};
