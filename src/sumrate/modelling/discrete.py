"""Discrete variables. Each is relaxed by a smooth map, which is exact at some of its coordinates.

`optimiser.choices` knows which numbers those are.
"""

import math
from typing import Any

import numpy as np

from sumrate.model.checks import whole_number
from sumrate.modelling.arrays import TINY, ArrayLike, JaxArray, jax, jnp
from sumrate.modelling.sets import Sets, Shape, checked_shape, uniform

_SPREAD = 0.4  # of the logarithms of a random start's numbers
_SOFTNESS = 0.1  # the share of a start that is spread evenly, since a corner has no gradient
_ROUNDING = 1e-13  # of the largest value
_MOST_INTEGER = 10**9  # whole numbers stay far apart, beside that rounding
_SINKHORN_STEPS, _BISECTIONS = 12, 24


def _snapped(values: Any, largest: int = 1) -> Any:
    """Exactly whole within rounding, so that a scheme may compare them or index with them."""
    whole = jnp.round(values)
    return jnp.where((values - whole) ** 2 < (_ROUNDING * largest) ** 2, whole, values)


def _from_whole(values: Any) -> Any:
    return jnp.minimum(abs(values), abs(values - 1)).max()


def _with_sum(shares: Any, total: int) -> Any:
    """Numbers in [0, 1], with all odds of a row scaled by the factor that gives it this sum."""

    def scaled(shares: Any, exponent: Any) -> Any:
        weighted = jnp.exp(exponent) * shares
        return weighted / (weighted + (1 - shares))

    def lack(values: Any) -> Any:
        return total - values.sum(axis=-1, keepdims=True)

    fixed = jax.lax.stop_gradient(shares)
    exponent = jax.lax.fori_loop(
        0,
        _BISECTIONS,
        lambda step, exponent: exponent + 20 * 0.5**step * jnp.sign(lack(scaled(fixed, exponent))),
        jnp.zeros_like(lack(fixed)),
    )
    # One step of Newton's method gives the factor its gradient.
    values = scaled(shares, exponent)
    derivative = jax.lax.stop_gradient(jnp.sum(values * (1 - values), -1, keepdims=True)) + 1e-9
    return scaled(shares, exponent + lack(values) / derivative)


class Discrete(Sets):
    """The methods of `Choose` that give whole numbers.

    While it searches, the solver also tries numbers between them. Results are exactly whole.
    """

    def _with_sums(self, shape: tuple[int, ...], total: int, *axes: int) -> Any:
        """For the standard form: numbers whose sums along each of these axes are constrained."""
        numbers = self._trace.take(shape, lambda normal: normal)
        self._trace.set_constraints += [(numbers.sum(axis), total, True) for axis in axes]
        return numbers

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

        >>> def best_beam(drop, choose):
        ...     beam = choose.one_of("beam", 4) @ np.fft.fft(np.eye(4))  # from a DFT codebook
        ...     return sumrate.Score(objective=abs(drop.data["h"] @ beam) ** 2)
        >>> channels = sumrate.Channels(data={"h": [[1, -1, 1, -1]]})
        >>> sumrate.solve(channels, scheme=best_beam).variables["beam"]
        array([[0., 0., 1., 0.]])
        """
        count = whole_number(f"the count of {name!r}", count, 1, 10**9)
        shape = (*checked_shape(name, shape), count)

        def make(first: Any) -> Any:
            if self._trace.is_standard:
                return self._with_sums(shape, 1, -1)
            squares = self._squares(shape, first)
            return _snapped(squares / (squares.sum(axis=-1, keepdims=True) + TINY))

        def excess(value: Any) -> Any:
            return _from_whole(value) + abs(value.sum(axis=-1) - 1)

        return self._trace.variable("one_of", name, shape, start, make, excess)

    def subset(
        self, name: str, count: int, size: int, shape: Shape = (), *, start: ArrayLike | None = None
    ) -> JaxArray:
        """(*shape, count) zeros and ones, with `size` ones along the last axis.

        For any number of ones, take `integer(name, 0, 1, shape)`.

        >>> def two_antennas(drop, choose):
        ...     return sumrate.Score(objective=choose.subset("on", 4, 2) @ drop.data["gain"])
        >>> channels = sumrate.Channels(data={"gain": [[1.0, 5.0, 2.0, 3.0]]})
        >>> sumrate.solve(channels, scheme=two_antennas).variables["on"]
        array([[0., 1., 0., 1.]])
        """
        count = whole_number(f"the count of {name!r}", count, 1, 10**9)
        size = whole_number(f"the size of {name!r}", size, 0, count)
        shape = (*checked_shape(name, shape), count)
        root = math.sqrt(math.prod(shape))

        def angles(shares: Any) -> Any:
            return jnp.arcsin(jnp.sqrt(jnp.clip(shares, 0, 1))) / root

        def drawn(normal: Any) -> Any:
            return jnp.arctan(jnp.exp(_SPREAD * normal) * math.sqrt(size / (count - size))) / root

        def make(first: Any) -> Any:
            if size in (0, count):
                return jnp.full(shape, size / count)
            if self._trace.is_standard:
                return self._with_sums(shape, size, -1)
            if first is not None:
                first = angles((1 - _SOFTNESS) * first + _SOFTNESS * size / count)
            shares = _snapped(jnp.sin(root * self._trace.take(shape, drawn, first)) ** 2)
            return _snapped(_with_sum(shares, size))

        def excess(value: Any) -> Any:
            return _from_whole(value) + abs(value.sum(axis=-1) - size)

        value = self._trace.variable("subset", name, shape, start, make, excess)
        self._trace.describe(name, ones=size)
        return value

    def integer(
        self, name: str, low: int, high: int, shape: Shape = (), *, start: ArrayLike | None = None
    ) -> JaxArray:
        """Whole numbers of this shape, as floats, from `low` to `high` with both included.

        The limits are Python's integers. State any that vary by entry or by drop as constraints.

        This loads 6 bits onto two subcarriers with the least power:

        >>> def loading(drop, choose):
        ...     bits = choose.integer("bits", 0, 8, 2)
        ...     choose.at_least("data", bits.sum(), 6)
        ...     return sumrate.Score(cost=((2**bits - 1) / drop.data["gain"]).sum())
        >>> channels = sumrate.Channels(data={"gain": [[4.0, 1.0]]})
        >>> sumrate.solve(channels, scheme=loading).variables["bits"]
        array([[4., 2.]])
        """
        low = whole_number(f"the lower limit of {name!r}", low, -_MOST_INTEGER, _MOST_INTEGER)
        high = whole_number(f"the upper limit of {name!r}", high, low, _MOST_INTEGER)
        shape, width = checked_shape(name, shape), high - low
        root = math.sqrt(math.prod(shape))

        def angles(steps: Any) -> Any:
            return jnp.arcsin(jnp.sqrt(steps.clip(_SOFTNESS, width - _SOFTNESS) / width)) / root

        def make(first: Any) -> Any:
            if not width:
                return jnp.full(shape, float(low))
            first = None if first is None else angles(first - low)
            numbers = self._trace.take(shape, lambda normal: angles(width * uniform(normal)), first)
            if self._trace.is_standard:
                return low + numbers
            return low + _snapped(width * jnp.sin(root * numbers) ** 2, width)

        def excess(value: Any) -> Any:
            return abs(value - jnp.round(value).clip(low, high))

        value = self._trace.variable("integer", name, shape, start, make, excess)
        self._trace.describe(name, levels=width + 1)
        return value

    def order(self, name: str, count: int, *, start: ArrayLike | None = None) -> JaxArray:
        """(count, count): a permutation matrix. `order @ x` is `x` reordered.

        Packets wait least in sum if the shortest goes first:

        >>> def queue(drop, choose):
        ...     lengths = choose.order("order", 3) @ drop.data["ms"]
        ...     return sumrate.Score(cost=lengths.cumsum().sum())
        >>> channels = sumrate.Channels(data={"ms": [[3.0, 1.0, 2.0]]})
        >>> sumrate.solve(channels, scheme=queue).variables["order"].argmax(axis=-1)
        array([[1, 2, 0]])
        """
        count = whole_number(f"the count of {name!r}", count, 1, 10**9)
        shape = (count, count)

        def balanced(values: Any, _: None) -> tuple[Any, None]:
            values /= values.sum(axis=0) + TINY
            return values / (values.sum(axis=1, keepdims=True) + TINY), None

        def make(first: Any) -> Any:
            if self._trace.is_standard:
                return self._with_sums(shape, 1, 0, 1)
            squares = self._squares(shape, first)
            return _snapped(jax.lax.scan(balanced, squares, length=_SINKHORN_STEPS)[0])

        def excess(value: Any) -> Any:
            return _from_whole(value) + abs(value @ value.T - np.eye(count))

        return self._trace.variable("order", name, shape, start, make, excess)
