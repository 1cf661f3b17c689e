"""What a vibration shows: its fields, its nodes, its shape and its operating point."""
