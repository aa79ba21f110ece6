"""Score every choice of the discrete variables."""

import math

import numpy as np

from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.run import Run
from sumrate.optimiser.rivals.scorer import Scorer

ITERATIONS = 100  # into which the choices are divided, for the history
LEAST_CHOICES = 256  # of an iteration, so that they share the cost of a call


def search(run: Run) -> Outcome:
    """`solver.backends.rival` has refused more choices than the limit."""
    scorer = Scorer(run)
    choices, count = scorer.searched.choices, scorer.searched.choices.count
    size = min(max(math.ceil(count / ITERATIONS), LEAST_CHOICES), scorer.batch)
    for number, first in enumerate(firsts := range(0, count, size)):
        listed = choices.numbered(np.arange(first, min(first + size, count)))
        scorer.merits(choices.point_of(listed, scorer.first))
        scorer.end_iteration(number, len(firsts))
    return scorer.outcome(is_finished=True)
