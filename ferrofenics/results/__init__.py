"""What a run measures and writes."""

# Of history, fields and summary together. Here, so that reports need no DOLFINx to know it.
FORMAT_VERSION = 1
