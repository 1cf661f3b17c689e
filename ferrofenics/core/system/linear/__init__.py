"""The solvers of the condensed system."""
