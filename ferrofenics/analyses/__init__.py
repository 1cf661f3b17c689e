"""What is asked of a part: its stages, its small signals, and their errors."""
