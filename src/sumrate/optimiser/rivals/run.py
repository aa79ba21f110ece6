"""One rival on one problem: what it is given, and the best design that it has found."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import cast

import numpy as np

from sumrate.kernels.optimiser.step import INFEASIBLE
from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.design import Design, better
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.log import Log
from sumrate.optimiser.newton.iterate import Iterate
from sumrate.optimiser.newton.refine import refine
from sumrate.optimiser.options import HUGE
from sumrate.optimiser.pipeline import Outcome, optimise
from sumrate.optimiser.rivals.options import RIVALS
from sumrate.optimiser.search import Effort, Search
from sumrate.optimiser.steps.restore import near_feasible_points
from sumrate.status import Status


def local_optimum(instance: Instance, point: Array) -> Outcome:
    """Of the free coordinates, from this point, by the steps of `pipeline` that do not explore."""
    return optimise(Candidates(instance, point[None]), RIVALS.local_effort, Log(float))


def design_at(instance: Instance, point: Array) -> Design:
    """Its objective and its violation. The residual is not measured."""
    candidates = Candidates(instance, point[None])
    candidates.prepare()
    iterate = Iterate(instance, candidates.row(0))
    value, violation = float(iterate.at.value), iterate.errors().violation
    return Design(iterate.point, value, violation, np.nan, iterate.sensitivities)


def _last(rounds: Generator[None, None, Design]) -> Design:
    while True:
        try:
            next(rounds)
        except StopIteration as end:
            return cast(Design, end.value)


class Block:
    """Some free coordinates. Their curvature changes little from pass to pass, so it is kept."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._memory: Array | None = None

    def ascended(self, point: Array) -> Design:
        """The nearest maximum of continuous coordinates, with no further checks."""
        candidates, structure = Candidates(self.instance, point[None]), self.instance.structure
        candidates.enter_final()
        is_smooth = not (structure.constraints or structure.kinks.size)
        candidates.memory = self._memory if is_smooth else None  # penalties begin anew
        candidates.ascend()
        state, self._memory = candidates.row(0), candidates.memory
        if is_smooth:
            return Design(state.best, float(state.value), 0.0, np.nan, np.zeros(0))
        return _last(refine(Iterate(self.instance, state)))


def feasible_start(instance: Instance, point: Array) -> Design:
    """The point, rounded. If it breaks a constraint, its continuous variables move to mend that."""
    point = instance.choices.rounded(point)
    continuous = instance.only(~instance.choices.is_discrete)
    search = Search(Candidates(continuous, point[None]), RIVALS.local_effort)
    best = design_at(instance, point)
    if best.is_feasible or not (continuous.free.any() and instance.structure.constraints):
        return best
    for near in chain([point], near_feasible_points(search, point)):
        best = better(
            instance, best, _last(refine(search.iterate_at(near, seeks_feasibility=True)))
        )
        if best.is_feasible:
            break
    return best


def merit_of(instance: Instance, design: Design | None) -> float:
    """See `exact_merits`."""
    if design is None or not np.isfinite(design.value + design.violation):
        return -HUGE
    if design.is_feasible:
        return float(instance.scaling.utility(design.value))
    return INFEASIBLE * (1 + design.violation)


@dataclass(eq=False)
class Run:
    """`history` has the objective of the best design after each iteration, and `clock` the time."""

    instance: Instance
    starts: Array  # (start, coordinate)
    is_given: Array  # (coordinate,): whether the first start has the problem's own value there
    blocks: Sequence[Array]  # (coordinate,) masks of the variables that the rival moves
    evaluations: int | None  # as the caller has asked
    effort: Effort
    generator: np.random.Generator
    log: Log
    history: list[float] = field(default_factory=list)
    clock: list[float] = field(default_factory=list)
    _is_feasible: list[bool] = field(default_factory=list)

    def record(self, value: float, merit: float) -> None:
        """End an iteration, whose best design has this objective and merit."""
        self.history.append(value)
        self.clock.append(self.log.clock())
        self._is_feasible.append(merit > INFEASIBLE)

    @property
    def may_go_on(self) -> bool:
        """Whether the caller allows another iteration."""
        return len(self.history) <= self.effort.most_rounds

    def outcome(self, best: Design | None, status: Status, residual: float = np.nan) -> Outcome:
        """With this design as the end of the last iteration. The status holds if it is feasible."""
        instance, now = self.instance, self.log.clock()
        if best is None or not np.isfinite(best.value):
            return Outcome.failed(self.starts[0], len(instance.structure.constraints), now)
        history, sign = np.r_[self.history[:-1], best.value], instance.structure.sign
        # Rounding, or a violation that Newton's method has since removed, may have promised more.
        history[np.array(self._is_feasible) & (sign * (history - best.value) > 0)] = best.value
        history[~np.isfinite(history)] = history[np.isfinite(history)][0]
        return Outcome(
            best.point * instance.problem.open_coordinates(best.point) * instance.scaling.units,
            status if best.is_feasible else Status.INFEASIBLE,
            residual,
            best.sensitivities,
            history,
            np.r_[self.clock[:-1], now],
        )
