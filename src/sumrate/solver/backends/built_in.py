"""A built-in algorithm, on a cache-sized chunk of snapshots at a time."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from sumrate.algorithms.table import find_start
from sumrate.engine.closed_forms.scoring import score_design
from sumrate.engine.reductions.large_arrays import expand_transmit, reduce_problem, reduce_starts
from sumrate.engine.starts import closed_form_start, fitted_start, make_starts, random_start
from sumrate.engine.task import Outcome, Task, interleave
from sumrate.model.budgets import power_used
from sumrate.model.checks import check_allocation
from sumrate.model.filters import Filters
from sumrate.model.problem import (
    Design,
    Problem,
    stack_problem,
    to_design,
    to_filter_arrays,
)
from sumrate.model.rates import user_rates
from sumrate.simd.clock import cpu_clock
from sumrate.simd.denormals import flushed_denormals
from sumrate.simd.layout import LANES
from sumrate.simd.self_test import check_numba
from sumrate.solver.checks import starts_bytes
from sumrate.solver.request import Request
from sumrate.solver.result import Result, make_result
from sumrate.solver.scoring.filters import check_phases
from sumrate.status import Status

# Larger chunks leave the cache; in smaller ones Python's share of the time, and the GIL, tell.
_CHUNK_BYTES = 2**21
_LEAST_CHUNK = 128  # snapshots, if they take at most four times those bytes
_MAX_CHUNK_BYTES = 2**30


class BuiltIn:
    """A `Backend` for the algorithms of the table."""

    is_ours = True

    def __init__(self, request: Request) -> None:
        self.channels = request.channels
        self.algorithm = request.algorithm
        self.powers = request.powers
        self.settings, self.system = request.settings, request.system
        self.samples = self.channels.samples_per_drop if self.settings.couples_samples else 1
        if isinstance(self.settings.start, Filters):
            check_phases("start", self.settings.start, self.system, on_grid=False)
        if not self.settings.tolerance:
            shape = len(self.channels), self.settings.max_iterations + 1
            check_allocation("the history", shape, 8)
        check_numba()
        for algorithm in filter(None, (self.algorithm, find_start(self.settings.start))):
            algorithm.load()  # before the clock starts, and before BLAS is held to one thread

    def chunk_size(self) -> int:
        """The most snapshots in a chunk. Results do not depend on it."""
        if self.settings.engine == "cvxpy":
            return LANES
        threads = self.settings.threads
        entries = self.system.channel_entries
        entries += sum(map(math.prod, self.system.filter_shapes().values()))
        entries //= 1 if self.settings.max_iterations else 2  # a closed form keeps no state
        at_once = math.ceil(self.settings.starts / 4)  # `graduated` runs a quarter at a time
        size = _CHUNK_BYTES * min(threads, 2) // (16 * entries * at_once)
        size = max(LANES, size, min(_LEAST_CHUNK, 4 * size) if self.settings.starts == 1 else 0)
        count = threads * math.ceil(len(self.channels) / (size * threads))
        fitting = _MAX_CHUNK_BYTES // starts_bytes(self.settings, self.system)
        return max(1, min(self.unit * math.ceil(len(self.channels) / (count * self.unit)), fitting))

    @property
    def unit(self) -> int:
        """Chunks fill whole lanes, unless that would leave a thread without work."""
        is_few = len(self.channels) < LANES * self.settings.threads
        return 1 if is_few and self.settings.threads > 1 else LANES

    def chunks(self) -> list[slice]:
        """With several threads they shrink towards the end, so all finish together."""
        if len(self.channels) <= 1:
            return [slice(0, 1)]
        count, largest, start, parts = len(self.channels), self.chunk_size(), 0, []
        threads = self.settings.threads
        # Starts add Python time to each chunk.
        shrinks = threads > 1 and self.settings.starts == 1 and self.unit > 1
        while start < count:
            share = max((count - start) // (2 * threads), largest // 6) if shrinks else largest
            size = min(largest, self.unit * math.ceil(max(share, 1) / self.unit))
            size = max(1, size // self.samples) * self.samples
            parts.append(slice(start, min(start + size, count)))
            start += size
        return parts

    def _starts(
        self, problem: Problem, part: slice, progress: Callable[[int], None]
    ) -> list[Design]:
        settings, system = self.settings, problem.system
        snapshots, given = self.channels.snapshot_range[part], None
        if isinstance(settings.start, Filters):
            given = to_design(settings.start[part], problem, self.powers)
        elif closed_form := find_start(settings.start):
            phases = (
                random_start(problem, settings.seed, snapshots, 0).middle
                if system.has_surface
                else np.empty(0)
            )
            given = closed_form_start(closed_form.load().design, problem, phases)
        starts = make_starts(problem, settings, snapshots, given)
        if system.phase_bits and self.algorithm.is_alternating and settings.max_iterations:
            # On a grid the steps of single elements stall, so the continuous result is a start too.
            continuous = replace(problem, system=replace(system, phase_bits=0))
            starts.append(fitted_start(problem, self._outcome(continuous, part, progress).design))
        return starts

    def _outcome(self, problem: Problem, part: slice, progress: Callable[[int], None]) -> Outcome:
        """Run the algorithm, from its starts if it has any."""
        algorithm, system = self.algorithm, problem.system
        is_reduced = self.settings.engine == "cvxpy" or algorithm.gains_by_subspace(system)
        reduced, basis = reduce_problem(problem) if is_reduced else (problem, None)
        if algorithm.max_iterations:
            starts = self._starts(problem, part, progress)
            settings, design = replace(self.settings, starts=len(starts)), interleave(starts)
            design = design if basis is None else reduce_starts(system, design, basis)
            snapshots = self.channels.snapshot_range[part]
            task = Task(reduced, settings, snapshots, design, progress, self.powers, self.samples)
            outcome: Outcome = algorithm.load().run(task)
        else:
            outcome = score_design(reduced, algorithm.load().design(reduced))
        if basis is not None:
            transmit = expand_transmit(system, outcome.design.transmit, basis)
            outcome.design = outcome.design._replace(transmit=transmit)
        outcome.design = problem.without_padding(outcome.design)
        return outcome

    def design(self, chunk: slice, progress: Callable[[float], None]) -> Result:
        settings, channels, system = self.settings, self.channels, self.system
        channels = channels if chunk.stop - chunk.start == len(channels) else channels[chunk]
        most = max(settings.max_iterations, 1)
        flushing = flushed_denormals() if settings.engine == "compiled" else nullcontext()
        # Overflow ends as a failed snapshot, which the result reports.
        with np.errstate(all="ignore"), flushing:
            began = cpu_clock()
            problem = stack_problem(channels, self.system, self.powers)
            outcome = self._outcome(problem, chunk, lambda done: progress(done / most))
            _mark_failures(outcome, problem.overflows())
            if self.system.has_surface:
                outcome.design.middle[outcome.status == Status.FAILED] = 1
            used = power_used(problem, outcome.design, self.powers)
            used = used if math.isfinite(used.sum()) else np.nan_to_num(used)
            outcome.clock[-1] = max(cpu_clock(), outcome.clock[-1])
        filters = to_filter_arrays(outcome.design, problem, self.powers)
        return make_result(
            problem.weights[:, :: system.streams_per_user],
            user_rates(system, outcome.sinr),
            iterations=outcome.iterations,
            status=outcome.status,
            history=outcome.history,
            power_used=used,
            residual=outcome.residual,
            filters=Filters(**filters, direction=system.direction),
            cpu_seconds=outcome.clock - began,
            _log_rows=tuple(
                ((chunk.start + row) // self.channels.samples_per_drop, *entry)
                for row, entries in outcome.logs.items()
                for entry in entries
            ),
        )


def _mark_failures(outcome: Outcome, failed: Any) -> None:
    arrays = [array for array in outcome.design if array is not None]
    for array in (*arrays, outcome.sinr):
        if array.size and not math.isfinite(
            np.vdot(array, array).real
        ):  # which is found faster than which snapshot
            failed = failed | ~np.isfinite(array).all(axis=tuple(range(1, array.ndim)))
    if not np.count_nonzero(failed):
        return
    for array in arrays:
        array[failed] = 0
    outcome.sinr[failed] = outcome.history[failed] = np.nan
    outcome.status[failed] = Status.FAILED
