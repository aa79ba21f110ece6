"""Kinks as constraints on a further variable t, which takes the place of their result.

That is exact where the problem wants a maximum small, or a minimum large. Each rule gets the
operation, t and the operands, and returns pairs `larger ≥ smaller`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from sumrate.compiler.rules.operation import Operation

Epigraph = Callable[..., list[tuple[Any, Any]]]
MINIMA = "min", "reduce_min"


def bound(operation: Operation, level: Any, *given: Any) -> list[tuple[Any, Any]]:
    """A maximum is at least each of its terms, and a minimum at most."""
    level = jnp.expand_dims(level, operation.parameters.get("axes", ()))
    return [(each, level) if operation.name in MINIMA else (level, each) for each in given]


def cone(operation: Operation, level: Any, value: Any) -> list[tuple[Any, Any]]:
    """`|x| ≤ t` and `√x ≤ t`, for t above 0. Unlike `x ≤ t²`, `x / t ≤ t` keeps a norm convex."""
    if operation.name == "abs" and not jnp.iscomplexobj(value):
        return [(level, value), (level, -value)]
    square = value if operation.name == "sqrt" else value.real**2 + value.imag**2
    return [(level, square / level)]


def equality(operation: Operation, level: Any, *given: Any) -> tuple[Any, Any]:
    """Two sides that are equal where t is the result, for any operation."""
    if operation.name != "cumsum":
        return level, jax.tree.leaves(operation.apply(*given))[0]
    axis, is_reversed = operation.parameters["axis"], operation.parameters["reverse"]
    steps = (
        -jnp.diff(level, axis=axis, append=0)
        if is_reversed
        else jnp.diff(level, axis=axis, prepend=0)
    )
    return steps, given[0]
