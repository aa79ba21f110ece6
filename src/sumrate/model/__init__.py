"""Networks, channels, filters, budgets and rates, in NumPy alone."""
