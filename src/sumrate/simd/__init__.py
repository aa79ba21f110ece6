"""Numba types and small dense algebra for eight problems at once. Nothing here knows of radio."""
