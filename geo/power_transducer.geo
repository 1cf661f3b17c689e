// Half the section of a bolted sandwich transducer, in mm. y is its axis, and its face is at y = 0.
SetFactory("OpenCASCADE");
DefineConstant[ front = 30, back = 24, ring = 5, radius = 19, bore = 7.5, bolt = 6, size = 2 ];
stack = front + 4 * ring;
end = stack + back;
head = 8;

Rectangle(1) = {0, 0, 0, radius, front};
For i In {0:3}
  Rectangle(2 + i) = {bore, front + i * ring, 0, radius - bore, ring};
EndFor
Rectangle(6) = {bore, stack, 0, radius - bore, back};
Rectangle(7) = {0, front, 0, bolt, end - front};
Rectangle(8) = {0, end, 0, bore + 4, head};
BooleanFragments{ Surface{:}; Delete; }{}

Physical Surface("front") = {1};
Physical Surface("rings_up") = {2, 4};
Physical Surface("rings_down") = {3, 5};
Physical Surface("back") = {6};
Physical Surface("shank") = {7};
Physical Surface("head") = {8};

e = 1e-3;
For i In {0:4}
  y = front + i * ring;
  joint~{i}() = Curve In BoundingBox{bore - e, y - e, -e, radius + e, y + e, e};
EndFor
Physical Curve("ground") = {joint_0(), joint_2(), joint_4()};
Physical Curve("live") = {joint_1(), joint_3()};
Physical Curve("face") = Curve In BoundingBox{-e, -e, -e, radius + e, e, e};
Physical Curve("side") = Curve In BoundingBox{radius - e, -e, -e, radius + e, end + e, e};
Mesh.MeshSizeMax = size;
