"""`choose`: every set that a variable may lie in, as a smooth map from free real numbers.

So the ascent meets no boundary. Each variable's numbers are scaled to have a norm of about 1.
"""

import math
import operator
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf

from sumrate.engine.autodiff import beams as structure
from sumrate.engine.autodiff.beams import TINY, energy
from sumrate.model.checks import InputError
from sumrate.model.system import System

Shape = int | tuple[int, ...]
_LEAST_DIMMING = 0.02  # at exactly full power, no gradient leads away from it
_EDGE = 1e-3  # the same for the ends of a box


class Variable(NamedTuple):
    """What a scheme has asked for."""

    kind: str  # the method of `Choose`
    shape: tuple[int, ...]
    numbers: slice  # of the free numbers
    place: tuple[str, int]  # the file and the line that asked


def amplitude(dimming: Any) -> Any:
    """The root of the share of a budget that is used. Powers far below it stay well scaled."""
    return jnp.exp(-(dimming**2))


def dimming_of(share: Any) -> Any:
    """Undo `amplitude`, for a share of the power."""
    return jnp.maximum(jnp.sqrt(-jnp.log(jnp.clip(share, 1e-12, 1)) / 2), _LEAST_DIMMING)


def _shape(name: str, shape: Any) -> tuple[int, ...]:
    try:
        sizes = tuple(map(operator.index, shape if isinstance(shape, tuple | list) else (shape,)))
    except TypeError:
        sizes = (0,)
    if min(sizes, default=1) < 1:
        raise InputError(f"the shape of {name!r} must be whole numbers from 1, got {shape!r}")
    return sizes


def _complex(numbers: Any) -> Any:
    return numbers[0] + 1j * numbers[1]


def _parts(values: Any) -> Any:
    return jnp.stack([values.real, values.imag])


class Choose:
    """Hands a scheme its variables. Each method takes `start=`, a value for the first start.

    They come from free `numbers`, or are `given` by name. With `beginning`, the numbers are
    standard normal ones, which each variable turns into those of a start: the first, or the rank's.
    """

    def __init__(
        self,
        system: System,
        drop: Any,
        samples: int,
        given: Mapping[str, Any],
        numbers: Any = None,
        beginning: tuple[Any, Any] | None = None,
    ) -> None:
        self._system, self._drop, self._samples = system, drop, samples
        self._given, self._numbers, self._beginning = given, numbers, beginning
        self.variables: dict[str, Variable] = {}
        self.values: dict[str, Any] = {}
        self.excess: dict[str, Any] = {}  # by how much a value lies outside its set, relatively
        self.taken: list[Any] = []
        self.handed_out: Any = None  # (sample,) power

    def _take(self, shape: tuple[int, ...], random: Callable[[Any], Any], first: Any = None) -> Any:
        """The next free numbers. A start has `random` of normal ones, or `first` if it is that."""
        at, size = sum(each.size for each in self.taken), math.prod(shape)
        numbers = jnp.ones(size) if self._numbers is None else self._numbers[at : at + size]
        numbers = numbers.reshape(shape)
        if self._beginning is not None:
            numbers = random(numbers)
            numbers = numbers if first is None else jnp.where(self._beginning[0], first, numbers)
        self.taken.append(numbers.ravel())
        return numbers

    def _variable(
        self,
        kind: str,
        name: str,
        shape: tuple[int, ...],
        start: Any,
        make: Callable[[Any], Any],
        excess: Callable[[Any], Any] = lambda value: 0.0,
    ) -> Any:
        """The value: given, or made by `make` from the start, if this is a beginning with one."""
        if not isinstance(name, str) or not name.isidentifier() or name in self.variables:
            raise InputError(
                f"each variable needs an identifier of its own as a name, got {name!r}"
            )
        is_real = kind in ("real", "between")

        def fitted(what: str, values: Any) -> Any:
            values = jnp.asarray(values)
            if is_real and jnp.iscomplexobj(values):
                raise InputError(f"{what} of {name!r} must be real")
            try:
                return jnp.broadcast_to(values, shape).astype(float if is_real else complex)
            except ValueError:
                raise InputError(
                    f"{what} of {name!r} must have the shape {shape}, got {values.shape}"
                ) from None

        first, start = (
            sum(each.size for each in self.taken),
            None if start is None else fitted("the start", start),
        )
        if name not in self._given:
            value = make(None if self._beginning is None else start)
        elif not isinstance(self._given[name], str):
            value = fitted("the value", self._given[name])
        elif (value := start) is None:
            raise InputError(f"hold keeps {name!r} at its start, but it has no start=")
        caller = sys._getframe(2)
        numbers = slice(first, sum(each.size for each in self.taken))
        self.variables[name] = Variable(
            kind, shape, numbers, (caller.f_code.co_filename, caller.f_lineno)
        )
        self.values[name], self.excess[name] = value, jnp.max(excess(value))
        return value

    def _free(self, shape: tuple[int, ...], start: Any) -> Any:
        """Numbers whose size is about 1 each."""
        root = math.sqrt(math.prod(shape))
        return root * self._take(
            shape, lambda normal: normal / root, None if start is None else start / root
        )

    def _spend(self, power: Any) -> None:
        """A variable with a design for each sample has their powers; any other counts its mean."""
        is_per_sample = power.shape[:1] == (self._samples,)
        power = power.reshape(self._samples if is_per_sample else 1, -1).mean(axis=1)
        self.handed_out = power + (
            jnp.zeros(self._samples) if self.handed_out is None else self.handed_out
        )

    def real(self, name: str, shape: Shape = (), *, start: Any = None) -> Any:
        """Any real numbers. They are searched at the size of the start, or else of 1."""
        shape, size = _shape(name, shape), _size_of(start)
        return self._variable(
            "real",
            name,
            shape,
            start,
            lambda first: size * self._free(shape, None if first is None else first / size),
        )

    def complex(self, name: str, shape: Shape = (), *, start: Any = None) -> Any:
        """Any complex numbers, likewise."""
        shape, size = _shape(name, shape), _size_of(start) / math.sqrt(2)

        def make(first: Any) -> Any:
            return size * _complex(
                self._free((2, *shape), None if first is None else _parts(first / size))
            )

        return self._variable("complex", name, shape, start, make)

    def between(
        self, name: str, low: Any, high: Any, shape: Shape = (), *, start: Any = None
    ) -> Any:
        """Real numbers from `low` to `high`: `low + (high - low) sin² x`."""
        shape = jnp.broadcast_shapes(_shape(name, shape), jnp.shape(low), jnp.shape(high))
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

        return self._variable("between", name, shape, start, make, excess)

    def phases(self, name: str, shape: Shape = (), *, start: Any = None) -> Any:
        """Numbers of modulus 1, on the grid of `phase_bits` if that is set."""
        shape, bits = _shape(name, shape), self._drop.budgets.phase_bits
        root = math.sqrt(math.prod(shape))

        def nearest(values: Any) -> Any:
            angles, step = jnp.angle(values), 2 * np.pi / 2 ** (bits or 0)
            return jnp.exp(1j * (step * jnp.round(angles / step) if bits else angles))

        def make(first: Any) -> Any:
            first = None if first is None else jnp.angle(first) / root
            return jnp.exp(
                1j
                * root
                * self._take(shape, lambda normal: 2 * np.pi * _uniform(normal) / root, first)
            )

        if start is not None and isinstance(self._given.get(name), str):
            start = nearest(jnp.asarray(start))
        return self._variable(
            "phases", name, shape, start, make, lambda value: abs(value - nearest(value))
        )

    def power(self, name: str, shape: Shape, budget: Any, *, start: Any = None) -> Any:
        """Complex numbers with at most the budget's power in all."""
        shape = _shape(name, shape)
        if jnp.ndim(budget):
            raise InputError(
                f"the budget of {name!r} must be one number, got shape {jnp.shape(budget)}"
            )

        def make(first: Any) -> Any:
            unit = None if first is None else _parts(first) / jnp.sqrt(energy(first) + TINY)
            direction = _complex(
                self._take((2, *shape), lambda normal: normal / jnp.sqrt(energy(normal)), unit)
            )
            dimming = self._take(
                (), _dimmed, None if first is None else dimming_of(energy(first) / budget)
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
        (size,), identity = _shape(name, size), np.eye(size)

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

    def beams(
        self, name: str, h: Any, budget: Any = None, behind: Any = None, *, start: Any = None
    ) -> Any:
        """`transmit` for the `h` of `sumrate.rates`, one design for each leading index.

        budget: one for all ports, in the place of the solve's budgets and clusters.
        behind: an analog matrix (..., antenna, port), after which the power counts. If `h` ends in
            its antennas instead, the beams are returned on those, and stored on the ports.
        """
        h, behind = jnp.asarray(h) + 0j, None if behind is None else jnp.asarray(behind) + 0j
        if h.ndim < 3 or (
            behind is not None and (behind.ndim < 2 or h.shape[-1] not in behind.shape[-2:])
        ):
            raise InputError(
                f"{name!r} needs h as (..., user, user_antenna, port), and behind as "
                f"(..., antenna, port), got {h.shape} and {getattr(behind, 'shape', None)}"
            )
        is_on_antennas = behind is not None and h.shape[-1] != behind.shape[-1]
        h = h @ behind[..., None, :, :] if is_on_antennas else h
        *leading, users, heard, ports = h.shape
        total = self._drop.budgets.transmit if budget is None else budget
        antennas = ports if behind is None else behind.shape[-2]
        layout = structure.plan_layout(
            self._system, self._drop.serving_mask, total, h.shape[-3:], antennas, budget is not None
        )
        each, factors = layout.is_used.shape[1], int(layout.budget_of.max()) + 1

        def spared(normal: Any) -> Any:
            """Of a start of rank r, only the stream of the r-th strongest user is on."""
            assert self._beginning is not None
            ranks = jnp.argsort(jnp.argsort(-energy(h, (-2, -1)), axis=-1), axis=-1)
            is_on = (self._beginning[1] < 0) | (ranks == self._beginning[1] % users)
            normal = normal * jnp.where(is_on, 1, 0.01)[..., None, None]
            return normal / jnp.sqrt(energy(normal, (0, -3, -2, -1)))[..., None, None, None]

        def make(first: Any) -> Any:
            dimming, even = jnp.asarray(_LEAST_DIMMING), jnp.eye(heard, each) + 0j
            if first is not None:  # its powers and its arrivals; the nulls are placed anew
                even = (arrivals := h @ first) * jnp.sqrt(
                    energy(first, -2) / (energy(arrivals, -2) + TINY)
                )[..., None, :]
                load = structure.loads(layout, first, behind)
                dimming = dimming_of(load.reshape(*leading, factors, -1).max(axis=-1))
            even = jnp.broadcast_to(even, (*leading, users, heard, each))
            even = _parts(even / jnp.sqrt(energy(even, (-3, -2, -1)) + TINY)[..., None, None, None])
            return structure.form_beams(
                h,
                layout,
                behind,
                _complex(self._take(even.shape, spared, even)),
                self._take((*leading, users, each), jnp.zeros_like),
                self._take((*leading, len(layout.counted)), jnp.zeros_like),
                amplitude(self._take((*leading, factors), _dimmed, dimming)),
            )

        def excess(value: Any) -> Any:
            stray = (
                energy(value * (1 - layout.allowed[..., None] * layout.is_used[:, None])) / total
            )
            return jnp.maximum(structure.loads(layout, value, behind).max() - 1, jnp.sqrt(stray))

        value = self._variable("beams", name, (*leading, users, ports, each), start, make, excess)
        sent = value if behind is None else behind[..., None, :, :] @ value
        self._spend(energy(sent, (-3, -2, -1)))
        return sent if is_on_antennas else value


def _size_of(start: Any) -> Any:
    power = 0.0 if start is None else jnp.mean(abs(jnp.asarray(start)) ** 2)
    return jnp.sqrt(jnp.where(power > 0, power, 1.0))


def _uniform(normal: Any) -> Any:
    return (1 + erf(normal / math.sqrt(2))) / 2


def _dimmed(normal: Any) -> Any:
    """Random starts lie a few decibels below their budgets."""
    return _LEAST_DIMMING + 0.3 * abs(normal)
