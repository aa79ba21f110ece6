"""Smooth stand-ins for the operations of a scheme that have kinks. Each has widths that go to 0.

    max(a, b) → (a + b + √((a - b)² + w²)) / 2        |x| → √(|x|² + w²)        √x → √(x + w²)
    min_i x_i → -w ln Σ_i share_i exp(-x_i / w)

The shares are Bertsekas's exponential multipliers: once they are those of the optimum, that is the
minimum's own, even at a moderate width. `sort` and eigenvalues are sorted softly.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from sumrate.compiler.graph import Graph, Node, Operation
from sumrate.optimiser.kinks import FAR, Kinks

_REDUCTIONS = ("reduce_min", "reduce_max")
_ROOTS, _CLIPS = ("abs", "sqrt"), ("max", "min")
_MOST_SORTED, _MANY_TERMS = 64, 16
# Wider sorts with less weight let a Newton step see from afar that two eigenvalues will meet.
_SCALES = 8.0 ** np.arange(4)


class Smoothing(NamedTuple):
    """(kink,) `widths` and `offsets`, and (term of a minimum,) `shares`.

    The offsets are zeros that are added to the results, to learn how much each matters.
    """

    widths: Any
    offsets: Any
    shares: Any


class _Site(NamedTuple):
    operation: Operation
    shape: tuple[int, ...]  # of its widths
    kinks: slice
    shares: slice
    varies: list[bool]  # of each operand


def _soft_sort(values: Any, width: Any) -> Any:
    """Of ascending values, from the soft sums of the k least, `-w ln e_k(exp(-x / w))`.

    e_k is the elementary symmetric polynomial. It is built up relative to its largest product.
    """
    size = values.shape[-1]
    is_later = np.tri(size, dtype=bool)  # by term and k
    gaps = jnp.where(is_later, values[..., :, None] - values[..., None, :], 0)
    ratios = jnp.exp(-gaps / width[..., None]) * is_later

    def with_one(sums: Any) -> Any:
        return jnp.concatenate([jnp.ones_like(sums[..., :1]), sums[..., :-1]], axis=-1)

    ratios = jnp.moveaxis(ratios, -2, 0)
    sums = jax.lax.scan(
        lambda sums, row: (sums + with_one(sums) * row, None),
        0 * ratios[0],
        ratios,
        unroll=size <= 12,
    )[0]
    return values - width * jnp.log(sums / with_one(sums))


def _smooth(site: _Site, width: Any, shares: Any, *given: Any) -> tuple[Any, Any, Any]:
    """The result; a level, whose spread over the designs bounds the width; and the new shares."""
    operation, name, value = site.operation, site.operation.name, given[0]
    if name in _ROOTS:
        square = value if name == "sqrt" else value.real**2 + value.imag**2
        return jnp.sqrt(square + width**2), jnp.sqrt(square), shares
    if name in _CLIPS:
        gap = jnp.clip(value - given[1], -FAR, FAR)
        lift = width**2 / (jnp.sqrt(gap**2 + width**2) + jnp.where(gap >= 0, gap, -gap)) / 2
        first_wins = (gap >= 0) == (name == "max")
        # Only a constant, which has no slope, needs the long tail.
        varies = jnp.where(first_wins, site.varies[0], site.varies[1])
        lift *= jnp.where(varies, jnp.exp(-(jnp.minimum(abs(gap) / (4 * width), 30) ** 2)), 1)
        exact = jnp.where(first_wins, value, given[1])
        lead = jnp.where(varies, abs(gap), -abs(gap))  # below 0 if it is clipped
        return exact + (lift if name == "max" else -lift), lead, shares
    if name in ("eigh", "sort"):
        values = operation.apply(value)[-1]
        widths = _SCALES.reshape(-1, *[1] * values.ndim) * width[..., None] / 2
        mix = jnp.tensordot(1 / _SCALES / np.sum(1 / _SCALES), _soft_sort(values, widths), 1)
        level = abs(values).max(axis=-1) if name == "eigh" else jnp.diff(values).min(axis=-1)
        return mix, level, shares
    axes, sign = operation.parameters["axes"], 1 if name == "reduce_max" else -1
    exact, value = jax.lax.stop_gradient(operation.apply(value)), jnp.clip(value, -FAR, FAR)
    terms = jnp.log(shares.reshape(value.shape)) + sign * (
        value - jnp.expand_dims(exact, axes)
    ) / jnp.expand_dims(width, axes)
    total = logsumexp(terms, axes, keepdims=True)
    return exact + sign * width * total.reshape(exact.shape), exact, jnp.exp(terms - total).ravel()


class Smoother:
    """For the `kinks` between the variables and the wanted nodes. It alters the `changed` nodes."""

    def __init__(self, graph: Graph, wanted: Any) -> None:
        needed, self._sites = graph.ancestors(wanted), []
        operations: list[Operation] = []  # of each kink
        shares: list[float] = []
        softness: list[float] = []
        for operation in graph.operations:
            name, result = operation.name, operation.outputs[-1]
            if (
                result not in needed
                or result not in graph.varying
                or not graph.is_inexact(result, "f")
            ):
                continue
            shape, given = graph.kinds[result].shape, graph.kinds[operation.inputs[0]]
            terms = given.size // max(math.prod(shape), 1) if name in _REDUCTIONS else 0
            is_sorted = name == "eigh" and operation.outputs[0] not in needed
            is_sorted |= (
                name == "sort"
                and len(operation.inputs) == 1
                and operation.parameters["dimension"] == len(shape) - 1
            )
            if is_sorted and 1 < shape[-1] <= _MOST_SORTED:
                shape = shape[:-1]
            elif terms < 2 and (name not in (*_ROOTS, *_CLIPS) or operation.is_own):
                continue
            first, used = len(operations), len(shares)
            operations += [operation] * math.prod(shape)
            shares += [1 / max(terms, 1)] * (terms * math.prod(shape))
            # The objective's own minimum gets most, and so does any with many terms that may meet.
            is_wide = operation.is_own or name == "eigh" or terms >= _MANY_TERMS
            softness += [1.0 if is_wide else 0.1] * math.prod(shape)
            places = slice(first, len(operations))
            varies = [each in graph.varying for each in operation.inputs]
            self._sites.append(_Site(operation, shape, places, slice(used, len(shares)), varies))
        names = np.array([each.name for each in operations])
        sizes = [math.prod(each.shape) for each in self._sites]
        self.changed = graph.descendants([each.operation.outputs for each in self._sites])
        self.kinks = Kinks(
            is_root=np.isin(names, (*_ROOTS, "sort")),
            is_clip=np.isin(names, _CLIPS),
            softness=np.array(softness),
            peers=np.repeat(sizes, sizes) if sizes else np.zeros(0),
            even_weights=np.array(shares),
        )

    def replacements(
        self, smoothing: Smoothing
    ) -> tuple[dict[Node, Callable[..., Any]], Callable[[], tuple[Any, Any]]]:
        """For `Graph.evaluate`; and what then gives the (kink,) levels and the new shares."""
        levels, shares = [jnp.zeros(0)], [jnp.zeros(0)]

        def apply(site: _Site, *given: Any) -> Any:
            width, offset = (each[site.kinks].reshape(site.shape) for each in smoothing[:2])
            result, level, own = _smooth(site, width, smoothing.shares[site.shares], *given)
            levels.append(jnp.ravel(level))
            shares.append(own)
            result += jnp.expand_dims(offset, range(offset.ndim, result.ndim))
            return [None] * (len(site.operation.outputs) - 1) + [result]

        functions: dict[Node, Callable[..., Any]] = {
            site.operation.outputs[0]: partial(apply, site) for site in self._sites
        }
        return functions, lambda: (jnp.concatenate(levels), jnp.concatenate(shares))
