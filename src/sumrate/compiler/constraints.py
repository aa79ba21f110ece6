"""A constraint as two sides of at least 0, so that its units and its notation drop out."""

from typing import Any

import jax.numpy as jnp

from sumrate.compiler.graph import Graph
from sumrate.compiler.presolve import implied_rows
from sumrate.compiler.rules.operation import Node
from sumrate.optimiser.lagrangian import Sides

_CANCELLING = 1e-4  # see `Sides.floor`
_RESHAPING = ("broadcast_in_dim", "reshape", "squeeze", "convert_element_type", "neg")
Term = tuple[Any, bool]  # its value, and whether it depends on the variables


def _terms(graph: Graph, values: dict[Node, Any], node: Node, is_whole: bool = True) -> list[Term]:
    """Those of `a - b + c`, also within a fixed factor. Brackets within a term stay closed."""
    operation = graph.source.get(node)
    if operation is None or node not in graph.varying or not graph.is_inexact(node, "f"):
        return [(values[node], node in graph.varying)]
    name, inputs = operation.name, operation.inputs
    if name in ("add", "sub"):
        last = values[inputs[1]] * (1 if name == "add" else -1), inputs[1] in graph.varying
        return [*_terms(graph, values, inputs[0], False), last]
    varying = [each for each in inputs if each in graph.varying]
    is_factor = len(varying) == 1 and (name == "mul" or (name == "div" and varying[0] == inputs[0]))
    if (
        not is_whole
        or not (is_factor or name in _RESHAPING)
        or not graph.is_inexact(varying[0], "f")
    ):
        return [(values[node], True)]

    def applied(term: Any) -> Any:
        term = jnp.broadcast_to(term, jnp.shape(values[varying[0]]))
        return operation.apply(*(term if each == varying[0] else values[each] for each in inputs))

    return [(applied(term), varies) for term, varies in _terms(graph, values, varying[0])]


def sides_of(graph: Graph, values: dict[Node, Any], pairs: list[tuple[Any, Any]]) -> Sides:
    """From the nodes of each `larger ≥ smaller`. A side that is written as 0 is None."""
    found = [Sides(*[jnp.zeros(0)] * 3)]
    for pair in pairs:
        terms = [
            (sign * term, varies)
            for sign, node in zip((1, -1), pair, strict=True)
            if node is not None
            for term, varies in (
                _terms(graph, values, node)
                if None in pair
                else [(values[node], node in graph.varying)]
            )
        ]
        # With `where`, a term at exactly 0 has its gradient on one side. NaN stays on the other.
        larger = sum(jnp.where(term >= 0, jnp.minimum(term, 1e300), 0) for term, _ in terms)
        smaller = sum(jnp.where(term >= 0, 0, jnp.minimum(-term, 1e300)) for term, _ in terms)
        fixed = sum(abs(term) for term, varies in terms if not varies)
        floor = jnp.where(
            fixed > 0, 0.0, 1.0 if sum(varies for _, varies in terms) < 2 else _CANCELLING
        )
        if (is_implied := implied_rows(graph, *pair)) is not None:  # they would only add kinks
            larger, smaller, floor = (
                jnp.where(is_implied, slack, own)
                for slack, own in zip((2.0, 1.0, 0.0), (larger, smaller, floor), strict=True)
            )
        found.append(Sides(*map(jnp.ravel, jnp.broadcast_arrays(larger, smaller, floor))))
    return Sides(*map(jnp.concatenate, zip(*found, strict=True)))
