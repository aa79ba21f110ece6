"""What each form of the V step takes and gives."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from sumrate.model.checks import Array

FAINT = 1e-100  # a weight that stands for none


class Iterate(NamedTuple):
    """Transmit filters, and what each stream's receiver hears of them."""

    filters: Callable[[], Array]  # (stream, antenna), worked out only if they are wanted
    useful: Array
    interference: Array
    load: float  # the largest share of a budget


class Form(Protocol):
    """One snapshot's channels, and the multipliers of its last step."""

    def start(self, transmit: Array) -> Iterate:
        """Of (stream, antenna) filters."""

    def minimise(self, weights: Array, wanted: Array) -> Iterate:
        """The V step, for `weights = t |u|²` and `wanted = t u`."""
