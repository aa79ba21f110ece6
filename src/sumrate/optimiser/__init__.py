"""A problem → a design and a status. It knows neither radio nor JAX. Read `pipeline` first.

`problem` is what it is given, and `options` holds every tuning constant. The words are those of
Nocedal and Wright, *Numerical Optimization*, with these additions:

point: the unconstrained real *coordinates* from which a problem makes its variables.
utility: the objective, scaled to be free of units and to be maximised.
margin: the same for a constraint. It holds where its margin is at least 0.
candidate: a point on its way to a local maximum, with its own multipliers.
round: some steps of all candidates, which counts as one iteration of a result.
surrogate: an easier objective that leads to good regions of the real one.
"""
