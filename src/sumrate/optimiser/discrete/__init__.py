"""Discrete variables: round what the relaxed search has found, and improve it by swaps."""
