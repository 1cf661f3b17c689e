"""Switching: Newton's method with its safeguards, and the load steps."""
