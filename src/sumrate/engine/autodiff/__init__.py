"""Schemes: a user's function is differentiated and climbed in JAX. Read `choose` first.

`program` compiles a scheme, `climb` holds the optimiser, and `candidates` puts it on the schedule.
"""
