"""The value of one string in an open file."""

import math
from collections.abc import Mapping

import numpy as np

from sumrate.ensembles.files.grammar import Expression, Selector, selectors
from sumrate.ensembles.files.nodes import Node
from sumrate.ensembles.files.variable import Variable
from sumrate.model.checks import Array, InputError


class Link:
    """Arrays combined by the names of their axes. One that lacks an axis is the same along it."""

    def __init__(self, root: Node, expression: Expression) -> None:
        self.expression = expression
        self.variables = {each: Variable(root, each) for each in selectors(expression)}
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

    def _names(self, expression: Expression) -> str:
        names = [self.variables[each].name for each in selectors(expression)]
        return " times ".join(names) or "the number"

    def _value(self, expression: Expression, index: Mapping[str, Array]) -> Array:
        if isinstance(expression, float):
            return np.array(expression, complex)
        if isinstance(expression, Selector):
            return self.variables[expression].read(index)
        values = [self._value(operand, index) for operand in expression.operands]
        if expression.function == "*":
            return np.asarray(math.prod(values[1:], start=values[0]))
        if expression.function == "conj":
            return np.asarray(values[0].conj())
        if expression.function == "sqrt":
            return np.asarray(np.sqrt(power_gains(self._names(expression), values[0])))
        for operand, part in zip(expression.operands, values, strict=True):
            if np.any(part.imag):
                raise InputError(f"{self._names(operand)} is complex already, so it is no part")
        return np.asarray(values[0] + 1j * values[1])

    def read(self, index: Mapping[str, Array]) -> Array:
        """The values at five-dimensional index arrays, one per axis name, which broadcast."""
        with np.errstate(over="ignore", invalid="ignore"):  # `Channels` names what is not finite
            return self._value(self.expression, index)


def power_gains(name: str, values: Array) -> Array:
    """The values as real numbers, if they can be gains of power."""
    if np.any(values.imag) or np.any(values.real < 0):
        raise InputError(
            f"{name} is complex or negative, so it holds no power gains, mask or weights"
        )
    return np.asarray(values.real)
