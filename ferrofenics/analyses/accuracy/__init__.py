"""The error that the mesh causes in the results."""
