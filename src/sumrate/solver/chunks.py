"""Run an algorithm over a batch of any size, a cache-sized chunk at a time."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sumrate.algorithms.table import Algorithm, find_start
from sumrate.engine.closed_forms.scoring import score_design
from sumrate.engine.large_arrays import expand_transmit, reduce_problem, reduce_starts
from sumrate.engine.settings import Settings
from sumrate.engine.starts import closed_form_start, fitted_start, make_starts, random_start
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome, Task, interleave
from sumrate.model.budgets import power_used
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.problem import (
    Design,
    Powers,
    Problem,
    stack_problem,
    to_design,
    to_filter_arrays,
)
from sumrate.model.rates import user_rates
from sumrate.model.system import System
from sumrate.simd.compiler import cpu_clock
from sumrate.simd.denormals import flushed_denormals
from sumrate.simd.layout import LANES
from sumrate.solver.checks import starts_bytes
from sumrate.solver.result import Result, extend, make_result
from sumrate.solver.threads import map_chunks, progress_bar

# Larger chunks leave the cache; in smaller ones Python's share of the time, and the GIL, tell.
_CHUNK_BYTES = 2**21
_LEAST_CHUNK = 128  # snapshots, if they take at most four times those bytes
_MAX_CHUNK_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class Run:
    """One call of `solve`, with its arguments checked."""

    channels: Channels
    algorithm: Algorithm
    settings: Settings
    system: System
    powers: Powers

    def chunk_size(self) -> int:
        """The most snapshots in a chunk. Results do not depend on it."""
        if self.settings.engine == "cvxpy":
            return LANES
        threads = self.settings.threads
        entries = self.system.channel_entries
        entries += sum(map(math.prod, self.system.filter_shapes().values()))
        at_once = math.ceil(self.settings.starts / 4)  # `graduated` climbs a quarter at a time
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

    def parts(self) -> list[slice]:
        """The chunks. With several threads they shrink towards the end, so all finish together."""
        count, largest, start, parts = len(self.channels), self.chunk_size(), 0, []
        threads = self.settings.threads
        # Starts add Python time to each chunk.
        shrinks = threads > 1 and self.settings.starts == 1 and self.unit > 1
        while start < count:
            share = max((count - start) // (2 * threads), largest // 6) if shrinks else largest
            size = min(largest, self.unit * math.ceil(max(share, 1) / self.unit))
            parts.append(slice(start, start + size))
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
            task = Task(reduced, settings, snapshots, design, progress, self.powers)
            outcome: Outcome = algorithm.load().run(task)
        else:
            outcome = score_design(reduced, algorithm.load().design(reduced))
        if basis is not None:
            transmit = expand_transmit(system, outcome.design.transmit, basis)
            outcome.design = outcome.design._replace(transmit=transmit)
        outcome.design = problem.without_padding(outcome.design)
        return outcome

    def solve_chunk(self, part: slice, bar: Any) -> tuple[Outcome, dict[str, Array]]:
        """The outcome, whose clock counts from the chunk's beginning, and its filters and power."""
        settings, channels = self.settings, self.channels[part]
        shown, count = 0.0, len(channels)

        def progress(iterations: int) -> None:
            nonlocal shown
            before, shown = shown, count * min(iterations / max(settings.max_iterations, 1), 1)
            bar.update(shown - before)

        flushing = flushed_denormals() if settings.engine == "compiled" else nullcontext()
        # Overflow ends as a failed snapshot, which the result reports.
        with np.errstate(all="ignore"), flushing:
            began = cpu_clock()
            problem = stack_problem(channels, self.system, self.powers)
            outcome = self._outcome(problem, part, progress)
            _mark_failures(outcome, problem.overflows())
            if self.system.has_surface:
                outcome.design.middle[outcome.status == Status.FAILED] = 1
            used = np.nan_to_num(power_used(problem, outcome.design, self.powers))
            outcome.clock[-1] = max(cpu_clock(), outcome.clock[-1])
        outcome.clock -= began
        progress(settings.max_iterations + 1)
        return outcome, to_filter_arrays(outcome.design, problem, self.powers) | {"power": used}

    def solve(self) -> Result:
        """Solve all snapshots, with a progress bar if it takes long on a terminal."""
        count, parts, threads = len(self.channels), self.parts(), self.settings.threads
        for algorithm in filter(None, (self.algorithm, find_start(self.settings.start))):
            algorithm.load()  # before the clock starts, and before BLAS is held to one thread
        with progress_bar(count, self.algorithm.name) as bar:
            outcomes = map_chunks(lambda part: self.solve_chunk(part, bar), parts, threads)
        return self._collect(*zip(*outcomes, strict=True))

    def _collect(self, outcomes: Sequence[Outcome], parts: Sequence[dict[str, Array]]) -> Result:
        iterations = np.concatenate([outcome.iterations for outcome in outcomes])
        length = iterations.max() + 1
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        rates = user_rates(self.system, np.concatenate([outcome.sinr for outcome in outcomes]))
        seconds = np.sum([extend(outcome.clock, length) for outcome in outcomes], axis=0)
        seconds[-1] = sum(outcome.clock[-1] for outcome in outcomes)
        return make_result(
            self.system,
            rates,
            iterations=iterations,
            status=np.concatenate([outcome.status for outcome in outcomes]),
            history=np.concatenate([extend(outcome.history, length) for outcome in outcomes]),
            power_used=arrays.pop("power"),
            filters=Filters(**arrays, direction=self.system.direction),
            cpu_seconds=seconds,
        )


def _mark_failures(outcome: Outcome, failed: Any) -> None:
    arrays = [array for array in outcome.design if array is not None]
    for array in (*arrays, outcome.sinr):
        if not np.isfinite(np.vdot(array, array)):  # which is found faster than which snapshot
            failed = failed | ~np.isfinite(array).all(axis=tuple(range(1, array.ndim)))
    if not failed.any():
        return
    for array in arrays:
        array[failed] = 0
    outcome.sinr[failed] = outcome.history[failed] = np.nan
    outcome.status[failed] = Status.FAILED
