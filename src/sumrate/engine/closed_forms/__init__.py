"""Filters that need no iteration. Read `precoding` first."""
