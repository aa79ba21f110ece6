"""What an algorithm's `run` takes and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sumrate.engine.settings import Settings
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Powers, Problem


@dataclass(frozen=True, eq=False)
class Task:
    """Some snapshots of a problem. `starts` holds `settings.starts` designs for each, in turn."""

    problem: Problem
    settings: Settings
    snapshots: range
    starts: Design
    progress: Callable[[int], None]  # takes the number of iterations done
    powers: Powers = Powers()  # noqa: RUF009 (a tuple); what the problem's budgets of 1 stand for
    samples: int = 1  # how many consecutive snapshots are solved together

    @property
    def snapshot_of_start(self) -> Array:
        """For each row of `starts`, the row of `problem` that it belongs to."""
        return np.repeat(np.arange(len(self.problem)), self.settings.starts)

    def take(self, rows: Array) -> "Task":
        """That of the listed snapshots, which lose their numbers."""
        starts = take(self.starts, np.flatnonzero(np.isin(self.snapshot_of_start, rows)))
        return replace(
            self, problem=self.problem.take(rows), snapshots=range(len(rows)), starts=starts
        )


@dataclass(eq=False)
class Outcome:
    """The solutions of a task, in the problem's scaled units."""

    design: Design
    sinr: Array  # (snapshot, stream)
    history: Array  # (snapshot, iterations + 1)
    iterations: Array
    status: Array
    clock: Array  # (iterations + 1,): the CPU clock when each column of `history` was complete
    residual: Array | None = None  # see `Result`
    logs: dict[int, Sequence[tuple[Any, ...]]] = field(default_factory=dict)  # by row

    def put(self, rows: Array, other: "Outcome") -> None:
        """Replace these rows with all of another outcome."""
        length = max(self.history.shape[1], other.history.shape[1])
        self.history, history, self.clock = (
            extend(each, length) for each in (self.history, other.history, other.clock)
        )
        self.logs |= {rows[row]: entries for row, entries in other.logs.items()}
        own = (*self.design, self.sinr, self.history, self.iterations, self.status, self.residual)
        new = (*other.design, other.sinr, history, other.iterations, other.status, other.residual)
        for target, values in zip(own, new, strict=True):
            if target is not None:
                target[rows] = np.nan if values is None else values

    def best(self, score: Array, starts: int) -> "Outcome":
        """Keep the row with the highest score among each snapshot's `starts` rows."""
        if starts == 1:
            return self
        rows = best_rows(score, starts, 1)
        return replace(
            self,
            design=take(self.design, rows),
            sinr=self.sinr[rows],
            history=self.history[rows],
            iterations=self.iterations[rows],
            status=self.status[rows],
        )


def best_rows(score: Array, among: int, keep: int) -> Array:
    """The rows of the `keep` highest scores in each run of `among` rows; NaN ranks last."""
    order = np.argsort(-score.reshape(-1, among), axis=1, kind="stable")[:, :keep]
    return np.ravel(order + among * np.arange(len(order))[:, None])


def take(design: Design, rows: Array) -> Design:
    """The listed rows of a design."""
    receive = None if design.receive is None else design.receive[rows]
    return Design(design.transmit[rows], design.middle[rows], receive)


def interleave(designs: list[Design]) -> Design:
    """The transmit filters and relay matrices of several designs, snapshot by snapshot."""

    def merged(arrays: list[Array]) -> Array:
        if len(arrays) == 1:
            return arrays[0]
        return np.stack(arrays, axis=1).reshape(len(arrays) * len(arrays[0]), *arrays[0].shape[1:])

    transmit = [design.transmit for design in designs]
    middle = [design.middle for design in designs]
    return Design(merged(transmit), merged(middle))


def extend(series: Array, length: int) -> Array:
    """Lengthen the last axis by repeating its final value."""
    if series.shape[-1] == length:
        return series
    return np.asarray(series[..., np.minimum(np.arange(length), series.shape[-1] - 1)])
