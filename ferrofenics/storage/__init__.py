"""Stored files: atomic writes, checkpoints, and the results as others read them."""

# Of the tables, the fields and the summary together.
RESULTS_VERSION = 3
ERROR_MAP = "error-shares.npy"
REFINED_MESH = "refined-mesh"  # the stem of its files for other cases
