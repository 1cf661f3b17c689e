"""Elements, the material law and the variational form."""
