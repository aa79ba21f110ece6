"""Graduated optimisation: climb easier problems first, from several kinds of start.

The sum rate has many local maxima, and at high SNR an ascent ends in one that switches users off.
Which easier problem leads to the best one depends on the network, so the starts are dealt out to
four routes, and the winners of the routes then race on the sum rate itself. One iteration is one
round of every candidate still running, and the result is the best design seen so far.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sumrate.algorithms import rzf
from sumrate.engine.ascent import Ascent, Stage
from sumrate.engine.batch import Batch
from sumrate.engine.loop import run_batch, score_with_mmse
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome, Task, best_rows, interleave, take
from sumrate.model.budgets import energy, scale_onto_budgets, unit_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.compiler import cpu_clock
from sumrate.simd.layout import unpack

UNCAPPED = math.inf
_QUIET = 0.01  # the amplitude of streams that start switched off: at zero they could not return


def sum_mse(snr_cap_db: float, rounds: int) -> Stage:
    """Minimise the sum of MSEs, which keeps all streams on and drives them towards alignment."""
    return Stage(1.0, True, snr_cap_db, rounds)


def log_sinr(snr_cap_db: float, rounds: int) -> Stage:
    """Maximise the sum of log SINRs, which keeps all streams on but lets some be weak."""
    return Stage(1e-3, False, snr_cap_db, rounds)


def sum_rate(snr_cap_db: float, rounds: int) -> Stage:
    """Maximise the sum rate."""
    return Stage(1.0, False, snr_cap_db, rounds)


class Route(NamedTuple):
    """Stages, each with the share of the candidates that go on after it (at least one does)."""

    stages: tuple[tuple[Stage, float], ...]
    sparse: bool = False


ROUTES = (
    # All streams on and aligned: best at high SNR, where the antennas allow it.
    Route(((sum_mse(20, 4), 0.5), (sum_mse(30, 7), 0), (log_sinr(40, 3), 0))),
    # All streams on at first, and then the weakest give way: best at moderate SNR.
    Route(((log_sinr(14, 4), 1), (sum_rate(26, 3), 0.3), (sum_rate(34, 3), 0))),
    # Streams are chosen at low SNR: best in overloaded networks.
    Route(((sum_rate(14, 2), 1), (sum_rate(24, 2), 0.5), (sum_rate(34, 2), 0))),
    # One stream on, and others join if they help: best for power control.
    Route(((sum_rate(UNCAPPED, 3), 0.5), (sum_rate(UNCAPPED, 3), 0)), sparse=True),
)
RACE = Route(
    ((sum_rate(46, 2), 1), (sum_rate(58, 2), 0.5), (sum_rate(74, 2), 1), (sum_rate(UNCAPPED, 4), 0))
)


class Incumbent:
    """The best design of each snapshot so far."""

    def __init__(self, batch: Batch, snapshots: int) -> None:
        self.snapshots = snapshots
        rows = best_rows(score_with_mmse(batch), batch.count // snapshots, 1)
        self.design, self.sinr = batch.design(rows), unpack(batch.sinr, rows)
        self.rate = batch.values(batch.rate)[rows]

    def consider(self, batch: Batch) -> None:
        """Take over the candidates that do better."""
        rates = batch.values(batch.rate)
        rows = best_rows(rates, batch.count // self.snapshots, 1)
        self.adopt(batch.design(rows), unpack(batch.sinr, rows), rates[rows])

    def adopt(self, design: Design, sinr: Array, rate: Array) -> None:
        """Take over the rows of one design per snapshot that do better."""
        better = rate > self.rate
        kept = (*self.design, self.sinr, self.rate)
        for old, new in zip(kept, (*design, sinr, rate), strict=True):
            if old is not None and new is not None:
                old[better] = new[better]


def sparse_starts(problem: Problem, starts: Design, per_snapshot: int) -> Design:
    """Switch on the strongest stream alone, then the second strongest, ...; then random pairs."""
    system, rows = problem.system, np.arange(len(problem))
    links = np.abs(problem.end_to_end(starts.relay)).reshape(
        len(problem), system.receivers, system.receive_antennas, system.transmitters, -1
    )
    strength = energy(links, (2, 4))[:, system.receiver_of, system.transmitter_of] * system.weights
    number = rows % per_snapshot
    amplitudes = np.full(strength.shape, _QUIET)
    amplitudes[
        rows, np.argsort(-strength, axis=1, kind="stable")[rows, number % system.streams]
    ] = 1
    later = rows[number >= system.streams]
    amplitudes[later, energy(starts.transmit[later]).argmax(axis=1)] = 1
    transmit = unit_rows(starts.transmit) * amplitudes[..., None]
    return scale_onto_budgets(problem, Design(transmit, starts.relay))


def follow(route: Route, ascent: Ascent, incumbent: Incumbent) -> Generator[None, None, Ascent]:
    """Climb a route, pausing after each round. Returns each snapshot's winner."""
    for stage, share in route.stages:
        ascent.enter(stage)
        for _ in range(stage.rounds):
            ascent.climb()
            incumbent.consider(ascent)
            yield
        among = ascent.count // incumbent.snapshots
        if (keep := max(1, math.ceil(share * among))) < among:
            ascent = ascent.take(best_rows(ascent.utilities(), among, keep))
    return ascent


def ready_made(task: Task) -> list[Design]:
    """Designs that may be close to a maximum already, and so join the race as they are."""
    designs = []
    if task.settings.start != "random":
        designs.append(take(task.starts, np.arange(len(task.problem)) * task.settings.starts))
    if task.problem.system.has_direct_link:
        # With spare antennas and widely spread gains, an ascent is slow to dig the same nulls.
        designs.append(rzf.design(task.problem))
    return designs


def explore(task: Task, incumbent: Incumbent) -> Generator[None, None, Ascent]:
    """Follow all routes side by side, and then race their winners. Pauses after each round."""
    snapshots, starts = np.arange(len(task.problem)), task.settings.starts
    running = []
    for index, route in enumerate(ROUTES[:starts]):
        numbers = np.arange(index, starts, len(ROUTES))
        problem = task.problem.take(np.repeat(snapshots, len(numbers)))
        design = take(task.starts, np.ravel(snapshots[:, None] * starts + numbers))
        if route.sparse:
            design = sparse_starts(problem, design, len(numbers))
        running.append(follow(route, Ascent(problem, design), incumbent))
    winners = ready_made(task)
    while running:
        for rounds in list(running):
            if (winner := _advance(rounds)) is not None:
                winners.append(winner.design(snapshots))
                running.remove(rounds)
        if running:
            yield
    finalists = Ascent(task.problem.take(np.repeat(snapshots, len(winners))), interleave(winners))
    finalists.refresh_receive_filters()
    incumbent.consider(finalists)
    return (yield from follow(RACE, finalists, incumbent))


def _advance(rounds: Generator[None, None, Ascent]) -> Ascent | None:
    """Run one round; or, if none is left, return the winners."""
    try:
        next(rounds)
    except StopIteration as end:
        winners: Ascent = end.value
        return winners
    return None


def polish(batch: Batch, iteration: int) -> Array:
    """One more round on the sum rate."""
    assert isinstance(batch, Ascent)
    batch.climb()
    return batch.values(batch.rate)


def run(task: Task) -> Outcome:
    """Explore for a fixed number of rounds, and polish the winner until its rate settles."""
    count, settings = len(task.problem), task.settings
    incumbent = Incumbent(Batch(task.problem.take(task.snapshot_of_start), task.starts), count)
    columns, clock = [incumbent.rate.copy()], [cpu_clock()]
    rounds, winners = explore(task, incumbent), None
    while len(columns) <= settings.max_iterations and (winners := _advance(rounds)) is None:
        columns.append(incumbent.rate.copy())
        clock.append(cpu_clock())
        task.progress(len(columns) - 1)
    iterations = np.full(count, len(columns) - 1)
    status = np.full(count, Status.MAX_ITERATIONS, np.int8)
    if winners is not None:
        left = settings.max_iterations + 1 - len(columns)
        polished = run_batch(
            winners,
            score_with_mmse,
            polish,
            left,
            settings.tolerance,
            progress=lambda done: task.progress(len(columns) - 1 + done),
        )
        columns += list(np.fmax(polished.history[:, 1:].T, incumbent.rate))
        clock += list(polished.clock[1:])
        incumbent.adopt(polished.design, polished.sinr, polished.history[:, -1])
        iterations, status = iterations + polished.iterations, polished.status
    history = np.array(columns).T
    return Outcome(incumbent.design, incumbent.sinr, history, iterations, status, np.array(clock))
