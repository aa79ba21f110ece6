"""The particle swarm of Kennedy and Eberhart (1995), with Clerc and Kennedy's constants (2002).

    v ← w v + c r₁ (own best - x) + c r₂ (swarm's best - x),   x ← x + v

The r are uniform, for each number. A particle stops at a wall, except in a phase.
"""

import numpy as np

from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.cube import Cube
from sumrate.optimiser.rivals.run import Run
from sumrate.optimiser.rivals.scorer import Scorer

PARTICLES = 40  # as in the Standard PSO 2011
INERTIA, PULL = 0.7298, 1.49618  # w and c


def search(run: Run) -> Outcome:
    """The first particle is the scheme's own start."""
    scorer, random = Scorer(run), run.generator.random
    cube = Cube(scorer.searched, scorer.first)
    evaluations = scorer.evaluations(cube.size)
    shape = min(PARTICLES, evaluations), cube.size
    places = random(shape)
    places[0] = cube.place_of(scorer.first)
    speeds = (random(shape) - places) / 2
    best_places, best_merits = places.copy(), np.full(len(places), -np.inf)
    for generation in range(generations := evaluations // len(places)):
        merits = scorer.merits(cube.points(places))
        scorer.end_iteration(generation, generations)
        is_better = merits > best_merits
        best_places[is_better], best_merits[is_better] = places[is_better], merits[is_better]
        to_own, to_best = best_places - places, best_places[best_merits.argmax()] - places
        speeds = INERTIA * speeds + PULL * (random(shape) * to_own + random(shape) * to_best)
        moved = places + speeds
        places = np.where(cube.is_periodic, moved, moved.clip(0, 1))
        speeds[places != moved] = 0
    return scorer.outcome()
