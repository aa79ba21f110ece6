"""The plain sets that a variable may lie in, each as a smooth map from free real numbers.

So the ascent meets no boundary. Each variable's numbers are scaled to have a norm of about 1.
"""

import math
import operator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf

from sumrate.engine.autodiff.beams import TINY, energy
from sumrate.engine.autodiff.variables import Variables
from sumrate.model.checks import InputError

Shape = int | tuple[int, ...]
LEAST_DIMMING = 0.02  # at exactly full power, no gradient leads away from it
_EDGE = 1e-3  # the same for the ends of a box


def amplitude(dimming: Any) -> Any:
    """The root of the share of a budget that is used. Powers far below it stay well scaled."""
    return jnp.exp(-(dimming**2))


def dimming_of(share: Any) -> Any:
    """Undo `amplitude`, for a share of the power."""
    return jnp.maximum(jnp.sqrt(-jnp.log(jnp.clip(share, 1e-12, 1)) / 2), LEAST_DIMMING)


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


class Sets(Variables):
    """Each method takes `start=`, a value for the first start."""

    def real(self, name: str, shape: Shape = (), *, start: Any = None) -> Any:
        """Any real numbers. They are searched at the size of the start, or else of 1."""
        shape, size = checked_shape(name, shape), _size_of(start)
        return self._variable(
            "real",
            name,
            shape,
            start,
            lambda first: size * self._free(shape, None if first is None else first / size),
        )

    def complex(self, name: str, shape: Shape = (), *, start: Any = None) -> Any:
        """Any complex numbers, likewise."""
        shape, size = checked_shape(name, shape), _size_of(start) / math.sqrt(2)

        def make(first: Any) -> Any:
            return size * from_parts(
                self._free((2, *shape), None if first is None else to_parts(first / size))
            )

        return self._variable("complex", name, shape, start, make)

    def between(
        self,
        name: str,
        low: Any,
        high: Any,
        shape: Shape = (),
        *,
        start: Any = None,
        jumps: bool = False,
    ) -> Any:
        """Real numbers from `low` to `high`: `low + (high - low) sin² x`.

        jumps: for many local maxima, such as places. The search then also draws single rows anew.
        """
        shape = jnp.broadcast_shapes(checked_shape(name, shape), jnp.shape(low), jnp.shape(high))
        low, root = jnp.asarray(low), math.sqrt(math.prod(shape))
        width = jnp.asarray(high) - low

        def angle(share: Any) -> Any:
            return (
                jnp.clip(jnp.arcsin(jnp.sqrt(jnp.clip(share, 0, 1))), _EDGE, np.pi / 2 - _EDGE)
                / root
            )

        def make(first: Any) -> Any:
            first = None if first is None else angle((first - low) / (width + TINY))
            numbers = self._take(shape, lambda normal: angle(_uniform(normal)), first)
            return low + width * jnp.sin(root * numbers) ** 2

        def excess(value: Any) -> Any:
            return jnp.maximum(low - value, value - low - width) / (abs(width) + abs(low) + TINY)

        value = self._variable("between", name, shape, start, make, excess)
        self.variables[name] = self.variables[name]._replace(jumps=jumps)
        return value

    def phases(self, name: str, shape: Shape = (), *, start: Any = None, where: Any = True) -> Any:
        """Numbers of modulus 1, on the grid of `phase_bits` if that is set.

        where: a NumPy mask of the entries that exist. The others are 0.
        """
        shape, bits = checked_shape(name, shape), self._drop.budgets.phase_bits
        exists = np.broadcast_to(np.asarray(where, bool), shape)
        count, order = int(exists.sum()), np.maximum(np.cumsum(exists) - 1, 0)
        root = math.sqrt(count)

        def nearest(values: Any) -> Any:
            angles, step = jnp.angle(values), 2 * np.pi / 2 ** (bits or 0)
            return exists * jnp.exp(1j * (step * jnp.round(angles / step) if bits else angles))

        def make(first: Any) -> Any:
            first = None if first is None else jnp.angle(first)[exists] / root
            numbers = self._take(
                (count,), lambda normal: 2 * np.pi * _uniform(normal) / root, first
            )
            values = jnp.exp(1j * root * numbers)
            return (values if exists.all() else values[order] * exists.ravel()).reshape(shape)

        if start is not None and isinstance(self._given.get(name), str):
            start = nearest(jnp.asarray(start))
        return self._variable(
            "phases", name, shape, start, make, lambda value: abs(value - nearest(value))
        )

    def power(self, name: str, shape: Shape, budget: Any, *, start: Any = None) -> Any:
        """Complex numbers with at most the budget's power in all."""
        shape = checked_shape(name, shape)
        if jnp.ndim(budget):
            raise InputError(
                f"the budget of {name!r} must be one number, got shape {jnp.shape(budget)}"
            )

        def make(first: Any) -> Any:
            unit = None if first is None else to_parts(first) / jnp.sqrt(energy(first) + TINY)
            direction = from_parts(
                self._take((2, *shape), lambda normal: normal / jnp.sqrt(energy(normal)), unit)
            )
            dimming = self._take(
                (), dimmed, None if first is None else dimming_of(energy(first) / budget)
            )
            return (
                direction
                * amplitude(dimming)
                * jnp.sqrt((budget + TINY) / (energy(direction) + TINY))
            )

        value = self._variable(
            "power",
            name,
            shape,
            start,
            make,
            lambda value: (energy(value) + TINY) / (budget + 2 * TINY) - 1,
        )
        self._spend(energy(value))
        return value

    def unitary(self, name: str, size: int, symmetric: bool = False, *, start: Any = None) -> Any:
        """A lossless (size, size) network: the squared Cayley transform of a Hermitian matrix."""
        (size,), identity = checked_shape(name, size), np.eye(size)

        def make(first: Any) -> Any:
            if first is not None:
                values, vectors = jnp.linalg.eig(first)
                first = vectors * jnp.tan(jnp.angle(values) / 4) @ jnp.linalg.inv(vectors)
                first = (first.real + first.imag) * math.sqrt(size)
            numbers = self._free((size, size), first) / math.sqrt(size)
            hermitian = (numbers + numbers.T + (0 if symmetric else 1j) * (numbers - numbers.T)) / 2
            half = jnp.linalg.solve(identity - 1j * hermitian, identity + 1j * hermitian)
            return half @ half

        def excess(value: Any) -> Any:
            return abs(value.conj().T @ value - identity) + symmetric * abs(value - value.T)

        return self._variable("unitary", name, (size, size), start, make, excess)


def _size_of(start: Any) -> Any:
    power = 0.0 if start is None else jnp.mean(abs(jnp.asarray(start)) ** 2)
    return jnp.sqrt(jnp.where(power > 0, power, 1.0))


def _uniform(normal: Any) -> Any:
    return (1 + erf(normal / math.sqrt(2))) / 2


def dimmed(normal: Any) -> Any:
    """Random starts lie a few decibels below their budgets."""
    return LEAST_DIMMING + 0.3 * abs(normal)
