"""The equations of one step, and their solution."""
