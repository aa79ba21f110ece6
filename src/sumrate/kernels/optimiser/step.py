"""One quasi-Newton step of each candidate of a problem, on an augmented Lagrangian.

A step is one gradient of every candidate, so none waits for another's line
search. A candidate updates its multipliers when it has reached a maximum, or has taken long enough.
"""

import math
from typing import Any, NamedTuple

from sumrate.kernels.optimiser.curvature import RADIUS, apply, copy_to, dot, learn
from sumrate.simd.compiler import Kernel, routine
from sumrate.simd.layout import Array
from sumrate.status import CONSTRAINT_TOLERANCE

INFEASIBLE = -1e6  # a merit at or below this is that of a violation
LAGRANGIAN, UTILITY, VIOLATION, TRUE_UTILITY, VALUE, SMOOTH_VALUE, SCALARS = range(7)
AGE, LENGTH, RESIDUAL, UPDATES, MARK, COUNTERS = range(6)
BARRIER, KIND, PARAMETER, SCALE, STAGE_COLUMNS = range(5)  # see `optimiser.lagrangian`
MOST_PENALTY = STAGE_COLUMNS
_ALLOWED = CONSTRAINT_TOLERANCE / 2  # the rest is for rounding, when the result is scored again
_MOST_UPDATES = 60  # of the multipliers in one round; more would mean that they cycle
_WINDOW = 12  # steps over which a gain is measured, since single ones fail often
_ARMIJO = 1e-4  # the share of the promised gain that a step must reach
_ROUNDING = 1e-14  # of the Lagrangian
_POWELL = 0.2  # the least share of the model's curvature that an update keeps
_LEAST_SHRINK, _MOST_SHRINK = 0.1, 0.5  # of the radius after a failed step
_REACH = 0.3  # the longest step, as a share of the point's length
_LEAST_RADIUS = 1e-3  # after an update, which has moved the maximum
_LEAST_DRIFT = 1e-4  # of the weights, which then count as right
_LEAST_WEIGHT = 1e-9  # so that a term can count again
_PROGRESS, _PENALTY_FACTOR = 0.25, 3  # the penalty rises unless the residual falls to this share
_TINY = 1e-300
_LEAP_FACTOR, _LEAP = 3, 5.0  # a gain this far above the promised one has crossed a pole
_LEAST_MARGIN = -0.5  # from further outside, a multiplier would only overshoot


class State(NamedTuple):
    """What a candidate carries from round to round. Each array has the candidate first."""

    point: Any
    free: Any  # 1 for each coordinate that may move
    multipliers: Any  # (constraint,)
    weights: Any  # (term,): see `optimiser.lagrangian.Parameters`
    penalty: Any
    lagrangian: Any
    utility: Any  # the same, without the credit that a multiplier gives for a positive margin
    best: Any  # the point of the highest merit so far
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
    weights: Array  # those at the point, which the next update takes over
    counters: Array  # AGE is the steps since the multipliers changed; at 0 the point is evaluated
    scratch: Array  # (2, coordinate)
    running: Array  # the candidates, in the order of the rows that are evaluated
    stages: Array  # (candidate, column): a trial's last columns, and the highest penalty
    pairs: int
    period: int  # the most steps between two updates of the multipliers
    least_gain: float  # a candidate that gains less in `_WINDOW` steps has reached a maximum
    least_residual: float  # at which the multipliers count as right
    room: float  # the margin that they aim for


@routine
def _keep_best(state: State, own: int, trial: Array, found: Array) -> None:
    merit = INFEASIBLE * (1 + found[VIOLATION])
    if found[VIOLATION] <= _ALLOWED:
        merit = max(found[TRUE_UTILITY], INFEASIBLE / 2)
    if merit > state.merit[own] and not math.isnan(found[TRUE_UTILITY]):
        copy_to(state.best[own], trial)
        state.merit[own], state.value[own] = merit, found[VALUE]


@routine
def _judge(state: State, shared: Round, own: int, trial: Array, found: Array) -> bool:
    """Learn from the trial, and go there if it is better. Returns whether it is at a maximum."""
    gradient, move, memory = shared.gradient[own], shared.move[own], shared.memory[own]
    size, new_gradient, change = len(move), found[SCALARS:], shared.scratch[0]
    for at in range(size):
        change[at] = new_gradient[at] if state.free[own, at] > 0 else 0.0
    is_finite = math.isfinite(found[LAGRANGIAN]) and math.isfinite(dot(change, change))
    is_fresh, length = shared.counters[own, AGE] == 0, shared.counters[own, LENGTH]
    expected, gain = dot(move, gradient), found[LAGRANGIAN] - state.lagrangian[own]
    moves = not is_fresh and expected > max(
        _ARMIJO * shared.least_gain, _ROUNDING * abs(state.lagrangian[own])
    )
    if moves and found[VIOLATION] > 0 and gain > _LEAP_FACTOR * expected + _LEAP:
        is_finite, gain = False, -math.inf  # it has crossed a pole that a constraint guards
    is_accepted = is_fresh or (moves and is_finite and gain >= _ARMIJO * expected)
    taken = math.sqrt(dot(move, move))
    if moves and is_finite:
        # Powell's damping: if the utility curves too little, mix the change with the model's.
        curvature, modelled, share = expected - dot(move, change), length * expected, 1.0
        if curvature < _POWELL * modelled:
            share = (1 - _POWELL) * modelled / (modelled - curvature)
        for at in range(size):
            change[at] = share * (gradient[at] - change[at]) + (1 - share) * length * gradient[at]
        learn(memory, shared.pairs, move, change, shared.scratch[1])
    if not is_accepted:
        shrink = expected / 2 / (expected - gain)
        memory[RADIUS] = (
            min(shrink, _MOST_SHRINK) if shrink > _LEAST_SHRINK else _LEAST_SHRINK
        ) * taken
        return not moves
    copy_to(state.point[own], trial)
    reach = _REACH * math.sqrt(max(dot(state.point[own], state.point[own]), 1.0))
    memory[RADIUS] = min(max(memory[RADIUS], 2 * taken), reach)
    state.lagrangian[own] = found[LAGRANGIAN] if is_finite else math.nan
    state.utility[own] = min(found[LAGRANGIAN], found[UTILITY]) if is_finite else math.nan
    for at in range(size):
        gradient[at] = new_gradient[at] if state.free[own, at] > 0 and is_finite else 0.0
    first = SCALARS + size
    for target in (
        state.sensitivities[own],
        shared.margins[own],
        state.levels[own],
        shared.weights[own],
    ):
        copy_to(target, found[first:])
        first += len(target)
    return False


@routine
def _update(state: State, shared: Round, own: int, has_stopped: bool) -> bool:
    """The outer step, if it is due. Returns whether the candidate is done."""
    counters, multipliers, penalty = (
        shared.counters[own],
        state.multipliers[own],
        state.penalty[own],
    )
    residual = drift = 0.0
    for row in range(len(multipliers)):
        margin = shared.margins[own, row] - shared.room
        residual = max(residual, abs(min(margin, multipliers[row] / penalty)))
    for term in range(shared.weights.shape[1]):
        drift = max(drift, abs(shared.weights[own, term] - state.weights[own, term]))
    is_right = residual < shared.least_residual and drift < _LEAST_DRIFT
    is_exact = is_right or shared.stages[own, SCALE] < 1  # then no constraint means anything
    if counters[AGE] % _WINDOW == 0:
        has_stopped |= (
            counters[AGE] > 0 and state.lagrangian[own] < counters[MARK] + shared.least_gain
        )
        counters[MARK] = state.lagrangian[own]
    if has_stopped and (is_exact or counters[UPDATES] >= _MOST_UPDATES):
        return True
    counters[AGE] += 1
    if (has_stopped or counters[AGE] > shared.period) and not is_exact:
        for row in range(len(multipliers)):
            margin = max(shared.margins[own, row] - shared.room, _LEAST_MARGIN)
            multipliers[row] = max(multipliers[row] - penalty * margin, 0.0)
        for term in range(shared.weights.shape[1]):
            state.weights[own, term] = shared.weights[own, term] + _LEAST_WEIGHT
        is_slow = residual > _PROGRESS * counters[RESIDUAL] and residual >= shared.least_residual
        state.penalty[own] = min(
            penalty * (_PENALTY_FACTOR if is_slow else 1), shared.stages[own, MOST_PENALTY]
        )
        shared.memory[own, RADIUS] = max(shared.memory[own, RADIUS], _LEAST_RADIUS)
        counters[AGE], counters[RESIDUAL] = 0, residual
        counters[UPDATES] += 1
    return not math.isfinite(state.lagrangian[own])


@routine
def _propose(state: State, shared: Round, own: int, trial: Array) -> None:
    """Write the row of its next trial, in the columns of `optimiser.problem.Structure`."""
    move, rows = shared.move[own], state.multipliers.shape[1]
    size, length = len(move), 0.0
    if shared.counters[own, AGE]:
        apply(shared.memory[own], shared.pairs, shared.gradient[own], move)
        for at in range(size):
            move[at] *= state.free[own, at]
        length = min(shared.memory[own, RADIUS] / math.sqrt(dot(move, move) + _TINY), 1.0)
    shared.counters[own, LENGTH] = length
    for at in range(size):
        move[at] = length * move[at] if length > 0 else 0.0
        trial[at] = state.point[own, at] + move[at]
    for row in range(rows):
        trial[size + row] = state.multipliers[own, row]
        trial[size + rows + row], trial[size + 2 * rows + row] = state.penalty[own], -1.0
    first = size + 3 * rows
    for source in (state.widths[own], state.weights[own], shared.stages[own, :STAGE_COLUMNS]):
        copy_to(trial[first : first + len(source)], source)
        first += len(source)


@Kernel
def advance(
    point: Array, free: Array, multipliers: Array, weights: Array, penalty: Array,
    lagrangian: Array, utility: Array, best: Array, merit: Array, value: Array, widths: Array,
    levels: Array, sensitivities: Array,
    memory: Array, gradient: Array, move: Array, margins: Array, own_weights: Array,
    counters: Array, scratch: Array, running: Array, stages: Array, pairs: int, period: int,
    least_gain: float, least_residual: float, room: float,
    count: int, trials: Array, found: Array,
) -> int:  # fmt: skip
    """Take in what was `found` at the first `count` trials, if anything, and write the next ones.

    It takes the fields of `State` and `Round`, since Numba is slow to take tuples
    from Python. Returns how many candidates go on.
    """
    state = State(
        point,
        free,
        multipliers,
        weights,
        penalty,
        lagrangian,
        utility,
        best,
        merit,
        value,
        widths,
        levels,
        sensitivities,
    )
    shared = Round(
        memory,
        gradient,
        move,
        margins,
        own_weights,
        counters,
        scratch,
        running,
        stages,
        pairs,
        period,
        least_gain,
        least_residual,
        room,
    )
    going = 0
    for row in range(count):
        own = shared.running[row]
        if len(found):
            if shared.stages[own, SCALE] == 1:  # else no constraint or merit means anything
                _keep_best(state, own, trials[row], found[row])
            if _update(state, shared, own, _judge(state, shared, own, trials[row], found[row])):
                continue
        _propose(state, shared, own, trials[going])
        shared.running[going] = own
        going += 1
    return going
