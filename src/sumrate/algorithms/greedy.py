"""Take the best single step among the discrete variables, until none gains.

A step sets one entry to another value. In a subset or an order, two entries trade their values.
"""

import numpy as np

from sumrate.optimiser.choices import swapped
from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.run import Run
from sumrate.optimiser.rivals.scorer import Scorer

LEAST_GAIN = 1e-12, 1e-5  # of the utility; less is rounding, or the error of a local optimisation


def search(run: Run) -> Outcome:
    """From each start. In the first, integers without a start of their own are at their lowest."""
    scorer, starts = Scorer(run), run.starts.copy()
    choices, least_gain = scorer.searched.choices, LEAST_GAIN[scorer.has_others]
    for each in run.instance.structure.variables.values():
        if each.kind == "integer":
            starts[0, each.coordinates] *= run.is_given[each.coordinates]

    for choice in choices.of(starts):
        (merit,) = scorer.merits(choices.point_of(choice[None], scorer.first))
        while True:
            scorer.end_iteration()
            if not run.may_go_on:
                return scorer.outcome()
            if not len(steps := choices.single_steps(choice)):
                break
            parts = np.split(steps, range(scorer.batch, len(steps), scorer.batch))
            points = (choices.point_of(swapped(choice, each), scorer.first) for each in parts)
            merits = np.concatenate([scorer.merits(each) for each in points])
            if not merits.max() > merit + least_gain:
                break
            choice, merit = swapped(choice, steps[[merits.argmax()]])[0], merits.max()
    return scorer.outcome(is_finished=True)
