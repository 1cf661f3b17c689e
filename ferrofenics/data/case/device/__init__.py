"""The part at work: what is attached to it, its circuit, and what drives it."""
