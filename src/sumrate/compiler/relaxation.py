"""The smooth, scaled and unconstrained function that the search maximises for a scheme.

It is the `lagrangian` with its kinks smoothed, compiled to take many trial points in one call.
"""

import math
import threading
from dataclasses import replace
from functools import cache
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.compiler.cache import Compiled
from sumrate.compiler.constraints import sides_of
from sumrate.compiler.device import on_device
from sumrate.compiler.graph import Graph
from sumrate.compiler.kinks import Kinked, Smoother
from sumrate.compiler.one_kernel import fits_one_kernel, in_one_kernel, without_products
from sumrate.compiler.program import Program
from sumrate.compiler.rules.epigraphs import MINIMA
from sumrate.compiler.rules.operation import Node
from sumrate.compiler.rules.table import flops_of, rule_of
from sumrate.compiler.sparsity import is_linear
from sumrate.compiler.standard import DropForm, Standardised
from sumrate.compiler.structure import structure_of
from sumrate.compiler.surrogates import surrogate_utility
from sumrate.kernels.optimiser.step import SCALARS
from sumrate.model.checks import Array
from sumrate.modelling.modes import Search
from sumrate.modelling.trace import Inputs
from sumrate.optimiser.lagrangian import Parameters, Probe, Scaling, Sides, Surrogate
from sumrate.optimiser.options import FEASIBLE, SIZES
from sumrate.optimiser.problem import VALUE_COLUMNS, Problem
from sumrate.optimiser.standard import StandardForm
from sumrate.simd.clock import loading

_LARGE_SUM = 10_000  # terms, from which XLA's library for sums is the faster
_CALL_NUMBERS = 12_000  # that one call takes in; JAX has another thread copy more
_LANES = 8  # trials that are computed together, and so share XLA's cost for each operation
_MOST_GROUPS = 32  # of a call; more would save no time
_BATCHED_VALUE_FLOPS = 10 * SIZES.cheap_flops  # without gradients, lanes pay up to this cost
_NO_CEILING = 1e30  # finite, so that the branch which is not taken has no NaN in its gradient


class Relaxation:
    """Of a program, for all its drops. Use it in double precision."""

    @loading()
    def __init__(self, program: Program) -> None:
        self.program, self._lock = program, threading.Lock()
        self.over_trials = cache(self._over_trials)
        self._forms: dict[tuple[bool, ...], Standardised] = {}
        self._graph = graph = Graph(
            lambda point, inputs: program.run(inputs, Search(point))[0]._replace(
                power=None, reports={}, axes=None, waived=None
            ),
            np.zeros(program.size),
            program.example,
            rewrites=True,
        )
        self._smoother, nodes = Smoother(graph), graph.arguments[1]
        read = graph.ancestors((graph.results, nodes["powers"], nodes["weights"]))
        self._is_read = [node in read for node in jax.tree.leaves(nodes)]
        flops = flops_of(graph.needed)
        self.structure = replace(
            structure_of(program),
            flops=flops,
            kinks=self._smoother.kinks,
            may_be_linear=is_linear(graph, roughly=True),
        )
        self._has_large_sums = _has_large_sums(graph)
        self._is_one_kernel = (
            flops < SIZES.cheap_flops and not self._has_large_sums and fits_one_kernel(graph)
        )
        may_batch = not self._is_one_kernel and not _mixes_batches(graph)
        lanes = _LANES if may_batch and self.structure.is_cheap else 1
        value_lanes = _LANES if may_batch and flops < _BATCHED_VALUE_FLOPS else 1
        fitting = _CALL_NUMBERS // self.structure.trial_columns[-1].stop - 1  # one for `_shared`
        # Each pair is for calls without gradients, and for those with them.
        self._lanes = value_lanes, lanes
        self.capacities = (
            _LANES * int(np.clip(fitting, 1, _MOST_GROUPS)),
            lanes * int(np.clip(fitting, lanes, _MOST_GROUPS) // lanes),
        )

    def _outputs(self, values: dict[Node, Any]) -> tuple[Any, Any, Sides]:
        results = self._graph.results
        rates = jnp.mean(values[results.rates], axis=0)
        return values[results.value], rates, sides_of(self._graph, values, results.limits)

    def _evaluate(
        self,
        constants: Any,
        inputs: Inputs,
        scaling: Scaling,
        given: Parameters,
        point: Any,
        offsets: Any,
    ) -> tuple[Any, Probe]:
        """The Lagrangian, and all else but its derivatives."""
        inputs = inputs | {"powers": inputs["powers"] * given.surrogate.scale}
        instead, found = self._smoother.replacements(given.widths, given.weights, offsets)
        graph, (constants, known) = self._graph, constants
        arguments = point * scaling.units, inputs
        values = graph.evaluate(constants, arguments, graph.results, instead, known)
        smooth = exact = self._outputs(values)
        if self.structure.kinks.size:
            known = {node: values[node] for node in values.keys() - self._smoother.changed}
            exact = self._outputs(graph.evaluate(constants, arguments, graph.results, known=known))
        (value, rates, sides), utility = exact, scaling.utility(smooth[0])
        if self.structure.constraints:
            excess = jnp.logaddexp(0, utility - jnp.minimum(scaling.ceiling, _NO_CEILING))
            utility = jnp.where(jnp.isinf(scaling.ceiling), utility, -excess)
        if self.program.goal.has_rates:
            utility = surrogate_utility(given.surrogate, smooth[1], inputs["weights"], utility)
        violation = jnp.max(sides.rough_violations(scaling.offsets), initial=0)
        margins, (levels, weights) = smooth[2].margins(scaling.offsets), found()
        true_utility, lagrangian = scaling.utility(value), utility - given.penalty(margins)
        scalars = lagrangian, utility, violation, true_utility, value, smooth[0]
        return lagrangian, Probe(*scalars, None, None, margins, levels, weights, *sides, rates)

    def _with_gradients(self, *given: Any) -> Any:
        (gradient, sensitivities), at = jax.grad(self._evaluate, (4, 5), has_aux=True)(*given)
        at = at._replace(gradient=gradient, sensitivities=sensitivities)
        return jnp.concatenate([jnp.stack(at[:SCALARS]), *at[SCALARS:]])

    def _without_gradients(self, *given: Any) -> Any:
        lagrangian, at = self._evaluate(*given)
        missed = at.sides.rough_violations(given[2].offsets)
        violation = jnp.sum(jnp.where(missed <= FEASIBLE, 0, missed))
        return jnp.stack([lagrangian, at.true_utility, violation])

    def _fixed_nodes(self, only: str | None) -> list[Node]:
        """Those that are the same in all trials, of which `only` this variable may differ."""
        graph = self._graph
        point, inputs = graph.arguments
        moving = [inputs["powers"], *(each.operation.outputs for each in self._smoother.sites)]
        part = self.structure.variables[only].coordinates if only else slice(0, self.structure.size)
        for each in (each for each in graph.operations if point in each.inputs):
            if (
                each.name != "slice"
                or part.start <= each.parameters["start_indices"][0] < part.stop
            ):
                moving.append(each.outputs)
        return sorted(graph.ancestors(graph.results) - graph.descendants(moving) - {point})

    @loading()
    def _over_trials(self, has_gradients: bool, only: str | None) -> Compiled:
        """One program for any number of trials up to the capacity, a few at a time."""
        graph, structure, size = self._graph, self.structure, self.structure.size
        lanes, capacity = self._lanes[has_gradients], self.capacities[has_gradients]
        function = self._with_gradients if has_gradients else self._without_gradients
        plain = without_products if self._is_one_kernel else lambda function: function
        width = structure.probe_columns[-1].stop if has_gradients else VALUE_COLUMNS

        shared_size = len(_shared(structure.neutral()[0]))

        def looped(constants: Any, read: list[Any], packed: Any, filler: Any = 0.0) -> Any:
            inputs, shared = self._all_inputs(read), packed[:shared_size]
            trials = packed[shared_size:].reshape(capacity, -1)
            pieces: list[Any] = jnp.split(shared[1:], [size, size + len(structure.constraints)])
            scaling = Scaling(pieces[0], pieces[1], *pieces[2])
            # XLA would compute what is the same for all trials anew in each.
            fixed = self._fixed_nodes(only)

            def fixed_values(constants: Any, *arguments: Any) -> dict[Node, Any]:
                values = graph.evaluate(constants, arguments, fixed)
                return {node: values[node] for node in fixed}

            first = trials[0, :size] * scaling.units
            constants = constants, plain(fixed_values)(constants, first, inputs)

            def one(trial: Any) -> Any:
                point, *arrays, scalars = (trial[each] for each in structure.trial_columns)
                barrier, *surrogate = scalars
                given = Parameters._make((*arrays, barrier, Surrogate(*surrogate)))
                offsets = jnp.zeros(structure.kinks.size)
                return plain(function)(constants, inputs, scaling, given, point, offsets)

            def group(number: Any, found: Any) -> Any:
                own = jax.lax.dynamic_slice_in_dim(trials, number * lanes, lanes)
                own = jax.vmap(one)(own) if lanes > 1 else one(own[0])[None]
                return jax.lax.dynamic_update_slice_in_dim(found, own, number * lanes, 0)

            found = jnp.full((capacity, width), filler)
            return jax.lax.fori_loop(0, (shared[0].astype(int) + lanes - 1) // lanes, group, found)

        packed = np.zeros(shared_size + capacity * structure.trial_columns[-1].stop)
        example = graph.numbers, self.read_inputs(self.program.example), packed
        whole = in_one_kernel(looped) if self._is_one_kernel else looped
        moving = structure.variables[only].coordinates if only else None
        form = (
            has_gradients,
            moving,
            self.program.goal.has_rates,
            lanes,
            capacity,
            self._is_one_kernel,
        )
        origin = graph.digest and f"trials {graph.digest} {form}"
        with self.program.tracing():
            return Compiled(whole, *example, has_large_sums=self._has_large_sums, origin=origin)

    def read_inputs(self, inputs: Inputs) -> list[Any]:
        """The arrays that the search reads. A call takes time for each that it is given."""
        return list(compress(jax.tree.leaves(inputs), self._is_read))

    def _all_inputs(self, read: list[Any]) -> Inputs:
        """With zeros for the others."""
        given, structure = iter(read), jax.tree.structure(self.program.example)
        leaves = (next(given) if each else 0.0 for each in self._is_read)
        return dict(jax.tree.unflatten(structure, leaves))

    def standardised(self, rises: Array, falls: Array) -> Standardised:
        """See `Problem.standard_form`."""

        def is_exact(site: Kinked) -> bool:
            is_minimum = site.operation.name in MINIMA
            helps, harms = (
                each[site.kinks].any()
                for each in ((rises, falls) if is_minimum else (falls, rises))
            )
            return bool(rule_of(site.operation).epigraph and helps and not harms)

        is_lifted = tuple(map(is_exact, self._smoother.sites))
        with self._lock:
            if is_lifted not in self._forms:
                self._forms[is_lifted] = Standardised(self.program, is_lifted, self.structure.flops)
            return self._forms[is_lifted]

    def compile(self) -> None:
        """What every drop needs, so that the first one's clock does not count it."""
        self.over_trials(True, None)
        if any(each.levels for each in self.structure.variables.values()):
            self.over_trials(False, None)


class DropProblem(Problem):
    """A relaxation with the inputs of one drop."""

    def __init__(self, relaxation: Relaxation, inputs: Inputs) -> None:
        self.relaxation, self.structure = relaxation, relaxation.structure
        self._inputs, self._read = inputs, on_device(relaxation.read_inputs(inputs))

    def room_for(self, count: int, has_gradients: bool = True) -> Array:
        capacity = self.relaxation.capacities[has_gradients]
        return super().room_for(math.ceil(count / capacity) * capacity)

    def _in_calls(
        self,
        has_gradients: bool,
        scaling: Scaling,
        trials: Array,
        count: int,
        only: str | None = None,
    ) -> Array:
        function = self.relaxation.over_trials(has_gradients, only)
        capacity, shared, parts = self.relaxation.capacities[has_gradients], _shared(scaling), []
        # The lanes are filled up with a real trial. At zeros, a score's loop might never end.
        trials[count : count + -count % _LANES] = trials[count - 1]
        for first in range(0, count, capacity):
            shared[0] = own = min(count - first, capacity)
            packed = np.concatenate([shared, trials[first : first + capacity].ravel()])
            parts.append(np.asarray(function(self._read, packed))[:own])
        return np.concatenate(parts)

    def evaluate(self, scaling: Scaling, trials: Array, count: int) -> Array:
        return self._in_calls(True, scaling, trials, count)

    def evaluate_values(
        self, scaling: Scaling, trials: Array, count: int, only: str | None = None
    ) -> Array:
        return self._in_calls(False, scaling, trials, count, only)

    def standard_form(self, rises: Array, falls: Array) -> StandardForm:
        return DropForm(self.relaxation.standardised(rises, falls), on_device(self._inputs))


def _shared(scaling: Scaling) -> Array:
    """What all trials of a call share, after a place for their count."""
    return np.concatenate([[0.0], scaling.units, scaling.offsets, scaling[2:]])


def _mixes_batches(graph: Graph) -> bool:
    """XLA separates a batch of convolutions by zeros, through which one trial's NaN reaches all."""
    return any("conv_general_dilated" in each.primitives() for each in graph.operations)


def _has_large_sums(graph: Graph) -> bool:
    sums = (each.inputs[0] for each in graph.operations if each.name == "reduce_sum")
    return any(graph.kinds[node].size >= _LARGE_SUM for node in graph.varying.intersection(sums))
