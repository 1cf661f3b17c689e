"""Self-heating: conduction on the part's mesh, and its balance with the losses."""
