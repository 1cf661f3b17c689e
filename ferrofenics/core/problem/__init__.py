"""A case bound to its mesh: materials, electrodes, supports and loads."""
