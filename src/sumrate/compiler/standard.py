"""A program in the standard form of `optimiser.standard`, with exact sparse derivatives."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from sumrate.compiler.cache import Compiled
from sumrate.compiler.colouring import Colouring
from sumrate.compiler.device import on_device
from sumrate.compiler.graph import Graph
from sumrate.compiler.kinks import Smoother
from sumrate.compiler.lifting import Constraint, Lifted, stacked
from sumrate.compiler.program import Program, compiled
from sumrate.compiler.rules.operation import Operation
from sumrate.compiler.rules.table import Degree, rule_of
from sumrate.compiler.sparsity import DenseError, is_linear, sparsity_of
from sumrate.model.checks import Array
from sumrate.modelling.modes import Standard
from sumrate.modelling.trace import Inputs
from sumrate.optimiser.options import SIZES
from sumrate.optimiser.standard import Layout, StandardForm
from sumrate.simd.clock import loading

_LONG_SUM = 30  # terms; a shorter one costs fewer products than its own coordinates would
_BATCH_FLOPS = 3e6  # of the products that are computed together, which bounds their memory


def _unlifted(program: Program) -> Lifted:
    found = []

    def function(point: Any, inputs: Inputs) -> tuple[Any, Any]:
        outputs, trace = program.run(inputs, Standard(point))
        constraints: list[Constraint] = []
        last: tuple[Any, Any] = None, None
        for larger, smaller in outputs.limits:
            # An equality comes as two limits, with the sides exchanged in the second.
            if is_equality := last[0] is smaller and last[1] is larger:
                constraints.pop()
            last = larger, smaller
            constraints.append((*(0.0 if each is None else each for each in last), is_equality))  # type: ignore[arg-type]
        sides, flags = stacked(outputs.value, constraints + trace.set_constraints)
        found.append(flags)
        return sides

    graph = Graph(function, np.zeros(program.size), program.example, rewrites=True)
    return Lifted(graph, found[0], np.zeros(0))


def _is_long_running_sum(graph: Graph, operation: Operation) -> bool:
    if operation.name != "cumsum" or operation.outputs[0] not in graph.varying:
        return False
    length = operation.results[0].shape[operation.parameters["axis"]]
    return length > _LONG_SUM and graph.is_inexact(operation.outputs[0], "f")


class Standardised:
    """Of a program, for all its drops.

    is_lifted: for each operation that `Smoother` finds, whether it becomes constraints.
    """

    @loading()
    def __init__(self, program: Program, is_lifted: tuple[bool, ...], flops: float) -> None:
        # A program runs on the device of the arguments that it reads, which may be these alone.
        self._example = on_device(program.example)
        self.program, self._flops, plain = program, flops, _unlifted(program)
        self._own_constraints = len(plain.is_equality)
        sites = zip(Smoother(plain.graph).sites, is_lifted, strict=True)
        nodes = [site.operation.outputs[0] for site, lifts in sites if lifts]
        self.has_kinks = any(
            (rule_of(each).degree == Degree.PIECEWISE or each.name == "abs")
            and each.outputs[0] in plain.graph.varying
            and not (each.is_own or each.outputs[0] in nodes)
            for each in plain.graph.needed
        )
        self._lifted = plain.lifted(nodes, program.example, as_epigraphs=True)
        # A long running sum has a triangular Jacobian, and its recurrence a banded one.
        graph = self._lifted.graph
        sums = [each.outputs[0] for each in graph.needed if _is_long_running_sum(graph, each)]
        self._lifted = self._lifted.lifted(sums, program.example, as_epigraphs=False)
        self.is_linear = is_linear(self._lifted.graph)

    def _patterns(self) -> tuple[Any, Any]:
        """Of the Jacobian and the Hessian. It gives the wide sums their own coordinates."""
        found = sparsity_of(self._lifted.graph, finds_wide=True)
        lifted = self._lifted.lifted(found.wide, self.program.example, as_epigraphs=False)
        found = sparsity_of(lifted.graph, finds_wide=False) if found.wide else found
        self._lifted = lifted
        sides = [found.jacobians[each] for each in lifted.graph.results if each in found.jacobians]
        if not sides:  # no variable moves the objective or a constraint
            raise DenseError
        return sum(sides[1:], sides[0]), found.hessian

    @cached_property
    @loading()
    def layout(self) -> Layout | None:
        """None if it is dense and large."""
        try:
            jacobian, hessian = self._patterns()
        except (DenseError, TypeError, ValueError):  # or a rule does not fit a rare use of it
            size, rows = self.program.size + len(self._lifted.lowest), len(self._lifted.is_equality)
            if size * (size + rows) > 2 * SIZES.last_resort_coordinates**2:
                return None
            jacobian, hessian = (np.ones((count, size), bool) for count in (rows + 1, size))
        self._colourings = first, second = Colouring(jacobian), Colouring(hessian)
        products, lifted = first.least_products + second.least_products, self._lifted
        patterns = (
            sparse.csc_array(jacobian),
            sparse.csc_array(sparse.triu(sparse.coo_array(hessian))),
        )
        definitions = len(lifted.is_equality) - self._own_constraints
        for each in patterns:
            each.sort_indices()
        return Layout(*patterns, products, lifted.is_equality, lifted.lowest, definitions)

    def _slacks(self, numbers: Any, point: Any, inputs: Inputs) -> Any:
        larger, smaller = self._lifted.graph.call(numbers, point, inputs)
        return larger - smaller

    def _products(self, function: Callable[..., Any], seeds: Any) -> Any:
        if not len(seeds):
            return jnp.zeros(0)
        batches = max(round(len(seeds) * self._flops / _BATCH_FLOPS), 1)
        size = -(-len(seeds) // batches)
        filled = jnp.resize(seeds, (batches, size, seeds.shape[1]))
        return (
            jax.lax.map(jax.vmap(function), filled)
            .reshape(batches * size, -1)[: len(seeds)]
            .ravel()
        )

    def _jacobian(self, given: Any, point: Any, inputs: Inputs) -> Any:
        numbers, (forward, backward), places = given
        product = jax.linearize(lambda point: self._slacks(numbers, point, inputs), point)[1]
        transposed = jax.linear_transpose(product, point)
        found = (
            self._products(product, forward),
            self._products(lambda each: transposed(each)[0], backward),
        )
        return jnp.concatenate(found)[places]

    def _hessian(self, given: Any, point: Any, inputs: Inputs, weights: Any) -> Any:
        numbers, seeds, places = given
        gradient = jax.grad(lambda point: weights @ self._slacks(numbers, point, inputs))
        here, product = jax.linearize(gradient, point)
        return here, self._products(product, jnp.concatenate(seeds))[places]

    @loading()
    def _compiled(self, function: Callable[..., Any], order: int = 0) -> Compiled:
        """A function of the point, or its derivative of this order."""
        layout = self.layout
        assert layout is not None
        rows, size = layout.jacobian.shape
        given: Any = self._lifted.graph.numbers
        if order:
            pattern = (layout.jacobian, layout.hessian)[order - 1].tocoo()
            colouring = self._colourings[order - 1]
            given = given, colouring.seeds, colouring.places(pattern.row, pattern.col)
        example = [np.zeros(size), self._example, np.zeros(rows)][: max(order + 1, 2)]
        with self.program.tracing():
            return Compiled(function, given, *example)

    @cached_property
    def values(self) -> Compiled:
        """See `StandardForm` for this and the next three."""
        return self._compiled(lambda *given: self._lifted.graph.call(*given))

    @cached_property
    def jacobian(self) -> Compiled:
        return self._compiled(self._jacobian, order=1)

    @cached_property
    def hessian(self) -> Compiled:
        return self._compiled(self._hessian, order=2)

    @cached_property
    def completed(self) -> Compiled:
        return compiled(self._lifted.completed, np.zeros(self.program.size), self._example)

    @cached_property
    def frequencies(self) -> Compiled:
        def function(inputs: Inputs) -> Any:
            found = jnp.zeros(self.program.size)
            for part, values in self.program.run(inputs, Standard(found))[1].frequencies:
                found = found.at[part].set(values)
            return found

        return compiled(function, self._example)


class DropForm(StandardForm):
    """With the inputs of one drop."""

    def __init__(self, shared: Standardised, inputs: Inputs) -> None:
        self._shared, self._inputs = shared, inputs
        self.is_linear, self.has_kinks = shared.is_linear, shared.has_kinks

    @property
    def layout(self) -> Layout | None:
        return self._shared.layout

    def frequencies(self) -> Array:
        return np.asarray(self._shared.frequencies(self._inputs))

    def completed(self, own: Array) -> tuple[Array, ...]:
        return tuple(map(np.asarray, self._shared.completed(own, self._inputs)))

    def values(self, point: Array) -> tuple[Array, ...]:
        return tuple(map(np.asarray, self._shared.values(point, self._inputs)))

    def jacobian(self, point: Array) -> Array:
        return np.asarray(self._shared.jacobian(point, self._inputs))

    def hessian(self, point: Array, weights: Array) -> tuple[Array, ...]:
        return tuple(map(np.asarray, self._shared.hessian(point, self._inputs, weights)))
