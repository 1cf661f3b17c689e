"""What is wrong with a mesh, and how good its cells are."""
