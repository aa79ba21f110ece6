"""The bookkeeping behind `choose`: the free numbers, and what a scheme has asked for."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.scipy.special import logsumexp

from sumrate.engine.autodiff.drop import Drop, Inputs
from sumrate.model.checks import InputError
from sumrate.model.system import System


class Variable(NamedTuple):
    """What a scheme has asked for."""

    kind: str  # the method of `Choose`
    shape: tuple[int, ...]
    numbers: slice  # of the free numbers
    place: tuple[str, int]  # the file and the line that asked
    has_start: bool
    jumps: bool = False  # whether the search also moves single rows far away


class Purpose(NamedTuple):
    """What becomes of a value that is worked out once, besides being kept."""

    is_channel: bool = False  # its linear design is kept instead
    complaint: str | None = None  # the error, if it is false


class Pending(BaseException):
    """Stops a scheme at the first value that is worked out once per drop, and is not known yet."""

    def __init__(self, value: Any, purpose: Purpose) -> None:
        self.value, self.purpose = value, purpose


class Variables:
    """They come from free `numbers`, or are `given` by name.

    With `beginning`, the numbers are standard normal ones, which each variable turns into those of
    a start: the first, or the rank's. `is_relaxed` is for the ascent; see `least`.
    """

    def __init__(
        self,
        system: System,
        drop: Drop,
        inputs: Inputs,
        samples: int,
        given: Mapping[str, Any],
        numbers: Any = None,
        beginning: tuple[Any, Any] | None = None,
        is_relaxed: bool = False,
    ) -> None:
        self._system, self._drop, self._samples = system, drop, samples
        self._given, self._numbers, self._beginning = given, numbers, beginning
        self._known, self._is_relaxed = list(inputs["once"]), is_relaxed
        self.variables: dict[str, Variable] = {}
        self.values: dict[str, Any] = {}
        self.excess: dict[str, Any] = {}  # by how much a value lies outside its set, relatively
        self.taken: list[Any] = []
        self.gaps: list[Any] = []  # of each term of a minimum, above the minimum's stand-in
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
            kind, shape, numbers, (caller.f_code.co_filename, caller.f_lineno), start is not None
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

    def _prepared(self, function: Callable[[], Any], purpose: Purpose) -> Any:
        if self.variables:
            raise InputError("once, require and linear_design must come before the first variable")
        if not self._known:
            raise Pending(function(), purpose)
        return self._known.pop(0)

    def once(self, function: Callable[[], Any]) -> Any:
        """The arrays that `function()` returns, worked out once per drop and not in every step."""
        return self._prepared(function, Purpose())

    def require(self, condition: Any, complaint: str) -> None:
        """Refuse a drop in which the condition does not hold throughout."""
        self._prepared(lambda: jnp.all(jnp.asarray(condition)), Purpose(complaint=complaint))

    def linear_design(self, h: Any) -> Any:
        """The `transmit` that `graduated` finds without a scheme, under the solve's keywords.

        h: as `drop.downlink`, or with fewer samples.
        """
        wanted = self._drop.downlink.shape
        if jnp.shape(h)[1:] != wanted[1:] or len(h) > wanted[0]:
            raise InputError(
                f"linear_design needs h of shape {wanted} or fewer samples, got {jnp.shape(h)}"
            )
        return self._prepared(lambda: jnp.asarray(h) + 0j, Purpose(is_channel=True))

    def least(self, values: Any) -> Any:
        """The minimum along the last axis, for a score that rises with it.

        A minimum has a kink at its best. So the ascent moves a stand-in, with one constraint per
        term, while designs are always scored with the minimum itself.
        """
        values = jnp.asarray(values)
        exact, smooth = values.min(axis=-1), -logsumexp(-values, axis=-1)
        root = math.sqrt(exact.size)
        stand_in = smooth + root * self._take(exact.shape, lambda _: (exact - smooth) / root)
        self.gaps.append(jnp.ravel(values - stand_in[..., None]))
        return stand_in if self._is_relaxed else exact
