"""Check a scheme for mistakes, and optimise it."""

import math
from functools import partial
from typing import Any

import jax
import numpy as np

from sumrate.engine.autodiff.candidates import Drops, Found, SchemeAscent, clock, search, typical
from sumrate.engine.autodiff.drop import Inputs
from sumrate.engine.autodiff.mistakes import explained, refuse
from sumrate.engine.autodiff.program import in_double_precision
from sumrate.engine.schedule import DIRECT, dealt
from sumrate.engine.status import Status
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.model.randomness import complex_normal
from sumrate.solver.result import Result, extend, without_unsolved
from sumrate.solver.scheme import SchemeRun
from sumrate.solver.threads import map_chunks, progress_bar

_PROBES = 300
_CHUNK_NUMBERS = 2**18  # of all starts of the drops that are searched together
_CHUNK_BYTES = 2**27  # of their channels, which JAX copies
_MOST_DRAWS = 1000


class SchemeSearch(SchemeRun):
    """A run that can also find the variables."""

    def starts(self, rows: range) -> SchemeAscent:
        """The candidates that the search of these drops begins with."""
        program, settings, inputs = self.program, self.settings, [self.inputs(row) for row in rows]
        drops = self.channels.drop_range[rows.start : rows.stop]

        def normal(purpose: str) -> Array:
            drawn = complex_normal(settings.seed, purpose, drops, (program.size,))
            return np.asarray(math.sqrt(2) * drawn.real)

        free, ranks = np.ones(program.size, bool), np.full(settings.starts, -1)
        for name in self.random:
            free[program.variables[name].numbers] = False
        sparse = dealt(settings.starts).get(DIRECT, [])[::2]
        ranks[sparse] = range(len(sparse))

        def begun(purpose: str, is_first: bool, rank: Any) -> list[Array]:
            pairs = [
                program.begin(*own, np.bool_(is_first), rank)
                for own in zip(inputs, normal(purpose), strict=True)
            ]
            return [np.array(each) for each in zip(*pairs, strict=True)]

        each_start = [begun(f"scheme start {n}", not n, rank) for n, rank in enumerate(ranks)]
        numbers, values = (np.stack(each, axis=1) for each in zip(*each_start, strict=True))
        is_open = np.full(len(rows), bool(self.random))
        for attempt in range(_MOST_DRAWS):  # until the held variables meet their own constraints
            if not is_open.any():
                break
            drawn = begun("held variables" + f" {attempt}" * bool(attempt), False, np.int64(-1))[0]
            for row in np.flatnonzero(is_open):
                numbers[row] = np.where(free, numbers[row], program.on_grid(drawn[row]))
                is_open[row] = self._is_hopeless(inputs[row], numbers[row, 0], free)
        gains = [np.mean(abs(next(iter(each["links"].values()))) ** 2) for each in inputs]
        snrs = np.maximum(sum(self.powers) * np.array(gains), 1e-300)
        problems = Drops(program, [jax.device_put(each) for each in inputs], typical(values), snrs)
        owners = np.repeat(np.arange(len(rows)), settings.starts)
        return SchemeAscent(problems, owners, numbers.reshape(len(owners), -1), free)

    def _is_hopeless(self, inputs: Inputs, numbers: Array, free: Array) -> bool:
        """Whether a constraint is broken that the free numbers do not change."""
        program, moved = self.program, numbers + free * np.cos(np.arange(len(free)))
        if not program.constraints:
            return False
        first, second = (
            np.asarray(program.score(inputs, program.values(inputs, each))[0].margins)
            for each in (numbers, moved)
        )
        return bool(np.any((first == second) & (first < 0)))

    def _acts(self, part: slice, near: Array) -> bool:
        """Whether these free numbers change anything. A clipped rate hides that in many places."""
        program, generator = self.program, np.random.default_rng(0)
        for trial in range(_PROBES):
            inputs, effects = self.inputs(trial % self.count), []
            steps = generator.standard_normal((2, program.size))
            numbers = near + 0.3 * (1 + trial % 5) * steps[0] / math.sqrt(program.size)
            for _ in range(2):
                outputs = program.score(inputs, program.values(inputs, numbers))[0]
                effects.append(np.r_[np.ravel(outputs.rates), outputs.value, outputs.margins])
                numbers = numbers.copy()
                numbers[part] += steps[1, part] / math.sqrt(part.stop - part.start)
            if not np.allclose(effects[0], effects[1], rtol=1e-14, atol=0):
                return True
        return False

    @in_double_precision
    def check(self) -> None:
        """Find NaN on the first drop, and variables that change nothing."""
        program, starts = self.program, self.starts(range(1))
        numbers = starts.point.numbers[min(1, starts.count - 1)]
        starts.climb(steps=1)
        if not (np.isfinite(starts.gradient).all(axis=1) & np.isfinite(starts.utilities())).any():
            stage, shares = starts.stage_numbers(0, 1), starts.point.shares[0]
            with explained(lambda: program.end), jax.debug_nans(True):  # slow, but finds the line
                traced = jax.tree.map(jax.numpy.asarray, self.inputs(0))
                jax.grad(lambda x: program.utility(traced, stage, x, shares)[0])(numbers)
            refuse(program.end, "the scheme gives NaN or infinity at every start")
        # A baseline may well leave another variable without effect, and so may a small network.
        if self.settings.hold or self.is_shipped:
            return
        for name, variable in program.variables.items():
            if not self._acts(variable.numbers, numbers):
                what = f"the variable {name!r} changes no rate, objective or constraint"
                refuse(variable.place, what)

    @in_double_precision
    def is_blind_to(self, other: Channels) -> bool:
        """Whether a start of the first drop scores exactly the same on the other's links."""
        program, own = self.program, self.inputs(0)
        changed = own | {"links": other[: self.samples].links}
        changed["once"] = program.prepared(changed, partial(self._design, other, self.weights[0]))
        values = program.values(own, self.starts(range(1)).point.numbers[-1])
        first, second = (jax.tree.leaves(program.score(each, values)[0]) for each in (own, changed))
        return all(map(partial(np.array_equal, equal_nan=True), first, second))

    def _merit(self, inputs: Inputs, values: dict[str, Any]) -> tuple[float, float]:
        """What ranks designs, and their objective. One that breaks a limit ranks last."""
        outputs, excess = jax.device_get(self.program.score(inputs, values))
        holds = np.all(np.r_[-outputs.margins, [*excess.values()]] <= CONSTRAINT_TOLERANCE / 2)
        sign, value = -1 if self.settings.objective == "least_power" else 1, float(outputs.value)
        return sign * value if holds and math.isfinite(value) else -math.inf, value

    @in_double_precision
    def _search(self, part: slice, bar: Any) -> tuple[Found, list[dict[str, Any]]]:
        began, rows = clock(), range(self.count)[part]
        starts = self.starts(rows)
        found = search(starts, self.settings, True, lambda done: None)
        pairs = zip(starts.drops.inputs, found.numbers, strict=True)
        values = [jax.device_get(self.program.values(*pair)) for pair in pairs]
        # The free numbers only come close to a start, so the start itself may be the best design.
        at_starts = None if self.random else self.program.at_starts
        for row, inputs in enumerate(starts.drops.inputs) if at_starts else ():
            first = jax.device_get(at_starts(inputs))  # type: ignore[misc]
            merit, value = self._merit(inputs, first)
            if merit > self._merit(inputs, values[row])[0]:
                values[row], found.history[row], found.status[row] = first, value, Status.CONVERGED
        bar.update(len(rows))
        return found._replace(clock=found.clock - began), values

    def solve(self) -> Result:
        """Optimise every drop. Its result does not depend on the others."""
        self.check()
        threads = min(self.settings.threads, self.count)
        size = _CHUNK_NUMBERS // (self.settings.starts * self.program.size)
        drop_bytes = sum(each.nbytes for each in self.channels.links.values()) // self.count
        size = max(1, min(size, _CHUNK_BYTES // drop_bytes, 16, math.ceil(self.count / threads)))
        parts = [slice(first, first + size) for first in range(0, self.count, size)]
        with progress_bar(self.count, "graduated") as bar:
            found, values = zip(
                *map_chunks(lambda part: self._search(part, bar), parts, threads), strict=True
            )
        drops, length = (
            [drop for part in values for drop in part],
            max(len(each.clock) for each in found),
        )
        result = self.scored(
            {name: np.array([drop[name] for drop in drops]) for name in self.program.variables},
            "hold" if self.settings.hold else "the scheme",
            status=np.concatenate([each.status for each in found]),
            iterations=np.concatenate([each.iterations for each in found]),
            history=np.concatenate([extend(each.history, length) for each in found]),
            # Each thread's clock has counted the others' work too.
            cpu_seconds=np.sum([extend(each.clock, length) for each in found], axis=0) / threads,
        )
        return without_unsolved(result)
