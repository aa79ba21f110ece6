"""Figures, drawn from the CSV files beside them."""
