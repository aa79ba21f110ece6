"""Differential evolution (Storn and Price, 1997): SciPy's, with its default constants.

Those are best/1/bin, a mutation from 0.5 to 1, and a recombination of 0.7. It ends with no local
polish, which would make it another method.
"""

from itertools import count

import numpy as np
from scipy.optimize import differential_evolution

from sumrate.model.checks import Array
from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.cube import Cube
from sumrate.optimiser.rivals.run import Run
from sumrate.optimiser.rivals.scorer import Scorer

MEMBERS_PER_NUMBER = 15  # SciPy's default
MEMBERS = 5, 200  # SciPy needs the first; with more than the second, it settles too slowly
LEAST_GENERATIONS = 25  # a smaller population leaves room for these


def search(run: Run) -> Outcome:
    """The first member is the scheme's own start, and the others a Latin hypercube."""
    scorer, generator, numbers = Scorer(run), run.generator, count()
    cube = Cube(scorer.searched, scorer.first)
    evaluations = scorer.evaluations(cube.size)
    wanted = min(MEMBERS_PER_NUMBER * cube.size, evaluations // LEAST_GENERATIONS)
    members = int(np.clip(wanted, *MEMBERS))
    strata = generator.permuted(np.tile(np.arange(members), (cube.size, 1)), axis=1).T
    places, generations = (
        (strata + generator.random(strata.shape)) / members,
        evaluations // members,
    )
    places[0] = cube.place_of(scorer.first)

    def costs(columns: Array) -> Array:
        merits = scorer.merits(cube.points(columns.T.clip(0, 1)))
        scorer.end_iteration(next(numbers), generations)
        return -merits

    differential_evolution(
        costs,
        [(0, 1)] * cube.size,
        maxiter=generations - 1,
        tol=0,
        atol=-1,  # it never stops early, as it would on a plateau
        rng=generator,
        polish=False,
        init=places,
        updating="deferred",
        vectorized=True,
    )
    return scorer.outcome()
