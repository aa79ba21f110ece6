"""One round of quasi-Newton ascent under constraints, for a few candidates of one drop at once.

As in the kernels, a step is one gradient of every candidate, so none waits for another's line
search. The constraints enter by an augmented Lagrangian, whose multipliers each candidate updates
when it has reached a maximum, or has taken long enough.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from sumrate.model.objectives import CONSTRAINT_TOLERANCE

PAIRS = 8  # the memory of L-BFGS
FIRST_PENALTY = 10.0
INFEASIBLE = -1e6  # a merit at or below this is that of a violation
_ALLOWED = 0.5 * CONSTRAINT_TOLERANCE  # the rest is for rounding, when the result is scored again
_FIRST_CURVATURE = 0.03  # of the inverse Hessian, for utilities and numbers as they are scaled
_MOST_UPDATES = 60


class Point(NamedTuple):
    """What a candidate carries from round to round."""

    numbers: Any
    free: Any  # 1 for each number that may move
    multipliers: Any  # (constraint,)
    shares: Any  # (user,): see `goal.stage_utility`
    penalty: Any
    utility: Any  # of the stage, with the penalty
    best: Any  # the numbers of the highest merit so far
    merit: Any  # the true utility if the constraints hold; else far lower, by the violation
    value: Any  # the objective there


# From the numbers and the shares to a stage's utility, and to the shares, the margins, and what the
# design is really worth: its worst violation, its true utility and its objective.
Utility = Callable[[Any, Any], tuple[Any, tuple[Any, Any, Any, Any, Any]]]


def _pick(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(
        lambda first, second: jnp.where(condition, first, second), chosen, otherwise
    )


def _learn(memory: Any, move: Any, change: Any, is_sound: Any) -> Any:
    """BFGS's update, of the whole inverse Hessian or of L-BFGS's pairs."""
    move, change = jnp.where(is_sound, move, 0), jnp.where(is_sound, change, 0)
    inverse = jnp.where(is_sound, 1 / (move @ change), 0)
    if isinstance(memory, tuple):
        pairs = zip(memory, (move, change, inverse), strict=True)
        return _pick(
            is_sound, tuple(jnp.concatenate([new[None], old[:-1]]) for old, new in pairs), memory
        )
    image = memory @ change
    other = inverse * ((1 + inverse * (change @ image)) / 2 * move - image)
    return memory + jnp.outer(move, other) + jnp.outer(other, move)


def _direction(memory: Any, gradient: Any) -> Any:
    if not isinstance(memory, tuple):
        return memory @ gradient
    (moves, changes, inverses), shares = memory, []
    for pair in range(PAIRS):
        shares.append(inverses[pair] * (moves[pair] @ gradient))
        gradient -= shares[pair] * changes[pair]
    scaling = 1 / (inverses[0] * (changes[0] @ changes[0]))
    gradient *= jnp.where(inverses[0] > 0, scaling, _FIRST_CURVATURE)
    for pair in reversed(range(PAIRS)):
        gradient += (shares[pair] - inverses[pair] * (changes[pair] @ gradient)) * moves[pair]
    return gradient


class _State(NamedTuple):
    point: Point
    memory: Any
    gradient: Any
    margins: Any
    shares: Any  # those at the point, which the next update takes over
    radius: Any  # how far the next step may go
    age: Any  # steps since the multipliers changed; at 0 the point itself is evaluated
    residual: Any
    updates: Any
    is_done: Any


def _step(utility: Utility, stage: Mapping[str, Any], state: _State) -> _State:
    point, is_fresh = state.point, state.age == 0

    def penalised(numbers: Any) -> tuple[Any, Any]:
        value, others = utility(numbers, point.shares)
        pushed = jnp.maximum(point.multipliers - point.penalty * others[1], 0)
        return value - jnp.sum(pushed**2 - point.multipliers**2) / (2 * point.penalty), others

    direction = _direction(state.memory, state.gradient)
    length = jnp.minimum(state.radius / jnp.sqrt(direction @ direction + 1e-300), 1)
    move = jnp.where(is_fresh, 0, length * direction)
    trial = point.numbers + move
    (value, others), slope = jax.value_and_grad(penalised, has_aux=True)(trial)
    shares, margins, violation, true, shown = others
    slope = jnp.where(point.free > 0, slope, 0)

    merit = jnp.where(
        violation <= _ALLOWED, jnp.maximum(true, INFEASIBLE / 2), INFEASIBLE * (1 + violation)
    )
    merit = jnp.where(jnp.isnan(true), jnp.nan, merit)
    best = _pick(
        stage["counts"] & (merit > point.merit),
        (trial, merit, shown),
        (point.best, point.merit, point.value),
    )

    expected, rise = move @ state.gradient, value - point.utility
    is_finite = jnp.isfinite(value) & jnp.isfinite(slope).all()
    moving = expected > 1e-14 * (1 + abs(point.utility))
    accepted = is_fresh | (moving & is_finite & (rise >= 1e-4 * expected))
    # Powell's damping: where the utility curves too little, the change is mixed with the model's.
    curvature, modelled = expected - move @ slope, length * expected
    share = jnp.where(curvature < 0.2 * modelled, 0.8 * modelled / (modelled - curvature), 1)
    change = share * (state.gradient - slope) + (1 - share) * length * state.gradient
    memory = _learn(state.memory, move, change, moving & is_finite & ~state.is_done)
    taken, shrink = jnp.sqrt(move @ move), jnp.nan_to_num(0.5 * expected / (expected - rise))
    radius = jnp.where(
        accepted, jnp.maximum(state.radius, 2 * taken), jnp.clip(shrink, 0.1, 0.5) * taken
    )
    radius = jnp.minimum(radius, 0.3 * jnp.sqrt(jnp.maximum(trial @ trial, 1)))
    numbers, value, gradient, margins, shares = _pick(
        accepted,
        (trial, value, slope, margins, shares),
        (point.numbers, point.utility, state.gradient, state.margins, state.shares),
    )

    has_stopped = ~(is_fresh | moving)
    residual = jnp.max(abs(jnp.minimum(margins, point.multipliers / point.penalty)), initial=0)
    is_exact = (residual < _ALLOWED / 2) & (abs(shares - point.shares).max() < 1e-5)
    is_done = has_stopped & (is_exact | ~stage["counts"] | (state.updates >= _MOST_UPDATES))
    updates = (has_stopped | (state.age >= stage["period"])) & stage["counts"] & ~is_exact
    is_slow = (residual > 0.25 * state.residual) & (residual >= _ALLOWED / 2)
    multipliers, new_shares, penalty = _pick(
        updates,
        (
            jnp.maximum(point.multipliers - point.penalty * margins, 0),
            shares + 1e-9,  # so that a user can come to count again
            jnp.minimum(point.penalty * jnp.where(is_slow, 3, 1), stage["most_penalty"]),
        ),
        (point.multipliers, point.shares, point.penalty),
    )
    moved = _State(
        Point(numbers, point.free, multipliers, new_shares, penalty, value, *best),
        None,
        gradient,
        margins,
        shares,
        jnp.where(updates, jnp.maximum(radius, 1e-3), radius),
        jnp.where(updates, 0, state.age + 1),
        jnp.where(updates, residual, state.residual),
        state.updates + updates,
        is_done,
    )
    return _State(*_pick(state.is_done, state._replace(memory=None), moved))._replace(memory=memory)


def climb(
    utility: Utility, stage: Mapping[str, Any], points: Point, is_full: bool
) -> tuple[Point, Any]:
    """The points after up to `stage["steps"]` gradients each, and the last gradients."""

    def begin(point: Point) -> _State:
        size = len(point.numbers)
        pairs = jnp.zeros((PAIRS, size)), jnp.zeros((PAIRS, size)), jnp.zeros(PAIRS)
        memory = _FIRST_CURVATURE * jnp.eye(size) if is_full else pairs
        numbers = (jnp.array(each) for each in (0.05, 0, jnp.inf, 0, False))
        return _State(point, memory, jnp.zeros(size), point.multipliers, point.shares, *numbers)

    step = jax.vmap(lambda state: _step(utility, stage, state))
    _, state = jax.lax.while_loop(
        lambda carried: (carried[0] < stage["steps"]) & ~carried[1].is_done.all(),
        lambda carried: (carried[0] + 1, step(carried[1])),
        (0, jax.vmap(begin)(points)),
    )
    return state.point, state.gradient
