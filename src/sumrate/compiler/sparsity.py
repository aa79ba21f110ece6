"""The pattern of a graph's first and second derivatives, by the rules of its primitives.

A pattern is a sparse (entry, coordinate) matrix of booleans.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import sparse

from sumrate.compiler.cache import Compiled
from sumrate.compiler.graph import Graph
from sumrate.compiler.rules.links import Links, Pairs
from sumrate.compiler.rules.operation import Node, Operation
from sumrate.compiler.rules.table import Degree, rule_of

Pattern = Any
_MOST_ENTRIES = 2e7  # of a pattern, or of the products that make one; beyond, it counts as dense
_WIDE = 100  # coordinates in a sum, from which it is worth a variable of its own
_MOST_OVERLAP = 8  # such sums that a coordinate is in, on average; more are a dense matrix


class DenseError(Exception):
    """The pattern would take too much memory or time."""


class Sparsity(NamedTuple):
    """Of a graph whose first argument is a vector of coordinates.

    wide: sums of many coordinates that a curved function takes, which would fill the Hessian.
        Both patterns leave out what passes through them, so they are whole only without any.
    """

    jacobians: dict[Node, Pattern]  # of each node that varies
    hessian: Pattern
    wide: list[Node]


def _links(graph: Graph, operations: list[Operation]) -> list[Links]:
    unknown = graph.descendants(graph.arguments)
    fixed = [node for each in operations for node in each.inputs if node not in unknown]
    blank = jax.tree.map(lambda node: 0, graph.arguments)

    def follow(numbers: Any) -> list[Links]:
        values = graph.evaluate(numbers, blank, fixed)
        return [
            rule_of(each).follow(each, [None if n in unknown else values[n] for n in each.inputs])
            for each in operations
        ]

    return list(jax.device_get(Compiled(follow, graph.numbers)()))


def _mapped(pattern: Pattern, pairs: Pairs, rows: int, is_operand: bool) -> Pattern:
    """From an operand's entries to the terms, or from those to a result's entries."""
    if pairs is None:
        return pattern
    terms, entries = (each.ravel() for each in np.broadcast_arrays(*pairs))
    counts = (terms >= 0) & (entries >= 0)
    targets, sources = (
        each[counts] for each in ((terms, entries) if is_operand else (entries, terms))
    )
    if np.diff(pattern.indptr)[sources].sum() > _MOST_ENTRIES:
        raise DenseError
    ones = np.ones(len(sources), bool)
    return sparse.csr_array((ones, (targets, sources)), (rows, pattern.shape[0])) @ pattern


def _crossed(first: Pattern, second: Pattern) -> Pattern:
    if np.diff(first.indptr) @ np.diff(second.indptr).astype(float) > _MOST_ENTRIES:
        raise DenseError
    return first.T @ second


def _curved_pairs(operation: Operation, varying: list[int]) -> list[tuple[int, int]]:
    """The pairs of operands that have a second derivative."""
    degree, pairs = rule_of(operation).degree, [(a, b) for a in varying for b in varying if a <= b]
    if degree == Degree.PRODUCT:
        return [pair for pair in pairs if pair == (0, 1)]
    if degree == Degree.QUOTIENT:
        return [pair for pair in pairs if pair != (0, 0)]
    return pairs if degree == Degree.CURVED else []


def _is_wide(graph: Graph, node: Node, pattern: Pattern) -> bool:
    is_single = node in graph.source and len(graph.source[node].outputs) == 1
    is_narrow = np.diff(pattern.indptr).max(initial=0) < _WIDE
    overlaps = pattern.nnz > _MOST_OVERLAP * pattern.shape[1]
    return is_single and graph.is_inexact(node, "f") and not (is_narrow or overlaps)


def _varying_operations(graph: Graph) -> list[Operation]:
    return [each for each in graph.needed if graph.varying.intersection(each.inputs)]


def is_linear(graph: Graph, roughly: bool = False) -> bool:
    """Whether the results are affine functions of the coordinates.

    roughly: apart from the maps of the variables, and from kinks that may become constraints.
    """
    for each in _varying_operations(graph):
        if roughly and (each.is_own or rule_of(each).epigraph):
            continue
        varying = [number for number, node in enumerate(each.inputs) if node in graph.varying]
        is_step = rule_of(each).degree == Degree.PIECEWISE or not graph.is_inexact(each.outputs[0])
        if is_step or _curved_pairs(each, varying):
            return False
    return True


def sparsity_of(graph: Graph, finds_wide: bool) -> Sparsity:
    """Raises `DenseError`."""
    operations, size = _varying_operations(graph), graph.kinds[graph.arguments[0]].size
    if any(rule_of(each).cost(each, []) > _MOST_ENTRIES for each in operations):
        raise DenseError
    jacobians = {graph.arguments[0]: sparse.eye_array(size, dtype=bool, format="csr")}
    hessian, wide = sparse.csr_array((size, size), dtype=bool), []
    for operation, links in zip(operations, _links(graph, operations), strict=True):
        inputs = operation.inputs
        varying = [number for number, node in enumerate(inputs) if node in jacobians]
        pairs = _curved_pairs(operation, varying)
        for pair in pairs if finds_wide else ():
            nodes = {inputs[number] for number in pair}
            if all(_is_wide(graph, each, jacobians[each]) for each in nodes):
                wide += sorted(nodes)
                jacobians |= {
                    each: sparse.csr_array(jacobians[each].shape, dtype=bool) for each in nodes
                }
        terms = {
            number: _mapped(
                jacobians[inputs[number]], links.operands[number], int(links.terms), True
            )
            for number in varying
        }
        for first, second in pairs:
            hessian += _crossed(terms[first], terms[second])
        whole = sum(list(terms.values())[1:], terms[varying[0]])
        for node, own in zip(operation.outputs, links.results, strict=True):
            jacobians[node] = _mapped(whole, own, graph.kinds[node].size, False)
    return Sparsity(jacobians, hessian + hessian.T, wide)
