"""A scheme on some channels: its inputs, and the score of its variables."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from sumrate.algorithms.table import Algorithm
from sumrate.engine.autodiff.drop import Inputs, shared_inputs
from sumrate.engine.autodiff.program import Program, in_double_precision
from sumrate.engine.settings import SHIPPED_SCHEMES, Settings
from sumrate.engine.status import Status
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.model.problem import Powers
from sumrate.model.system import System
from sumrate.solver.custom import make_budgets
from sumrate.solver.linear_design import linear_design
from sumrate.solver.result import Result, make_result, without_unsolved
from sumrate.solver.user_code import find_function, split_name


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
