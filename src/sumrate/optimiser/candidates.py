"""The candidates of one drop, which a quasi-Newton method moves a round at a time."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sumrate.engine.multistart.schedule import FINAL, UNCAPPED, Stage, objective
from sumrate.kernels.optimiser.curvature import HEADER, RADIUS
from sumrate.kernels.optimiser.step import COUNTERS, RESIDUAL, Point, Round, advance
from sumrate.model.checks import Array
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.optimiser.lagrangian import SIZE, Multipliers
from sumrate.optimiser.scaling import Instance

STEPS_PER_ROUND = 20
FIRST_PENALTY = 10.0
_FIRST_RADIUS = 0.05
_LEAST_RISE, _LEAST_RESIDUAL = 1e-6 * SIZE, 1e-5  # Newton's method does the rest
_LEAST_COSTLY_RISE = 1e-5 * SIZE  # of a large problem without constraints
_FULL_NUMBERS = 100, 200  # up to which the whole curvature is kept: before and in the final stage
_COMPARING_PENALTY, _MOST_PENALTY = 300.0, 1e5
_ROOM = 2e-5  # see `aims_inside`; it costs about this share of the objective
_MOST_UNKNOWNS = 100  # that count for the time which a candidate gets to catch up


def first_penalty(instance: Instance) -> float:
    """Among many rows each has a small multiplier, and needs less."""
    return float(np.clip(20 * FIRST_PENALTY / (instance.relaxation.rows + 1), 1, FIRST_PENALTY))


def multipliers_at(point: Point) -> Multipliers:
    """One candidate's, to compare designs far from it: with a high penalty, and no row frozen."""
    rows = np.ones(len(point.multipliers))
    penalties = rows * max(point.penalty, _COMPARING_PENALTY)
    return Multipliers(point.multipliers, penalties, -rows, point.widths, point.shares)


class SchemeAscent:
    """Implements `multistart.search.Candidates`."""

    def __init__(self, instance: Instance, numbers: Array, free: Array | None = None) -> None:
        relaxation, count = instance.relaxation, len(numbers)
        self.instance, self.unknowns = instance, min(relaxation.size, _MOST_UNKNOWNS)
        self.most_penalty = 30 * first_penalty(instance)
        at_kinks = np.zeros((count, relaxation.kinks.count))
        self.point = Point(
            numbers,
            np.broadcast_to(instance.free if free is None else free, numbers.shape).astype(float),
            np.zeros((count, relaxation.rows)),
            np.tile(relaxation.kinks.even_shares, (count, 1)),
            np.full(count, first_penalty(instance)),
            np.full(count, np.nan),
            np.full(count, np.nan),
            numbers,
            np.full(count, -np.inf),
            np.full(count, np.nan),
            *[at_kinks] * 3,
        )
        self.memory: Array | None = None  # see `kernels.optimiser.curvature`
        self.stage, self.is_final = objective(UNCAPPED, 0), False
        self.enter(self.stage)

    @property
    def count(self) -> int:
        return len(self.point.numbers)

    @property
    def owners(self) -> Array:
        return np.zeros(self.count, int)

    def enter(self, stage: Stage) -> None:
        """The curvature stays, unless the utility or the power is another."""
        if self.stage[:3] != stage[:3] or self.is_final != (stage == FINAL):
            self.memory = None
        self.stage, self.is_final, self.rounds = stage, stage == FINAL, 0
        relaxation = self.instance.relaxation
        most = 600 if self.pairs else 1500
        self.round_steps = (
            min(100 + 8 * relaxation.size, most) if self.is_final else STEPS_PER_ROUND
        )

    @property
    def pairs(self) -> int:
        """Of L-BFGS, or 0 for the whole curvature."""
        size, flops = self.instance.relaxation.size, self.instance.relaxation.flops
        return 0 if size <= _FULL_NUMBERS[self.is_final] else int(np.clip(flops / size / 4, 8, 24))

    @property
    def updates_often(self) -> bool:
        """L-BFGS cannot learn the curvature of more high penalties than it has pairs."""
        return 0 < 2 * self.pairs < self.instance.relaxation.rows

    @property
    def aims_inside(self) -> bool:
        """Without the whole Hessian, Newton's method cannot make many constraints exact."""
        return self.is_final and self.updates_often and not self.instance.relaxation.is_dense

    def prepare(self) -> Array:
        """Set the widths and the memory for a round. Returns its rows of `Round.stages`."""
        instance, stage = self.instance, self.stage
        numbers = instance.deflated(self.point.numbers)
        if self.memory is not None:  # its curvature is that of the longer directions
            self.memory[np.any(numbers != self.point.numbers, axis=1)] = 0
        self.point = point = self.point._replace(numbers=numbers)
        error = SIZE / 2 ** min(stage.sharpness, 6 + 2 * self.rounds)
        size = instance.relaxation.size
        kinks = instance.relaxation.kinks
        if kinks.count:
            widths = kinks.widths_to_explore(
                instance.spans, point.levels, point.sensitivities, error
            )
            self.point = point._replace(widths=widths)
        if self.memory is None:
            self.memory = np.zeros(
                (
                    self.count,
                    HEADER + (size + self.pairs * (2 * size + 2) if self.pairs else size**2),
                )
            )
        self.memory[:, RADIUS] = self.memory[:, RADIUS].clip(_FIRST_RADIUS)
        share = min(10 ** (stage.snr_cap_db / 10) / instance.snr, 1.0)
        most = _MOST_PENALTY if self.is_final and not self.updates_often else self.most_penalty
        return np.tile(
            [0.0, -1 if stage.kind is None else stage.kind, stage.knee, share, most],
            (self.count, 1),
        )

    def ascend(self, steps: int | None = None) -> None:
        ascend_together([self], self.round_steps if steps is None else steps)
        self.rounds += self.is_final and steps is None

    def utilities(self) -> Array:
        return np.asarray(self.point.worth)

    @property
    def is_relaxed(self) -> Array:
        """(candidate,): whether some discrete variable is not rounded yet."""
        return np.asarray(np.any(self.instance.choices.is_discrete & (self.point.free > 0), axis=1))

    def scores(self) -> Array:
        return np.where(self.is_relaxed, np.nan, self.point.merit)

    def solutions(self, rows: Array) -> tuple[Array, ...]:
        return self.point.best[rows], self.point.value[rows]

    def take(self, rows: Array) -> Self:
        part = copy.copy(self)
        part.point = Point(*(each[rows] for each in self.point))
        part.memory = None if self.memory is None else self.memory[rows]
        return part

    restart = take

    def hold_penalty(self, penalty: float) -> None:
        """Set it, and keep it from rising, except in a final stage with few updates."""
        self.most_penalty = penalty
        self.point = self.point._replace(penalty=np.full(self.count, penalty))

    def row(self, row: int) -> Point:
        """One candidate."""
        return Point(*(each[row] for each in self.point))

    def restarted(self, **scaling: Any) -> "SchemeAscent":
        """Fresh candidates at the same places, with these fields of `Scaling`."""
        instance = replace(self.instance, scaling=self.instance.scaling._replace(**scaling))
        numbers = self.point.numbers * self.instance.scaling.units / instance.scaling.units
        return SchemeAscent(instance, numbers, self.point.free)

    def round(self, share: float = 1.0) -> None:
        """Round and hold this share of the discrete entries that still move, the clearest first."""
        choices, point = self.instance.choices, self.point
        fixed = choices.clearest(point.numbers, point.free, share)
        numbers = np.where(fixed, choices.rounded(point.numbers), point.numbers)
        merit = np.where(self.is_relaxed, -np.inf, point.merit)
        self.point = point._replace(numbers=numbers, free=point.free * ~fixed, merit=merit)


def ascend_together(groups: list[SchemeAscent], steps: int) -> None:
    """One round of all, each group at its own stage. One call of the score serves them all."""
    first, stages = groups[0], np.concatenate([group.prepare() for group in groups])
    instance, relaxation, count = first.instance, first.instance.relaxation, len(stages)
    point = Point(
        *(
            np.concatenate(each, dtype=float).copy(order="C")
            for each in zip(*(group.point for group in groups), strict=True)
        )
    )
    memories: Any = [group.memory for group in groups]
    memory, size = np.concatenate(memories) if groups[1:] else memories[0], relaxation.size
    (counters := np.zeros((count, COUNTERS)))[:, RESIDUAL] = np.inf
    period = (
        (30 if first.updates_often else min(30 + size, 300))
        if first.is_final
        else STEPS_PER_ROUND // 2
    )
    state = Round(
        memory=memory,
        gradient=np.zeros((count, size)),
        move=np.zeros((count, size)),
        margins=np.zeros((count, relaxation.rows)),
        shares=np.zeros(point.shares.shape),
        counters=counters,
        scratch=np.zeros((2, size)),
        running=np.arange(count),
        stages=stages,
        pairs=first.pairs,
        period=period,
        least_rise=_LEAST_RISE if relaxation.is_dense or relaxation.rows else _LEAST_COSTLY_RISE,
        least_residual=_LEAST_RESIDUAL if relaxation.is_dense else CONSTRAINT_TOLERANCE / 4,
        room=_ROOM * first.aims_inside,
    )
    shared, trials = relaxation.shared(instance.scaling), relaxation.room_for(count)
    count = advance(*point, *state, count, trials, np.zeros((0, 0)))
    for _ in range(steps):
        if not count:
            break
        count = advance(
            *point,
            *state,
            count,
            trials,
            relaxation.evaluate(instance.inputs, shared, trials, count),
        )
    for group, end in zip(groups, np.cumsum([group.count for group in groups]), strict=True):
        rows = slice(end - group.count, end)
        group.point, group.memory = Point(*(each[rows] for each in point)), memory[rows]


def joined(parts: list[SchemeAscent]) -> SchemeAscent:
    """All their candidates."""
    whole = copy.copy(parts[0])
    whole.point = Point(*map(np.concatenate, zip(*(part.point for part in parts), strict=True)))
    whole.memory = None
    return whole
