"""Several runs of one case, and what is taken from finished ones."""
