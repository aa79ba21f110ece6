"""The standard form: a problem in its own variables, as established solvers take it.

    maximise or minimise f(u)    subject to    c(u) ≥ 0 or c(u) = 0,    lower ≤ u ≤ upper

u has one entry for each coordinate x of the search, and then some that stand for kinks and sums:

    a box, or a square       u = (sin(r x) / r)², between bounds
    shares, and a budget     u is the variable, and its sum or its norm is a constraint
    a choice                 u is whole, and the count of its ones is a constraint
    any other                u = x
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from sumrate.optimiser.lagrangian import Array


class Layout(NamedTuple):
    """The patterns are SciPy's CSC arrays. The first row is f's, and the others are those of c."""

    jacobian: Any
    hessian: Any  # the upper triangle
    products: int  # about how many gradients the two cost
    is_equality: Array  # (constraint,)
    lowest: Array  # the lower bounds of the further entries of u
    definitions: int = 0  # how many of the last constraints only tie those entries to the others


class StandardForm(ABC):
    """Of one problem with its data."""

    is_linear: bool
    has_kinks: bool = False  # that are left in it, and whose curvature no Hessian shows

    @property
    @abstractmethod
    def layout(self) -> Layout | None:
        """None if the derivatives are too large and too dense to form."""

    @abstractmethod
    def frequencies(self) -> Array:
        """(coordinate,): r, and 0 where there is none."""

    @abstractmethod
    def completed(self, own: Array) -> tuple[Array, ...]:
        """All of u from its first entries; and a typical size of each further one."""

    @abstractmethod
    def values(self, point: Array) -> tuple[Array, ...]:
        """(row,) twice: the two sides, whose difference is f or c."""

    @abstractmethod
    def jacobian(self, point: Array) -> Array:
        """The entries of its pattern."""

    @abstractmethod
    def hessian(self, point: Array, weights: Array) -> tuple[Array, ...]:
        """Of the rows' weighted sum: the gradient, and the entries of the Hessian's pattern."""
