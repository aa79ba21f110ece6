"""Exact interference alignment: Newton's method on the alignment equations.

Alternation stalls far from alignment. Newton's method begins at a design that an ascent made for
high SNR with all streams on, which lies close to an alignment with a high rate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sumrate.engine.alignment import Alignment
from sumrate.engine.ascent.points import free_points
from sumrate.engine.ascent.snr_caps import noise_factors, rescale
from sumrate.engine.ascent.stages import Ascent
from sumrate.engine.batch import Batch
from sumrate.engine.loop import record, run_batch, score_with_mmse
from sumrate.engine.multistart.schedule import log_sinr, sum_mse
from sumrate.engine.task import Outcome, Task, take
from sumrate.kernels.alignment.newton import alignment_step
from sumrate.kernels.workspace import alignment_entries
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.rates import worst_leakage
from sumrate.model.system import System
from sumrate.status import Status

ALIGNED_LEAKAGE = 1e-16  # interference over signal power, in the worst stream
_DESIGN_SNR_DB = 50
_STAGES = (sum_mse(20, 5), sum_mse(30, 10), log_sinr(40, 4), log_sinr(_DESIGN_SNR_DB, 4))


def _coarse(values: Array) -> Array:
    return values.astype(np.complex64).astype(np.complex128)


def near_alignment(problem: Problem, starts: Design) -> Design:
    """A design for 50 dB at every node, whatever the real SNR, with all streams on."""
    at_relays, at_receivers = noise_factors(problem, _DESIGN_SNR_DB, _DESIGN_SNR_DB)
    strong = rescale(problem, at_relays, at_receivers)
    # The ascent magnifies rounding errors. With their last digits dropped, its inputs are the
    # same at every SNR and gain, and so is the alignment. Newton's method gets all digits.
    direct, first_hop, second_hop = map(
        _coarse, (strong.direct, strong.first_hop, strong.second_hop)
    )
    strong = replace(strong, direct=direct, first_hop=first_hop, second_hop=second_hop)
    starts = scale_onto_budgets(strong, starts)
    starts = Design(_coarse(starts.transmit), _coarse(starts.middle))
    ascent = Ascent(strong, free_points(strong, starts))
    for stage in _STAGES:
        ascent.enter(stage)
        for _ in range(stage.rounds):
            ascent.ascend()
    design = ascent.design(np.arange(len(problem)))
    return design._replace(middle=design.middle * at_relays.reshape(*design.middle.shape[:3], 1))


def score(batch: Alignment, iteration: int = 0) -> Array:
    """Scale onto the budgets in a way that keeps alignment, and return the worst leakage."""
    before = np.abs(batch.middle).max(axis=(1, 2, 3), initial=0)
    batch.separate_streams()
    batch.give_equal_power()
    if batch.system.relays and batch.system.has_direct_link:
        # The second slot's part of u undoes the change of G against the direct link.
        after = np.abs(batch.middle).max(axis=(1, 2, 3))
        factor = np.where(after > 0, before / after, 1)
        batch.receive[:, :, batch.system.receive_antennas // 2 :] *= factor[:, None, None, None]
    batch.measure()
    alignment_step(batch.links, *batch.filters, batch.leakage, batch.each, False, batch.space)
    return batch.values(batch.leakage)


def newton_step(batch: Alignment, iteration: int) -> Array:
    """The shortest change of u, V and G that solves the linearised equations."""
    alignment_step(batch.links, *batch.filters, batch.leakage, batch.each, True, batch.space)
    return score(batch)


def is_proper(system: System) -> bool:
    """Whether there are as many unknowns as equations, so that a solution is likely."""
    each = system.streams_per_user
    unknowns = system.streams * (system.transmit_antennas + system.receive_antennas - 2 * each)
    relayed = system.relay_ports * system.relay_antennas
    return unknowns + relayed >= system.streams * (system.streams - each)


def is_done(persists: bool, leakage: Array, previous: Array, tolerance: float) -> Array:
    """The tolerance bounds the leakage itself.

    On the way to a solution the leakage may rise for a while. Where none is to be expected, or
    only rounding errors are left, a rise ends the search.
    """
    may_rise = persists & (previous > ALIGNED_LEAKAGE)
    return ~((leakage > tolerance) & (may_rise | (leakage < previous)))


def fall_back(outcome: Outcome, rows: Array, problem: Problem, near: Design) -> None:
    """Where Newton's method only wandered, return the design that it began from."""
    problem = problem.take(rows)
    batch = Batch(problem, scale_onto_budgets(problem, take(near, rows)))
    outcome.history[rows] = score_with_mmse(batch)[:, None]
    record(outcome, rows, batch, np.arange(len(rows)))
    outcome.status[rows] = Status.NOT_ALIGNED


def align(
    problem: Problem,
    design: Design,
    max_iterations: int,
    tolerance: float = ALIGNED_LEAKAGE,
    progress: Callable[[int], None] = lambda iteration: None,
) -> Outcome:
    """Newton's method from each design, which has its receive filters."""
    batch = Alignment(problem, design)
    batch.reserve(alignment_entries(problem.system))
    criterion = partial(is_done, is_proper(problem.system))
    return run_batch(batch, score, newton_step, max_iterations, tolerance, criterion, progress)


def run(task: Task) -> Outcome:
    """Align from every start, and keep the aligned design with the highest rate."""
    settings, problem = task.settings, task.problem.take(task.snapshot_of_start)
    near = near_alignment(problem, task.starts)
    outcome = align(problem, near, settings.max_iterations, settings.tolerance, task.progress)
    aligned = worst_leakage(problem, outcome.design) <= ALIGNED_LEAKAGE
    outcome.status[:] = Status.ALIGNED
    if not aligned.all():
        fall_back(outcome, np.flatnonzero(~aligned), problem, near)
    rates = outcome.history[:, -1]
    return outcome.best(np.where(aligned, rates, -1 / (1 + rates)), settings.starts)
