// A disc whose rim has straight facets of about this size.
SetFactory("OpenCASCADE");
DefineConstant[ size = 3.2 ];
Disk(1) = {0, 0, 0, 5};
Extrude{0, 0, 0.5}{ Surface{1}; Layers{1}; Recombine; }
Mesh.MeshSizeMin = size; Mesh.MeshSizeMax = size;
Physical Volume("body") = {1};
Physical Surface("bottom") = {1}; Physical Surface("top") = {3};
