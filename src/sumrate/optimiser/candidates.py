"""The candidates of one problem, which a quasi-Newton method moves a round at a time."""

import copy
import math
from typing import Any

import numpy as np

from sumrate.kernels.optimiser.curvature import HEADER, RADIUS
from sumrate.kernels.optimiser.step import COUNTERS, RESIDUAL, Round, State, advance
from sumrate.optimiser.guidance import Stage
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array, Parameters
from sumrate.optimiser.options import SIZE


def first_penalty(instance: Instance) -> float:
    """Among many constraints each has a small multiplier, and needs less."""
    options, count = instance.options.ascent, len(instance.structure.constraints)
    shared = options.penalty_constraints * options.penalty / (count + 1)
    return float(np.clip(shared, 1, options.penalty))


def comparing_parameters(instance: Instance, state: State) -> Parameters:
    """One candidate's, for designs far from it: with a high penalty."""
    ones = np.ones(len(state.multipliers))
    penalties = ones * max(state.penalty, instance.options.ascent.comparing_penalty)
    return Parameters(state.multipliers, penalties, -ones, state.widths, state.weights)


def ranking(values: Array) -> Array:
    """The rows from the highest value to the lowest, and then NaN."""
    return np.argsort(-values, kind="stable")


class Candidates:
    """From (candidate, coordinate) points. `free` says which of their coordinates may move."""

    def __init__(self, instance: Instance, points: Array, free: Array | None = None) -> None:
        structure, count = instance.structure, len(points)
        self.instance, self.options = instance, instance.options.ascent
        self.most_penalty = self.options.penalty_growth * first_penalty(instance)
        at_kinks, unknown = np.zeros((count, structure.kinks.size)), np.full(count, np.nan)
        self.state = State(
            point=points,
            free=np.broadcast_to(instance.free if free is None else free, points.shape) * 1.0,
            multipliers=np.zeros((count, len(structure.constraints))),
            weights=np.tile(structure.kinks.even_weights, (count, 1)),
            penalty=np.full(count, first_penalty(instance)),
            lagrangian=unknown,
            utility=unknown,
            best=points,
            merit=np.full(count, -np.inf),
            value=unknown,
            widths=at_kinks,
            levels=at_kinks,
            sensitivities=at_kinks,
        )
        self.memory: Array | None = None  # see `kernels.optimiser.curvature`
        self.stage, self.final_rounds = Stage(), 0

    def __len__(self) -> int:
        return len(self.state.point)

    @property
    def utilities(self) -> Array:
        """(candidate,): those of the stage, less the penalties."""
        return np.asarray(self.state.utility)

    @property
    def is_relaxed(self) -> Array:
        """(candidate,): whether some discrete variable is not rounded yet."""
        return np.asarray(np.any(self.instance.choices.is_discrete & (self.state.free > 0), axis=1))

    @property
    def pairs(self) -> int:
        """Of L-BFGS, or 0 for BFGS."""
        structure, options = self.instance.structure, self.options
        if structure.size <= options.bfgs_coordinates[self.stage.is_final]:
            return 0
        return int(
            np.clip(structure.flops / structure.size / options.flops_per_pair, *options.pairs)
        )

    @property
    def round_steps(self) -> int:
        """How many steps a round has."""
        if not self.stage.is_final:
            return self.options.round_steps
        fixed, each = self.options.final_steps
        most = self.options.most_final_steps[self.pairs > 0]
        return min(fixed + each * self.instance.structure.size, most)

    @property
    def updates_often(self) -> bool:
        """L-BFGS cannot learn the curvature of more high penalties than it has pairs."""
        return 0 < 2 * self.pairs < len(self.instance.structure.constraints)

    @property
    def aims_inside(self) -> bool:
        """Without the whole Hessian, Newton's method cannot make many constraints exact."""
        return self.stage.is_final and self.updates_often and not self.instance.structure.is_dense

    def change(self, **fields: Any) -> None:
        """Set these fields of `State`."""
        self.state = self.state._replace(**fields)

    def enter(self, stage: Stage) -> None:
        """The curvature stays, unless the objective is another."""
        if (self.stage.surrogate, self.stage.is_final) != (stage.surrogate, stage.is_final):
            self.memory = None
        self.stage, self.final_rounds = stage, 0

    def enter_final(self) -> None:
        """The real problem, with long rounds."""
        self.enter(Stage(sharpness=self.instance.options.converge.sharpness, is_final=True))

    def prepare(self) -> Array:
        """Set the widths and the memory for a round. Returns its rows of `Round.stages`."""
        instance, state, smoothing = self.instance, self.state, self.instance.options.smoothing
        points, kinks, size = (
            instance.shortened(state.point),
            instance.structure.kinks,
            instance.structure.size,
        )
        if self.memory is None:
            width = size + self.pairs * (2 * size + 2) if self.pairs else size**2
            self.memory = np.zeros((len(self), HEADER + width))
        self.memory[np.any(points != state.point, axis=1)] = 0  # it was learned at another length
        self.memory[:, RADIUS] = self.memory[:, RADIUS].clip(self.options.first_radius)
        self.change(point=points)
        if kinks.size:
            most = smoothing.first_final_sharpness + 2 * self.final_rounds
            error = SIZE / 2 ** min(self.stage.sharpness, most)
            given = instance.spans, state.levels, state.sensitivities, error, smoothing
            self.change(widths=kinks.widths_to_explore(*given))
        may_grow = self.stage.is_final and not self.updates_often
        most_penalty = self.options.final_penalty if may_grow else self.most_penalty
        return np.tile([0.0, *self.stage.surrogate, most_penalty], (len(self), 1))

    def ascend(self, steps: int | None = None) -> None:
        """One round, or this many steps."""
        ascend_together([self], self.round_steps if steps is None else steps)
        self.final_rounds += self.stage.is_final and steps is None

    def can_win(self, before: Array, top: float = -np.inf) -> Array:
        """(candidate,): whether it leads, or would soon pass the `top` utility so far.

        before: the utilities before the last round, whose pace is taken to last.
        """
        options, values = self.options, self.utilities
        top = np.fmax.reduce(values, initial=top)
        steps = options.horizon * min(self.instance.structure.size, options.horizon_coordinates)
        hoped = values + abs(values - before) * (steps / self.round_steps)
        wins, first = hoped > top + options.worthwhile_share * abs(top), ranking(values)[0]
        wins[first] |= not values[first] < top
        return np.asarray(wins)

    def take(self, rows: Any) -> "Candidates":
        """Copies of those in a list of rows, or in a mask."""
        rows, part = np.asarray(rows), copy.copy(self)
        part.state = State(*(each[rows] for each in self.state))
        part.memory = None if self.memory is None else self.memory[rows]
        return part

    def best(self, share: float = 1.0) -> "Candidates":
        """This share of them, and at least one, with the best first."""
        return self.take(ranking(self.utilities)[: max(math.ceil(share * len(self)), 1)])

    def row(self, row: int) -> State:
        """One candidate."""
        return State(*(each[row] for each in self.state))

    def hold_penalty(self, penalty: float) -> None:
        """Set it, and keep it from rising, except in a final stage with few updates."""
        self.most_penalty = penalty
        self.change(penalty=np.full(len(self), penalty))

    def hold_amplitudes(self) -> None:
        """Keep the variables from shrinking, so that only their directions move."""
        free = self.state.free.copy()
        for part in self.instance.structure.amplitudes:
            free[:, part] = 0
        self.change(free=free)

    def restarted(self, **scaling: Any) -> "Candidates":
        """Fresh candidates at the same designs, with these fields of `Scaling`."""
        instance = self.instance.rescaled(**scaling)
        points = self.state.point * self.instance.scaling.units / instance.scaling.units
        return Candidates(instance, points, self.state.free)

    def round(self, share: float = 1.0) -> None:
        """Round and hold this share of the discrete entries that still move, the clearest first."""
        choices, state = self.instance.choices, self.state
        fixed = choices.clearest(state.point, state.free, share)
        self.change(
            point=np.where(fixed, choices.rounded(state.point), state.point),
            free=state.free * ~fixed,
            merit=np.where(self.is_relaxed, -np.inf, state.merit),
        )


def ascend_together(groups: list[Candidates], steps: int) -> None:
    """One round of all, each group at its own stage. One call of the problem serves them all."""
    first, stages = groups[0], np.concatenate([group.prepare() for group in groups])
    instance, options, count = first.instance, first.options, len(stages)
    structure, problem = instance.structure, instance.problem
    fields = zip(*(group.state for group in groups), strict=True)
    state = State(*(np.concatenate(each, dtype=float).copy(order="C") for each in fields))
    memories: Any = [group.memory for group in groups]
    memory, size = np.concatenate(memories) if groups[1:] else memories[0], structure.size
    (counters := np.zeros((count, COUNTERS)))[:, RESIDUAL] = np.inf
    shortest, longest = options.update_period
    period = shortest if first.updates_often else min(shortest + size, longest)
    is_costly = not (structure.is_dense or structure.constraints)
    shared = Round(
        memory=memory,
        gradient=np.zeros((count, size)),
        move=np.zeros((count, size)),
        margins=np.zeros(state.multipliers.shape),
        weights=np.zeros(state.weights.shape),
        counters=counters,
        scratch=np.zeros((2, size)),
        running=np.arange(count),
        stages=stages,
        pairs=first.pairs,
        period=period if first.stage.is_final else options.round_steps // 2,
        least_gain=options.least_costly_gain if is_costly else options.least_gain,
        least_residual=options.least_residual if structure.is_dense else options.large_residual,
        room=options.room if first.aims_inside else 0.0,
    )
    trials = problem.room_for(count)
    count = advance(*state, *shared, count, trials, np.zeros((0, 0)))
    for _ in range(steps):
        if not count:
            break
        found = problem.evaluate(instance.scaling, trials, count)
        count = advance(*state, *shared, count, trials, found)
    for group, end in zip(groups, np.cumsum(list(map(len, groups))), strict=True):
        rows = slice(end - len(group), end)
        group.state, group.memory = State(*(each[rows] for each in state)), memory[rows]


def joined(parts: list[Candidates]) -> Candidates:
    """All their candidates, at the stage of the first."""
    whole = copy.copy(parts[0])
    whole.state = State(*map(np.concatenate, zip(*(part.state for part in parts), strict=True)))
    whole.memory = None
    return whole
