"""From a `Score` to the objective and the constraints."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.model.checks import InputError
from sumrate.modelling.modes import Search
from sumrate.modelling.score import Score
from sumrate.modelling.trace import OWN_SCOPE, Trace

FLOOR = 1e-30  # keeps a logarithm and its gradient finite


class Outputs(NamedTuple):
    """A checked `Score`."""

    rates: Any  # (sample, user); NaN if the scheme has none
    power: Any  # (sample,); NaN if the scheme does not say
    value: Any  # the objective or the cost, as `history` holds it
    limits: Any  # pairs `larger ≥ smaller`, with None for a 0; or their `Sides`
    reports: dict[str, Any]
    axes: Any = None  # by the name of each report that is an array, a list of its axes' values
    waived: Any = None  # as `limits`: those that bind no search; see `Program._of_held_alone`


class Goal(NamedTuple):
    """What a `Score` is made of."""

    sign: int  # 1 if the value is maximised, and -1 if it is minimised
    is_own: bool  # whether the value is the scheme's
    has_rates: bool
    has_own_power: bool
    rows: list[str]  # the name of the constraint in each
    waived_rows: list[str]


def _real(what: str, values: Any, shape: tuple[int, ...] | None = None) -> Any:
    values = jnp.asarray(values)
    if jnp.iscomplexobj(values):
        raise InputError(f"{what} must be real, but is complex; take abs() or .real")
    if (
        shape is not None
        and values.shape != shape
        and not (values.size == 1 == math.prod(shape) and not shape)
    ):
        raise InputError(f"{what} must have the shape {shape}, got {values.shape}")
    return values.astype(float).reshape(values.shape if shape is None else shape)


def _named(kind: str, values: Any) -> Mapping[str, Any]:
    if not isinstance(values, Mapping | None) or not all(
        isinstance(name, str) for name in values or ()
    ):
        raise InputError(f"Score's {kind} must be a dict by name, got {type(values).__name__}")
    return values or {}


def _limits(score: Score, trace: Trace) -> list[tuple[str, Any, Any]]:
    """Each constraint's name, its larger side and its smaller one."""
    stated, found = list(trace.constraints), []
    for kind in ("at_least", "at_most"):
        for name, pair in _named(kind, getattr(score, kind)).items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"{kind}[{name!r}] must be a pair (values, limit)")
            stated.append((kind, name, pair[0], pair[1]))
    for kind, name, values, limit in stated:
        what = f"{kind}[{name!r}]"
        if kind == "equal" and (jnp.iscomplexobj(values) or jnp.iscomplexobj(limit)):
            gap = jnp.asarray(values) - limit
            values, limit = jnp.stack([gap.real, gap.imag]), 0
        is_zero = [
            isinstance(each, int | float | np.ndarray) and not np.any(each)
            for each in (values, limit)
        ]
        values, limit = jnp.broadcast_arrays(_real(what, values), _real(what, limit))
        values, limit = None if is_zero[0] > is_zero[1] else values, None if is_zero[1] else limit
        if kind != "at_most":
            found.append((name, values, limit))
        if kind != "at_least":
            found.append((name, limit, values))
    return found


def _built_in_value(trace: Trace, rates: Any, power: Any) -> Any:
    """The mean over the rows of the rates, which are samples or the one drop."""
    objective, weights = trace.context.system.objective, trace.inputs["weights"]
    counts, divisors = weights > 0, jnp.where(weights > 0, weights, 1)
    if objective == "least_power":
        return power.mean()
    if objective == "proportional_fair":
        return jnp.exp(jnp.log(jnp.maximum(rates, 0) + FLOOR) @ weights / weights.sum()).mean()
    if objective == "max_min" and isinstance(trace.mode, Search):
        # A soft minimum of logarithms still sees users whose rates lie decades apart.
        levels = jnp.where(counts, jnp.log((jnp.maximum(rates, 0) + FLOOR) / divisors), 1e3)
        return jnp.exp(levels.min(axis=1)).mean()
    if objective == "max_min":
        return jnp.where(counts, rates / divisors, jnp.inf).min(axis=1).mean()
    circuit, efficiency = trace.inputs["costs"]
    return jnp.mean(
        rates @ weights / (1 if objective == "sum_rate" else power / efficiency + circuit)
    )


def _reports(score: Score, trace: Trace) -> dict[str, Any]:
    reports = _named("report", score.report)
    for name in reports.keys() & trace.reports.keys():
        raise InputError(f"the report {name!r} is given twice")
    for name in (name for name in reports if not name.isidentifier()):
        raise InputError(f"a report's name must be an identifier, got {name!r}")
    return {
        name: _real(f"report[{name!r}]", each, None if name in trace.report_axes else ())
        for name, each in (trace.reports | dict(reports)).items()
    }


def _rows(limits: list[tuple[str, Any, Any]]) -> list[str]:
    return [
        name
        for name, larger, smaller in limits
        for _ in range((smaller if larger is None else larger).size)
    ]


def check_score(score: object, trace: Trace, waived: Collection[int]) -> tuple[Outputs, Goal]:
    """Refuse what does not fit the drop's shape, or the objective. `waived` counts the limits."""
    if not isinstance(score, Score):
        raise InputError(f"a scheme must return a sumrate.Score, got {type(score).__name__}")
    system, least = trace.context.system, trace.inputs["min_rate"]
    objective, shape = system.objective, (trace.context.samples, system.users)
    own = {
        name: each for name in ("objective", "cost") if (each := getattr(score, name)) is not None
    }
    if len(own) > 1:
        raise InputError("a Score has an objective or a cost, and not both")
    if own and objective != "sum_rate":
        raise InputError(f"the scheme has its own objective, so objective={objective!r} cannot act")
    if score.rates is None and (least is not None or not (own or objective == "least_power")):
        needing = "min_rate" if least is not None else "a Score without an objective or a cost"
        raise InputError(f"{needing} needs the Score's rates")
    # NumPy's NaN, since one of JAX's would mislead the search for the line that gives NaN.
    rates = (
        np.full(shape, np.nan)
        if score.rates is None
        else _real("Score's rates, (sample, user),", score.rates, shape)
    )
    power = trace.allocated_power if score.power is None else _real("Score's power", score.power)
    if power is None and objective in ("least_power", "energy_efficiency"):
        raise InputError(f"objective={objective!r} needs Score(power=...), or power or beams")
    if power is not None and power.shape not in ((), (1,), shape[:1]):
        raise InputError(f"Score's power must be one number, or one per sample, got {power.shape}")
    power = np.full(shape[0], np.nan) if power is None else jnp.broadcast_to(power, shape[:1])

    counted, spent, limits = rates, power, _limits(score, trace)
    if not trace.context.counts_samples:
        counted, spent = rates.mean(axis=0, keepdims=True), power.mean(keepdims=True)
    with jax.named_scope(OWN_SCOPE):
        if least is not None:  # as an SINR, to which the tolerance then refers
            reached, wanted = (
                jnp.expm1(jnp.minimum(each, 1e3) * math.log(2)) for each in (counted, least)
            )
            reached, wanted = jnp.broadcast_arrays(jnp.where(least > 0, reached, 1), wanted)
            limits.append(("min_rate", reached, wanted))
        if objective == "least_power" and not limits:
            raise InputError("objective='least_power' needs min_rate or a constraint; else it is 0")
        value = next((_real(f"Score's {name}", each, ()) for name, each in own.items()), None)
        value = _built_in_value(trace, counted, spent) if value is None else value
    apart = [each for number, each in enumerate(limits) if number in waived]
    limits = [each for number, each in enumerate(limits) if number not in waived]
    sign = -1 if "cost" in own or objective == "least_power" else 1
    has_rates, has_power = score.rates is not None, score.power is not None
    binding, free = ([each[1:] for each in group] for group in (limits, apart))
    axes = {
        name: [_real(f"each axis of {name!r}", each) for each in own.values()]
        for name, own in trace.report_axes.items()
    }
    outputs = Outputs(rates, power, value, binding, _reports(score, trace), axes, free)
    return outputs, Goal(sign, bool(own), has_rates, has_power, _rows(limits), _rows(apart))
