"""The smooth, scaled and unconstrained function that the search maximises for a scheme.

It is the `lagrangian` with its kinks smoothed, compiled to take many trial points in one call.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.compiler.cache import Compiled
from sumrate.compiler.constraints import Sides, margins, sides_of
from sumrate.compiler.graph import Graph, Node, primitives_of
from sumrate.compiler.kinks import NARROW, Kinks, Smoothing
from sumrate.compiler.one_kernel import fits_one_kernel, in_one_kernel
from sumrate.compiler.program import Program
from sumrate.kernels.optimiser import step
from sumrate.model.checks import Array
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.modelling.modes import Search
from sumrate.modelling.trace import Inputs
from sumrate.optimiser.lagrangian import (
    Multipliers,
    Probe,
    Report,
    Scaling,
    easier_utility,
    missed_shares,
)
from sumrate.simd.clock import loading

_CHEAP_FLOPS = 3e5  # of a score; below that, XLA's cost per operation is what takes the time
_LARGE_SUM = 10_000
_CALL_NUMBERS = 12_000  # that one call takes in; JAX has another thread copy more
_DENSE_NUMBERS, _DENSE_FLOPS = 600, 6e7  # up to which Newton's method forms the whole Hessian
_MOST_NUMBERS, _MOST_FLOPS = 1500, 2e8  # the same as a last resort, which takes seconds


class Relaxation:
    """Of a program, for all its drops. Use it in double precision."""

    @loading()
    def __init__(self, program: Program) -> None:
        self.program, self.size, self.rows = program, program.size, len(program.goal.rows)
        self._graph = Graph(
            lambda numbers, inputs: program.run(inputs, Search(numbers))[0]._replace(
                power=None, reports={}
            ),
            np.zeros(self.size),
            program.example,
            rewrites=True,
        )
        self.kinks = Kinks(self._graph, self._graph.results)
        programs = program.values, program.scorer
        self.flops = sum((each.lowered.cost_analysis() or {}).get("flops", 0) for each in programs)
        self.is_cheap = self.flops < _CHEAP_FLOPS and self.size <= 500
        self._has_large_sums = _has_large_sums(self._graph)
        self._is_one_kernel = (
            self.flops < _CHEAP_FLOPS and not self._has_large_sums and fits_one_kernel(self._graph)
        )
        # Elsewhere, trials that are computed together share XLA's cost per operation.
        self._may_batch = not self._is_one_kernel and not _mixes_batches(self._graph)
        self._lanes = 8 if self.is_cheap and self._may_batch else 1
        continuous = sum(
            each.numbers.stop - each.numbers.start
            for name, each in program.variables.items()
            if not program.is_discrete(name)
        )
        self.is_dense = continuous <= _DENSE_NUMBERS and continuous * self.flops <= _DENSE_FLOPS
        self.may_be_dense = continuous <= _MOST_NUMBERS and continuous * self.flops <= _MOST_FLOPS
        rows, kinks, shares = self.rows, self.kinks.count, len(self.kinks.even_shares)
        # The columns of a trial, and of what is found there. `kernels.optimiser.step` knows both.
        self._given = _columns(self.size, rows, rows, rows, kinks, shares, 4)
        self._found = _columns(
            step.SCALARS,
            self.size,
            kinks,
            rows,
            kinks,
            shares,
            rows,
            rows,
            rows,
            program.system.users,
        )
        self.width = self._given[-1].stop
        self.capacity = self._lanes * int(
            np.clip(_CALL_NUMBERS // self.width, self._lanes, 32) // self._lanes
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
        given: Multipliers,
        numbers: Any,
        offsets: Any,
    ) -> tuple[Any, Probe]:
        """The Lagrangian, and all else but slopes."""
        inputs = inputs | {"powers": inputs["powers"] * given.power_share}
        instead, found = self.kinks.replacements(Smoothing(given.widths, offsets, given.shares))
        graph, (constants, known) = self._graph, constants
        arguments = numbers * scaling.units, inputs
        values = graph.evaluate(constants, arguments, graph.results, instead, known)
        smooth = exact = self._outputs(values)
        if self.kinks.count:
            known = {node: values[node] for node in values.keys() - self.kinks.changed}
            exact = self._outputs(graph.evaluate(constants, arguments, graph.results, known=known))
        (value, rates, sides), utility = exact, scaling.utility(smooth[0])
        if self.rows:
            excess = jnp.logaddexp(0, utility - jnp.minimum(scaling.ceiling, 1e30))
            utility = jnp.where(jnp.isinf(scaling.ceiling), utility, -excess)
        if self.program.goal.has_rates:
            utility = easier_utility(given, smooth[1], inputs["weights"], utility)
        violation = jnp.max(missed_shares(sides, scaling), initial=0)
        smooth_margins = margins(smooth[2], scaling.knees)
        report = Report(utility, smooth_margins, *found(), violation, scaling.utility(value), value)
        lagrangian = utility - given.penalty(smooth_margins)
        return lagrangian, Probe(lagrangian, None, None, report, smooth[0], sides, rates)

    def _with_slopes(self, *given: Any) -> Any:
        (gradient, sensitivities), at = jax.grad(self._evaluate, (4, 5), has_aux=True)(*given)
        report = at.report
        scalars = (
            at.lagrangian,
            report.utility,
            report.violation,
            report.true_utility,
            report.value,
            at.smooth_value,
        )
        arrays = (
            gradient,
            sensitivities,
            report.margins,
            report.levels,
            report.shares,
            *at.sides,
            at.rates,
        )
        return jnp.concatenate([jnp.stack(scalars), *arrays])

    def _without_slopes(self, *given: Any) -> Any:
        lagrangian, at = self._evaluate(*given)
        missed = missed_shares(at.sides, given[2])
        violation = jnp.sum(jnp.where(missed <= CONSTRAINT_TOLERANCE / 2, 0, missed))
        return jnp.stack([lagrangian, at.report.true_utility, violation])

    @loading()
    def _over_trials(self, function: Callable[..., Any], lanes: int, capacity: int) -> Compiled:
        """One program for any number of trials up to the capacity, a few at a time."""
        graph = self._graph

        def looped(
            constants: Any, inputs: Inputs, shared: Any, trials: Any, filler: Any = 0.0
        ) -> Any:
            pieces: list[Any] = jnp.split(shared[1:], [self.size, self.size + self.rows])
            scaling = Scaling(pieces[0], pieces[1], *pieces[2])
            # XLA would compute what is the same for all trials anew in each.
            moving = graph.descendants((graph.arguments[0], graph.arguments[1]["powers"]))
            fixed = sorted(graph.ancestors(graph.results) - moving)
            values = graph.evaluate(constants, (trials[0, : self.size], inputs), fixed)
            constants = constants, {node: values[node] for node in fixed}

            def one(trial: Any) -> Any:
                numbers, *given, scalars = (trial[each] for each in self._given)
                parameters = scaling, Multipliers._make((*given, *scalars))
                return function(
                    constants, inputs, *parameters, numbers, jnp.zeros(self.kinks.count)
                )

            def group(number: Any, found: Any) -> Any:
                own = jax.lax.dynamic_slice_in_dim(trials, number * lanes, lanes)
                own = jax.vmap(one)(own) if lanes > 1 else one(own[0])[None]
                return jax.lax.dynamic_update_slice_in_dim(found, own, number * lanes, 0)

            width = self._found[-1].stop if function == self._with_slopes else 3
            found = jnp.full((capacity, width), filler)
            return jax.lax.fori_loop(0, (shared[0].astype(int) + lanes - 1) // lanes, group, found)

        example = (
            self.program.example,
            self.shared(self.neutral()[0]),
            np.zeros((capacity, self.width)),
        )
        whole = in_one_kernel(looped) if self._is_one_kernel else looped
        with self.program.tracing():
            return Compiled(whole, graph.numbers, *example, has_large_sums=self._has_large_sums)

    @cached_property
    def _prober(self) -> Compiled:
        return self._over_trials(self._with_slopes, self._lanes, self.capacity)

    @cached_property
    def _valuer(self) -> tuple[Compiled, int]:
        capacity = 8 * int(np.clip(8 * _CALL_NUMBERS // self.width // 8, 1, 32))
        lanes = 8 if self.flops < 10 * _CHEAP_FLOPS and self._may_batch else 1
        return self._over_trials(self._without_slopes, lanes, capacity), capacity

    def compile(self) -> None:
        """What every drop needs, so that the first one's clock does not count it."""
        _ = self._prober
        _ = any(map(self.program.is_discrete, self.program.variables)) and self._valuer

    def neutral(self) -> tuple[Scaling, Multipliers]:
        """No scaling, no multipliers, and next to no smoothing."""
        zeros, widths = np.zeros(self.rows), np.full(self.kinks.count, NARROW)
        multipliers = Multipliers(zeros, zeros + 1, zeros - 1, widths, self.kinks.even_shares)
        return Scaling(np.ones(self.size), zeros + 1), multipliers

    @staticmethod
    def shared(scaling: Scaling) -> Array:
        """What all trials of a call share, after a place for their count."""
        return np.concatenate([[0.0], *scaling[:2], scaling[2:]])

    def room_for(self, count: int, capacity: int | None = None) -> Array:
        """(trial, column) zeros, for at least this many trials."""
        capacity = capacity or self.capacity
        return np.zeros((-(-count // capacity) * capacity, self.width))

    def evaluate(self, inputs: Inputs, shared: Array, trials: Array, count: int) -> Array:
        """(trial, column): what is found at the first trials."""
        return _in_calls(self._prober, self.capacity, inputs, shared, trials, count)

    def _trials(self, given: Multipliers, points: Array, capacity: int) -> Array:
        trials = self.room_for(len(points), capacity)
        trials[: len(points), : self.size] = points
        trials[:, self.size :] = np.concatenate([*given[:5], given[5:]])
        return trials

    def probe(self, inputs: Inputs, scaling: Scaling, given: Multipliers, points: Array) -> Probe:
        """At any number of (point, number) points."""
        found = self.evaluate(
            inputs, self.shared(scaling), self._trials(given, points, self.capacity), len(points)
        )
        scalars, gradient, sensitivities, *smoothed, larger, smaller, floor, rates = (
            found[:, each] for each in self._found
        )
        lagrangian, utility, *exact, smooth_value = scalars.T
        report = Report(utility, *smoothed, *exact)
        return Probe(
            lagrangian,
            gradient,
            sensitivities,
            report,
            smooth_value,
            Sides(larger, smaller, floor),
            rates,
        )

    def values(self, inputs: Inputs, scaling: Scaling, given: Multipliers, points: Array) -> Array:
        """(point, 3), without slopes: the Lagrangian, the true utility, and the violations' sum."""
        trials = self._trials(given, points, self._valuer[1])
        return _in_calls(*self._valuer, inputs, self.shared(scaling), trials, len(points))


def _mixes_batches(graph: Graph) -> bool:
    """XLA separates a batch of convolutions by zeros, through which one trial's NaN reaches all."""
    return any(
        "conv_general_dilated" in primitives_of(each.name, each.parameters)
        for each in graph.operations
    )


def _has_large_sums(graph: Graph) -> bool:
    sums = (each.inputs[0] for each in graph.operations if each.name == "reduce_sum")
    return any(graph.kinds[node].size >= _LARGE_SUM for node in graph.varying.intersection(sums))


def _columns(*widths: int) -> list[slice]:
    return [slice(*pair) for pair in pairwise(accumulate(widths, initial=0))]


def _in_calls(
    function: Compiled, capacity: int, inputs: Inputs, shared: Array, trials: Array, count: int
) -> Array:
    parts = []
    # A batch is filled up with a real trial. At zeros, a score's loop might never end.
    trials[count : count + -count % 8] = trials[count - 1]
    for first in range(0, count, capacity):
        shared[0] = own = min(count - first, capacity)
        parts.append(np.asarray(function(inputs, shared, trials[first : first + capacity]))[:own])
    return np.concatenate(parts)
