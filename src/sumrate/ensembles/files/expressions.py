"""What `grammar` makes of a string: arrays with named axes, and the arithmetic between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

SAMPLE_AXES = ("subcarrier", "symbol")  # they count samples of one drop
PATH = "path"  # the axis of a list of rays, which add up to the channel
FILES = "files"  # the cell array of all files that were given
KEPT = ":"  # an axis without a name; they are numbered within each variable


class Axis(NamedTuple):
    """A name, with its size if that is given; or with one size per node, for their antennas."""

    name: str
    size: int | tuple[int, ...] | None = None


Dimension = tuple[Axis, ...]  # the axes stacked into one saved axis, the last varying fastest


class Step(NamedTuple):
    """One move into the file: to a named member, or into a cell or struct array."""

    kind: str  # "member", "cell" or "struct"
    name: str = ""
    dimensions: tuple[Dimension, ...] = ()


@dataclass(frozen=True)
class Selector:
    """The way to a numeric array, and its axes."""

    steps: tuple[Step, ...]
    array_dimensions: tuple[Dimension, ...] | None  # None for a scalar
    inherits_axes: bool = False  # from brackets around it, which a scalar ignores
    # What is wrong with the string, unless the file has a variable of exactly this odd name.
    doubt: str = ""
    is_channel: bool = False  # whether it is part of a link, and not of other data

    @property
    def outer_dimensions(self) -> tuple[Dimension, ...]:
        """Those of the cell and struct arrays on the way."""
        return tuple(dimension for step in self.steps for dimension in step.dimensions)

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        """All, in the order written."""
        return self.outer_dimensions + (self.array_dimensions or ())

    @property
    def names(self) -> list[str]:
        """The names of all axes, in the order written."""
        return [axis.name for dimension in self.dimensions for axis in dimension]


@dataclass(frozen=True)
class Call:
    """A function of the grammar, or one of "+", "-", "*" and "/", with its operands."""

    function: str
    operands: tuple["Expression", ...]


Expression = Selector | Call | complex


def selectors(expression: Expression) -> Iterator[Selector]:
    """The arrays in an expression, in the order written."""
    if isinstance(expression, Selector):
        yield expression
    elif isinstance(expression, Call):
        for operand in expression.operands:
            yield from selectors(operand)
