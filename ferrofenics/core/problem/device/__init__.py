"""The part at work, bound to its mesh."""
