"""Graduated optimisation: climb easier problems first, and spend effort where it buys rate.

1. Look: climb from four guesses. If all end at one design with every stream on, go to step 4.
2. Explore: the sum rate has many local maxima, which differ mostly in the streams that are on. So
   the starts are dealt out to routes through easier problems, each of which suits some networks.
3. Race: the best of each route climb up to the real SNR, and those that cannot catch up drop out.
4. Settle: the rest climb with the whole curvature, until they have converged or cannot win.

One iteration is one round of every candidate still running, and the result is the best so far.
Where only powers are left to choose, max-min is solved exactly instead.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sumrate.algorithms import ia_exact, rzf
from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine import power_only
from sumrate.engine.ascent.phase_search import RoundingIncumbent, search_phases
from sumrate.engine.ascent.routes import (
    Incumbent,
    Rounds,
    Route,
    follow,
    leaders,
    merged,
    race,
    settle,
    side_by_side,
)
from sumrate.engine.ascent.stages import (
    UNCAPPED,
    Ascent,
    ascent_from,
    final_ascent,
    log_sinr,
    objective,
    sum_mse,
)
from sumrate.engine.ascent.stream_selection import only, select_streams, sparse_starts
from sumrate.engine.batch import Batch
from sumrate.engine.starts import closed_form_start
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome, Task, best_rows, interleave, take
from sumrate.kernels.ascent.points import HELD
from sumrate.model.checks import Array
from sumrate.model.system import System
from sumrate.simd.compiler import cpu_clock
from sumrate.simd.layout import unpack

LOOK: Route = ((objective(UNCAPPED, 4), 1),)
# All streams on and aligned: best at high SNR, where the antennas allow it.
ALIGN: Route = ((sum_mse(20, 4), 0.5), (sum_mse(30, 6), 0.5), (log_sinr(40, 2), 1))
# All streams on at first, and then the weakest give way: best at moderate SNR.
GIVE_WAY: Route = ((log_sinr(14, 3), 1), (objective(26, 2), 0.3), (objective(34, 2), 0.5))
# Streams are chosen at low SNR: best where more are equally strong than can be served.
CHOOSE: Route = ((objective(14, 2), 0.6), (objective(26, 2), 0.3))
# The gains as they are decide: best with path loss. Every other start has only one stream on.
DIRECT: Route = ((objective(UNCAPPED, 3), 0.6), (objective(UNCAPPED, 3), 0.5))
DEAL = (ALIGN, GIVE_WAY, DIRECT, DIRECT, ALIGN, GIVE_WAY, CHOOSE, DIRECT)
RACE = (
    objective(50, 2, sharpness=4),
    objective(70, 2, sharpness=6),
    objective(UNCAPPED, 2, squarings=8, sharpness=8),
)
FINAL = objective(UNCAPPED, 1, squarings=8, sharpness=10)
_AGREEMENT = 1e-3  # of the utility, between the guesses
_MOST_ALIGNED = 24  # streams; Newton's method has an equation for each pair
_NEWTON_STEPS = 30


def first_guesses(task: Task) -> Ascent:
    """RZF with all streams, with a selection and with the strongest; and the first start."""
    problem, snapshots = task.problem, np.arange(len(task.problem))
    first = take(task.starts, snapshots * task.settings.starts)
    regularised = closed_form_start(rzf.design, problem, first.middle)
    selected = only(problem, regularised, select_streams(problem, regularised))
    designs = [regularised, selected, sparse_starts(problem, regularised, 0 * snapshots), first]
    owners = snapshots.repeat(len(designs))
    return ascent_from(problem.take(owners), interleave(designs), owners)


def is_easy(task: Task, look: Ascent, best: Array) -> Array:
    """(snapshot,): whether the guesses agree with no stream off. More starts ask for a search."""
    values, problem = look.utilities().reshape(len(best), -1), task.problem
    is_on = (unpack(look.sinr, best) > 1) | ~problem.system.is_used | (problem.weights == 0)
    agree = np.ptp(values, axis=1) <= _AGREEMENT * abs(values).max(axis=1)
    return np.asarray(
        agree & is_on.all(axis=1) & (task.settings.starts <= ALGORITHMS["graduated"].starts)
    )


def has_alignments(system: System) -> bool:
    """Whether several streams per user can be aligned. An ascent seldom finds the best way."""
    is_small = system.streams_per_user > 1 and system.streams <= _MOST_ALIGNED
    is_plain = not (system.middle_ports or system.has_padding)
    needs_both_ends = max(system.transmit_antennas, system.receive_antennas) < system.streams
    return is_small and is_plain and needs_both_ends and ia_exact.is_proper(system)


def aligned(task: Task, snapshots: Array) -> Ascent:
    """The two best of the exact alignments that Newton's method finds from the starts."""
    starts, owners = task.settings.starts, snapshots.repeat(task.settings.starts)
    problem = task.problem.take(owners)
    batch = Batch(
        problem, take(task.starts, np.ravel(snapshots[:, None] * starts + np.arange(starts)))
    )
    batch.refresh_receive_filters()
    found = ia_exact.align(problem, batch.design(np.arange(batch.count)), _NEWTON_STEPS, 1e-10)
    rows = best_rows(found.history[:, -1], starts, 2)
    return ascent_from(problem.take(rows), take(found.design, rows), owners[rows])


def finish(task: Task, field: Ascent, incumbent: Incumbent) -> Rounds:
    """Settle the candidates; on a grid of phases, search that first."""
    stage = FINAL
    if field.system.phase_bits:
        field = yield from search_phases(task, field, incumbent, rzf.design)
        stage = FINAL._replace(phases=HELD)
    yield from settle(final_ascent(field, stage), incumbent, task.settings.tolerance)


def explore(task: Task, guesses: Ascent, incumbent: Incumbent) -> Rounds:
    """Follow all routes side by side for the snapshots of these guesses, race, and finish."""
    snapshots, starts, routes = guesses.owners, task.settings.starts, []
    for route in dict.fromkeys(DEAL[:starts]):
        numbers = np.array([n for n in range(starts) if DEAL[n % len(DEAL)] is route])
        owners, places = (
            snapshots.repeat(len(numbers)),
            np.tile(range(len(numbers)), len(snapshots)),
        )
        problem, design = (
            task.problem.take(owners),
            take(task.starts, owners * starts + numbers[places]),
        )
        if route is DIRECT:
            sparse = np.flatnonzero(places % 2 == 0)
            parts = sparse_starts(problem.take(sparse), take(design, sparse), places[sparse] // 2)
            design.transmit[sparse], design.middle[sparse] = parts.transmit, parts.middle
        routes.append(follow(route, ascent_from(problem, design, owners), incumbent))
    if has_alignments(task.problem.system):
        routes.append(follow(LOOK, aligned(task, snapshots), incumbent))
    field = merged(task.problem, [guesses, *(yield from side_by_side(routes))])
    yield from finish(task, (yield from race(RACE, field, incumbent)), incumbent)


def search(task: Task, incumbent: Incumbent) -> Rounds:
    """All four steps. Pauses after each round."""
    look = yield from follow(LOOK, first_guesses(task), incumbent)
    best = leaders(look.utilities(), look.owners)
    easy = is_easy(task, look, best)
    ways = ((finish, best[easy]), (explore, best[~easy]))
    yield from side_by_side(
        [way(task, look.restart(rows), incumbent) for way, rows in ways if len(rows)]
    )


def balance(task: Task, incumbent: Incumbent) -> Iterator[None]:
    """The global max-min optimum, where only powers are left to choose."""
    found = power_only.Balance(task.problem)
    for moves in found.turns(task.settings.tolerance):
        batch = Batch(task.problem, found.links.design(found.powers))
        batch.refresh_receive_filters()
        incumbent.take_better(batch, np.arange(batch.count), batch.values(batch.rate))
        incumbent.status[~moves] = Status.CONVERGED
        yield


def run(task: Task) -> Outcome:
    """Maximise the objective."""
    count, system = len(task.problem), task.problem.system
    starts = Batch(task.problem.take(task.snapshot_of_start), task.starts)
    incumbent = (RoundingIncumbent if system.phase_bits else Incumbent)(starts, count)
    is_exact = system.objective == "max_min" and not (
        system.has_surface or power_only.obstacle(system)
    )
    columns, clock = [incumbent.rate.copy()], [cpu_clock()]
    iterations, running = np.zeros(count, int), np.ones(count, bool)
    for _ in islice(
        (balance if is_exact else search)(task, incumbent), task.settings.max_iterations
    ):
        columns.append(incumbent.rate.copy())
        clock.append(cpu_clock())
        iterations, running = iterations + running, incumbent.status != Status.CONVERGED
        task.progress(len(columns) - 1)
    history = np.array(columns).T
    return Outcome(
        incumbent.design, incumbent.sinr, history, iterations, incumbent.status, np.array(clock)
    )
