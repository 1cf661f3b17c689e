// The section of buzzer.geo: x is the radius and y the axis. quads = 0 gives triangles.
SetFactory("OpenCASCADE");
DefineConstant[ a = 10, b = 13.5, t_ceramic = 0.2, t_shim = 0.2, size = 0.5, quads = 1 ];
Rectangle(1) = {0, 0, 0, a, t_ceramic};
Rectangle(2) = {0, -t_shim, 0, a, t_shim};
Rectangle(3) = {a, -t_shim, 0, b - a, t_shim};
Coherence;
Mesh.MeshSizeMin = size; Mesh.MeshSizeMax = size;
If (quads)
  Transfinite Surface{:}; Recombine Surface{:};
EndIf

e = 1e-3;
Physical Surface("ceramic") = {1};
Physical Surface("shim") = {2, 3};
Physical Curve("top") = Curve In BoundingBox{-e, t_ceramic - e, -e, b, t_ceramic + e, e};
