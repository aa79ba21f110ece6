"""A problem → a design and a status."""
