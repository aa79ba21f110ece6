"""The strings that say how a link was saved. They are parsed, and never evaluated as Python.

    sum       = product { ( "+" | "-" ) product }
    product   = factor { ( "*" | "/" ) factor }
    factor    = ( "+" | "-" ) factor | number | ( path | call | "(" sum ")" ) [ axes ]
    call      = function "(" sum { "," sum } ")"
    function  = "sqrt" | "conj" | "complex" | "exp" | "db2pow" | "db2mag" | "deg2rad"
    path      = [ name ] { ( "." | "/" ) name | "{" dimensions "}" | "(" dimensions ")" }
    name      = identifier | any text in quotes
    axes      = "[" dimensions "]"
    dimension = axis | "(" axis { "," axis } ")"
    axis      = ":" | name [ "=" ( size | "[" size { "," size } "]" ) ]

Axes after round brackets belong to each array within them that has none of its own. A variable
without axes is a scalar. Between two names, "/" leads into a group; with spaces, it divides.
In further data, a colon keeps an axis as it is. An axis named "path" is summed.
"""

import cmath
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn, TypeVar

from sumrate.ensembles.files.expressions import (
    KEPT,
    PATH,
    SAMPLE_AXES,
    Axis,
    Call,
    Dimension,
    Expression,
    Selector,
    Step,
    selectors,
)
from sumrate.model.checks import InputError, plain_name, suggestion
from sumrate.model.network import LINK_AXES

_OPERANDS = {"sqrt": 1, "conj": 1, "complex": 2, "db2pow": 1, "db2mag": 1, "exp": 1, "deg2rad": 1}
_CALL = rf"(?:{'|'.join(_OPERANDS)})(?=\s*\()"
_NAME = r"""[^\W\d]\w*|"[^"]+"|'[^']+'"""
# In `0/H`, the digits name a group.
_NUMBER = (
    rf"(?!\d+/(?!{_CALL})[^\W\d])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[ij]?(?=\s*(?:[-+*/),]|$))"
)
_MAX_LENGTH = 2000
_MAX_DEPTH = 20
_MAX_OPERATORS = 200

Item = TypeVar("Item")


def _with_axes(expression: Expression, dimensions: tuple[Dimension, ...]) -> Expression:
    if isinstance(expression, Call):
        operands = tuple(_with_axes(operand, dimensions) for operand in expression.operands)
        return Call(expression.function, operands)
    if isinstance(expression, Selector) and expression.array_dimensions is None:
        return replace(expression, array_dimensions=dimensions, inherits_axes=True)
    return expression


class _Parser:
    def __init__(self, key: str, text: str, axes: tuple[str, ...]) -> None:
        self.key, self.text, self.axes, self.position = key, text, axes, 0
        self.known, self.operators = (*axes, *SAMPLE_AXES, PATH, "complex"), 0
        self.kept = 0  # how many axes of this variable were a colon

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
        if KEPT in self.axes and self.take(":"):
            self.kept += 1
            return Axis(f"{KEPT}{self.kept}")
        name = plain_name(self.take(r"\w[\w -]*") or self.fail("an axis"))
        if name not in (known := self.known):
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

    def name(self, is_first: bool, is_nested: bool) -> str | None:
        """The next member of a path. A "/" must touch both names, or it is a division."""
        lead = r"\s*/?" if is_first else rf"(?:\s*\.\s*|/(?!{_CALL}))"
        if not (found := re.compile(f"{lead}({_NAME})").match(self.text, self.position)):
            return None
        self.position = found.end()
        return found[1][1:-1] if found[1][0] in "\"'" else found[1]

    def path(self, is_nested: bool) -> Selector:
        steps: list[Step] = []
        while True:
            if name := self.name(not steps, is_nested):
                steps.append(Step("member", name))
            elif opening := self.take(r"[{(]"):
                if opening == "(" and self.take(r"(?=[^()]*\[)") is not None:
                    self.fail(f"an axis, or one of the functions {', '.join(_OPERANDS)},")
                kind, closing = ("cell", "}") if opening == "{" else ("struct", ")")
                steps.append(Step(kind, dimensions=self.listed(self.dimension, closing)))
            elif steps or self.take(r"(?=\[)") is not None:  # a .npy file needs no name
                return Selector(tuple(steps), None, is_channel=self.axes in LINK_AXES.values())
            else:
                self.fail("a number, a variable or a function")

    def variable(self, depth: int) -> Selector:
        self.kept = 0
        path = self.path(is_nested=depth > 0)
        if self.take(r"\["):
            return replace(path, array_dimensions=self.listed(self.dimension, "]"))
        return path

    def function(self) -> str | None:
        """The name of a call; but `conj(user).H` is a struct array of that name."""
        axes = "|".join(self.known)
        return self.take(rf"{_CALL}(?!\s*\((?:{axes}|[\s,])+\)\s*[./])")

    def factor(self, depth: int) -> Expression:
        if depth > _MAX_DEPTH:
            self.fail("less nesting")
        if sign := self.take(r"[-+]"):
            return Call("*", (complex(f"{sign}1"), self.factor(depth + 1)))
        if number := self.take(_NUMBER):
            value = complex(number.replace("i", "j"))
            return value if cmath.isfinite(value) else self.fail("a finite number")
        if function := self.function():
            self.take(r"\(")
            operands = self.listed(lambda: self.sum(depth + 1), ")")
            if len(operands) != _OPERANDS[function]:
                self.fail(f"{_OPERANDS[function]} within {function}(), not {len(operands)},")
            found: Expression = Call(function, operands)
        elif self.take(r"\("):
            found = self.sum(depth + 1)
            self.take(r"\)") or self.fail("')'")
        else:
            return self.variable(depth)
        if not self.take(r"\["):
            return found
        if all(each.array_dimensions is not None for each in selectors(found)):
            self.fail("a variable without axes within these brackets,")
        self.kept = 0
        return _with_axes(found, self.listed(self.dimension, "]"))

    def chain(self, operators: str, operand: Callable[[], Expression]) -> Expression:
        found = operand()
        while operator := self.take(operators):
            self.operators += 1
            if self.operators > _MAX_OPERATORS:
                self.fail("fewer terms")
            found = Call(operator, (found, operand()))
        return found

    def sum(self, depth: int) -> Expression:
        return self.chain(r"[-+]", lambda: self.chain(r"[*/]", lambda: self.factor(depth)))

    def whole(self) -> Expression:
        expression = self.sum(0)
        if self.take("$") is None:
            self.fail("one of + - * /, [axes] or the end")
        return expression


class _OddNames(_Parser):
    """Reads a name such as `H-1` or `drop 3` without quotes, which only the file can confirm."""

    doubt = ""

    def name(self, is_first: bool, is_nested: bool) -> str | None:
        name = self.take(rf"[./]?[^./{{}}()\[\]{',*' if is_nested else ''}]+")
        return name and name.lstrip("./").strip()

    def path(self, is_nested: bool) -> Selector:
        return replace(super().path(is_nested), doubt=self.doubt)

    def factor(self, depth: int) -> Expression:
        if re.compile(r"\s*(?:\d+[-+]|\d\w*/)").match(self.text, self.position):
            return self.variable(depth)
        return super().factor(depth)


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
    try:
        expression = parser.whole()
    except InputError as error:
        second = _OddNames(key, text, axes)
        second.doubt = str(error)
        try:
            expression = second.whole()
        except InputError:
            raise error from None
        if not any(selectors(expression)):
            raise
    for selector in selectors(expression):
        _check_axes(key, text, selector)
    return expression
