"""gmsh: running it, reading its messages, and taking its mesh."""
