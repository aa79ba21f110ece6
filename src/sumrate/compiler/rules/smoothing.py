"""Smooth forms of the operations that have kinks. Each has widths w that go to 0.

    max(a, b) → (a + b + √((a - b)² + w²)) / 2        |x| → √(|x|² + w²)        √x → √(x + w²)
    min_i x_i → -w ln Σ_i weight_i exp(-x_i / w)

The weights are Bertsekas's exponential multipliers. Once they are those of the optimum, the smooth
minimum has the same optimum as the true one, even at a moderate width.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from sumrate.compiler.rules.operation import Operation
from sumrate.optimiser.kinks import FAR

_MOST_UNROLLED = 12  # terms of a sort; a longer loop would compile slowly
_TAIL_WIDTHS, _LAST_TAIL = 4, 30  # a clip's short tail ends after these; exp(-30²) is 0
# Wider sorts with less weight let a Newton step see from afar that two eigenvalues will meet.
_SCALES = 8.0 ** np.arange(4)


class Site(NamedTuple):
    """An operation with kinks, and what it is smoothed with."""

    operation: Operation
    varies: list[bool]  # of each operand: whether it depends on the variables
    width: Any  # of each kink
    weights: Any  # (term,)


# From a site and its operands to the result; a level for each kink, whose spread over the designs
# bounds its width; and the estimates of the weights.
Smooth = Callable[..., tuple[Any, Any, Any]]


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
        unroll=size <= _MOST_UNROLLED,
    )[0]
    return values - width * jnp.log(sums / with_one(sums))


def root(site: Site, value: Any) -> tuple[Any, Any, Any]:
    """`sqrt` and `abs`."""
    square = value if site.operation.name == "sqrt" else value.real**2 + value.imag**2
    return jnp.sqrt(square + site.width**2), jnp.sqrt(square), site.weights


def clip(site: Site, first: Any, second: Any) -> tuple[Any, Any, Any]:
    """`max` and `min` of two. The level is below 0 where a constant wins."""
    gap, width, is_max = (
        jnp.clip(first - second, -FAR, FAR),
        site.width,
        site.operation.name == "max",
    )
    lift = width**2 / (jnp.sqrt(gap**2 + width**2) + jnp.where(gap >= 0, gap, -gap)) / 2
    first_wins = (gap >= 0) == is_max
    # Where a constant wins there is no gradient, so only there does the lift keep its long tail.
    varies = jnp.where(first_wins, site.varies[0], site.varies[1])
    distance = jnp.minimum(abs(gap) / (_TAIL_WIDTHS * width), _LAST_TAIL)
    lift *= jnp.where(varies, jnp.exp(-(distance**2)), 1)
    exact, level = jnp.where(first_wins, first, second), jnp.where(varies, abs(gap), -abs(gap))
    return exact + (lift if is_max else -lift), level, site.weights


def sort(site: Site, value: Any) -> tuple[Any, Any, Any]:
    """`sort`, and the eigenvalues of `eigh`, with one kink for each vector."""
    values = site.operation.apply(value)[-1]
    widths = _SCALES.reshape(-1, *[1] * values.ndim) * site.width[..., None] / 2
    mix = jnp.tensordot(1 / _SCALES / np.sum(1 / _SCALES), _soft_sort(values, widths), 1)
    is_eigh = site.operation.name == "eigh"
    return mix, abs(values).max(-1) if is_eigh else jnp.diff(values).min(-1), site.weights


def extreme(site: Site, value: Any) -> tuple[Any, Any, Any]:
    """`reduce_max` and `reduce_min`."""
    operation, width = site.operation, site.width
    axes, sign = operation.parameters["axes"], 1 if operation.name == "reduce_max" else -1
    exact, value = jax.lax.stop_gradient(operation.apply(value)), jnp.clip(value, -FAR, FAR)
    leads = sign * (value - jnp.expand_dims(exact, axes)) / jnp.expand_dims(width, axes)
    terms = jnp.log(site.weights.reshape(value.shape)) + leads
    total = logsumexp(terms, axes, keepdims=True)
    return exact + sign * width * total.reshape(exact.shape), exact, jnp.exp(terms - total).ravel()
