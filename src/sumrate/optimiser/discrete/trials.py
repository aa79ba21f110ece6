"""The stages of a search that serve discrete variables, with the continuous rest solved again."""

import numpy as np

from sumrate.engine.multistart.schedule import UNCAPPED, objective
from sumrate.engine.multistart.search import Incumbent, Rounds, can_win
from sumrate.model.checks import Array
from sumrate.optimiser.candidates import FIRST_PENALTY, STEPS_PER_ROUND, SchemeAscent, joined
from sumrate.optimiser.discrete.choices import swapped
from sumrate.optimiser.discrete.swaps import Swaps
from sumrate.optimiser.scaling import Instance

_ROUNDINGS = 8
_LEAST_FLOPS = 2e3  # that an evaluation is counted as
_LISTED_FLOPS, _SWEPT_FLOPS, _TRIED_FLOPS = 5e8, 1e9, 2e7
_MOST_TURNS = 10
_SHAKE = 0.1  # of the continuous numbers, since what a choice had switched off has no slope
_WORTHWHILE = 1e-3  # of the utility
_TRIAL_STAGE = objective(UNCAPPED, 1, sharpness=6)


def _affordable(instance: Instance, flops: float) -> float:
    return flops / max(instance.relaxation.flops, _LEAST_FLOPS)


def _trial_count(instance: Instance) -> int:
    return 8 * int(np.clip(_affordable(instance, _TRIED_FLOPS) / 64, 1, 8))


def round_gradually(candidates: SchemeAscent, incumbent: Incumbent) -> Rounds:
    """Round a few entries at a time, so that the others can make up for them."""
    for left in range(_ROUNDINGS, 0, -1):
        if not candidates.is_relaxed.any():
            break
        candidates.round(1 if left == 1 else 1 / 3)
        candidates.ascend(STEPS_PER_ROUND)
        incumbent.consider(candidates)
        yield


def can_list(instance: Instance) -> bool:
    """Whether there are only discrete variables, with few enough choices to score them all."""
    return instance.is_all_discrete and instance.choices.count <= max(
        _affordable(instance, _LISTED_FLOPS), 1024
    )


def best_choice(candidates: SchemeAscent) -> Array:
    """(number,), if all variables are discrete: of all choices, or by swaps from the candidates."""
    instance, choices = candidates.instance, candidates.instance.choices
    swaps = Swaps(instance, candidates.row(0), is_exact=True)
    if can_list(instance):
        best = (every := choices.every())[swaps.merits(every).argmax()]
    else:
        starts = choices.of(candidates.point.numbers)
        starts = starts[np.sort(np.unique(starts, axis=0, return_index=True)[1])]
        best = swaps.best_of(starts, _affordable(instance, _SWEPT_FLOPS))
    return choices.numbers_of(best, swaps.numbers)


def _moved(leader: SchemeAscent, numbers: Array) -> SchemeAscent:
    """Copies of one candidate at (trial, number) numbers, with its multipliers."""
    trials = leader.take(np.zeros(len(numbers), int))
    trials.memory = None
    trials.point = trials.point._replace(
        numbers=numbers,
        merit=np.full(len(numbers), -np.inf),
        penalty=np.minimum(trials.point.penalty, 3 * FIRST_PENALTY),
    )
    return trials


def _compare(trials: SchemeAscent, incumbent: Incumbent, most_rounds: int) -> Rounds:
    """Returns those that may be the best, that one first. The poor ones drop out early."""
    trials.enter(_TRIAL_STAGE)
    trials.ascend(2 * STEPS_PER_ROUND)
    for turn in range(most_rounds):
        before = trials.utilities()
        trials.ascend()
        incumbent.consider(trials)
        rows = np.argsort(-trials.utilities(), kind="stable")
        goes_on = can_win(trials, before, np.full(1, -np.inf))[rows]
        trials = trials.take(
            rows[goes_on][: max(8, trials.count * 2 // 3)] if goes_on.any() else rows[:1]
        )
        if trials.count == 1 and turn:
            break
    yield
    return trials


def try_every_choice(
    candidates: SchemeAscent, starts: SchemeAscent, incumbent: Incumbent
) -> Rounds:
    """Each from two starts. Returns the best of them and of the candidates."""
    choices = starts.instance.choices
    numbers = [choices.numbers_of(choices.every(), each) for each in starts.point.numbers[:2]]
    trials = _moved(starts, np.concatenate(numbers))
    return (yield from _compare(joined([candidates, trials]), incumbent, 16))


def has_few_choices(instance: Instance) -> bool:
    """Whether the continuous variables can be solved for each."""
    return instance.choices.count <= 4 * _trial_count(instance)


def try_swaps(candidates: SchemeAscent, starts: SchemeAscent, incumbent: Incumbent) -> Rounds:
    """Solve the continuous variables again after the likeliest swaps, while that gains.

    Swaps are ranked with the leader's continuous variables, with those of the first start, which
    has no user switched off, and with some between. Returns the candidates, the best first.
    """
    instance = starts.instance
    choices = starts.instance.choices
    generator = np.random.default_rng(0)
    count, tried, failures = _trial_count(instance), set[tuple[int, bytes]](), 0
    shake = _SHAKE * starts.point.free[0] / np.sqrt(instance.relaxation.program.variable_sizes)
    candidates = yield from _compare(candidates, incumbent, 1)
    for _ in range(_MOST_TURNS):
        leader, numbers = candidates.take(np.zeros(1, int)), []
        choice = choices.of(leader.point.numbers[0])
        first = starts.row(0)
        between = first._replace(numbers=0.7 * leader.point.numbers[0] + 0.3 * first.numbers)
        for base, own in enumerate((leader.row(0), first, between)):
            swaps = Swaps(instance, own)
            nearby = swapped(
                choice,
                swaps.ranked(choice, choices.swaps(choice, generator))[0][: _MOST_TURNS * count],
            )
            nearby = np.vstack([swaps.improved(choice)[0], nearby])
            fresh = [each for each in nearby if (base, each.tobytes()) not in tried]
            fresh = fresh[: 1 if base == 2 else count // 2 - 1]
            tried.update((base, each.tobytes()) for each in fresh)
            for row, each in enumerate(fresh):
                noise = (row > 0 and not base) * shake * generator.normal(size=len(shake))
                numbers.append(choices.numbers_of(each, swaps.numbers + noise))
        if not numbers:
            break
        trials = joined([leader, _moved(leader, np.array(numbers))])
        trials = yield from _compare(trials, incumbent, 8)
        is_new = not np.array_equal(choices.of(trials.point.numbers[0]), choice)
        gains = is_new and not trials.utilities()[0] < leader.utilities()[0] + _WORTHWHILE
        candidates, failures = trials, 0 if gains else failures + 1
        if failures > instance.relaxation.is_cheap:
            break
    return candidates
