"""Views of the fields on the part."""
