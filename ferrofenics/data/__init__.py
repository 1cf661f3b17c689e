"""What is read and stored: cases, meshes, measurements and runs."""
