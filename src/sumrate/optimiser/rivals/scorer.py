"""Score a rival's candidates, many at a time, each with its other variables optimised locally."""

import math

import numpy as np

from sumrate.kernels.optimiser.step import INFEASIBLE
from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import FEASIBLE, HUGE
from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.options import RIVALS
from sumrate.optimiser.rivals.run import Run, local_optimum, merit_of
from sumrate.optimiser.swaps import exact_merits
from sumrate.status import Status


class _Leader:
    """The best candidate so far, by one rule."""

    def __init__(self, point: Array) -> None:
        self.point, self.merit, self.utility = point, -HUGE, np.nan

    def consider(self, points: Array, merits: Array, utilities: Array) -> None:
        if merits[row := merits.argmax()] > self.merit:
            self.point, self.merit, self.utility = points[row].copy(), merits[row], utilities[row]


class Scorer:
    """`searched` is the problem in the rival's own variables, and `others` that in the rest.

    Every candidate takes the rest from `first`, so its score does not depend on earlier ones.
    """

    def __init__(self, run: Run) -> None:
        (own,), instance = run.blocks, run.instance
        self.run, self.searched, self.others = run, instance.only(own), instance.only(~own)
        self.first, self.has_others = run.starts[0], bool(self.others.free.any())
        self._leader, self._strict_leader = _Leader(self.first), _Leader(self.first)
        self._neutral = instance.structure.neutral()[1]
        self.batch = max(RIVALS.batch_numbers // instance.structure.trial_columns[-1].stop, 1)
        if self.has_others:
            self.batch = min(self.batch, RIVALS.local_batch)

    def evaluations(self, numbers: int) -> int:
        """How many candidates a search of this many numbers gets."""
        cost = max(self.searched.structure.flops, RIVALS.least_flops)
        affordable = RIVALS.flops / cost / (RIVALS.local_scores if self.has_others else 1)
        wanted = min(RIVALS.evaluations_per_number * numbers, affordable)
        return self.run.evaluations or int(np.clip(wanted, *RIVALS.evaluations))

    def merits(self, points: Array) -> Array:
        """(candidate,), of (candidate, coordinate) points; see `exact_merits`."""
        if len(points) > self.batch:
            parts = np.array_split(points, math.ceil(len(points) / self.batch))
            return np.concatenate([self.merits(each) for each in parts])
        if self.has_others:
            return self._optimised_merits(points)
        instance = self.searched
        _, utilities, violations = instance.problem.values(
            instance.scaling, self._neutral, points
        ).T
        merits = exact_merits(utilities, violations)
        self._leader.consider(points, merits, utilities)
        return merits

    def _optimised(self, points: Array) -> Array:
        candidates, points = Candidates(self.others, points), points.copy()
        for share in RIVALS.rounded_shares if self.others.choices else ():
            candidates.ascend(RIVALS.relaxing_steps)
            candidates.round(share)
        candidates.enter_final()
        rows, structure = np.arange(len(points)), self.others.structure
        is_smooth = not (structure.kinks.size or structure.constraints)
        for _ in range(1 if is_smooth else RIVALS.local_rounds):
            before = candidates.utilities
            candidates.ascend()
            points[rows] = candidates.state.point
            goes_on = ~(abs(candidates.utilities - before) < RIVALS.local_gain)
            candidates, rows = candidates.take(goes_on), rows[goes_on]
            if not len(rows):
                break
        return points

    def _optimised_merits(self, starts: Array) -> Array:
        instance, points = self.others, self._optimised(starts)
        probe = instance.probe(points)
        missed, utilities = (
            probe.sides.rough_violations(instance.scaling.offsets),
            probe.true_utility,
        )
        allowed: Array | float = FEASIBLE
        if instance.structure.constraints:
            before = instance.probe(starts)
            is_mendable = (probe.larger != before.larger) | (probe.smaller != before.smaller)
            allowed = np.where(is_mendable, RIVALS.local_violation, FEASIBLE)
        for leader, most in ((self._strict_leader, FEASIBLE), (self._leader, allowed)):
            merits = exact_merits(utilities, np.where(missed <= most, 0, missed).sum(axis=1))
            leader.consider(points, merits, utilities)
        return merits

    def end_iteration(self, number: int = 0, count: int = 1) -> None:
        """Of this number among `count`. If those are very many, only some enter the history."""
        stride, leader = math.ceil(count / RIVALS.most_iterations), self._leader
        if not number % stride or number == count - 1:
            self.run.record(self.searched.scaling.value(leader.utility), leader.merit)

    def outcome(self, is_finished: bool = False) -> Outcome:
        """The best candidate, with the variables that the rival has left made exact."""
        found = local_optimum(self.others, self._leader.point)
        if merit_of(self.others, found.design) <= INFEASIBLE < self._strict_leader.merit:
            found = local_optimum(self.others, self._strict_leader.point)
        if is_finished:
            return self.run.outcome(found.design, found.status, found.residual)
        return self.run.outcome(found.design, Status.MAX_ITERATIONS)
