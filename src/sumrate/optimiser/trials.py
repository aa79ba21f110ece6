"""Compare choices, each with the continuous variables solved again."""

import numpy as np

from sumrate.optimiser.candidates import Candidates, ranking
from sumrate.optimiser.guidance import Stage
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.search import Rounds, Search
from sumrate.optimiser.swaps import affordable_evaluations


def trial_count(instance: Instance) -> int:
    """How many are compared at a time."""
    fewest, most = instance.options.discrete.trials
    affordable = affordable_evaluations(instance, instance.options.discrete.tried_flops)
    return fewest * int(np.clip(affordable / most, 1, most // fewest))


def moved(leader: Candidates, points: Array) -> Candidates:
    """Copies of one candidate at (trial, coordinate) points, with its multipliers."""
    trials = leader.take([0] * len(points))
    trials.memory = None
    penalty = np.minimum(trials.state.penalty, leader.instance.options.discrete.trial_penalty)
    trials.change(point=points, merit=np.full(len(points), -np.inf), penalty=penalty)
    return trials


def compare(search: Search, trials: Candidates, most_rounds: int) -> Rounds:
    """Returns those that may be the best, that one first. The poor ones drop out early."""
    options = search.options.discrete
    trials.enter(Stage(sharpness=options.trial_sharpness))
    trials.ascend(2 * trials.round_steps)
    for turn in range(most_rounds):
        before = trials.utilities
        trials.ascend()
        search.consider(trials)
        rows = ranking(trials.utilities)
        goes_on = rows[trials.can_win(before)[rows]]
        most = max(options.trials[0], int(len(trials) * options.trial_share))
        trials = trials.take(goes_on[:most] if len(goes_on) else rows[:1])
        if len(trials) == 1 and turn:
            break
    yield
    return trials


def shaken(instance: Instance, point: Array, generator: np.random.Generator) -> Array:
    """Slightly moved, since a variable that a choice had made useless may have no gradient."""
    sizes = np.ones(len(point))
    for variable in instance.structure.variables.values():
        sizes[variable.coordinates] = len(variable.indices)
    noise = generator.normal(size=len(point)) * instance.free / np.sqrt(sizes)
    return np.asarray(point + instance.options.discrete.shake * noise)
