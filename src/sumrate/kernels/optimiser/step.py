"""One quasi-Newton step of each candidate of a drop, on an augmented Lagrangian.

As in `kernels.ascent`, a step is one gradient of every candidate, so none waits for another's line
search. A candidate updates its multipliers when it has reached a maximum, or has taken long enough.
"""

import math
from typing import Any, NamedTuple

from sumrate.kernels.optimiser.curvature import RADIUS, apply, copy_to, dot, learn
from sumrate.model.checks import Array
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.simd.compiler import Kernel, routine

INFEASIBLE = -1e6  # a merit at or below this is that of a violation
LAGRANGIAN, UTILITY, VIOLATION, TRUE_UTILITY, VALUE, SMOOTH_VALUE, SCALARS = range(7)
AGE, LENGTH, RESIDUAL, UPDATES, MARK, COUNTERS = range(6)
POWER_SHARE, MOST_PENALTY = 3, 4
_ALLOWED = 0.5 * CONSTRAINT_TOLERANCE  # the rest is for rounding, when the result is scored again
_MOST_UPDATES = 60
_WINDOW = 12
_LEAP = 5.0  # of the utility, beyond what the slope has promised
_LEAST_MARGIN = -0.5  # from further outside, a multiplier would only overshoot


class Point(NamedTuple):
    """What a candidate carries from round to round. Each array has the candidate first."""

    numbers: Any
    free: Any  # 1 for each number that may move
    multipliers: Any  # (constraint,)
    shares: Any  # see `compiler.kinks`
    penalty: Any
    utility: Any  # of the stage, with the penalty
    worth: Any  # the same, without the credit that a multiplier gives for room
    best: Any  # the numbers of the highest merit so far
    merit: Any  # the true utility if the constraints hold; else far lower, by the violation
    value: Any  # the objective there
    widths: Any  # (kink,), as are the next two
    levels: Any
    sensitivities: Any


class Round(NamedTuple):
    """What the candidates need within a round."""

    memory: Array  # see `curvature`
    gradient: Array
    move: Array
    margins: Array
    shares: Array  # those at the point, which the next update takes over
    counters: Array  # AGE is the steps since the multipliers changed; at 0 the point is evaluated
    scratch: Array  # (2, number)
    running: Array  # the candidates, in the order of the rows that are evaluated
    stages: Array  # (candidate, 5): a trial's last four columns, and the highest penalty
    pairs: int
    period: int  # the most steps between two updates of the multipliers
    least_rise: float  # a candidate that gains less in `_WINDOW` steps has reached a maximum
    least_residual: float  # at which the multipliers count as right
    room: float  # the margin that they aim for


@routine
def _keep_best(point: Point, own: int, trial: Array, found: Array) -> None:
    merit = INFEASIBLE * (1 + found[VIOLATION])
    if found[VIOLATION] <= _ALLOWED:
        merit = max(found[TRUE_UTILITY], INFEASIBLE / 2)
    if merit > point.merit[own] and not math.isnan(found[TRUE_UTILITY]):
        copy_to(point.best[own], trial)
        point.merit[own], point.value[own] = merit, found[VALUE]


@routine
def _judge(point: Point, state: Round, own: int, trial: Array, found: Array) -> bool:
    """Learn from the trial, and go there if it is better. Returns whether it is at a maximum."""
    gradient, move, memory = state.gradient[own], state.move[own], state.memory[own]
    size, slope, change = len(move), found[SCALARS:], state.scratch[0]
    for at in range(size):
        change[at] = slope[at] if point.free[own, at] > 0 else 0.0
    is_finite = math.isfinite(found[LAGRANGIAN]) and math.isfinite(dot(change, change))
    is_fresh, length = state.counters[own, AGE] == 0, state.counters[own, LENGTH]
    expected, rise = dot(move, gradient), found[LAGRANGIAN] - point.utility[own]
    moves = not is_fresh and expected > max(
        1e-4 * state.least_rise, 1e-14 * abs(point.utility[own])
    )
    if moves and found[VIOLATION] > 0 and rise > 3 * expected + _LEAP:
        is_finite, rise = False, -math.inf  # it has crossed a pole that a constraint guards
    is_accepted = is_fresh or (moves and is_finite and rise >= 1e-4 * expected)
    taken = math.sqrt(dot(move, move))
    if moves and is_finite:
        # Powell's damping: if the utility curves too little, mix the change with the model's.
        curvature, modelled, share = expected - dot(move, change), length * expected, 1.0
        if curvature < 0.2 * modelled:
            share = 0.8 * modelled / (modelled - curvature)
        for at in range(size):
            change[at] = share * (gradient[at] - change[at]) + (1 - share) * length * gradient[at]
        learn(memory, state.pairs, move, change, state.scratch[1])
    if not is_accepted:
        shrink = 0.5 * expected / (expected - rise)
        memory[RADIUS] = (min(shrink, 0.5) if shrink > 0.1 else 0.1) * taken
        return not moves
    copy_to(point.numbers[own], trial)
    reach = 0.3 * math.sqrt(max(dot(point.numbers[own], point.numbers[own]), 1.0))
    memory[RADIUS] = min(max(memory[RADIUS], 2 * taken), reach)
    point.utility[own] = found[LAGRANGIAN] if is_finite else math.nan
    point.worth[own] = min(found[LAGRANGIAN], found[UTILITY]) if is_finite else math.nan
    for at in range(size):
        gradient[at] = slope[at] if point.free[own, at] > 0 and is_finite else 0.0
    first = SCALARS + size
    for target in (
        point.sensitivities[own],
        state.margins[own],
        point.levels[own],
        state.shares[own],
    ):
        copy_to(target, found[first:])
        first += len(target)
    return False


@routine
def _update(point: Point, state: Round, own: int, has_stopped: bool) -> bool:
    """The outer step, if it is due. Returns whether the candidate is done."""
    counters, multipliers, penalty = state.counters[own], point.multipliers[own], point.penalty[own]
    residual = drift = 0.0
    for row in range(len(multipliers)):
        margin = state.margins[own, row] - state.room
        residual = max(residual, abs(min(margin, multipliers[row] / penalty)))
    for term in range(state.shares.shape[1]):
        drift = max(drift, abs(state.shares[own, term] - point.shares[own, term]))
    is_exact = (residual < state.least_residual and drift < 1e-4) or state.stages[
        own, POWER_SHARE
    ] < 1
    if counters[AGE] % _WINDOW == 0:
        has_stopped |= counters[AGE] > 0 and point.utility[own] < counters[MARK] + state.least_rise
        counters[MARK] = point.utility[own]
    if has_stopped and (is_exact or counters[UPDATES] >= _MOST_UPDATES):
        return True
    counters[AGE] += 1
    if (has_stopped or counters[AGE] > state.period) and not is_exact:
        for row in range(len(multipliers)):
            margin = max(state.margins[own, row] - state.room, _LEAST_MARGIN)
            multipliers[row] = max(multipliers[row] - penalty * margin, 0.0)
        for term in range(state.shares.shape[1]):
            point.shares[own, term] = state.shares[own, term] + 1e-9  # so that it can count again
        is_slow = residual > 0.25 * counters[RESIDUAL] and residual >= state.least_residual
        point.penalty[own] = min(penalty * (3 if is_slow else 1), state.stages[own, MOST_PENALTY])
        state.memory[own, RADIUS] = max(state.memory[own, RADIUS], 1e-3)
        counters[AGE], counters[RESIDUAL] = 0, residual
        counters[UPDATES] += 1
    return not math.isfinite(point.utility[own])


@routine
def _propose(point: Point, state: Round, own: int, trial: Array) -> None:
    """Write the row of its next trial, as `compiler.relaxation` reads it."""
    move, rows = state.move[own], point.multipliers.shape[1]
    size, length = len(move), 0.0
    if state.counters[own, AGE]:
        apply(state.memory[own], state.pairs, state.gradient[own], move)
        for at in range(size):
            move[at] *= point.free[own, at]
        length = min(state.memory[own, RADIUS] / math.sqrt(dot(move, move) + 1e-300), 1.0)
    state.counters[own, LENGTH] = length
    for at in range(size):
        move[at] = length * move[at] if length > 0 else 0.0
        trial[at] = point.numbers[own, at] + move[at]
    for row in range(rows):
        trial[size + row] = point.multipliers[own, row]
        trial[size + rows + row], trial[size + 2 * rows + row] = point.penalty[own], -1.0
    first = size + 3 * rows
    for source in (point.widths[own], point.shares[own], state.stages[own, :MOST_PENALTY]):
        copy_to(trial[first : first + len(source)], source)
        first += len(source)


@Kernel
def advance(
    numbers: Array, free: Array, multipliers: Array, shares: Array, penalty: Array, utility: Array,
    worth: Array, best: Array, merit: Array, value: Array, widths: Array, levels: Array,
    sensitivities: Array,
    memory: Array, gradient: Array, move: Array, margins: Array, own_shares: Array, counters: Array,
    scratch: Array, running: Array, stages: Array, pairs: int, period: int,
    least_rise: float, least_residual: float, room: float,
    count: int, trials: Array, found: Array,
) -> int:  # fmt: skip
    """Take in what was `found` at the first `count` trials, if anything, and write the next ones.

    It takes the fields of `Point` and `Round`, since Numba is slow to take tuples
    from Python. Returns how many candidates go on.
    """
    point = Point(
        numbers,
        free,
        multipliers,
        shares,
        penalty,
        utility,
        worth,
        best,
        merit,
        value,
        widths,
        levels,
        sensitivities,
    )
    state = Round(
        memory,
        gradient,
        move,
        margins,
        own_shares,
        counters,
        scratch,
        running,
        stages,
        pairs,
        period,
        least_rise,
        least_residual,
        room,
    )
    going = 0
    for row in range(count):
        own = state.running[row]
        if len(found):
            if state.stages[own, POWER_SHARE] == 1:  # else no constraint or merit means anything
                _keep_best(point, own, trials[row], found[row])
            if _update(point, state, own, _judge(point, state, own, trials[row], found[row])):
                continue
        _propose(point, state, own, trials[going])
        state.running[going] = own
        going += 1
    return going
