"""Pictures and the report of a run. Nothing here needs DOLFINx or MPI."""
