"""The established solvers, on the standard form. Read `scaled` first."""
