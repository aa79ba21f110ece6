"""Many candidates per snapshot on their way through stages, of which the poor ones drop out."""

import math
from collections.abc import Generator

import numpy as np

from sumrate.engine.ascent.stages import Ascent, Stage
from sumrate.engine.batch import Batch
from sumrate.engine.loop import score_with_mmse
from sumrate.engine.task import best_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Design
from sumrate.simd.layout import unpack

# Stages, each with the share of the candidates that go on after it. At least one always does.
Route = tuple[tuple[Stage, float], ...]
Rounds = Generator[None, None, Array]  # pauses after each round, and returns the winners' points


class Incumbent:
    """The best design of each snapshot so far, and the best point that an ascent has reached."""

    def __init__(self, starts: Batch, snapshots: int) -> None:
        self.snapshots = snapshots
        rows = best_rows(score_with_mmse(starts), starts.count // snapshots, 1)
        self.design, self.sinr = starts.design(rows), unpack(starts.sinr, rows)
        self.rate = starts.values(starts.rate)[rows]
        self.points, self.point_rate = np.empty(0), np.full(snapshots, -np.inf)

    def consider(self, batch: Batch) -> None:
        """Take over the candidates that do better."""
        rates = batch.values(batch.rate)
        rows = best_rows(rates, batch.count // self.snapshots, 1)
        self.adopt(batch.design(rows), unpack(batch.sinr, rows), rates[rows])
        if isinstance(batch, Ascent):
            points, worse = batch.points(rows), ~(rates[rows] > self.point_rate)
            if self.points.size:
                points[worse] = self.points[worse]
            self.points, self.point_rate = points, np.fmax(rates[rows], self.point_rate)

    def adopt(self, design: Design, sinr: Array, rate: Array) -> None:
        """Take over the rows of one design per snapshot that do better."""
        better = rate > self.rate
        kept = (*self.design, self.sinr, self.rate)
        for old, new in zip(kept, (*design, sinr, rate), strict=True):
            if old is not None and new is not None:
                old[better] = new[better]


def follow(route: Route, ascent: Ascent, incumbent: Incumbent) -> Rounds:
    """Climb a route, with equally many candidates for each snapshot."""
    rows = np.arange(ascent.count)
    for stage, share in route:
        if len(rows) < ascent.count:  # a stage begins afresh, so only the points go on
            ascent = Ascent(
                ascent.problem.take(rows), ascent.points(rows), ascent.utility.structured
            )
        ascent.enter(stage)
        for _ in range(stage.rounds):
            ascent.climb()
            incumbent.consider(ascent)
            yield
        among, rows = ascent.count // incumbent.snapshots, np.arange(ascent.count)
        if (keep := max(1, math.ceil(share * among))) < among:
            rows = best_rows(ascent.utilities(), among, keep)
    return ascent.points(rows)


def side_by_side(routes: list[Rounds]) -> Rounds:
    """One round of each at a time. Returns all winners' points, snapshot by snapshot."""
    winners: dict[int, Array] = {}
    while True:
        for index, rounds in enumerate(routes):
            try:
                if index not in winners:
                    next(rounds)
            except StopIteration as end:
                winners[index] = end.value
        if len(winners) == len(routes):
            points = np.stack([winners[index] for index in sorted(winners)], axis=1)
            return points.reshape(-1, points.shape[2])
        yield
