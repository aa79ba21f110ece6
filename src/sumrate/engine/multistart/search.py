"""Many candidate designs per snapshot on their way through stages. The poor ones drop out."""

import math
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any, Protocol

import numpy as np

from sumrate.engine.loop import has_settled
from sumrate.engine.multistart.schedule import Route, Stage
from sumrate.engine.task import best_rows
from sumrate.model.checks import Array
from sumrate.simd.layout import group_count
from sumrate.status import Status

Rounds = Generator[None, None, Any]  # pauses after each round of steps

_HORIZON = 25  # steps for each real unknown, in which a candidate must be able to catch up
_WORTHWHILE = 3e-4  # of the leader's utility; a smaller gain is the same maximum, found again


def leaders(values: Array, owners: Array) -> Array:
    """The row of the highest value of each owner, which ascend. NaN ranks last."""
    order = np.lexsort((-values, owners))
    return np.asarray(order[np.unique(owners, return_index=True)[1]])


class Candidates(Protocol):
    """An ascent, compiled or of a scheme. `ascent.stages.Ascent` documents the methods."""

    round_steps: int
    unknowns: int

    @property
    def count(self) -> int: ...
    @property
    def owners(self) -> Array: ...
    def enter(self, stage: Stage) -> None: ...
    def ascend(self, steps: int | None = None) -> None: ...
    def utilities(self) -> Array: ...
    def scores(self) -> Array: ...
    def solutions(self, rows: Array) -> tuple[Array, ...]: ...
    def restart(self, rows: Array) -> Any: ...
    def take(self, rows: Array) -> Any: ...


class Incumbent:
    """The best solution of each snapshot so far, its score, and whether its search has ended."""

    def __init__(self, score: Array, solution: tuple[Array, ...]) -> None:
        self.score, self.solution = score, solution
        self.status = np.full(len(score), Status.MAX_ITERATIONS, np.int8)

    def consider(self, ascent: Any, counts: Array | bool = True) -> None:
        """Take over the candidates that do no worse, among those that count."""
        self.offer(ascent.owners, np.where(counts, ascent.scores(), np.nan), ascent.solutions)

    def offer(
        self, owners: Array, scores: Array, solutions: Callable[[Array], tuple[Array, ...]]
    ) -> None:
        """The same from scores, and a function that gives the solutions of some rows."""
        rows = leaders(scores, owners)
        rows = rows[scores[rows] >= np.nan_to_num(self.score[owners[rows]], nan=-np.inf)]
        self.score[owners[rows]] = scores[rows]
        for kept, new in zip(self.solution, solutions(rows), strict=True):
            kept[owners[rows]] = new

    def record(
        self, rounds: Iterator[None], most: int, shown: Array, clock: Callable[[], float]
    ) -> tuple[Array, Array, Array]:
        """Run up to `most` rounds. Returns the history of `shown`, iterations and clock."""
        columns, times = [shown.copy()], [clock()]
        iterations, running = np.zeros(len(shown), int), np.ones(len(shown), bool)
        for _ in islice(rounds, most):
            columns.append(shown.copy())
            times.append(clock())
            iterations, running = iterations + running, self.status != Status.CONVERGED
        return np.array(columns).T, iterations, np.array(times)


def _ascend(stage: Stage, ascent: Candidates, incumbent: Incumbent) -> Rounds:
    """Returns the utilities before the last round."""
    ascent.enter(stage)
    for _ in range(stage.rounds):
        before = ascent.utilities()
        ascent.ascend()
        incumbent.consider(ascent)
        yield
    return before


def follow(route: Route, ascent: Candidates, incumbent: Incumbent) -> Rounds:
    """Follow a route, with equally many candidates for each snapshot. Returns those left."""
    for stage, share in route:
        yield from _ascend(stage, ascent, incumbent)
        among = ascent.count // len(np.unique(ascent.owners))
        if (keep := max(1, math.ceil(share * among))) < among:
            ascent = ascent.restart(best_rows(ascent.utilities(), among, keep))
    return ascent


def can_win(ascent: Candidates, before: Array, top: Array, counts: Array | bool = True) -> Array:
    """(candidate,): whether it leads, or would soon at the pace of its last round.

    `top` holds the highest utility of each snapshot so far, and is raised here.
    """
    values = np.where(counts, ascent.utilities(), np.nan)
    rounds = _HORIZON * ascent.unknowns / ascent.round_steps
    np.fmax.at(top, ascent.owners, values)
    best, hoped = top[ascent.owners], values + abs(values - before) * rounds
    wins = hoped > best + _WORTHWHILE * abs(best)
    first = leaders(values, ascent.owners)
    wins[first] |= ~(values[first] < best[first])
    return np.asarray(wins & counts)


def eliminate(stages: tuple[Stage, ...], ascent: Candidates, incumbent: Incumbent) -> Rounds:
    """Run the stages. After each, only the candidates that can still win go on."""
    for stage in stages:
        before = yield from _ascend(stage, ascent, incumbent)
        top = np.full(len(incumbent.score), -np.inf)
        ascent = ascent.restart(np.flatnonzero(can_win(ascent, before, top)))
    return ascent


def converge(ascent: Candidates, incumbent: Incumbent, tolerance: float) -> Rounds:
    """Go on until each candidate has converged, or cannot win."""
    ascent.ascend(steps=1)
    running, top = np.ones(ascent.count, bool), np.full(len(incumbent.score), -np.inf)
    while running.any():
        before, rates = ascent.utilities(), ascent.scores()
        ascent.ascend()
        incumbent.consider(ascent, running)
        unfinished, running = ascent.owners[running], can_win(ascent, before, top, running)
        if tolerance:
            running &= ~has_settled(ascent.scores(), rates, tolerance)
        incumbent.status[np.setdiff1d(unfinished, ascent.owners[running])] = Status.CONVERGED
        yield
        # Stopped lanes compute on, unread, until enough of them make repacking worth its cost.
        if 0 < group_count(running.sum()) <= 0.75 * group_count(ascent.count):
            ascent, running = ascent.take(np.flatnonzero(running)), running[running]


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
