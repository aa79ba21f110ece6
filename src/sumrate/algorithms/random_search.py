"""The best of many random designs, each uniform in the sets of its variables."""

import math

from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.cube import Cube
from sumrate.optimiser.rivals.run import Run
from sumrate.optimiser.rivals.scorer import Scorer

ITERATIONS = 100  # into which the designs are divided, for the history
LEAST_DESIGNS = 40  # of an iteration, so that they share the cost of a call


def search(run: Run) -> Outcome:
    """It does not take the scheme's start, so that one evaluation gives a random design."""
    scorer = Scorer(run)
    cube = Cube(scorer.searched, scorer.first)
    evaluations = scorer.evaluations(cube.size)
    size = min(max(math.ceil(evaluations / ITERATIONS), LEAST_DESIGNS), scorer.batch)
    for number, first in enumerate(firsts := range(0, evaluations, size)):
        places = run.generator.random((min(size, evaluations - first), cube.size))
        scorer.merits(cube.points(places))
        scorer.end_iteration(number, len(firsts))
    return scorer.outcome()
