"""Find the kinks of a graph, and put the smooth forms of `rules.smoothing` in their place."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from sumrate.compiler.graph import Graph
from sumrate.compiler.rules import smoothing
from sumrate.compiler.rules.operation import Node, Operation
from sumrate.compiler.rules.table import rule_of
from sumrate.optimiser.kinks import Kinks

_MOST_SORTED = 64  # a soft sort takes the square of its length
_MANY_TERMS = 16  # from here on, many terms of a minimum may meet, so it is smoothed in full
_LOW_SOFTNESS = 0.1  # of the other kinks


class Kinked(NamedTuple):
    """An operation, and where its kinks and the weights of its terms are among those of all."""

    operation: Operation
    shape: tuple[int, ...]  # of its kinks
    kinks: slice
    weights: slice


def _kink_shape(graph: Graph, operation: Operation, needed: set[Node]) -> tuple[int, ...] | None:
    """None if it is not smoothed."""
    smooth, result = rule_of(operation).smooth, operation.outputs[-1]
    if not (smooth and result in needed and result in graph.varying):
        return None
    shape: tuple[int, ...] = graph.kinds[result].shape
    if not graph.is_inexact(result, "f"):
        return None
    if smooth is smoothing.extreme:
        return shape if operation.operands[0].size > math.prod(shape) else None
    if smooth is not smoothing.sort:
        return None if operation.is_own else shape
    is_alone = needed.isdisjoint(operation.outputs[:-1]) and len(operation.inputs) == 1
    is_last_axis = operation.parameters.get("dimension", len(shape) - 1) == len(shape) - 1
    return shape[:-1] if is_alone and is_last_axis and 1 < shape[-1] <= _MOST_SORTED else None


class Smoother:
    """For the `kinks` between the variables and the results. It alters the `changed` nodes."""

    def __init__(self, graph: Graph) -> None:
        self._varying, needed = graph.varying, graph.ancestors(graph.results)
        self.sites: list[Kinked] = []
        kinks: list[tuple[bool, bool, float, int]] = []
        weights: list[float] = []
        for operation in graph.operations:
            if (shape := _kink_shape(graph, operation, needed)) is None:
                continue
            smooth, count = rule_of(operation).smooth, math.prod(shape)
            size = operation.operands[0].size if smooth is smoothing.extreme else 0
            places = slice(len(kinks), len(kinks) + count), slice(len(weights), len(weights) + size)
            self.sites.append(Kinked(operation, shape, *places))
            is_soft = operation.is_own or operation.name == "eigh" or size >= _MANY_TERMS * count
            is_root = smooth is smoothing.root or operation.name == "sort"
            softness = 1.0 if is_soft else _LOW_SOFTNESS
            kinks += [(is_root, smooth is smoothing.clip, softness, count)] * count
            weights += [count / size for _ in range(size)]
        self.changed = graph.descendants([each.operation.outputs for each in self.sites])
        self.kinks = Kinks(*map(np.array, zip(*kinks, strict=True)))._replace(
            even_weights=np.array(weights)
        )

    def replacements(
        self, widths: Any, weights: Any, offsets: Any
    ) -> tuple[dict[Node, Callable[..., Any]], Callable[[], tuple[Any, Any]]]:
        """For `Graph.evaluate`; and what then gives the (kink,) levels and the (term,) weights.

        offsets: (kink,) zeros that are added to the results. The derivative by each is its
            sensitivity.
        """
        levels, estimates = [jnp.zeros(0)], [jnp.zeros(0)]

        def apply(kinked: Kinked, *given: Any) -> Any:
            operation, shape = kinked.operation, kinked.shape
            width, offset = (each[kinked.kinks].reshape(shape) for each in (widths, offsets))
            varies, smooth = (
                [each in self._varying for each in operation.inputs],
                rule_of(operation).smooth,
            )
            assert smooth is not None
            site = smoothing.Site(operation, varies, width, weights[kinked.weights])
            result, level, own = smooth(site, *given)
            levels.append(jnp.ravel(level))
            estimates.append(own)
            result += jnp.expand_dims(offset, range(offset.ndim, result.ndim))
            return [None] * (len(operation.outputs) - 1) + [result]

        functions: dict[Node, Callable[..., Any]] = {
            each.operation.outputs[0]: partial(apply, each) for each in self.sites
        }
        return functions, lambda: (jnp.concatenate(levels), jnp.concatenate(estimates))
