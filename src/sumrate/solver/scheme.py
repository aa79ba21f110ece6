"""A user's scheme on some channels: check it, optimise it, and score its variables."""

import importlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from sumrate.algorithms.table import Algorithm
from sumrate.engine.autodiff.candidates import Drops, Found, SchemeAscent, clock, search, typical
from sumrate.engine.autodiff.drop import Inputs, shared_inputs
from sumrate.engine.autodiff.mistakes import explained, refuse
from sumrate.engine.autodiff.program import Program, in_double_precision
from sumrate.engine.schedule import DIRECT, dealt
from sumrate.engine.settings import SHIPPED_SCHEMES, Settings
from sumrate.engine.status import Status
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.model.problem import Powers
from sumrate.model.randomness import complex_normal
from sumrate.model.system import System
from sumrate.solver.custom import make_budgets
from sumrate.solver.linear_design import linear_design
from sumrate.solver.result import Result, extend, make_result, without_unsolved
from sumrate.solver.threads import map_chunks, progress_bar
from sumrate.solver.user_code import find_function, split_name

_PROBES = 300
_CHUNK_NUMBERS = 2**18  # of all starts of the drops that are searched together
_CHUNK_BYTES = 2**27  # of their channels, which JAX copies


def _function(scheme: Mapping[str, Any]) -> Callable[..., Any]:
    """With its options bound."""
    options = dict(scheme)
    function = options.pop("name")
    if function in SHIPPED_SCHEMES:
        function = getattr(importlib.import_module(f"sumrate.schemes.{function}"), function)
    elif isinstance(function, str):
        function = find_function(*(split_name(function) or ()))
    signature = inspect.signature(function)
    try:
        signature.bind("drop", "choose", **options)
    except TypeError as error:
        name, known = getattr(function, "__name__", "the scheme"), list(signature.parameters)[2:]
        listed = f". Its options are {', '.join(known)}" * bool(known)
        raise InputError(
            f"{name} must take (drop, choose) and its options: {error}{listed}"
        ) from None
    return partial(function, **options)


def _widest(array: Array) -> Array:
    return array.astype(
        {"f": float, "c": complex, "b": bool}.get(array.dtype.kind, int), copy=False
    )


class SchemeRun:
    """One call of `solve` or `evaluate` with a scheme, with its arguments checked."""

    @in_double_precision
    def __init__(
        self,
        channels: Channels,
        settings: Settings,
        system: System,
        powers: Powers,
        solve: Callable[..., Result],
    ) -> None:
        assert settings.scheme is not None
        self.is_shipped = settings.scheme["name"] in SHIPPED_SCHEMES
        self._design = partial(linear_design, solve, settings, powers)
        self._prepared: dict[int, list[Any]] = {}
        self.channels, self.settings, self.system, self.powers = channels, settings, system, powers
        self.samples, self.count = channels.samples_per_drop, len(channels.drop_range)
        if len(channels) != self.count * self.samples:
            raise InputError(
                f"a scheme needs whole drops of {self.samples} samples, but this slice of the "
                "channels cuts one"
            )
        self.masks = self._per_drop("serving_bs", channels.serving_mask)
        weights = system.weights_of(channels.snapshot_range)[:, :: system.streams_per_user]
        self.weights, self.held = self._per_drop("weights", weights), {}
        hold, function = settings.hold or {}, _function(settings.scheme)
        self.random = [
            name for name, each in hold.items() if isinstance(each, str) and each == "random"
        ]
        kept = tuple(
            name for name, each in hold.items() if isinstance(each, str) and each == "start"
        )
        make = partial(Program, function, system, make_budgets(system, powers, settings))
        self.program = make(self._bare_inputs(0), self.samples, kept, settings.decoding)
        for name in self.random:
            if name not in self.program.variables:
                self.program.refuse_unknown("hold", name)
        if values := {name: each for name, each in hold.items() if not isinstance(each, str)}:
            self.held = self.fitted("hold", values, is_complete=False)
            self.program = make(self._bare_inputs(0), self.samples, kept, settings.decoding)
        self._refuse_unread()

    def _refuse_unread(self) -> None:
        settings, program = self.settings, self.program
        if settings.decoding != "separate" and "decoding" not in program.has_read:
            raise InputError(
                "decoding cannot act on a scheme that does not hand drop.decoding to sumrate.rates"
            )
        if settings.phase_bits and all(
            each.kind != "phases" for each in program.variables.values()
        ):
            raise InputError("phase_bits cannot act on a scheme that chooses no phases")
        if self.is_shipped and program.has_own_objective and settings.weights is not None:
            raise InputError("the scheme has its own objective, so weights cannot act")

    def _per_drop(self, name: str, values: Array) -> Array:
        by_drop = values.reshape(self.count, self.samples, *values.shape[1:])
        if np.any(by_drop != by_drop[:, :1]):
            raise InputError(f"for a scheme, {name} must be the same in all samples of a drop")
        return np.asarray(by_drop[:, 0])

    def inputs(self, drop: int, only_scores: bool = False) -> Inputs:
        """Those of the drop in this row. Scoring can do without what serves only the starts."""
        inputs, program = self._bare_inputs(drop), self.program
        if only_scores and not program.scores_with_prepared:
            return inputs | {"once": program.example["once"]}
        if drop not in self._prepared:
            own = self.channels[drop * self.samples : (drop + 1) * self.samples]
            design = partial(self._design, own, self.weights[drop])
            self._prepared[drop] = program.prepared(inputs, design)
        return inputs | {"once": self._prepared[drop]}

    def _bare_inputs(self, drop: int) -> Inputs:
        channels, rows = self.channels, slice(drop * self.samples, (drop + 1) * self.samples)
        return shared_inputs(
            self.settings, self.powers, self.weights[drop], channels.drop_range[drop]
        ) | {
            "links": {link: values[rows] for link, values in channels.links.items()},
            "data": {
                name: _widest(np.asarray(values[drop])) for name, values in channels.data.items()
            },
            "serving_mask": self.masks[drop],
            "hold": {name: values[drop] for name, values in self.held.items()},
        }

    def fitted(self, where: str, values: object, is_complete: bool = True) -> dict[str, Array]:
        """(drop, ...) copies of some variables. What `hold` gives may also be one for all drops."""
        if not isinstance(values, Mapping):
            raise InputError(
                f"{where} must be a dict of the scheme's variables, got {type(values).__name__}"
            )
        program, found = self.program, {}
        for name, given in values.items():
            if name not in program.variables:
                program.refuse_unknown(where, name)
            array = np.asarray(given)
            shape, kind = program.shapes[name].shape, program.shapes[name].dtype
            allowed = [(self.count, *shape), *([] if is_complete else [shape, ()])]
            if (
                array.dtype.kind not in "iuf" + "c" * (kind.kind == "c")
                or array.shape not in allowed
            ):
                raise InputError(
                    f"{where}[{name!r}] must be {kind.name} of shape "
                    f"{' or '.join(map(str, allowed))}, got {array.dtype} of shape {array.shape}"
                )
            found[name] = np.broadcast_to(array, allowed[0]).astype(kind)
        if is_complete and (missing := program.variables.keys() - found.keys()):
            raise InputError(f"{where} lacks the scheme's variable {min(missing)!r}")
        return found

    def baseline(self, algorithm: Algorithm) -> Callable[..., Any]:
        """A built-in baseline, in the form of a user's own algorithm."""
        shapes = {name: each.shape for name, each in self.program.variables.items()}
        function = partial(algorithm.load().variables, shapes=shapes, options=self.settings.scheme)
        function.__name__ = algorithm.name  # type: ignore[attr-defined]
        return function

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
        if self.random:
            drawn = program.on_grid(begun("held variables", False, np.int64(-1))[0])
            numbers = np.where(free, numbers, drawn[:, None])
        gains = [np.mean(abs(next(iter(each["links"].values()))) ** 2) for each in inputs]
        snrs = np.maximum(sum(self.powers) * np.array(gains), 1e-300)
        problems = Drops(program, [jax.device_put(each) for each in inputs], typical(values), snrs)
        owners = np.repeat(np.arange(len(rows)), settings.starts)
        return SchemeAscent(problems, owners, numbers.reshape(len(owners), -1), free)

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

    @in_double_precision
    def scored(
        self, variables: dict[str, Array], strict: str | None = None, **fields: Any
    ) -> Result:
        """What the variables achieve. `strict` names their author, to blame for one off its set."""
        found = [
            self.program.score(
                self.inputs(drop, True), {name: each[drop] for name, each in variables.items()}
            )
            for drop in range(self.count)
        ]
        outputs, excess = jax.tree.map(lambda *each: np.array(each), *found)
        for name, values in excess.items() if strict else ():
            if len(over := np.flatnonzero(values > CONSTRAINT_TOLERANCE)):
                kind, drop = self.program.variables[name].kind, self.channels.drop_range[over[0]]
                raise InputError(
                    f"{strict}: {name!r} lies outside what choose.{kind} allows, "
                    f"by {values[over[0]]:.3g} of its limit in drop {drop}"
                )
        status = fields.pop("status", np.full(self.count, Status.CLOSED_FORM, np.int8)).copy()
        breaks = np.any(~(outputs.margins >= -CONSTRAINT_TOLERANCE), axis=1)
        status[breaks & (status != Status.FAILED)] = Status.INFEASIBLE
        status[~(np.isfinite(outputs.rates).all(axis=(1, 2)) & np.isfinite(outputs.value))] = (
            Status.FAILED
        )
        by_drop = {
            "iterations": np.zeros(self.count, int),
            "history": outputs.value[:, None],
            "status": status,
        }
        by_drop |= {name: fields.pop(name) for name in by_drop.keys() & fields.keys()}
        return make_result(
            self.system,
            outputs.rates.reshape(len(self.channels), -1),
            **{name: np.repeat(each, self.samples, axis=0) for name, each in by_drop.items()},
            **{"cpu_seconds": np.zeros(1)} | fields,
            filters=None,
            variables=variables,
            reports=outputs.reports,
            power_used=outputs.power.ravel(),
        )

    def rescored(self, result: Result) -> Result:
        """A design for other channels, such as an estimate, on these. The history stays."""
        scored = self.scored(result.variables, status=result.status[:: self.samples])
        kept = {name: getattr(result, name) for name in ("iterations", "history", "cpu_seconds")}
        return without_unsolved(replace(scored, **kept))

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
