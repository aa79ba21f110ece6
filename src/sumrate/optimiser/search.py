"""The state of one search, which the steps of `pipeline` read and change."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from sumrate.kernels.optimiser.step import INFEASIBLE, State
from sumrate.optimiser.candidates import Candidates, ranking
from sumrate.optimiser.design import Design, better
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.newton.edges import gain_off_edges
from sumrate.optimiser.newton.iterate import Iterate
from sumrate.optimiser.newton.refine import projected, refine
from sumrate.optimiser.options import SIZE
from sumrate.optimiser.solvers.scaled import Scaled
from sumrate.optimiser.solvers.standardised import Standard

Rounds = Generator[None, None, Any]  # pauses after each round


class Effort(NamedTuple):
    """What the caller asks of a search."""

    most_rounds: int
    tolerance: float  # of the objective's change in a round; with 0, all rounds are run
    explores: bool = True  # else the starts are good guesses, and only converge
    may_screen: bool = True  # whether a few starts that agree spare the others


class Step(NamedTuple):
    """One step of the pipeline."""

    name: str
    applies: Callable[["Search"], object]
    run: Callable[["Search"], Rounds]


class Search:
    """`candidates` are those that the next step works on, and `best` is Newton's best result.

    `passed` is the best point that any candidate has passed, with its merit and its value.
    """

    def __init__(self, starts: Candidates, effort: Effort) -> None:
        self.starts, self.instance, self.effort = starts, starts.instance, effort
        self.structure, self.options = self.instance.structure, self.instance.options
        self.candidates = starts
        self.rounded_starts = starts.take(range(len(starts)))
        self.rounded_starts.round()
        if not effort.explores:
            self.rounded_starts.enter_final()
        self.rounded_starts.ascend(steps=1)
        self.passed = self.rounded_starts.row(ranking(self.rounded_starts.state.merit)[0])
        self.screened: Candidates | None = None
        self.best: Design | None = None
        self.resting_utility: float | None = None  # where L-BFGS rests among many constraints
        self.standard = Standard(self.instance, starts.state.point)
        self.are_swaps_checked = not self.instance.choices  # whether none improves `best`
        self.has_other_maxima = False  # whether it is not convex, and most starts are still to come
        self.followed_first = len(starts) == 1  # see `pipeline.Outcome`

    def consider(self, candidates: Candidates) -> None:
        """Keep the best point of these, if it is no worse than the best so far."""
        merits = np.where(candidates.is_relaxed, np.nan, candidates.state.merit)
        row = ranking(merits)[0]
        if merits[row] >= np.nan_to_num(self.passed.merit, nan=-np.inf):
            self.passed = candidates.row(row)

    def ascend(self, candidates: Candidates) -> Rounds:
        """One round. Returns the utilities before it."""
        before = candidates.utilities
        candidates.ascend()
        self.consider(candidates)
        yield
        return before

    @property
    def standing(self) -> tuple[float, float]:
        """The objective and the violation of the best design so far."""
        passed, best = self.passed, self.best
        violation = max(passed.merit / INFEASIBLE - 1, 0)
        if best is None or (not violation and not best.is_feasible):
            return passed.value, violation
        return passed.value if best.is_feasible else best.value, best.violation

    def iterate_at(self, point: Array, seeks_feasibility: bool = False) -> Iterate:
        """With no multipliers yet, so with a penalty that holds it near the constraints."""
        state = self.rounded_starts.row(0)._replace(
            point=point,
            multipliers=np.zeros(len(self.structure.constraints)),
            penalty=self.options.lagrangian.high_penalty,
        )
        return Iterate(self.instance, state, seeks_feasibility)

    def keep(self, found: Design) -> Design:
        """The better of this and the best design so far, which it then is."""
        self.best = found if self.best is None else better(self.instance, self.best, found)
        if self.best.is_feasible:
            merit = self.instance.scaling.utility(self.best.value)
            if merit >= np.nan_to_num(self.passed.merit, nan=-np.inf):
                self.passed = self.passed._replace(best=self.best.point, merit=merit)
            self.passed = self.passed._replace(value=self.best.value)
        return self.best

    def refine(self, start: State | Array) -> Rounds:
        """Newton's method, from a candidate with its multipliers or a point. Returns the best."""
        iterate = (
            Iterate(self.instance, start) if isinstance(start, State) else self.iterate_at(start)
        )
        found, options = (yield from refine(iterate)), self.options.refine
        if not found.is_feasible and found.violation < options.near_violation:
            found = better(self.instance, found, (yield from projected(iterate, found)))
        if found.has_converged and not iterate.is_dense:
            gain = gain_off_edges(iterate)
            found = (
                found._replace(residual=gain / SIZE)
                if gain > self.options.judge.edge_gain
                else found
            )
        # Among many constraints, a few directions show an optimum only where L-BFGS rests too.
        if self.resting_utility is not None:
            utility = self.instance.scaling.utility(found.value)
            if not abs(utility - self.resting_utility) < options.resting_gain:
                found = found._replace(residual=np.nan)
        best = self.keep(found)
        yield
        return best

    def judged(self, problem: Scaled, scaled: Array, gap: float) -> Design:
        """A solver's z, scored as the problem was written. `gap` is in the objective's unit."""
        iterate = self.iterate_at(self.standard.point_of(problem, scaled))
        value = float(iterate.at.value)
        # The further coordinates may promise more than the variables achieve.
        gap += abs(problem.values(scaled)[0] / problem.factors[0] - value)
        residual, violation = gap / iterate.scaling.linear_range, iterate.errors().violation
        return Design(iterate.point, value, violation, residual, iterate.sensitivities)

    def refine_from_feasible(self, point: Array) -> Rounds:
        """The same, from a feasible design near this point."""
        found = yield from refine(self.iterate_at(point, seeks_feasibility=True))
        self.keep(found._replace(residual=np.nan))
        if found.violation < self.options.refine.near_violation:
            yield from self.refine(found.point)
