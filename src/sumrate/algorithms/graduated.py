"""Graduated optimisation: solve easier problems first, and spend effort where it buys rate.

1. Screen: optimise from four guesses. If all end at one design with every stream on, go to step 4.
2. Explore: the sum rate has many local maxima, which differ mostly in the streams that are on. So
   the starts are assigned to routes through easier problems, each of which suits some networks.
3. Eliminate: the best of each route go on at rising SNR, and those that cannot catch up drop out.
4. Converge: the rest are optimised by full BFGS, until they have converged or cannot win.

One iteration is one round of every candidate still running, and the result is the best so far.
Where only powers are left to choose, max-min is solved exactly instead, and so is the least power
on a plain downlink.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sumrate.algorithms import ia_exact, rzf
from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine.ascent.guesses import guesses_for_constraints
from sumrate.engine.ascent.phase_search import RoundingIncumbent, search_phases
from sumrate.engine.ascent.stages import Ascent, ascent_from, final_ascent, merged, solutions_of
from sumrate.engine.ascent.stream_selection import only, select_streams, sparse_starts
from sumrate.engine.batch import Batch, with_mmse_receivers
from sumrate.engine.loop import score_with_mmse
from sumrate.engine.multistart.schedule import (
    DIRECT,
    ELIMINATION,
    FINAL,
    SCREENING,
    assign_routes,
)
from sumrate.engine.multistart.search import (
    Incumbent,
    Rounds,
    converge,
    eliminate,
    follow,
    leaders,
    side_by_side,
)
from sumrate.engine.reductions import least_power, power_only
from sumrate.engine.starts import closed_form_start
from sumrate.engine.task import Outcome, Task, best_rows, interleave, take
from sumrate.model.checks import Array
from sumrate.model.phases import HELD
from sumrate.model.problem import Design
from sumrate.model.system import System
from sumrate.simd.clock import cpu_clock, loading
from sumrate.simd.denormals import flushed_denormals
from sumrate.simd.layout import unpack
from sumrate.status import Status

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


def is_easy(task: Task, screened: Ascent, best: Array) -> Array:
    """(snapshot,): whether the guesses agree with no stream off. More starts ask for a search."""
    values, problem = screened.utilities().reshape(len(best), -1), task.problem
    is_on = (unpack(screened.sinr, best) > 1) | ~problem.system.is_used | (problem.weights == 0)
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


def finish(task: Task, candidates: Ascent, incumbent: Incumbent) -> Rounds:
    """Let the candidates converge; on a grid of phases, search that first."""
    stage = FINAL
    if candidates.system.phase_bits:
        candidates = yield from search_phases(task, candidates, incumbent, rzf.design)
        stage = FINAL._replace(phases=HELD)
    yield from converge(final_ascent(candidates, stage), incumbent, task.settings.tolerance)


def explore(task: Task, guesses: Ascent, incumbent: Incumbent) -> Rounds:
    """Follow all routes side by side for the snapshots of these guesses, eliminate, and finish."""
    snapshots, starts, routes = guesses.owners, task.settings.starts, []
    for route, assigned in assign_routes(starts).items():
        numbers = np.array(assigned)
        owners = snapshots.repeat(len(numbers))
        places = np.tile(range(len(numbers)), len(snapshots))
        problem = task.problem.take(owners)
        design = take(task.starts, owners * starts + numbers[places])
        if route is DIRECT:
            sparse = np.flatnonzero(places % 2 == 0)
            parts = sparse_starts(problem.take(sparse), take(design, sparse), places[sparse] // 2)
            design.transmit[sparse], design.middle[sparse] = parts.transmit, parts.middle
        routes.append(follow(route, ascent_from(problem, design, owners), incumbent))
    if has_alignments(task.problem.system):
        routes.append(follow(SCREENING, aligned(task, snapshots), incumbent))
    candidates = merged(task.problem, [guesses, *(yield from side_by_side(routes))])
    yield from finish(task, (yield from eliminate(ELIMINATION, candidates, incumbent)), incumbent)


def search(task: Task, incumbent: Incumbent) -> Rounds:
    """All four steps. Pauses after each round."""
    screened = yield from follow(SCREENING, first_guesses(task), incumbent)
    best = leaders(screened.utilities(), screened.owners)
    easy = is_easy(task, screened, best)
    ways = ((finish, best[easy]), (explore, best[~easy]))
    yield from side_by_side(
        [way(task, screened.restart(rows), incumbent) for way, rows in ways if len(rows)]
    )


def balance(task: Task, incumbent: Incumbent) -> Iterator[None]:
    """The global max-min optimum, where only powers are left to choose."""
    found = power_only.Balance(task.problem)
    for moves in found.turns(task.settings.tolerance):
        batch = Batch(task.problem, found.links.design(found.powers))
        incumbent.offer(
            np.arange(batch.count), score_with_mmse(batch), partial(solutions_of, batch)
        )
        incumbent.status[~moves] = Status.CONVERGED
        yield


def search_with_constraints(task: Task) -> Outcome:
    """As a scheme, from the solutions of the nearest problems."""
    guesses = guesses_for_constraints(task, run)
    with flushed_denormals(is_on=False):  # else np.finfo, which JAX reads, warns in NumPy 2.0
        with loading():
            from sumrate.engine.constrained.linear import run_linear  # JAX is slow to import

        return run_linear(task, guesses)


def spend_least(task: Task) -> Outcome:
    """Exactly, unless one of several budgets binds. If no power suffices, max-min comes closest."""
    outcome, is_solved, is_infeasible = least_power.solve_least_power(task)
    if len(rows := np.flatnonzero(is_infeasible)):
        own = task.take(rows)
        status = np.full(len(rows), Status.INFEASIBLE, np.int8)
        closest = Outcome(
            *with_mmse_receivers(own.problem, guesses_for_constraints(own, run)[0]),
            outcome.history[rows],
            outcome.iterations[rows],
            status,
            np.full(2, cpu_clock()),
        )
        outcome.put(rows, closest)
    if len(rows := np.flatnonzero(~is_solved & ~is_infeasible)):
        outcome.put(rows, search_with_constraints(task.take(rows)))
    return outcome


def run(task: Task) -> Outcome:
    """Maximise the objective."""
    system, settings = task.problem.system, task.settings
    if not settings.is_unconstrained_rate_problem:
        return spend_least(task) if least_power.applies(task) else search_with_constraints(task)
    starts = Batch(task.problem.take(task.snapshot_of_start), task.starts)
    rows = best_rows(scores := score_with_mmse(starts), settings.starts, 1)
    kind = RoundingIncumbent if system.phase_bits else Incumbent
    incumbent = kind(scores[rows], solutions_of(starts, rows))
    is_exact = system.objective == "max_min" and not (
        system.has_surface or power_only.obstacle(system)
    )

    def rounds() -> Iterator[None]:
        for done, _ in enumerate((balance if is_exact else search)(task, incumbent), 1):
            task.progress(done)
            yield

    history, iterations, clock = incumbent.record(
        rounds(), settings.max_iterations, incumbent.score, cpu_clock
    )
    *filters, sinr = incumbent.solution
    return Outcome(Design(*filters), sinr, history, iterations, incumbent.status, clock)
