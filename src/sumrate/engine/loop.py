"""The loop that all iterative algorithms share: history, stopping, and the best of the starts."""

from collections.abc import Callable

import numpy as np

from sumrate.engine.batch import Batch
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome, Task
from sumrate.model.checks import Array
from sumrate.model.problem import Design
from sumrate.simd.compiler import cpu_clock
from sumrate.simd.layout import LANES

# A step takes the batch and the iteration, and returns the algorithm's objective per snapshot.
Step = Callable[[Batch, int], Array]
Criterion = Callable[[Array, Array, float], Array]
_COMPACT_BELOW = 0.7


def has_settled(objective: Array, previous: Array, tolerance: float) -> Array:
    """Whether the change is within the tolerance, which is relative for objectives below 1."""
    moving: Array = np.abs(objective - previous) > tolerance * np.minimum(np.abs(objective), 1)
    return ~moving  # so that NaN stops too


def record(outcome: Outcome, rows: Array, batch: Batch, lanes: Array) -> None:
    """Copy the filters and SINRs of some lanes into rows of the outcome."""
    design, outcome.sinr[rows] = batch.report(lanes)
    for stored, fresh in zip(outcome.design, design, strict=True):
        assert stored is not None
        stored[rows] = fresh


def run_batch(
    batch: Batch,
    begin: Step,
    step: Step,
    max_iterations: int,
    tolerance: float,
    criterion: Criterion = has_settled,
    progress: Callable[[int], None] = lambda iteration: None,
) -> Outcome:
    """Call `begin` as iteration 0, and then `step` until each snapshot stops."""
    owner = np.arange(batch.count)  # the row of the outcome that each lane works for
    running = np.ones(batch.count, bool)
    batch.max_iterations, batch.tolerance = max_iterations, float(tolerance)
    objective = begin(batch, 0)
    columns, clock = [batch.reported_rates()], [cpu_clock()]
    system, streams = batch.system, (batch.count, batch.system.streams)
    outcome = Outcome(
        Design(
            np.empty((*streams, system.transmit_antennas), complex),
            np.empty((batch.count, *system.hop_shape), complex),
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


def run_iterations(task: Task, begin: Step, step: Step, engine: type[Batch] = Batch) -> Outcome:
    """Run every start of a task on its engine, and keep each snapshot's highest rate."""
    settings = task.settings
    problem = task.problem if settings.starts == 1 else task.problem.take(task.snapshot_of_start)
    if settings.engine == "cvxpy":
        from sumrate.engine.convex import ConvexBatch  # CVXPY is slow to import

        engine = ConvexBatch
    batch = engine(problem, task.starts)
    outcome = run_batch(
        batch, begin, step, settings.max_iterations, settings.tolerance, progress=task.progress
    )
    return outcome.best(outcome.history[:, -1], settings.starts)


def score_with_mmse(batch: Batch, iteration: int = 0) -> Array:
    """Refresh the receive filters, and return the weighted sum rates."""
    batch.refresh_receive_filters()
    return batch.values(batch.rate)
