"""Fits the ferroelectric law to measured loops. Nothing here needs DOLFINx or MPI."""
