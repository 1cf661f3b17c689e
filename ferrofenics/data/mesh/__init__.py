"""Meshes: reading, distribution, groups, geometry and checks."""
