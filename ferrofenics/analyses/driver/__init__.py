"""Driving a run: preparing it, stepping through it and keeping its results."""
