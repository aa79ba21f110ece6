"""The strings that say how a link was saved. They are parsed, and never evaluated as Python.

    product   = factor { "*" factor }
    factor    = number | path [ axes ] | function "(" product { "," product } ")" [ axes ]
    function  = "sqrt" | "conj" | "complex"
    path      = { name | "." | "/" | "{" dimensions "}" | "(" dimensions ")" }
    axes      = "[" dimensions "]"
    dimension = axis | "(" axis { "," axis } ")"
    axis      = name [ "=" ( size | "[" size { "," size } "]" ) ]

Axes after a function belong to each array within it that has none of its own.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn, TypeVar

from sumrate.model.checks import InputError, plain_name, suggestion

SAMPLE_AXES = ("subcarrier", "symbol")  # they count samples of one drop
_OPERANDS = {"sqrt": 1, "conj": 1, "complex": 2}
_MAX_LENGTH = 2000
_MAX_DEPTH = 20
Item = TypeVar("Item")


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
    array_dimensions: tuple[Dimension, ...] | None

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
    """A function of the grammar, or "*", with its operands."""

    function: str
    operands: tuple["Expression", ...]


Expression = Selector | Call | float


def selectors(expression: Expression) -> Iterator[Selector]:
    """The arrays in an expression, in the order written."""
    if isinstance(expression, Selector):
        yield expression
    elif isinstance(expression, Call):
        for operand in expression.operands:
            yield from selectors(operand)


def _with_axes(expression: Expression, dimensions: tuple[Dimension, ...]) -> Expression:
    if isinstance(expression, Call):
        operands = tuple(_with_axes(operand, dimensions) for operand in expression.operands)
        return Call(expression.function, operands)
    if isinstance(expression, Selector) and expression.array_dimensions is None:
        return replace(expression, array_dimensions=dimensions)
    return expression


class _Parser:
    def __init__(self, key: str, text: str, axes: tuple[str, ...]) -> None:
        self.key, self.text, self.axes, self.position = key, text, axes, 0

    def fail(self, expected: str) -> NoReturn:
        rest = self.text[self.position :].strip()
        raise InputError(
            f"{self.key} must name a variable and its axes in the saved order, such as "
            f"'H[{', '.join(self.axes)}]', got {self.text!r}: expected {expected} "
            + (f"before {rest!r}" if rest else "at the end")
        )

    def take(self, pattern: str) -> str | None:
        found = re.compile(rf"\s*({pattern})").match(self.text, self.position)
        if not found:
            return None
        self.position = found.end()
        return found[1]

    def listed(self, item: Callable[[], Item], closing: str) -> tuple[Item, ...]:
        items: list[Item] = []
        while not self.take(re.escape(closing)):
            if items and not self.take(","):
                self.fail(f"',' or {closing!r}")
            items.append(item())
        return tuple(items)

    def size(self) -> int:
        return int(self.take(r"0*[1-9]\d{0,11}") or self.fail("a size of 1 or more"))

    def axis(self) -> Axis:
        name = plain_name(self.take(r"\w[\w -]*") or self.fail("an axis"))
        if name not in (known := (*self.axes, *SAMPLE_AXES, "complex")):
            raise InputError(
                f"{self.key} names the axis {name!r}, but its axes are {', '.join(known)}"
                f"{suggestion(name, known)}"
            )
        if not self.take("="):
            return Axis(name)
        return Axis(name, self.listed(self.size, "]") if self.take(r"\[") else self.size())

    def dimension(self) -> Dimension:
        axes = self.listed(self.axis, ")") if self.take(r"\(") else (self.axis(),)
        return axes or self.fail("an axis")

    def path(self, is_nested: bool) -> Selector:
        steps = []
        while True:
            if name := self.take(rf"[./]?[^./{{}}()\[\]{',*' * is_nested}]+"):
                steps += [Step("member", name.lstrip("./").strip())] if name.strip() else []
            elif opening := self.take(r"[{(]"):
                kind, closing = ("cell", "}") if opening == "{" else ("struct", ")")
                steps.append(Step(kind, dimensions=self.listed(self.dimension, closing)))
            else:
                return Selector(tuple(steps), None)

    def factor(self, depth: int) -> Expression:
        if number := self.take(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?=\s*(?:[*),]|$))"):
            return float(number) if math.isfinite(float(number)) else self.fail("a finite number")
        # `conj(user).H` is a struct array of that name.
        if function := self.take(r"(?:sqrt|conj|complex)(?=\s*\((?![^()\[\]]*\)\s*[./]))"):
            if depth == _MAX_DEPTH:
                self.fail("less nesting")
            self.take(r"\(")
            operands = self.listed(lambda: self.product(depth + 1), ")")
            if len(operands) != _OPERANDS[function]:
                self.fail(f"{_OPERANDS[function]} within {function}(), not {len(operands)},")
            found: Expression = Call(function, operands)
        else:
            found = self.path(is_nested=depth > 0)
        if self.take(r"\["):
            return _with_axes(found, self.listed(self.dimension, "]"))
        if not depth and any(each.array_dimensions is None for each in selectors(found)):
            self.fail("[axes]")
        return found

    def product(self, depth: int) -> Expression:
        factors = [self.factor(depth)]
        while self.take(r"\*"):
            factors.append(self.factor(depth))
        return Call("*", tuple(factors)) if len(factors) > 1 else factors[0]


def _check_axes(key: str, text: str, selector: Selector) -> None:
    for name in selector.names:
        if name != "snapshot" and selector.names.count(name) > 1:
            raise InputError(f"{key} names the axis {name!r} twice in {text!r}; only snapshot may")
    for dimension in selector.dimensions:
        names = [axis.name for axis in dimension]
        for position, (name, size) in enumerate(dimension):
            is_antenna = position == 1 and names == [names[0], f"{names[0]}_antenna"]
            if isinstance(size, tuple) and not (size and is_antenna):
                raise InputError(
                    f"{key} gives {name} a list of sizes. That is for the antennas of unequal "
                    "nodes, as in (bs, bs_antenna=[4, 2])"
                )
        if sum(size is None and name != "complex" for name, size in dimension) > 1:
            raise InputError(
                f"{key} stacks ({', '.join(names)}); give the size of all but one, as in "
                f"{names[-1]}=2"
            )


def parse(key: str, text: object, axes: tuple[str, ...]) -> Expression:
    """Parse the string given for `key`, whose own axes are these."""
    parser = _Parser(key, str(text)[:_MAX_LENGTH], axes)
    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        parser.fail(f"a string of at most {_MAX_LENGTH:,} characters")
    expression = parser.product(0)
    if parser.take("$") is None:
        parser.fail("'*' or the end")
    for selector in selectors(expression):
        _check_axes(key, text, selector)
    return expression
