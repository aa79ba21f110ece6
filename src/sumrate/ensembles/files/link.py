"""The value of one string in an open file."""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from sumrate.ensembles.files.expressions import PATH, Call, Expression, Selector, selectors
from sumrate.ensembles.files.nodes import Node
from sumrate.ensembles.files.subset import Pick, picked
from sumrate.ensembles.files.variable import Variable
from sumrate.model.checks import Array, InputError

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "conj": np.conj,
    "exp": np.exp,
    "deg2rad": lambda degrees: degrees * (np.pi / 180),
}
_DECIBELS = {"db2pow": 10, "db2mag": 20}


class Link:
    """Arrays combined by the names of their axes. One that lacks an axis is the same along it."""

    def __init__(self, root: Node, expression: Expression, pick: Pick) -> None:
        self.expression = expression
        self.variables = {each: Variable(root, each, pick) for each in selectors(expression)}
        self.sizes: dict[str, int] = {}
        seen_in: dict[str, str] = {}
        for variable in self.variables.values():
            for axis, size in variable.sizes.items():
                first = seen_in.setdefault(axis, variable.name)
                if self.sizes.setdefault(axis, size) != size:
                    raise InputError(
                        f"{variable.name} has {size} along its {axis} axis but {first} has "
                        f"{self.sizes[axis]}; they must agree"
                    )
        self.sizes.pop("complex", None)
        count = self.sizes.pop(PATH, 0)
        self.paths = picked(PATH, pick[PATH], count) if count and PATH in pick else np.arange(count)

    def _names(self, expression: Expression) -> str:
        names = [self.variables[each].name for each in selectors(expression)]
        return " with ".join(names) or "the number"

    def _summed(self, expression: Expression, index: Mapping[str, Array]) -> Array:
        """The value, summed over any paths. A term without that axis counts once."""
        if not _has_paths(expression):
            return self._value(expression, lambda each: self.variables[each].read(index))
        if isinstance(expression, Call) and _commutes_with_sum(expression):
            values = (self._summed(operand, index) for operand in expression.operands)
            return np.asarray(_ARITHMETIC[expression.function](*values))
        indices = ({**index, PATH: np.array(each)} for each in self.paths)
        return reduce(np.add, (self._path(expression, each) for each in indices))

    def _path(self, expression: Expression, index: Mapping[str, Array]) -> Array:
        """What one path adds: nothing, where one of its numbers is NaN."""
        arrays = {each: self.variables[each].read(index) for each in selectors(expression)}
        is_padding = reduce(np.logical_or, map(np.isnan, arrays.values()))
        value = self._value(expression, lambda each: np.nan_to_num(arrays[each]))
        return np.where(is_padding, 0, value)

    def _value(self, expression: Expression, read: Callable[[Selector], Array]) -> Array:
        if isinstance(expression, complex):
            return np.array(expression)
        if isinstance(expression, Selector):
            return read(expression)
        values = [self._value(operand, read) for operand in expression.operands]
        if expression.function in _ARITHMETIC:
            return np.asarray(_ARITHMETIC[expression.function](*values))
        if expression.function == "sqrt":
            return np.asarray(np.sqrt(power_gains(self._names(expression), values[0])))
        for operand, part in zip(expression.operands, values, strict=True):
            if np.any(part.imag):
                what = "part" if expression.function == "complex" else "number of decibels"
                raise InputError(f"{self._names(operand)} is complex already, so it is no {what}")
        if expression.function in _DECIBELS:
            return np.asarray(10 ** (values[0].real / _DECIBELS[expression.function]))
        return np.asarray(values[0] + 1j * values[1])

    def _amplitudes(self, expression: Expression) -> Iterator[Selector | complex]:
        """The terms that are not under a function which shows what they are."""
        if isinstance(expression, Call) and expression.function in _ARITHMETIC:
            for operand in expression.operands:
                yield from self._amplitudes(operand)
        elif not isinstance(expression, Call):
            yield expression
        elif expression.function == "complex":
            yield 1j

    @property
    def is_real(self) -> bool:
        """Whether the value has no imaginary part, whatever the file's numbers."""
        return all(
            self.variables[each].is_real if isinstance(each, Selector) else not each.imag
            for each in self._amplitudes(self.expression)
        )

    def may_hold_parts(self) -> bool:
        """Whether the value is real, and some axis of size 2 could be its two parts."""
        terms = self._amplitudes(self.expression)
        variables = [self.variables[each] for each in terms if isinstance(each, Selector)]
        return any(2 in each.saved for each in variables) and self.is_real

    def read(self, index: Mapping[str, Array]) -> Array:
        """The values at index arrays, one per axis name, which broadcast."""
        with np.errstate(all="ignore"):  # `Channels` names what is not finite
            return self._summed(self.expression, index)


def _has_paths(expression: Expression) -> bool:
    return any(PATH in each.names for each in selectors(expression))


def _commutes_with_sum(call: Call) -> bool:
    """Whether the paths may be summed within its operands."""
    with_paths = [_has_paths(operand) for operand in call.operands]
    if call.function == "*":
        return not all(with_paths)
    return not with_paths[1] if call.function == "/" else call.function in ("+", "-", "conj")


def power_gains(name: str, values: Array) -> Array:
    """The values as real numbers, if they can be gains of power."""
    if np.any(values.imag) or np.any(values.real < 0):
        raise InputError(
            f"{name} is complex or negative, so it holds no power gains, mask or weights"
        )
    return np.asarray(values.real)
