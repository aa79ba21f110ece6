"""Many candidate designs per snapshot on their way through stages. The poor ones drop out."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from sumrate.engine.ascent.stages import Ascent, Stage
from sumrate.engine.batch import Batch
from sumrate.engine.loop import has_settled, score_with_mmse
from sumrate.engine.status import Status
from sumrate.engine.task import best_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Problem
from sumrate.simd.layout import group_count, unpack

# Stages, each with the share of the candidates that go on after it. At least one always does.
Route = tuple[tuple[Stage, float], ...]
Rounds = Generator[None, None, Any]  # pauses after each round of steps

_HORIZON = 2000  # steps, in which a candidate must be able to catch up
_WORTHWHILE = 3e-4  # of the leader's utility; a smaller gain is the same maximum, found again


def leaders(values: Array, owners: Array) -> Array:
    """The row of the highest value of each owner, which ascend. NaN ranks last."""
    order = np.lexsort((-values, owners))
    return np.asarray(order[np.unique(owners, return_index=True)[1]])


class Incumbent:
    """The best design of each snapshot so far, and whether its search has ended."""

    def __init__(self, starts: Batch, snapshots: int) -> None:
        rows = best_rows(score_with_mmse(starts), starts.count // snapshots, 1)
        self.design, self.sinr = starts.design(rows), unpack(starts.sinr, rows)
        self.rate = starts.values(starts.rate)[rows]
        self.status = np.full(snapshots, Status.MAX_ITERATIONS, np.int8)

    def consider(self, batch: Ascent, counts: Array | bool = True) -> None:
        """Take over the candidates that do better, among those that count."""
        self.take_better(batch, batch.owners, np.where(counts, batch.values(batch.rate), np.nan))

    def take_better(self, batch: Batch, owners: Array, rates: Array) -> None:
        """The same for any scored batch. Of equal ones, such as two with a rate of 0, the later."""
        rows = leaders(rates, owners)
        rows = rows[rates[rows] >= self.rate[owners[rows]]]
        found = (*batch.design(rows), unpack(batch.sinr, rows), rates[rows])
        for old, new in zip((*self.design, self.sinr, self.rate), found, strict=True):
            assert old is not None
            old[owners[rows]] = new


def _climb(stage: Stage, ascent: Ascent, incumbent: Incumbent) -> Rounds:
    """Returns the utilities before the last round."""
    ascent.enter(stage)
    for _ in range(stage.rounds):
        before = ascent.utilities()
        ascent.climb()
        incumbent.consider(ascent)
        yield
    return before


def follow(route: Route, ascent: Ascent, incumbent: Incumbent) -> Rounds:
    """Climb a route, with equally many candidates for each snapshot. Returns those left."""
    for stage, share in route:
        yield from _climb(stage, ascent, incumbent)
        among = ascent.count // len(np.unique(ascent.owners))
        if (keep := max(1, math.ceil(share * among))) < among:
            ascent = ascent.restart(best_rows(ascent.utilities(), among, keep))
    return ascent


def _can_win(ascent: Ascent, before: Array, top: Array, counts: Array | bool = True) -> Array:
    """(candidate,): whether it leads, or would soon at the pace of its last round.

    `top` holds the highest utility of each snapshot so far, and is raised here.
    """
    values = np.where(counts, ascent.utilities(), np.nan)
    np.fmax.at(top, ascent.owners, values)
    best, hoped = top[ascent.owners], values + (values - before) * _HORIZON / ascent.round_steps
    wins = hoped > best + _WORTHWHILE * abs(best)
    first = leaders(values, ascent.owners)
    wins[first] |= ~(values[first] < best[first])
    return np.asarray(wins & counts)


def race(stages: tuple[Stage, ...], ascent: Ascent, incumbent: Incumbent) -> Rounds:
    """Climb the stages. After each, only the candidates that can still win go on."""
    for stage in stages:
        before = yield from _climb(stage, ascent, incumbent)
        top = np.full(len(incumbent.rate), -np.inf)
        ascent = ascent.restart(np.flatnonzero(_can_win(ascent, before, top)))
    return ascent


def settle(ascent: Ascent, incumbent: Incumbent, tolerance: float) -> Rounds:
    """Climb on until each candidate has converged, or cannot win."""
    ascent.climb(steps=1)
    running, top = np.ones(ascent.count, bool), np.full(len(incumbent.rate), -np.inf)
    while running.any():
        before, rates = ascent.utilities(), ascent.values(ascent.rate)
        ascent.climb()
        incumbent.consider(ascent, running)
        unfinished, running = ascent.owners[running], _can_win(ascent, before, top, running)
        if tolerance:
            running &= ~has_settled(ascent.values(ascent.rate), rates, tolerance)
        incumbent.status[np.setdiff1d(unfinished, ascent.owners[running])] = Status.CONVERGED
        yield
        # Stopped lanes compute on, unread, until enough of them make repacking worth its cost.
        if 0 < group_count(running.sum()) <= 0.75 * group_count(ascent.count):
            ascent, running = ascent.take(np.flatnonzero(running)), running[running]


def merged(problem: Problem, parts: list[Ascent]) -> Ascent:
    """The candidates of several ascents on the snapshots of a problem, as one."""
    owners = np.concatenate([part.owners for part in parts])
    order = np.argsort(owners, kind="stable")
    points = np.concatenate([part.points() for part in parts])[order]
    return Ascent(problem.take(owners[order]), points, parts[0].structured, owners[order])


def side_by_side(searches: list[Rounds]) -> Rounds:
    """One round of each at a time. Returns what each has returned."""
    returned: dict[int, Any] = {}
    while True:
        for index, rounds in enumerate(searches):
            try:
                if index not in returned:
                    next(rounds)
            except StopIteration as end:
                returned[index] = end.value
        if len(returned) == len(searches):
            return [returned[index] for index in sorted(returned)]
        yield
