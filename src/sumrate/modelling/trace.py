"""The record of one run of a scheme: what it has read, and what it has asked `choose` for."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from sumrate.ensembles.scene import Scene
from sumrate.model.budgets import Budgets
from sumrate.model.checks import InputError
from sumrate.model.system import System
from sumrate.modelling.arrays import JaxArray, jax, jnp
from sumrate.modelling.modes import Initialisation, Mode, Outline, Scoring, Standard
from sumrate.modelling.radiation import Radiation

BUDGET_KEYWORDS = frozenset(("transmit", "power", "power_shares", "direction"))
OWN_SCOPE = "sumrate_map"  # marks the operations that make variables, and are smooth as they are
DISCRETE_KINDS = ("one_of", "subset", "order", "integer")
REAL_KINDS = ("real", "between", "shares", *DISCRETE_KINDS)
MAX_NUMBERS = 2**21  # real ones, in all variables of a drop
# One drop's arrays: "links", "data" and any "estimate" by name, "serving_mask", "weights", "powers"
# as (transmit, relay), "key", "hold" by name, "min_rate", "costs" as (circuit power, amplifier
# efficiency), and the list of what is worked out "once". "moving" and any "moving_estimate" have a
# `moving.Movable` for each link that the scheme moves.
Inputs = dict[str, Any]


class Context(NamedTuple):
    """What all drops of a solve share, and a compiled program may therefore take as fixed."""

    system: System
    budgets: Budgets
    samples: int = 1  # of a drop
    decoding: str = "separate"
    counts_samples: bool = False  # whether `min_rate` and the objective count each by itself
    phases: str = "optimised"  # else the surfaces are part of the direct link
    noise_watts: float | None = None
    has_links: bool = True
    scene: Scene | None = None


class Variable(NamedTuple):
    """What a scheme has asked for."""

    kind: str  # the method of `Choose`
    shape: tuple[int, ...]
    numbers: slice  # of the coordinates
    place: tuple[str, int]  # the file and the line that asked
    has_start: bool
    jumps: bool = False  # whether the search also moves single rows far away
    ones: int = 0  # of a subset
    levels: int = 0  # of an integer
    has_budget: bool = False  # of a covariance


class Directions(NamedTuple):
    """Coordinates whose length along some axes changes nothing."""

    numbers: slice
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    length: float  # about that of a start


class Filling(NamedTuple):
    """Beams that were handed out, and how far they and the extra beams beside them fill budgets."""

    beams: Any
    budget: Any  # the scheme's own, or None
    behind: Any  # the analog matrix that the scheme has yet to apply, or None
    load: Any  # (..., budget)


class Purpose(NamedTuple):
    """What becomes of a value that is worked out once, besides being kept."""

    is_channel: bool = False  # its linear design is kept instead: see `scoring.linear_design`
    complaint: str | None = None  # the error, if it is false


class Pending(BaseException):
    """Stops a scheme at the first value that is worked out once per drop, and is not known yet."""

    def __init__(self, value: Any, purpose: Purpose) -> None:
        self.value, self.purpose = value, purpose


class MissingLink(BaseException):
    """Stops a scheme that moves a link whose random numbers are not among its inputs yet."""


class Trace:
    """`Drop` and `Choose` write to it, and the search reads it."""

    def __init__(self, context: Context, inputs: Inputs, mode: Mode) -> None:
        self.context, self.inputs, self.mode = context, inputs, mode
        (transmit, relay), weights = inputs["powers"], inputs["weights"]
        self.budgets = replace(context.budgets, transmit=transmit, relay=relay, weights=weights)
        self._known = list(inputs["once"])
        # Of the variables that a constraint keeps from below 0; None where there is no limit.
        self.upper_limits: dict[str, Any] = {}
        self.reads: set[str] = set()  # keywords, a surface's links, and "estimate"
        self.data_reads: set[str] = set()
        self.fillings: list[Filling] = []
        self.ambiguous: dict[str, tuple[Any, Any]] = {}  # h and a square analog matrix, by name
        self.doubts: list[str] = []
        self.variables: dict[str, Variable] = {}
        self.values: dict[str, Any] = {}
        self.excess: dict[str, Any] = {}  # by how much a value lies outside its set, relatively
        self.numbers: list[Any] = []
        self.back_offs: list[slice] = []  # the coordinates that lower a power below its budget
        self.directions: list[Directions] = []
        self.constraints: list[tuple[str, str, Any, Any]] = []  # kind, name, values and limit
        # For the standard form: what the sets demand, as `larger ≥ smaller` or as an equality.
        self.set_constraints: list[tuple[Any, Any, bool]] = []
        self.frequencies: list[tuple[slice, Any]] = []  # r, of the maps `sin²(r x)`
        self.reports: dict[str, Any] = {}
        self.report_axes: dict[str, dict[str, Any]] = {}  # of the reports that are arrays
        self.radiation = Radiation()
        self.allocated_power: Any = None  # (sample,)

    @property
    def size(self) -> int:
        """How many coordinates have been taken."""
        return sum(each.size for each in self.numbers)

    @property
    def is_standard(self) -> bool:
        """Whether a set's numbers are the variable itself, up to a factor."""
        return isinstance(self.mode, Standard)

    def describe(self, name: str, **fields: Any) -> None:
        """Set these fields of a `Variable`."""
        self.variables[name] = self.variables[name]._replace(**fields)

    def mark_box(self, shape: tuple[int, ...], frequency: Any) -> None:
        """Note that the last numbers x count as `sin²(frequency x)`."""
        numbers = slice(self.size - math.prod(shape), self.size)
        self.frequencies.append((numbers, jnp.broadcast_to(frequency, shape).ravel()))

    def take(self, shape: tuple[int, ...], random: Callable[[Any], Any], start: Any = None) -> Any:
        """The next coordinates. A start has `random` of normal ones, or is the given one."""
        numbers = self.mode.numbers(self.size, shape, random, start)
        self.numbers.append(numbers.ravel())
        return numbers

    def mark_directions(
        self, shape: tuple[int, ...], axes: tuple[int, ...] | None = None, length: float = 1.0
    ) -> None:
        """Note that only the direction of the last numbers counts, along these axes or all."""
        numbers = slice(self.size - math.prod(shape), self.size)
        self.directions.append(Directions(numbers, shape, axes or tuple(range(len(shape))), length))

    def take_normal(self, shape: tuple[int, ...], start: Any) -> Any:
        """Coordinates, scaled so that each has a size of about 1."""
        root = math.sqrt(math.prod(shape))
        return root * self.take(
            shape, lambda normal: normal / root, None if start is None else start / root
        )

    def check_size(self, name: str, shape: tuple[int, ...], is_real: bool = False) -> None:
        """Refuse a variable that would pass the limit, before anything of its size is made."""
        held = sum(each.size * (1 + jnp.iscomplexobj(each)) for each in self.values.values())
        if held + (size := math.prod(shape) * (1 + (not is_real))) > MAX_NUMBERS:
            raise InputError(
                f"{name!r} of shape {shape} brings the variables to {held + size:,} real numbers, "
                f"and the limit is {MAX_NUMBERS:,}"
            )

    def variable(
        self,
        kind: str,
        name: str,
        shape: tuple[int, ...],
        start: Any,
        make: Callable[[Any], Any],
        excess: Callable[[Any], Any] = lambda value: 0.0,
    ) -> JaxArray:
        """The given value, or what `make` returns. That gets the start while starts are drawn."""
        if not isinstance(name, str) or not name.isidentifier() or name in self.variables:
            raise InputError(
                f"each variable needs an identifier of its own as a name, got {name!r}"
            )
        self.check_size(name, shape, kind in REAL_KINDS)
        is_real, first, given = kind in REAL_KINDS, self.size, self.mode.given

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

        start = None if start is None else fitted("the start", start)
        if isinstance(self.mode, Outline) and name not in given:
            value = jnp.full(
                shape, self.mode.token + len(self.values), float if is_real else complex
            )
        elif name not in given:
            with jax.named_scope(OWN_SCOPE):
                value = make(start if isinstance(self.mode, Initialisation) else None)
        elif not isinstance(given[name], str):
            value = fitted("the value", given[name])
        elif (value := start) is None:
            raise InputError(f"hold keeps {name!r} at its start, but it has no start=")
        caller = sys._getframe(2)
        place = caller.f_code.co_filename, caller.f_lineno
        numbers = slice(first, self.size)
        self.variables[name] = Variable(kind, shape, numbers, place, start is not None)
        self.values[name] = value
        if isinstance(self.mode, Scoring):
            self.excess[name] = jnp.max(excess(value))
        return jnp.asarray(value)

    def allocate(self, power: Any) -> None:
        """A variable with a design for each sample has their powers; any other counts its mean."""
        samples = self.context.samples
        power = power.reshape(samples if power.shape[:1] == (samples,) else 1, -1).mean(axis=1)
        before = jnp.zeros(samples) if self.allocated_power is None else self.allocated_power
        self.allocated_power = power + before

    def prepared(self, function: Callable[[], Any], purpose: Purpose) -> Any:
        """The next of the values that are worked out once."""
        if self.variables:
            raise InputError("once, require and linear_design must come before the first variable")
        if isinstance(self.mode, Outline):
            return self.mode.once(function(), purpose)
        if not self._known:
            raise Pending(function(), purpose)
        return self._known.pop(0)
