"""The process in which a file is read and meshed."""
