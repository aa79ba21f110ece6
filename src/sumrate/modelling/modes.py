"""The ways to run a scheme. Each says where the values of its variables come from.

A variable is a smooth function of *coordinates*, which are real and unconstrained.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sumrate.modelling.arrays import jnp

START = "start"  # in the place of a given value: the variable's own `start=`


@dataclass(frozen=True, eq=False, kw_only=True)
class Mode:
    """`given` has the variables that are not made from coordinates, such as held ones."""

    given: Mapping[str, Any] = field(default_factory=dict)

    def numbers(
        self, first: int, shape: tuple[int, ...], random: Callable[[Any], Any], start: Any
    ) -> Any:
        """The coordinates from index `first`. The last two arguments are for `Initialisation`."""
        return jnp.ones(shape)


class Discovery(Mode):
    """Find the variables and the constraints, and their shapes. No value is used."""


class Scoring(Mode):
    """Score a design: every variable is given."""


@dataclass(frozen=True, eq=False)
class Outline(Mode):
    """Only note what the scheme asks for, to see whether it is still the same.

    token: a traced number, from which each variable gets a value of its own.
    once: what stands in for a value that is worked out once, from that and its purpose.
    """

    token: Any
    once: Callable[[Any, Any], Any]


@dataclass(frozen=True, eq=False)
class Search(Mode):
    """Make the variables from the (number,) point of the optimiser."""

    point: Any

    def numbers(
        self, first: int, shape: tuple[int, ...], random: Callable[[Any], Any], start: Any
    ) -> Any:
        return _part(self.point, first, shape)


class Standard(Search):
    """The same from the coordinates of the standard form, which `optimiser.standard` describes."""


@dataclass(frozen=True, eq=False)
class Initialisation(Mode):
    """Draw a start: each variable turns (number,) standard normal values into coordinates.

    is_first: whether this start takes the `start=` of the variables that have one.
    rank: from 0, the one user whose beam is on, counted from the strongest; or -1 for all.
    """

    normal: Any
    is_first: Any
    rank: Any

    def numbers(
        self, first: int, shape: tuple[int, ...], random: Callable[[Any], Any], start: Any
    ) -> Any:
        drawn = random(_part(self.normal, first, shape))
        return drawn if start is None else jnp.where(self.is_first, start, drawn)


def _part(numbers: Any, first: int, shape: tuple[int, ...]) -> Any:
    return numbers[first : first + math.prod(shape)].reshape(shape)
