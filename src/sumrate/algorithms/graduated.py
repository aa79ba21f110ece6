"""Graduated optimisation: climb easier problems first, from several kinds of start.

The sum rate has many local maxima, which differ mostly in the streams that are on. Which way leads
to the best one depends on the network, so the starts are dealt out to routes, and the winners of
the routes then race on the sum rate itself. One iteration is one round of every candidate still
running, and the result is the best design seen so far.
"""

import copy
from collections.abc import Iterator
from itertools import islice

import numpy as np

from sumrate.algorithms import rzf
from sumrate.engine.ascent.phase_search import rounded, search_phases
from sumrate.engine.ascent.points import beam_points, free_points, has_nulls_to_steer, pools_budgets
from sumrate.engine.ascent.routes import Incumbent, Rounds, Route, follow, side_by_side
from sumrate.engine.ascent.stages import UNCAPPED, Ascent, log_sinr, objective, sum_mse
from sumrate.engine.ascent.stream_selection import select_streams
from sumrate.engine.batch import Batch
from sumrate.engine.effective_channels import node_links
from sumrate.engine.loop import run_batch
from sumrate.engine.starts import closed_form_start
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome, Task, interleave, take
from sumrate.kernels.ascent.points import HELD
from sumrate.model.budgets import energy, scale_onto_budgets, unit_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.compiler import cpu_clock

_QUIET = 0.01  # the amplitude of streams that start switched off: at zero they could not return
_POLISH_SLACK = 1e-6

DIRECT: Route = ((objective(UNCAPPED, 3), 0.5), (objective(UNCAPPED, 3), 0))
ROUTES: tuple[tuple[Route, bool], ...] = (  # and whether its starts are sparse
    # All streams on and aligned: best at high SNR, where the antennas allow it.
    (((sum_mse(20, 4), 0.5), (sum_mse(30, 7), 0), (log_sinr(40, 3), 0)), False),
    # All streams on at first, and then the weakest give way: best at moderate SNR.
    (((log_sinr(14, 4), 1), (objective(26, 3), 0.3), (objective(34, 3), 0)), False),
    # Streams are chosen at low SNR: best where more of them are equally strong than can be served.
    (((objective(14, 2), 1), (objective(24, 2), 0.5), (objective(34, 2), 0)), False),
    # One stream on, and others join if they help: best for power control.
    (DIRECT, True),
    # The gains as they are decide who stays: best with path loss.
    (DIRECT, False),
)
RACE: Route = (
    (objective(46, 2, sharpness=4), 1),
    (objective(58, 2, sharpness=5), 0.5),
    (objective(74, 2, sharpness=6), 1),
    (objective(UNCAPPED, 4, squarings=8, sharpness=8), 0),
)
POLISH = objective(UNCAPPED, 1, sharpness=10)


def only(problem: Problem, design: Design, on: Array) -> Design:
    """The design with equal powers on the streams of a mask, and almost none on the others."""
    transmit = unit_rows(design.transmit) * np.where(on, 1, _QUIET)[..., None]
    return scale_onto_budgets(problem, Design(transmit, design.middle))


def sparse_starts(problem: Problem, starts: Design, per_snapshot: int) -> Design:
    """Switch on the strongest stream alone, then the second strongest, ...; then random pairs."""
    system, rows = problem.system, np.arange(len(problem))
    gains = energy(node_links(problem, starts.middle), (2, 4))
    gains = gains[:, system.receiver_of, system.transmitter_of] * system.is_used
    strength = gains * problem.weights
    number, on = rows % per_snapshot, np.zeros(strength.shape, bool)
    on[rows, np.argsort(-strength, axis=1, kind="stable")[rows, number % system.streams]] = True
    later = rows[number >= system.streams]
    on[later, energy(starts.transmit[later]).argmax(axis=1)] = True
    return only(problem, starts, on)


def ready_made(task: Task) -> list[Design]:
    """Designs that may be close to a maximum already: RZF for all, for a selection, and yours."""
    problem = task.problem
    first = take(task.starts, np.arange(len(problem)) * task.settings.starts)
    regularised = closed_form_start(rzf.design, problem, first.middle)
    designs = [regularised, only(problem, regularised, select_streams(problem, regularised))]
    if task.settings.start != "random":
        designs.append(first)
    return designs


def explore(task: Task, incumbent: Incumbent, structured: bool) -> Iterator[None]:
    """Follow all routes side by side, and then race their winners. Pauses after each round."""
    snapshots, starts = np.arange(len(task.problem)), task.settings.starts

    def repeated(times: int) -> Problem:
        return task.problem.take(np.repeat(snapshots, times))

    def begin(route: Route, problem: Problem, design: Design) -> Rounds:
        points = (beam_points if structured else free_points)(problem, design)
        return follow(route, Ascent(problem, points, structured), incumbent)

    running = []
    for index, (route, is_sparse) in enumerate(ROUTES[:starts]):
        numbers = np.arange(index, starts, len(ROUTES))
        problem = repeated(len(numbers))
        design = take(task.starts, np.ravel(snapshots[:, None] * starts + numbers))
        design = sparse_starts(problem, design, len(numbers)) if is_sparse else design
        running.append(begin(route, problem, design))
    designs = ready_made(task)
    running.append(begin(DIRECT, repeated(len(designs)), interleave(designs)))
    winners = yield from side_by_side(running)
    yield from follow(RACE, Ascent(repeated(len(running)), winners, structured), incumbent)


def explore_discrete(task: Task, incumbent: Incumbent, structured: bool) -> Iterator[None]:
    """Explore with continuous phases, counting only their roundings; then search the grid."""
    continuous = copy.deepcopy(incumbent)
    for _ in explore(task, continuous, structured):
        incumbent.consider(rounded(task.problem, continuous.points, structured))
        yield
    yield from search_phases(task, incumbent, structured, rzf.design)


def finalist(problem: Problem, incumbent: Incumbent, structured: bool) -> Ascent:
    """The best so far, in a form that can reach the maximum itself."""
    if structured and not pools_budgets(problem.system):
        ascent = Ascent(problem, incumbent.points, structured)
    else:
        ascent = Ascent(problem, free_points(problem, incumbent.design, _POLISH_SLACK))
    ascent.enter(POLISH._replace(phases=HELD) if problem.system.phase_bits else POLISH)
    return ascent


def polish(batch: Batch, iteration: int) -> Array:
    """One more round on the objective. Iteration 0 has none to compare with."""
    assert isinstance(batch, Ascent)
    if iteration:
        batch.climb()
        batch.report_best()  # a soft minimum can rise while the real one falls
    return batch.values(batch.rate)


def run(task: Task) -> Outcome:
    """Explore for a fixed number of rounds, and polish the winner until its rate settles."""
    count, settings = len(task.problem), task.settings
    structured = has_nulls_to_steer(task.problem.system)
    incumbent = Incumbent(Batch(task.problem.take(task.snapshot_of_start), task.starts), count)
    columns, clock = [incumbent.rate.copy()], [cpu_clock()]
    rounds = explore_discrete if task.problem.system.phase_bits else explore
    for _ in islice(rounds(task, incumbent, structured), settings.max_iterations):
        columns.append(incumbent.rate.copy())
        clock.append(cpu_clock())
        task.progress(len(columns) - 1)
    explored = len(columns) - 1
    iterations, status = np.full(count, explored), np.full(count, Status.MAX_ITERATIONS, np.int8)
    if left := settings.max_iterations - explored:
        polished = run_batch(
            finalist(task.problem, incumbent, structured),
            polish,
            polish,
            left,
            settings.tolerance,
            progress=lambda done: task.progress(explored + done),
        )
        columns += list(np.fmax(polished.history[:, 1:].T, incumbent.rate))
        clock += list(polished.clock[1:])
        incumbent.adopt(polished.design, polished.sinr, polished.history[:, -1])
        iterations, status = iterations + polished.iterations, polished.status
    history = np.array(columns).T
    return Outcome(incumbent.design, incumbent.sinr, history, iterations, status, np.array(clock))
