"""The objective, its gradient, and the search along it. Read `points` first."""
