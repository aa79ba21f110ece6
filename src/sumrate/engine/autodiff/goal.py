"""From a `Score` to what is maximised, and to the margins by which its constraints hold."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from sumrate.engine.autodiff.drop import Inputs
from sumrate.model.checks import InputError
from sumrate.model.objectives import HARMONIC, LOGARITHM
from sumrate.model.score import Score

SIZE = 10.0  # every utility is scaled to about this, so that no problem needs tuning
_FLOOR = 1e-30  # keeps a logarithm and its slope finite
_KNEE = 1e-3  # of a lower limit; below that, a margin goes on in a straight line


class Outputs(NamedTuple):
    """A checked `Score`."""

    rates: Any  # (sample, user)
    power: Any  # (sample,); NaN if the scheme does not say
    value: Any  # the objective, as `history` holds it
    margins: Any  # (constraint,): about the logarithm of each value over its limit; 0 or more holds
    reports: dict[str, Any]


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


def _margins(kind: str, constraints: Any) -> list[Any]:
    """Logarithmic for a positive limit: a bounded margin would let the least power run to zero."""
    found = []
    for name, pair in _named(kind, constraints).items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"{kind}[{name!r}] must be a pair (values, limit)")
        values, limit = jnp.broadcast_arrays(*(_real(f"{kind}[{name!r}]", each) for each in pair))
        over = (values - limit) / jnp.where(limit == 0, 1, abs(limit))
        if kind == "at_most":
            margin = -jnp.where(over > 0, jnp.log1p(jnp.maximum(over, 0)), over)
        else:
            ratio = jnp.where(1 + over > _KNEE, 1 + over, _KNEE)
            margin = jnp.where(limit > 0, jnp.log(ratio) + (1 + over - ratio) / _KNEE, over)
        found.append(margin.ravel())
    return found


def _named(kind: str, values: Any) -> Mapping[str, Any]:
    if not isinstance(values, Mapping | None) or not all(
        isinstance(name, str) for name in values or ()
    ):
        raise InputError(f"Score's {kind} must be a dict by name, got {type(values).__name__}")
    return values or {}


def _log_sinr(bits: Any) -> Any:
    nats = jnp.maximum(bits, 0) * math.log(2) + _FLOOR
    return nats + jnp.log(-jnp.expm1(-nats))


def _levels(rates: Any, weights: Any) -> Any:
    """(user,): the logarithm of rate over weight, and a large number for a weight of 0."""
    counts = weights > 0
    return jnp.where(
        counts, jnp.log((jnp.maximum(rates, 0) + _FLOOR) / jnp.where(counts, weights, 1)), 1e3
    )


def check_score(
    score: object, handed_out: Any, inputs: Inputs, objective: str, shape: tuple[int, int]
) -> Outputs:
    """Refuse what does not fit the (sample, user) shape, or the objective."""
    if not isinstance(score, Score):
        raise InputError(f"a scheme must return a sumrate.Score, got {type(score).__name__}")
    rates = _real("Score's rates, (sample, user),", score.rates, shape)
    power = handed_out if score.power is None else _real("Score's power", score.power)
    if power is None and objective in ("least_power", "energy_efficiency"):
        raise InputError(f"objective={objective!r} needs Score(power=...), or power or beams")
    if power is not None and power.shape not in ((), (1,), shape[:1]):
        raise InputError(f"Score's power must be one number, or one per sample, got {power.shape}")
    # NumPy's NaN, since one of JAX's would mislead the search for the line that gives NaN.
    power = np.full(shape[0], np.nan) if power is None else jnp.broadcast_to(power, shape[:1])
    mean, weights = rates.mean(axis=0), inputs["weights"]
    margins = [
        jnp.zeros(0),
        *_margins("at_least", score.at_least),
        *_margins("at_most", score.at_most),
    ]
    if (least := inputs["min_rate"]) is not None:
        margins.append(jnp.where(least > 0, _log_sinr(mean) - _log_sinr(least), 1))
    if score.objective is not None:
        if objective != "sum_rate":
            raise InputError(
                f"the scheme has its own objective, so objective={objective!r} cannot act"
            )
        value = _real("Score's objective", score.objective, ())
    elif objective == "proportional_fair":
        value = jnp.exp(weights @ _levels(mean, weights > 0) / weights.sum())
    elif objective == "max_min":
        value = jnp.where(weights > 0, mean / jnp.where(weights > 0, weights, 1), jnp.inf).min()
    elif objective == "least_power":
        if len(margins) == 1:
            raise InputError("objective='least_power' needs min_rate or a constraint; else it is 0")
        value = power.mean()
    else:
        circuit, efficiency = inputs["costs"]
        value = (
            weights @ mean / (1 if objective == "sum_rate" else power.mean() / efficiency + circuit)
        )
    reports = {
        name: _real(f"report[{name!r}]", each, ())
        for name, each in _named("report", score.report).items()
    }
    if strange := [name for name in reports if not name.isidentifier()]:
        raise InputError(f"a report's name must be an identifier, got {strange[0]!r}")
    return Outputs(rates, power, value, jnp.concatenate(margins), reports)


def true_utility(objective: str, value: Any, scale: Any) -> Any:
    """A rising function of how good the objective is. `scale` is a typical value of it."""
    if objective in ("sum_rate", "energy_efficiency"):
        return SIZE * value / scale
    return (
        SIZE
        * (-1 if objective == "least_power" else 1)
        * jnp.log(jnp.maximum(value / scale, 0) + _FLOOR)
    )


def stage_utility(
    objective: str, outputs: Outputs, weights: Any, stage: Mapping[str, Any], shares: Any
) -> tuple[Any, Any]:
    """What a stage climbs, and the users' shares in its slope.

    A minimum is made smooth as `-ln(Σ share level^-p) / p`. Once `shares` are those of the last
    maximum, that has the same maximum as the minimum itself, even for a moderate p.
    """
    rates = jnp.maximum(outputs.rates.mean(axis=0), 0)
    own = true_utility(objective, outputs.value, stage["scale"])
    if objective == "max_min":
        terms = jnp.log(shares) - stage["sharpness"] * _levels(outputs.rates.mean(axis=0), weights)
        own = -SIZE * (logsumexp(terms) / stage["sharpness"] + jnp.log(stage["scale"]))
        shares = jnp.exp(terms - logsumexp(terms))
    weights = SIZE * weights / weights.sum()
    all_on = weights @ jnp.logaddexp(_log_sinr(rates), jnp.log(stage["knee"])) / 2
    aligned = -SIZE * jnp.log(weights @ jnp.exp2(-jnp.minimum(rates, 900))) / 2
    return jnp.where(
        stage["kind"] == HARMONIC, aligned, jnp.where(stage["kind"] == LOGARITHM, all_on, own)
    ), shares
