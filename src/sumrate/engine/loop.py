"""The loop that all iterative algorithms share: history, stopping, and the best of the starts."""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

import numpy as np

from sumrate.engine.batch import Batch
from sumrate.engine.task import Outcome, Task
from sumrate.kernels.stopping import is_moving
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System
from sumrate.simd.clock import cpu_clock
from sumrate.simd.layout import LANES
from sumrate.status import Status

Criterion = Callable[[Array, Array, float], Array]

_COMPACT_BELOW = 0.7


class State(Protocol):
    """What the loop needs of an algorithm's state. `Batch` documents it."""

    system: System
    count: int

    def reported_rates(self) -> Array: ...
    def report(self, rows: Array) -> tuple[Design, Array]: ...
    def take(self, rows: Array) -> Self: ...


Kind = TypeVar("Kind", bound=State)
# A step takes the state and the iteration, and returns the algorithm's objective per snapshot.
Step = Callable[[Kind, int], Array]


def has_settled(objective: Array, previous: Array, tolerance: float) -> Array:
    """The usual reason to stop. NaN stops too."""
    return np.asarray(~is_moving(objective, previous, tolerance))


def record(outcome: Outcome, rows: Array, batch: State, lanes: Array) -> None:
    """Copy the filters and SINRs of some lanes into rows of the outcome."""
    design, outcome.sinr[rows] = batch.report(lanes)
    for stored, fresh in zip(outcome.design, design, strict=True):
        assert stored is not None
        stored[rows] = fresh


def run_batch(
    batch: Kind,
    begin: Step[Kind],
    step: Step[Kind],
    max_iterations: int,
    tolerance: float,
    criterion: Criterion = has_settled,
    progress: Callable[[int], None] = lambda iteration: None,
) -> Outcome:
    """Call `begin` as iteration 0, and then `step` until each snapshot stops."""
    owner = np.arange(batch.count)  # the row of the outcome that each lane works for
    running = np.ones(batch.count, bool)
    objective = begin(batch, 0)
    columns, clock = [batch.reported_rates()], [cpu_clock()]
    system, streams = batch.system, (batch.count, batch.system.streams)
    outcome = Outcome(
        Design(
            np.empty((*streams, system.transmit_antennas), complex),
            np.empty((batch.count, *system.middle_shape), complex),
            np.empty((*streams, system.receive_antennas), complex),
        ),
        np.empty(streams),
        history=np.empty(0),
        iterations=np.full(batch.count, max_iterations),
        status=np.full(batch.count, Status.MAX_ITERATIONS, np.int8),
        clock=np.empty(0),
    )
    left = batch.count
    for iteration in range(1, max_iterations + 1):
        previous, objective = objective, step(batch, iteration)
        column = batch.reported_rates()
        if left < len(outcome.sinr):
            column, rates = columns[-1].copy(), column
            column[owner[running]] = rates[running]
        columns.append(column)
        clock.append(cpu_clock())
        progress(iteration)
        if not tolerance:
            continue
        lanes = np.flatnonzero(running & criterion(objective, previous, tolerance))
        if not len(lanes):
            continue
        record(outcome, owner[lanes], batch, lanes)
        outcome.iterations[owner[lanes]] = iteration
        outcome.status[owner[lanes]] = Status.CONVERGED
        running[lanes] = False
        left -= len(lanes)
        if not left:
            break
        # Stopped lanes compute on, unread, until enough of them make repacking worth its cost.
        if batch.count > LANES and left < _COMPACT_BELOW * batch.count:
            lanes = np.flatnonzero(running)
            batch, owner, objective = batch.take(lanes), owner[lanes], objective[lanes]
            running = running[lanes]
    record(outcome, owner[running], batch, np.flatnonzero(running))
    outcome.history, outcome.clock = np.array(columns).T, np.array(clock)
    return outcome


def run_iterations(
    task: Task, begin: Step[Kind], step: Step[Kind], kind: Callable[[Problem, Design], Kind]
) -> Outcome:
    """Run every start of a task, and keep each snapshot's highest rate."""
    settings = task.settings
    problem = task.problem if settings.starts == 1 else task.problem.take(task.snapshot_of_start)
    batch = kind(problem, task.starts)
    outcome = run_batch(
        batch, begin, step, settings.max_iterations, settings.tolerance, progress=task.progress
    )
    return outcome.best(outcome.history[:, -1], settings.starts)


def score_with_mmse(batch: Batch, iteration: int = 0) -> Array:
    """Refresh the receive filters, and return the weighted sum rates."""
    batch.refresh_receive_filters()
    return batch.values(batch.rate)
