"""The search for a scheme's variables, in JAX. Read `program` first, which compiles a scheme.

`relaxation` makes a smooth function of it, `scaling` frees that of units, and `search` maximises
it: by `explore` from many starts, and by `newton` in the end.
"""
