"""What holds the part, and what pushes it."""
