"""The complex exponential, from Taylor's series.

XLA calls the C library for each sine and cosine, which is most of the cost of a score with phases
or steering vectors. A polynomial takes vector instructions instead.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp

_TERMS = 11  # of each series; within a quarter turn, the next one is below 2e-17


def _series(square: Any, first_power: int) -> Any:
    """`Σ_k (-square)^k / (2k + first_power)!`, by Horner's rule."""
    total: Any = 0.0
    for term in reversed(range(_TERMS)):
        total = 1 / math.factorial(2 * term + first_power) - square * total
    return total


@jax.custom_jvp
def complex_exponential(exponent: Any) -> Any:
    """`exp(exponent)`, with an error in its angle no larger than a few roundings of the angle."""
    half_turns = exponent.imag / math.pi
    whole = jax.lax.round(half_turns, jax.lax.RoundingMethod.TO_NEAREST_EVEN)
    angle, is_odd = math.pi * (half_turns - whole), whole - 2 * jnp.floor(whole / 2)
    radius = jnp.exp(exponent.real) * (1 - 2 * is_odd)
    cosine, sine = _series(angle**2, 0), angle * _series(angle**2, 1)
    return jax.lax.complex(radius * cosine, radius * sine)


@complex_exponential.defjvp
def _derivative(arguments: tuple[Any], tangents: tuple[Any]) -> tuple[Any, Any]:
    value = complex_exponential(*arguments)
    return value, value * tangents[0]
