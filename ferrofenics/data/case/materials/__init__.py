"""Materials: their keys, the forms of their constants, and presets."""
