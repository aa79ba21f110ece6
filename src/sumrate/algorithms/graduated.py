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
from dataclasses import replace
from functools import partial

import numpy as np

from sumrate.algorithms import ia_exact, rzf
from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine import power_only
from sumrate.engine.ascent.phase_search import RoundingIncumbent, search_phases
from sumrate.engine.ascent.stages import Ascent, ascent_from, final_ascent, merged, solutions_of
from sumrate.engine.ascent.stream_selection import only, select_streams, sparse_starts
from sumrate.engine.batch import Batch
from sumrate.engine.loop import score_with_mmse
from sumrate.engine.schedule import (
    DIRECT,
    FINAL,
    LOOK,
    RACE,
    dealt,
)
from sumrate.engine.search import Incumbent, Rounds, follow, leaders, race, settle, side_by_side
from sumrate.engine.starts import closed_form_start
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome, Task, best_rows, interleave, take
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.checks import Array
from sumrate.model.objectives import RATE_OBJECTIVES
from sumrate.model.phases import HELD
from sumrate.model.problem import Design
from sumrate.model.system import System
from sumrate.simd.compiler import cpu_clock
from sumrate.simd.layout import unpack

_AGREEMENT = 1e-3  # of the utility, between the guesses
_MOST_ALIGNED = 24  # streams; Newton's method has an equation for each pair
_NEWTON_STEPS = 30
_FAVOURED = 3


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
    for route, hand in dealt(starts).items():
        numbers = np.array(hand)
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
        incumbent.offer(
            np.arange(batch.count), score_with_mmse(batch), partial(solutions_of, batch)
        )
        incumbent.status[~moves] = Status.CONVERGED
        yield


def run(task: Task) -> Outcome:
    """Maximise the objective."""
    system, settings = task.problem.system, task.settings
    if settings.needs_scheme:
        from sumrate.engine.autodiff.linear import run_linear  # JAX is slow to import

        return run_linear(task, guesses_for_scheme(task))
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


def guesses_for_scheme(task: Task) -> list[Design]:
    """Where the default scheme begins: at compiled solutions of the problems nearest to its own."""
    problem, settings = task.problem, task.settings
    system, count = problem.system, len(problem)
    plain = replace(settings, min_rate=None, objective="sum_rate", max_iterations=100)

    def solved(objective: str, weights: Array, share: Array) -> Outcome:
        """With a (snapshot,) share of every budget."""
        factor = np.sqrt(share)[:, None, None]
        forwarded = factor if system.relays else np.ones_like(factor)
        dimmed = replace(
            problem,
            system=replace(system, objective=objective),
            direct=problem.direct * factor,
            first_hop=problem.first_hop * factor,
            second_hop=problem.second_hop * forwarded,
            weights=weights,
        )
        starts = scale_onto_budgets(dimmed.take(task.snapshot_of_start), task.starts)
        found = run(Task(dimmed, plain, task.snapshots, starts, lambda done: None))
        found.design = Design(
            found.design.transmit * factor, found.design.middle * forwarded[..., None]
        )
        return found

    full, guesses = np.ones(count), []
    if system.objective in RATE_OBJECTIVES:
        guesses.append((unlimited := solved(system.objective, problem.weights, full)).design)
    if settings.min_rate is not None:
        least = np.broadcast_to(
            np.repeat(np.broadcast_to(settings.min_rate, system.users), system.streams_per_user),
            problem.weights.shape,
        )
        guesses.append((fair := solved("max_min", least, full)).design)
        if system.objective == "sum_rate":  # maxima differ in who gets what the others leave
            strength = np.argsort(
                np.argsort(-unlimited.sinr.reshape(count, system.users, -1).sum(2))
            )
            for rank in range(min(system.users, _FAVOURED)):
                is_favoured = np.repeat(strength == rank, system.streams_per_user, axis=1)
                weights = np.where(is_favoured, system.users, 1) * least.clip(least.max() / 100)
                guesses.append(solved("proportional_fair", weights, full).design)
        if system.objective not in RATE_OBJECTIVES:  # with about the power that those rates need
            nats = least.max() / system.bits_per_nat / system.streams_per_user
            spare = np.expm1(nats) / np.expm1(nats * fair.history[:, -1])
            guesses.append(solved("max_min", least, np.clip(np.nan_to_num(spare), 1e-12, 1)).design)
    if system.objective == "energy_efficiency":  # the best power is seldom far above the circuits'
        share = min(settings.circuit_power * settings.amplifier_efficiency / sum(task.powers), 1)
        guesses += [
            solved("sum_rate", problem.weights, full * share * each).design for each in (1, 0.1)
        ]
        for rank in range(min(system.streams, 3)):
            alone = sparse_starts(problem, guesses[-1 - rank], np.full(count, rank))
            guesses.append(alone._replace(transmit=alone.transmit * np.sqrt(share)))
    return guesses
