"""Filters that null interference. Read `reciprocal` first."""
