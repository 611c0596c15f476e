// A channel 3 wide and 2 high, with round corners. Mesh it with: gmsh -2 -order 2 channel.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-1.5, -1, 0, 3, 2, 0.7};
Physical Curve("glass") = {1:8};
Physical Surface("liquid crystal") = {1};
Mesh.MeshSizeMin = 0.4;
Mesh.MeshSizeMax = 0.4;
