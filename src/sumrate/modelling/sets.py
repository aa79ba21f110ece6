"""The plain sets that a variable may lie in, each as a smooth map from unconstrained coordinates.

So the ascent meets no boundary. Each variable's numbers are scaled to have a norm of about 1.
"""

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from sumrate.model.checks import InputError, whole_number
from sumrate.modelling.arrays import TINY, ArrayLike, JaxArray, energy, jnp, special
from sumrate.modelling.matrices import orthonormal
from sumrate.modelling.trace import Trace

Shape = int | tuple[int, ...]
LEAST_BACK_OFF = 0.02  # at exactly full power, no gradient leads away from it
_EDGE = 1e-3  # the same for the ends of a box
_FLAT = 1e-100  # a frequency r at which `(sin(r x) / r)²` is x²


def amplitude(back_off: Any) -> Any:
    """The root of the share of a budget that is used. Powers far below it stay well scaled."""
    return jnp.exp(-(back_off**2))


def back_off_of(share: Any) -> Any:
    """Undo `amplitude`, for a share of the power."""
    return jnp.maximum(jnp.sqrt(-jnp.log(jnp.clip(share, 1e-12, 1)) / 2), LEAST_BACK_OFF)


def checked_shape(name: str, shape: Any) -> tuple[int, ...]:
    try:
        sizes = tuple(map(operator.index, shape if isinstance(shape, tuple | list) else (shape,)))
    except TypeError:
        sizes = (0,)
    if min(sizes, default=1) < 1:
        raise InputError(f"the shape of {name!r} must be whole numbers from 1, got {shape!r}")
    return sizes


def from_parts(numbers: Any) -> Any:
    return numbers[0] + 1j * numbers[1]


def to_parts(values: Any) -> Any:
    return jnp.stack([values.real, values.imag])


class Sets:
    """The methods of `Choose` that know nothing of radio."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace

    def _amplitudes(self, shape: tuple[int, ...], back_off: Any) -> Any:
        """The roots of the shares of some budgets. Random starts lie a few decibels below them."""
        first = self._trace.size
        numbers = self._trace.take(
            shape, lambda normal: LEAST_BACK_OFF + 0.3 * abs(normal), back_off
        )
        self._trace.back_offs.append(slice(first, self._trace.size))
        return amplitude(numbers)

    def _from_zero(self, shape: tuple[int, ...], high: Any, size: Any, first: Any) -> Any:
        """`x²`, or `high sin²(x / √high)`. Outside its range, a score often has poles or NaN."""
        unit = jnp.sqrt(size * math.prod(shape))
        top = None if high is None else jnp.sqrt(jnp.clip(high, 1e-200, 1e200))
        if first is not None:
            first = jnp.sqrt(jnp.maximum(first, _EDGE**4 * size))
            first = (
                first if top is None else top * jnp.arcsin(jnp.minimum(first / top, 1 - _EDGE**2))
            )
        numbers = self._trace.take(
            shape,
            lambda normal: jnp.exp(normal / 3) / math.sqrt(math.prod(shape)),
            None if first is None else first / unit,
        )
        self._trace.mark_box(shape, _FLAT if top is None else jnp.maximum(unit / top, _FLAT))
        if self._trace.is_standard:
            return unit**2 * numbers
        return (unit * numbers if top is None else top * jnp.sin(unit * numbers / top)) ** 2

    def _complex(self, shape: tuple[int, ...], size: Any, first: Any) -> Any:
        """Whose real and imaginary parts have about this size."""
        first = None if first is None else to_parts(first / size)
        return size * from_parts(self._trace.take_normal((2, *shape), first))

    def _within_budget(self, shape: tuple[int, ...], budget: Any, first: Any) -> Any:
        """Complex numbers with `Σ |x|² ≤ budget`."""
        unit = None if first is None else to_parts(first) / jnp.sqrt(energy(first) + TINY)
        numbers = self._trace.take(
            (2, *shape), lambda normal: normal / jnp.sqrt(energy(normal)), unit
        )
        self._trace.mark_directions((2, *shape))
        root = self._amplitudes((), None if first is None else back_off_of(energy(first) / budget))
        direction = from_parts(numbers)
        if self._trace.is_standard:
            self._trace.set_constraints.append((1.0, energy(numbers), False))
            return direction * jnp.sqrt(budget + TINY)
        return direction * root * jnp.sqrt((budget + TINY) / (energy(direction) + TINY))

    def real(self, name: str, shape: Shape = (), *, start: ArrayLike | None = None) -> JaxArray:
        """Any real numbers, in any unit: that of the start, or that at which the score reacts.

        The least-squares fit of one number is the mean:

        >>> def fit(drop, choose):
        ...     return sumrate.Score(cost=((drop.data["watts"] - choose.real("level")) ** 2).sum())
        >>> channels = sumrate.Channels(data={"watts": [[1e-9, 2e-9, 6e-9]]})
        >>> sumrate.solve(channels, scheme=fit).variables["level"].round(11)
        array([3.e-09])
        """
        shape, size = checked_shape(name, shape), _size_of(start)

        def make(first: Any) -> Any:
            if name in self._trace.upper_limits:
                return self._from_zero(shape, self._trace.upper_limits[name], size, first)
            return size * self._trace.take_normal(shape, None if first is None else first / size)

        return self._trace.variable("real", name, shape, start, make)

    def complex(self, name: str, shape: Shape = (), *, start: ArrayLike | None = None) -> JaxArray:
        """Any complex numbers of this shape, in any unit, as for `real`.

        >>> def fit(drop, choose):
        ...     error = drop.data["heard"] - choose.complex("gain")
        ...     return sumrate.Score(cost=(abs(error) ** 2).sum())
        >>> channels = sumrate.Channels(data={"heard": [[1 + 2j, 3]]})
        >>> sumrate.solve(channels, scheme=fit).variables["gain"].round(2)
        array([2.+1.j])
        """
        shape, size = checked_shape(name, shape), _size_of(start) / math.sqrt(2)

        make = partial(self._complex, shape, size)
        return self._trace.variable("complex", name, shape, start, make)

    def between(
        self,
        name: str,
        low: ArrayLike,
        high: ArrayLike,
        shape: Shape = (),
        *,
        start: ArrayLike | None = None,
        jumps: bool = False,
    ) -> JaxArray:
        """Real numbers from `low` to `high`: `low + (high - low) sin² x`.

        The limits are in any one unit, and broadcast with `shape`.
        jumps: for many local maxima, such as places. The search then also draws single rows anew.

        With a circuit power of 1, the most efficient power is e - 1:

        >>> def efficient(drop, choose):
        ...     power = choose.between("power", 0, 10)
        ...     bits = jnp.log2(1 + drop.data["gain"] * power)
        ...     return sumrate.Score(objective=bits / (1 + power))
        >>> channels = sumrate.Channels(data={"gain": [1.0]})
        >>> sumrate.solve(channels, scheme=efficient).variables["power"].round(1)
        array([1.7])
        """
        shape = jnp.broadcast_shapes(checked_shape(name, shape), jnp.shape(low), jnp.shape(high))
        low, root = jnp.asarray(low, float), math.sqrt(math.prod(shape))
        width = jnp.asarray(high, float) - low

        def angle(share: Any) -> Any:
            return (
                jnp.clip(jnp.arcsin(jnp.sqrt(jnp.clip(share, 0, 1))), _EDGE, np.pi / 2 - _EDGE)
                / root
            )

        def make(first: Any) -> Any:
            first = None if first is None else angle((first - low) / (width + TINY))
            numbers = self._trace.take(shape, lambda normal: angle(uniform(normal)), first)
            self._trace.mark_box(shape, root)
            if self._trace.is_standard:
                return low + width * root**2 * numbers
            return low + width * jnp.sin(root * numbers) ** 2

        def excess(value: Any) -> Any:
            return jnp.maximum(low - value, value - low - width) / (abs(width) + abs(low) + TINY)

        value = self._trace.variable("between", name, shape, start, make, excess)
        self._trace.describe(name, jumps=jumps)
        return value

    def shares(self, name: str, shape: Shape, *, start: ArrayLike | None = None) -> JaxArray:
        """Real numbers of at least 0, whose sum along the last axis is at most 1.

        Multiply them by a budget, such as a power, a bandwidth or the length of a slot.

        >>> def water_filling(drop, choose):
        ...     snr = choose.shares("power", 3) * drop.data["gain"]
        ...     return sumrate.Score(objective=jnp.log2(1 + snr).sum())
        >>> channels = sumrate.Channels(data={"gain": [[10.0, 2.0, 1.0]]})
        >>> sumrate.solve(channels, scheme=water_filling).variables["power"].round(2)
        array([[0.7, 0.3, 0. ]])
        """
        shape = checked_shape(name, shape)
        rows, root = shape[:-1], math.sqrt(math.prod(shape[:-1]))
        axis = -1 if shape else None

        def parts(values: Any) -> Any:
            return values / (values.sum(axis=axis, keepdims=True) + TINY)

        def make(first: Any) -> Any:
            roots = None if first is None else jnp.sqrt(parts(parts(abs(first)) + _EDGE**2)) / root
            numbers = self._trace.take(
                shape, lambda normal: jnp.sqrt(parts(jnp.exp(normal))) / root, roots
            )
            self._trace.mark_directions(shape or (1,), (-1,), 1 / root)
            used = self._amplitudes(rows, None if first is None else back_off_of(first.sum(axis)))
            if self._trace.is_standard:
                self._trace.set_constraints.append((1.0, numbers.sum(axis), False))
                return numbers
            return parts(numbers**2) * (used[..., None] if shape else used) ** 2

        def excess(value: Any) -> Any:
            return jnp.maximum(-value.min(), value.sum(axis=axis) - 1)

        return self._trace.variable("shares", name, shape, start, make, excess)

    def phases(
        self, name: str, shape: Shape = (), *, start: ArrayLike | None = None, where: Any = True
    ) -> JaxArray:
        """Complex numbers of this shape and of modulus 1, on the grid of any `phase_bits`.

        where: a NumPy mask of the entries that exist. The others are 0.

        >>> def aligned(drop, choose):
        ...     return sumrate.Score(objective=abs(drop.data["paths"] @ choose.phases("phases", 3)))
        >>> channels = sumrate.Channels(data={"paths": [[1, 1j, -2]]})
        >>> sumrate.solve(channels, scheme=aligned).objective_value.round(2)
        array([4.])
        """
        shape, bits = checked_shape(name, shape), self._trace.context.budgets.phase_bits
        self._trace.check_size(name, shape)
        exists = np.broadcast_to(np.asarray(where, bool), shape)
        count, order = int(exists.sum()), np.maximum(np.cumsum(exists) - 1, 0)
        root = math.sqrt(count)

        def nearest(values: Any) -> Any:
            angles, step = jnp.angle(values), 2 * np.pi / 2 ** (bits or 0)
            return exists * jnp.exp(1j * (step * jnp.round(angles / step) if bits else angles))

        def make(first: Any) -> Any:
            first = None if first is None else jnp.angle(first)[exists] / root
            numbers = self._trace.take(
                (count,), lambda normal: 2 * np.pi * uniform(normal) / root, first
            )
            values = jnp.exp(1j * root * numbers)
            return (values if exists.all() else values[order] * exists.ravel()).reshape(shape)

        if start is not None and isinstance(self._trace.mode.given.get(name), str):
            start = nearest(jnp.asarray(start))
        return self._trace.variable(
            "phases", name, shape, start, make, lambda value: abs(value - nearest(value))
        )

    def power(
        self, name: str, shape: Shape, budget: Any, *, start: ArrayLike | None = None
    ) -> JaxArray:
        """Complex numbers of this shape with `Σ |x|² ≤ budget`, which count as power used.

        budget: one number, such as `drop.power`; the numbers are in the root of its unit.

        The best beam is the matched filter, with the gain 3² + 4²:

        >>> def matched(drop, choose):
        ...     beam = choose.power("beam", 2, drop.power)
        ...     return sumrate.Score(objective=abs(drop.data["h"] @ beam) ** 2)
        >>> channels = sumrate.Channels(data={"h": [[3, 4j]]})
        >>> sumrate.solve(channels, snr_db=0, scheme=matched).objective_value.round(2)
        array([25.])
        """
        shape = checked_shape(name, shape)
        _check_budget("budget", name, budget)
        make = partial(self._within_budget, shape, budget)
        value = self._trace.variable(
            "power", name, shape, start, make, lambda value: _above(energy(value), budget)
        )
        self._trace.allocate(energy(value))
        return value

    def covariance(
        self,
        name: str,
        size: int,
        shape: Shape = (),
        *,
        trace: Any = None,
        start: ArrayLike | None = None,
    ) -> JaxArray:
        """(*shape, size, size): Hermitian matrices with no negative eigenvalue, as `F Fᴴ`.

        trace: one number that limits the sum of all their traces, which then counts as power used.
            Without it they are in any unit, as for `real`.

        The capacity of this MIMO link is log2(4.5 · 1.125):

        >>> def capacity(drop, choose):
        ...     h, q = drop.data["h"], choose.covariance("q", 2, trace=drop.power)
        ...     _, nats = jnp.linalg.slogdet(jnp.eye(2) + h @ q @ h.conj().T)
        ...     return sumrate.Score(objective=nats / jnp.log(2))
        >>> channels = sumrate.Channels(data={"h": [np.diag([2, 1j])]})
        >>> sumrate.solve(channels, snr_db=0, scheme=capacity).objective_value.round(2)
        array([2.34])
        """
        size = whole_number(f"the size of {name!r}", size, 1, 10**9)
        shape = (*checked_shape(name, shape), size, size)
        _check_budget("trace", name, 0 if trace is None else trace)

        def total(value: Any) -> Any:
            return jnp.trace(value, axis1=-2, axis2=-1).real.sum()

        def make(first: Any) -> Any:
            if first is not None:  # of full rank, since a column of zeros has no gradient
                values, vectors = jnp.linalg.eigh(first)
                first = vectors * jnp.sqrt(values.clip(_EDGE**2 * values.max()))[..., None, :]
            if trace is None:
                factor = self._complex(shape, jnp.sqrt(_size_of(start) / 2), first)
            else:
                factor = self._within_budget(shape, trace, first)
            return factor @ factor.conj().mT

        def excess(value: Any) -> Any:
            flaw = jnp.maximum(
                abs(value - value.conj().mT).max(), -jnp.linalg.eigvalsh(value).min()
            )
            above = 0 if trace is None else _above(total(value), trace)
            return jnp.maximum(flaw / (abs(value).max() + TINY), above)

        value = self._trace.variable("covariance", name, shape, start, make, excess)
        self._trace.describe(name, has_budget=trace is not None)
        if trace is not None:
            self._trace.allocate(total(value))
        return value

    def unitary(
        self, name: str, size: int, symmetric: bool = False, *, start: ArrayLike | None = None
    ) -> JaxArray:
        """(size, size): a lossless network with `Uᴴ U = I`; if symmetric, also `U = Uᵀ`.

        A lossless network can send all that arrives out of its first port:

        >>> def gathered(drop, choose):
        ...     leaving = choose.unitary("network", 2) @ drop.data["wave"]
        ...     return sumrate.Score(objective=abs(leaving[0]))
        >>> channels = sumrate.Channels(data={"wave": [[3, 4j]]})
        >>> sumrate.solve(channels, scheme=gathered).objective_value.round(2)
        array([5.])
        """
        (size,) = checked_shape(name, size)
        self._trace.check_size(name, (size, size))
        identity = np.eye(size)

        def make(first: Any) -> Any:
            if first is not None and symmetric:  # its root, which is symmetric and unitary too
                values, vectors = jnp.linalg.eig(first)
                first = (
                    vectors
                    * jnp.exp(0.5j * jnp.angle(values * np.exp(0.1j)) - 0.05j)
                    @ jnp.linalg.inv(vectors)
                )
            numbers = self._trace.take(
                (2, size, size),
                lambda normal: to_parts(orthonormal(from_parts(normal))) / math.sqrt(size),
                None if first is None else to_parts(first) / math.sqrt(size),
            )
            self._trace.mark_directions((2, size, size), (0, 2), size**-0.5)
            # Steps along the set hardly distort this map, wherever they lead, unlike Cayley's.
            factor = orthonormal(from_parts(numbers))
            return factor @ factor.T if symmetric else factor

        def excess(value: Any) -> Any:
            return abs(value.conj().T @ value - identity) + symmetric * abs(value - value.T)

        return self._trace.variable("unitary", name, (size, size), start, make, excess)


def _check_budget(what: str, name: str, budget: Any) -> None:
    if jnp.ndim(budget):
        raise InputError(
            f"the {what} of {name!r} must be one number, got shape {jnp.shape(budget)}"
        )


def _above(power: Any, budget: Any) -> Any:
    return (power + TINY) / (budget + 2 * TINY) - 1


def _size_of(start: Any) -> Any:
    power = 0.0 if start is None else jnp.mean(abs(jnp.asarray(start)) ** 2)
    return jnp.sqrt(jnp.where(power > 0, power, 1.0))


def uniform(normal: Any) -> Any:
    """From 0 to 1, out of standard normal numbers."""
    return (1 + special.erf(normal / math.sqrt(2))) / 2
