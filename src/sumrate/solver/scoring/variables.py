"""A scheme on some channels: its inputs, and the score of its variables."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import jax
import numpy as np

from sumrate.algorithms.table import Algorithm
from sumrate.compiler.program import Program, compiled, in_double_precision
from sumrate.compiler.reuse import Traced, traced_scheme
from sumrate.engine.constrained.inputs import shared_inputs
from sumrate.engine.settings import SHIPPED_SCHEMES
from sumrate.model.checks import Array, InputError
from sumrate.modelling.modes import Scoring
from sumrate.modelling.trace import Context, Inputs, MissingLink
from sumrate.optimiser.lagrangian import Sides
from sumrate.simd.layout import LANES
from sumrate.solver.request import Request
from sumrate.solver.result import Result, join, make_result, without_unsolved
from sumrate.solver.scoring.linear_design import linear_design
from sumrate.solver.scoring.moving import moving_inputs
from sumrate.solver.scoring.once import prepared_values
from sumrate.solver.scoring.scheme_notes import (
    broken_by_hold,
    excess_power,
    fitted_samples,
    ignored_correlation,
    unread_keywords,
)
from sumrate.solver.user_code.functions import find_function, split_name
from sumrate.status import CONSTRAINT_TOLERANCE, Status

_NEARBY = 1e-6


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
        listed = f". Its options are {', '.join(known)}" if known else ""
        raise InputError(
            f"{name} must take (drop, choose) and its options: {error}{listed}"
        ) from None
    return partial(function, **options)


def _widest(array: Array) -> Array:
    return array.astype(
        {"f": float, "c": complex, "b": bool}.get(array.dtype.kind, int), copy=False
    )


def _turn(antennas: int) -> Array:
    """Phases that no array's response has."""
    return np.asarray(np.exp(1j * np.arange(antennas) ** 2))


class BoundScheme:
    """A request's scheme, traced for its channels. `run` solves what `linear_design` asks for."""

    @in_double_precision
    def __init__(self, request: Request, run: Callable[[Request], Result]) -> None:
        channels, settings, system = request.channels, request.settings, request.system
        assert settings.scheme is not None
        self.is_shipped = settings.scheme["name"] in SHIPPED_SCHEMES
        self.linear_design = partial(linear_design, run, request)
        self._prepared: dict[int, list[Any]] = {}
        self.channels = channels
        self.settings = settings
        self.system = system
        self.powers = request.powers
        self.samples, self.count = channels.samples_per_drop, len(channels.drop_range)
        self.request, self.masks = request, channels.serving_mask[:: self.samples]
        weights = system.weights_of(channels.snapshot_range)
        self.weights = weights[:: self.samples, :: system.streams_per_user]
        self.held: dict[str, Array] = {}
        hold, function = settings.hold or {}, _function(settings.scheme)
        self.random = [
            name for name, each in hold.items() if isinstance(each, str) and each == "random"
        ]
        kept = tuple(
            name for name, each in hold.items() if isinstance(each, str) and each == "start"
        )
        context = Context(
            system,
            request.budgets,
            self.samples,
            settings.decoding,
            settings.counts_samples,
            settings.phases,
            None if request.noise_dbm is None else 10 ** (request.noise_dbm / 10 - 3),
            channels.has_links,
            channels._scene and channels._scene.scene,
        )
        self.moving: list[str] = []  # the links that the scheme moves
        self._moving_inputs = lru_cache(2 * settings.threads)(self._draw_moving)

        def make() -> Traced:
            while True:
                try:
                    return traced_scheme(function, context, self._bare_inputs(0), kept)
                except MissingLink as missing:
                    self.moving += missing.args
                    self._moving_inputs.cache_clear()

        self.traced = make()
        for name in self.random:
            if name not in self.program.variables:
                self.program.refuse_unknown("hold", name)
        if values := {name: each for name, each in hold.items() if not isinstance(each, str)}:
            self.held = self.fitted("hold", values, is_complete=False)
            self.traced = make()
        self._refuse_unread()

    @property
    def program(self) -> Program:
        """The scheme, traced."""
        return self.traced.program

    @property
    def phases_per(self) -> str | None:
        """Whether it sets a surface for each "sample" or each "drop"; None without a choice."""
        variables = self.program.variables
        if (
            not self.system.has_surface
            or self.samples == 1
            or "bs_to_ris" not in self.program.trace.reads
        ):
            return None
        own = [variables["phases"]] if "phases" in variables else variables.values()
        is_per_sample = any(
            each.kind == "phases" and len(each.shape) > 1 and each.shape[0] == self.samples
            for each in own
        )
        return "sample" if is_per_sample else "drop"

    def _refuse_unread(self) -> None:
        settings, program = self.settings, self.program
        if not self.request.has_power and (
            program.trace.reads & {"total", "transmit", "relay"}
            or program.scored_inputs["powers"]
            or any(each.is_channel for each in program.purposes)
        ):
            raise InputError(
                "the scheme reads the power, so give snr_db alone, or both power_dbm and noise_dbm"
            )
        if settings.decoding != "separate" and "decoding" not in program.trace.reads:
            raise InputError(
                "decoding cannot act on a scheme that does not hand drop.decoding to sumrate.rates"
            )
        if (
            settings.phase_bits
            and settings.phases != "random"
            and all(each.kind != "phases" for each in program.variables.values())
        ):
            raise InputError("phase_bits cannot act on a scheme that chooses no phases")
        if settings.phases_per and self.phases_per not in (None, settings.phases_per):
            raise InputError(
                f"phases_per={settings.phases_per!r} cannot act on a scheme that chooses its "
                f"surface for each {self.phases_per}; sumrate.parts.surface follows that keyword"
            )
        if self.is_shipped and program.goal.is_own and settings.weights is not None:
            raise InputError("the scheme has its own objective, so weights cannot act")

    def inputs(self, drop: int, only_scores: bool = False) -> Inputs:
        """Those of the drop in this row. Scoring can do without what serves only the starts."""
        inputs, program = self._bare_inputs(drop), self.program
        if only_scores and not self._scores_with_prepared:
            return inputs | {"once": program.example["once"]}
        if drop not in self._prepared:
            rows = range(drop, min(drop + self._drops_together, self.count))
            values = self._prepare(rows, [self._bare_inputs(row) for row in rows])
            self._prepared.update(zip(rows, values, strict=True))
        return inputs | {"once": self._prepared[drop]}

    @cached_property
    def _drops_together(self) -> int:
        """The linear designs of eight snapshots cost no more than that of one."""
        pairs = zip(self.program.purposes, self.program.example["once"], strict=True)
        counts = {len(jax.tree.leaves(each)[0]) for purpose, each in pairs if purpose.is_channel}
        is_alike = self.settings.threads == 1 and np.all(self.weights == self.weights[0])
        return max(LANES // self.samples, 1) if is_alike and counts == {self.samples} else 1

    @cached_property
    def _scores_with_prepared(self) -> bool:
        purposes = self.program.purposes
        return bool(purposes) and (
            any(each.complaint for each in purposes)
            or any(jax.tree.leaves(self.program.scored_inputs["once"]))
        )

    def _prepare(self, rows: range, drops: list[Inputs]) -> list[list[Any]]:
        own = self.channels[rows.start * self.samples : rows.stop * self.samples]
        design = partial(self.linear_design, own, self.weights[rows.start])
        return prepared_values(self.program, drops, design)

    def _draw_moving(self, drop: int) -> Inputs:
        known = self.channels.estimate
        sources = {"moving": self.channels} | ({"moving_estimate": known} if known else {})
        return {
            key: moving_inputs(each, drop, self.moving, bool(known))
            for key, each in sources.items()
        }

    def _bare_inputs(self, drop: int) -> Inputs:
        channels, rows = self.channels, slice(drop * self.samples, (drop + 1) * self.samples)
        inputs = shared_inputs(
            self.settings, self.powers, self.weights[drop], channels.drop_range[drop]
        )
        if (estimate := channels.estimate) is not None:
            inputs["estimate"] = {link: values[rows] for link, values in estimate.links.items()}
        return (
            inputs
            | self._moving_inputs(drop)
            | {
                "links": {link: values[rows] for link, values in channels.links.items()},
                "data": {
                    name: _widest(np.asarray(values[drop]))
                    for name, values in channels.data.items()
                },
                "serving_mask": self.masks[drop],
                "hold": {name: values[drop] for name, values in self.held.items()},
            }
        )

    def fitted(self, where: str, values: object, is_complete: bool = True) -> dict[str, Array]:
        """(drop, ...) copies of some variables. What `hold` gives broadcasts to that."""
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
            whole = (self.count, *shape)
            pairs = zip(array.shape[::-1], whole[::-1], strict=False)
            broadcasts = array.ndim <= len(whole) and all(own in (1, size) for own, size in pairs)
            is_real_enough = array.dtype.kind in ("biufc" if kind.kind == "c" else "biuf")
            if not is_real_enough or not (array.shape == whole if is_complete else broadcasts):
                wanted = f"{whole}" if is_complete else f"{whole} or {shape}, or broadcast to that"
                raise InputError(
                    f"{where}[{name!r}] must be {kind.name} of shape {wanted}, got {array.dtype} "
                    f"of shape {array.shape}"
                )
            found[name] = np.broadcast_to(array, whole).astype(kind)
        if is_complete and (missing := program.variables.keys() - found.keys()):
            raise InputError(f"{where} lacks the scheme's variable {min(missing)!r}")
        return found

    def baseline(self, algorithm: Algorithm) -> Callable[..., Any]:
        """A built-in baseline, in the form of a user's own algorithm."""
        shapes = {name: each.shape for name, each in self.program.variables.items()}
        function = partial(algorithm.load().variables, shapes=shapes, options=self.settings.scheme)
        function.__name__ = algorithm.name  # type: ignore[attr-defined]
        return function

    def _violations(
        self, inputs: Inputs, values: dict[str, Any], field: str, sides: Sides, known: Any
    ) -> Array:
        """(row,): by which share each is missed. Sensitivities are measured if they could tell."""
        if np.any((sides.violations(known) > CONSTRAINT_TOLERANCE) & (sides.floor > 0)):
            generator, changes = np.random.default_rng(0), []
            for _ in range(4):
                moved = {}
                for name, value in values.items():
                    noise = generator.normal(size=(*value.shape, 2)) @ [
                        1,
                        1j if np.iscomplexobj(value) else 0,
                    ]
                    moved[name] = np.asarray(
                        value + _NEARBY * np.sqrt(np.mean(abs(value) ** 2)) * noise
                    )
                near = getattr(self.program.score(inputs, moved)[0], field)
                changes.append(near.larger - near.smaller - (sides.larger - sides.smaller))
            known = np.fmax(known, np.sqrt(np.mean(np.square(changes), axis=0)) / _NEARBY)
        return np.asarray(sides.violations(known))

    @in_double_precision
    @np.errstate(all="ignore")
    def scored_drop(
        self, drop: int, values: dict[str, Any], author: str | None = None, sensitivities: Any = 0.0
    ) -> Result:
        """What the variables achieve in the drop of this row.

        author: who is to blame for one outside its set. Without one, that is not checked.
        sensitivities: of the constraints, as far as they are known; see `Sides`.
        """
        program, inputs, samples = self.program, self.inputs(drop, True), self.samples
        (outputs, excess), number = program.score(inputs, values), self.channels.drop_range[drop]
        for name in (name for name in excess if author and excess[name] > CONSTRAINT_TOLERANCE):
            raise InputError(
                f"{author}: {name!r} lies outside what choose.{program.variables[name].kind} "
                f"allows, by {excess[name]:.3g} of its limit in drop {number}"
            )
        missed = self._violations(inputs, values, "limits", outputs.limits, sensitivities)
        missed = np.where(missed <= CONSTRAINT_TOLERANCE, 0, missed)
        rows = np.array(program.goal.rows + program.goal.waived_rows)
        waived = self._violations(inputs, values, "waived", outputs.waived, 0.0)
        every = np.r_[missed, np.where(waived <= CONSTRAINT_TOLERANCE, 0, waived)]
        status = Status.INFEASIBLE if missed.any() else Status.CLOSED_FORM
        if not np.isfinite(
            outputs.value + missed.sum() + (outputs.rates.sum() if program.goal.has_rates else 0)
        ):
            status = Status.FAILED
        return make_result(
            self.weights[drop],
            outputs.rates,
            iterations=np.zeros(samples, int),
            status=np.full(samples, status, np.int8),
            history=np.full((samples, 1), outputs.value),
            cpu_seconds=np.zeros(1),
            filters=None,
            variables={name: np.asarray(values[name])[None] for name in program.variables},
            reports={name: each[None] for name, each in outputs.reports.items()},
            report_axes={
                name: dict(zip(program.trace.report_axes[name], each, strict=True))
                for name, each in outputs.axes.items()
            },
            power_used=outputs.power,
            objective_value=np.full(samples, outputs.value),
            violations={
                name: np.full(samples, every[rows == name].max())
                for name in dict.fromkeys(rows.tolist())
            },
        )

    def scored(self, variables: dict[str, Array], author: str | None = None) -> Result:
        """The same for (drop, ...) variables of all drops."""
        each_drop = (
            {name: each[drop] for name, each in variables.items()} for drop in range(self.count)
        )
        return join([self.scored_drop(*pair, author) for pair in enumerate(each_drop)])

    @in_double_precision
    def radiation(self, variables: dict[str, Array]) -> dict[str, Array]:
        """`Radiation.arrays` with the drop first, for the (drop, ...) variables of all drops."""
        program, cells = self.program, len(self.channels.bs_antennas)

        def arrays(inputs: Inputs, given: dict[str, Any]) -> Any:
            return program.run(inputs, Scoring(given=given))[1].radiation.arrays(
                self.samples, cells
            )

        function = compiled(arrays, program.example, program.shapes)
        drops = [
            function(
                self.inputs(row, True), {name: variables[name][row] for name in program.shapes}
            )
            for row in range(self.count)
        ]
        return {name: np.array([each[name] for each in drops]) for name in drops[0]}

    def score_returned(self, returned: object, name: str) -> Result:
        """The result of what the algorithm of this name has returned."""
        return self.scored(self.fitted(f"{name}'s result", returned), name)

    def with_notes(self, result: Result) -> Result:
        """The result of all drops, with what could make it mislead."""
        request, program = self.request, self.program
        notes = (*unread_keywords(request, program), *excess_power(request, program, result))
        notes += (*broken_by_hold(program, result), *ignored_correlation(request))
        if request.algorithm.takes_starts:
            notes += tuple(fitted_samples(request, program))
        return replace(result, notes=(*notes, *result.notes))

    def rescored(self, result: Result) -> Result:
        """A design for the estimate, on the true channels. The history stays."""
        scored = self.scored(result.variables)
        names = ("iterations", "history", "cpu_seconds", "residual", "_log_rows")
        kept = {name: getattr(result, name) for name in names}
        keeps = (scored.status == Status.CLOSED_FORM) | (result.status == Status.FAILED)
        kept["status"] = np.where(keeps, result.status, scored.status)
        notes = (*result.notes, *self._true_link_notes(result.variables))
        return without_unsolved(replace(scored, **kept, notes=notes))

    @in_double_precision
    def _true_link_notes(self, variables: dict[str, Array]) -> list[str]:
        """Fixed beams lose their aim when the BSs' antennas turn in phase. Others adapt to it."""
        program, inputs = self.program, self._bare_inputs(0)
        turned = {
            link: values * _turn(values.shape[-1])
            for link, values in inputs["links"].items()
            if link.startswith("bs_") and values.shape[-1] > 1
        }
        keys = ("links", "estimate", "once", "moving", "moving_estimate")
        if not any(jax.tree.leaves([program.scored_inputs[each] for each in keys])):
            return ["The estimate has no effect on the scheme, which does not read the links."]
        if self.is_shipped or not turned:
            return []
        values = {name: each[0] for name, each in variables.items()}
        moving = {
            link: each._replace(turn=_turn(len(each.turn))) if link in turned else each
            for link, each in inputs["moving"].items()
        }
        other = inputs | {"links": inputs["links"] | turned, "moving": moving}
        first = program.score(self.inputs(0, True), values)[0]
        second = program.score(other | {"once": self._prepare(range(1), [other])[0]}, values)[0]
        pairs = (first.rates, second.rates), (first.value, second.value)
        note = (
            "The score does not change with the phases of the true links, so the scheme may form "
            "its beams from them. Form them from drop.estimate, as a transmitter must."
        )
        is_unchanged = all(np.allclose(*pair, rtol=1e-7, atol=0, equal_nan=True) for pair in pairs)
        return [note] if is_unchanged else []
