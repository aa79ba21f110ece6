"""The floating-point operations of a primitive. A complex one counts as one.

Each rule also gets the flops of the functions that the primitive calls.
"""

import math
from collections.abc import Callable

from sumrate.compiler.rules.operation import Operation

Cost = Callable[[Operation, list[float]], float]
_WHILE_STEPS = 20  # the graph does not show them; a bisection or a fixed point takes about these
_LAPACK_CALL = 500  # for each matrix; its fixed cost is about the time of so many


def nothing(operation: Operation, called: list[float]) -> float:
    """Moving numbers is mostly fused with computing them."""
    return 0


def per_entry(operation: Operation, called: list[float]) -> float:
    """One for each entry of its largest array."""
    return float(max(math.prod(each.shape) for each in operation.operands + operation.results))


def call(operation: Operation, called: list[float]) -> float:
    """Of the costliest function, as among the branches of `cond`."""
    return max(called) if called else per_entry(operation, called)


def loop(operation: Operation, called: list[float]) -> float:
    """Of `scan` and `while`."""
    return sum(called) * float(operation.parameters.get("length", _WHILE_STEPS))


def product(operation: Operation, called: list[float]) -> float:
    """A multiplication and an addition for each term."""
    (summed, _), _ = operation.parameters["dimension_numbers"]
    terms = math.prod(operation.operands[0].shape[axis] for axis in summed)
    return float(2 * terms * operation.results[0].size)


def convolution(operation: Operation, called: list[float]) -> float:
    """The same, with the kernel of one output feature as the terms."""
    kernel, features = operation.operands[1], operation.parameters["dimension_numbers"].rhs_spec[0]
    return float(2 * kernel.size / kernel.shape[features] * operation.results[0].size)


def n_log_n(operation: Operation, called: list[float]) -> float:
    """Of a sort or a Fourier transform."""
    operand = operation.operands[0]
    return float(operand.size * math.log2(max((2, *operand.shape[-1:]))))


def lapack(factor: float) -> Cost:
    """`factor m n min(m, n)` for each (m, n) matrix; see Golub and Van Loan for the factors."""

    def cost(operation: Operation, called: list[float]) -> float:
        *batch, rows, columns = operation.operands[-1].shape
        order = min(operation.operands[0].shape[-2:])
        return float(math.prod(batch) * (factor * rows * columns * order + _LAPACK_CALL))

    return cost
