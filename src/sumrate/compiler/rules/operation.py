"""One use of one of JAX's primitives."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax

Node = int  # one value of a traced function


class Operation(NamedTuple):
    """`operands` and `results` have the `shape`, `size` and `dtype` of its inputs and outputs."""

    name: str
    apply: Callable[..., Any]
    parameters: Mapping[str, Any]
    operands: tuple[Any, ...]
    results: tuple[Any, ...]
    inputs: tuple[Node, ...] = ()
    outputs: tuple[Node, ...] = ()
    is_own: bool = False  # whether it is sumrate's, and not the scheme's

    @classmethod
    def of(cls, equation: Any) -> "Operation":
        """From a line of a jaxpr, without nodes."""
        primitive, parameters = equation.primitive, equation.params
        apply = partial(primitive.bind, **primitive.get_bind_params(parameters))
        operands, results = (
            tuple(each.aval for each in side) for side in (equation.invars, equation.outvars)
        )
        return cls(primitive.name, apply, parameters, operands, results)

    def called(self) -> list[list["Operation"]]:
        """The operations of each function that it calls, such as the body of a loop."""
        leaves = jax.tree.leaves(dict(self.parameters), lambda each: hasattr(each, "eqns"))
        return [list(map(Operation.of, each.eqns)) for each in leaves if hasattr(each, "eqns")]

    def primitives(self) -> Iterator[str]:
        """Its name, and those in the functions that it calls."""
        # A choice by platform is made when it is compiled, and leaves no branch.
        if self.name != "cond" or not self.parameters.get("branches_platforms"):
            yield self.name
        for function in self.called():
            for each in function:
                yield from each.primitives()
