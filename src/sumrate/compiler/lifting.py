"""Replace some of a graph's values by further coordinates, which constraints tie to them."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from sumrate.compiler.graph import Graph
from sumrate.compiler.rules import epigraphs
from sumrate.compiler.rules.operation import Node, Operation
from sumrate.compiler.rules.table import rule_of
from sumrate.model.checks import Array
from sumrate.modelling.trace import Inputs

Constraint = tuple[Any, Any, Any]  # `larger ≥ smaller`, and whether they must be equal


def stacked(objective: Any, constraints: list[Constraint]) -> tuple[tuple[Any, Any], Array]:
    """The larger and the smaller sides as two vectors, after the objective and a 0.

    Also, (constraint,): whether each is an equality.
    """
    pairs = [jnp.broadcast_arrays(*each[:2]) for each in [(objective, 0.0), *constraints]]
    larger, smaller = (
        jnp.concatenate([each.astype(float).ravel() for each in side])
        for side in zip(*pairs, strict=True)
    )
    flags = [
        np.broadcast_to(each[2], pair[0].size)
        for each, pair in zip(constraints, pairs[1:], strict=True)
    ]
    return (larger, smaller), np.concatenate([np.zeros(0, bool), *flags])


class Lifted(NamedTuple):
    """A graph from coordinates and a drop's inputs to the two vectors of `stacked`.

    The `source` is the one that it was lifted from, with the `nodes` that were replaced there.
    """

    graph: Graph
    is_equality: Array
    lowest: Array  # the lower bound of each further coordinate
    source: "Lifted | None" = None
    nodes: tuple[Node, ...] = ()

    def completed(self, own: Any, inputs: Inputs) -> tuple[Any, Any]:
        """All coordinates, with the further ones at what they replace; and the sizes of those."""
        if self.source is None:
            return own, jnp.zeros(0)
        (point, sizes), graph = self.source.completed(own, inputs), self.source.graph
        values = graph.evaluate(graph.numbers, (point, inputs), self.nodes)
        for node in self.nodes:
            # A clip at 0 may be 0 throughout, so its operands then give the size.
            first = graph.source[node].inputs[0]
            size, fallback = (abs(values[each]).mean() for each in (node, first))
            point = jnp.append(point, values[node])
            sizes = jnp.append(
                sizes, jnp.full(values[node].size, jnp.where(size > 0, size, fallback))
            )
        return point, sizes

    def lifted(self, nodes: list[Node], inputs: Inputs, as_epigraphs: bool) -> "Lifted":
        """With the nodes tied by their epigraphs, or by equalities."""
        graph, lowest, found = self.graph, [self.lowest], []
        size = first = graph.kinds[graph.arguments[0]].size
        places = {}
        for node in nodes:
            places[node] = slice(first, first := first + graph.kinds[node].size)
            is_cone = as_epigraphs and rule_of(graph.source[node]).epigraph is epigraphs.cone
            lowest.append(np.full(graph.kinds[node].size, 0 if is_cone else -np.inf))

        def function(point: Any, inputs: Inputs) -> tuple[Any, Any]:
            constraints: list[Constraint] = []

            def replaced(operation: Operation, *given: Any) -> Any:
                level = point[places[operation.outputs[0]]].reshape(operation.results[0].shape)
                if as_epigraphs and (epigraph := rule_of(operation).epigraph):
                    constraints.extend(
                        (*each, False) for each in epigraph(operation, level, *given)
                    )
                else:
                    constraints.append((*epigraphs.equality(operation, level, *given), True))
                return level

            instead = {node: partial(replaced, graph.source[node]) for node in nodes}
            values = graph.evaluate(graph.numbers, (point[:size], inputs), graph.results, instead)
            larger, smaller = (values[each] for each in graph.results)
            own = larger[1:], smaller[1:], self.is_equality
            sides, is_equality = stacked(larger[0], [own, *constraints])
            found.append(is_equality)
            return sides

        if not nodes:
            return self
        whole = Graph(function, np.zeros(first), inputs)
        return Lifted(whole, found[0], np.concatenate(lowest), self, tuple(nodes))
