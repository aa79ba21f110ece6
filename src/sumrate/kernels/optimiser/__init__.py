"""The quasi-Newton steps of `sumrate.optimiser`, between two calls of its problem."""
