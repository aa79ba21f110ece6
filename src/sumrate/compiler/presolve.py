"""Constraints with a simpler form: the limits of a real variable, and matrix inequalities."""

from typing import Any

import numpy as np

from sumrate.compiler.graph import Graph
from sumrate.compiler.rules.operation import Node, Operation
from sumrate.model.checks import Array

_RESHAPING = ("broadcast_in_dim", "reshape", "squeeze", "convert_element_type")
_MASKS = ("select_n", "cond", "scan", "while", "slice", "dynamic_slice", "gather", "scatter")


def _unscaled(graph: Graph, node: Node) -> Node:
    """The node that this one repeats, reshapes or multiplies by positive constants."""
    while (operation := graph.source.get(node)) is not None:
        first, last = operation.inputs[:1], operation.inputs[1:]
        if operation.name == "mul" and _is_constant(graph, first[0], np.greater):
            node = last[0]
        elif operation.name in _RESHAPING or (
            operation.name in ("mul", "div") and _is_constant(graph, last[0], np.greater)
        ):
            node = first[0]
        else:
            break
    return node


def _is_constant(graph: Graph, node: Node, against_zero: Any) -> bool:
    value = graph.constants.get(origin := _unscaled(graph, node))
    is_real = value is not None and not graph.is_inexact(origin, "c")
    return is_real and bool(np.all(against_zero(value, 0)))


def _under_roots(graph: Graph, wanted: Any) -> set[Node]:
    """What the wanted nodes take a root or a logarithm of, where nothing can hide its NaN."""
    masks = [each.inputs for each in graph.operations if each.name in _MASKS]
    exposed = graph.ancestors(wanted) - graph.ancestors(masks)
    return {
        _unscaled(graph, each.inputs[0])
        for each in graph.operations
        if _needs_nonnegative(graph, each) and each.outputs[0] in exposed
    }


def _needs_nonnegative(graph: Graph, operation: Operation) -> bool:
    if operation.name == "pow" and operation.inputs[1] in graph.constants:
        return bool(np.all(np.mod(np.real(graph.constants[operation.inputs[1]]), 1)))
    return operation.name in ("sqrt", "rsqrt", "log", "log2")


def nonnegative_variables(
    graph: Graph, value: Node, pairs: list[tuple[Any, Any]]
) -> dict[str, Node | None]:
    """Those that a `larger ≥ smaller`, a root or a logarithm keeps from below 0.

    Each comes with the node of a fixed upper limit, if it has one.
    """
    bounded = {
        _unscaled(graph, larger)
        for larger, smaller in pairs
        if larger is not None
        and (smaller is None or _is_constant(graph, smaller, np.greater_equal))
    }
    bounded |= _under_roots(graph, (value, pairs))
    highest = {smaller: larger for larger, smaller in pairs if larger not in graph.varying}
    return {name: highest.get(node) for name, node in graph.arguments[0].items() if node in bounded}


def implied_rows(graph: Graph, larger: Node | None, smaller: Node | None) -> Array | None:
    """Of `larger ≥ smaller`: if all eigenvalues have one limit, the mask of all but the nearest."""
    for own, other, nearest in ((larger, smaller, 0), (smaller, larger, -1)):
        if own is None:
            continue
        origin = _unscaled(graph, own) if other is None else own
        operation, shape = graph.source.get(origin), graph.kinds[own].shape
        if not (operation and operation.name == "eigh" and origin == operation.outputs[-1]):
            continue
        spread = graph.source.get(other) if other is not None else None
        is_common = other is None or (
            spread is not None
            and spread.name == "broadcast_in_dim"
            and graph.kinds[spread.inputs[0]].size == 1
        )
        if is_common and shape == graph.kinds[origin].shape:
            mask = np.ones(shape, bool)
            mask[..., nearest] = False
            return mask
    return None
