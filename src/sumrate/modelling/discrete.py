"""Discrete variables. Each is relaxed by a smooth map, which is exact at some of its free numbers.

`optimiser.discrete.choices` knows which numbers those are.
"""

import math
from typing import Any

import numpy as np

from sumrate.model.checks import whole_number
from sumrate.modelling.arrays import TINY, ArrayLike, JaxArray, jax, jnp
from sumrate.modelling.sets import Sets, Shape, checked_shape

_SPREAD = 0.4  # of the logarithms of a random start's numbers
_SOFTNESS = 0.1  # the share of a start that is spread evenly, since a corner has no slope
_SINKHORN_STEPS, _BISECTIONS = 12, 24


def _snapped(values: Any) -> Any:
    """Exactly 0 or 1 within rounding, so that a scheme may compare them or index with them."""
    whole = jnp.round(values)
    return jnp.where((values - whole) ** 2 < 1e-26, whole, values)


def _from_whole(values: Any) -> Any:
    return jnp.minimum(abs(values), abs(values - 1)).max()


def _with_sum(shares: Any, total: int) -> Any:
    """Numbers in [0, 1], with all their odds scaled by the factor that gives them this sum."""

    def scaled(shares: Any, exponent: Any) -> Any:
        weighted = jnp.exp(exponent) * shares
        return weighted / (weighted + (1 - shares))

    fixed = jax.lax.stop_gradient(shares)
    exponent = jax.lax.fori_loop(
        0,
        _BISECTIONS,
        lambda step, exponent: (
            exponent + 20 * 0.5**step * jnp.sign(total - scaled(fixed, exponent).sum())
        ),
        0.0,
    )
    # One step of Newton's method gives the factor its slope.
    values = scaled(shares, exponent)
    slope = jax.lax.stop_gradient(values @ (1 - values)) + 1e-9
    return scaled(shares, exponent + (total - values.sum()) / slope)


class Discrete(Sets):
    """The methods of `Choose` that give zeros and ones.

    While it searches, the solver also tries numbers between them. Results are exactly 0 or 1.
    """

    def _squares(self, shape: tuple[int, ...], first: Any) -> Any:
        """Positive numbers, whose sums along the last axis are about 1 at a start."""
        root, count = math.sqrt(math.prod(shape[:-1])), shape[-1]
        if first is not None:
            first = jnp.sqrt((1 - _SOFTNESS) * abs(first) + _SOFTNESS / count) / root
        numbers = self._trace.take(
            shape, lambda normal: jnp.exp(_SPREAD * normal) / math.sqrt(count) / root, first
        )
        return numbers**2

    def one_of(
        self, name: str, count: int, shape: Shape = (), *, start: ArrayLike | None = None
    ) -> JaxArray:
        """(*shape, count) zeros and ones, with one 1 along the last axis.

        `one_of(...) @ options` picks one of the options for each entry of `shape`.
        """
        count = whole_number(f"the count of {name!r}", count, 1, 10**9)
        shape = (*checked_shape(name, shape), count)

        def make(first: Any) -> Any:
            squares = self._squares(shape, first)
            return _snapped(squares / (squares.sum(axis=-1, keepdims=True) + TINY))

        def excess(value: Any) -> Any:
            return _from_whole(value) + abs(value.sum(axis=-1) - 1)

        return self._trace.variable("one_of", name, shape, start, make, excess)

    def subset(
        self, name: str, count: int, size: int, *, start: ArrayLike | None = None
    ) -> JaxArray:
        """(count,) zeros and ones, with `size` ones. For any number, take `one_of` of 2."""
        count = whole_number(f"the count of {name!r}", count, 1, 10**9)
        size, root = whole_number(f"the size of {name!r}", size, 0, count), math.sqrt(count)

        def angles(shares: Any) -> Any:
            return jnp.arcsin(jnp.sqrt(jnp.clip(shares, 0, 1))) / root

        def drawn(normal: Any) -> Any:
            return jnp.arctan(jnp.exp(_SPREAD * normal) * math.sqrt(size / (count - size))) / root

        def make(first: Any) -> Any:
            if size in (0, count):
                return jnp.full(count, size / count)
            if first is not None:
                first = angles((1 - _SOFTNESS) * first + _SOFTNESS * size / count)
            shares = _snapped(jnp.sin(root * self._trace.take((count,), drawn, first)) ** 2)
            return _snapped(_with_sum(shares, size))

        def excess(value: Any) -> Any:
            return _from_whole(value) + abs(value.sum() - size)

        value = self._trace.variable("subset", name, (count,), start, make, excess)
        self._trace.variables[name] = self._trace.variables[name]._replace(ones=size)
        return value

    def order(self, name: str, count: int, *, start: ArrayLike | None = None) -> JaxArray:
        """(count, count): a permutation matrix. `order @ x` is `x` reordered."""
        count = whole_number(f"the count of {name!r}", count, 1, 10**9)
        shape = (count, count)

        def balanced(values: Any, _: None) -> tuple[Any, None]:
            values /= values.sum(axis=0) + TINY
            return values / (values.sum(axis=1, keepdims=True) + TINY), None

        def make(first: Any) -> Any:
            squares = self._squares(shape, first)
            return _snapped(jax.lax.scan(balanced, squares, length=_SINKHORN_STEPS)[0])

        def excess(value: Any) -> Any:
            return _from_whole(value) + abs(value @ value.T - np.eye(count))

        return self._trace.variable("order", name, shape, start, make, excess)
