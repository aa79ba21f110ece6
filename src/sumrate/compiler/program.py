"""A scheme, traced and compiled for one shape of drop."""

import inspect
import itertools
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.compiler.cache import Compiled
from sumrate.compiler.constraints import sides_of
from sumrate.compiler.goal import Outputs, check_score
from sumrate.compiler.graph import Graph
from sumrate.compiler.presolve import nonnegative_variables
from sumrate.compiler.rules.operation import Node
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.system import System
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop
from sumrate.modelling.mistakes import explained, home, refuse
from sumrate.modelling.modes import START, Discovery, Initialisation, Mode, Scoring, Search
from sumrate.modelling.trace import (
    DISCRETE_KINDS,
    Context,
    Inputs,
    Pending,
    Purpose,
    Trace,
    Variable,
)
from sumrate.simd.clock import loading

Scheme = Callable[[Drop, Choose], Any]
_Given = ParamSpec("_Given")
_Returned = TypeVar("_Returned")
# JAX keeps the traces of helpers, such as a scan's body, though a global that they read may have
# changed. It keeps them apart by this value, which each program sets anew.
_TRACES = jax.make_user_context(default_value=0)
_PROGRAMS = itertools.count(1)
_NO_GRADIENT = (
    "has a gradient of zero everywhere, as behind argmax, rounding or a comparison, so the search "
    "cannot move it. Write a choice with choose.one_of, choose.subset or choose.order"
)
_RANDOM = (
    "it gives other numbers each time that it is called, so it would be optimised for one draw and "
    "scored on another. Draw with jax.random from drop.key, and not with NumPy"
)


def in_double_precision(function: Callable[_Given, _Returned]) -> Callable[_Given, _Returned]:
    """Run it with 64-bit numbers in this thread. The user's own settings of JAX stay."""

    @wraps(function)
    def wrapped(*arguments: _Given.args, **keywords: _Given.kwargs) -> _Returned:
        with (
            jax.enable_x64(True),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
            jax.debug_nans(False),
        ):
            return function(*arguments, **keywords)

    return wrapped


def tracing_anew() -> Any:
    """A context in which JAX uses no earlier trace."""
    return _TRACES(next(_PROGRAMS))


def blank_design(system: System, h: Any) -> Any:
    """With the shapes of the linear design for a channel, or for links with surfaces."""
    users, streams = system.users, system.streams_per_user
    if not isinstance(h, dict):
        return jnp.zeros((len(h), users, h.shape[-1], streams), complex)
    samples, surfaces, cells, elements, antennas = h["bs_to_ris"].shape
    beams = jnp.zeros((samples, users, cells * antennas, streams), complex)
    return beams, jnp.zeros((samples, surfaces, elements), complex)


class Program:
    """`kept` are the variables that `hold` keeps at their starts. Use it in double precision."""

    @loading()
    def __init__(
        self, scheme: Scheme, context: Context, example: Inputs, kept: tuple[str, ...] = ()
    ) -> None:
        self.scheme, self.context, self.system = scheme, context, context.system
        self.kept, self.end, self._number = kept, home(scheme), next(_PROGRAMS)
        self.variables: dict[str, Variable] = {}
        self.data_reads: set[str] = set()
        self.example: Inputs = example | {"once": []}
        self.nonnegative: dict[str, Node | None] = {}
        self._waived: set[int] = set()
        self.purposes: list[Purpose] = []  # of each value that is worked out once
        self._preparers: dict[int, Callable[[Inputs], Any]] = {}

        def survey(inputs: Inputs) -> Any:
            try:
                outputs, trace = self.run(inputs, Discovery())
            except Pending as pending:
                self.purposes.append(pending.purpose)
                if not pending.purpose.is_channel:
                    return pending.value
                return blank_design(self.system, pending.value)
            self.variables, self.size = trace.variables, max(1, trace.size)
            self.reports, self.trace = list(outputs.reports), trace
            return trace.values

        while True:
            with explained(lambda: self.end):
                self.shapes = jax.eval_shape(survey, self.example)
            if len(self.example["once"]) == len(self.purposes):
                break
            blank = jax.tree.map(lambda each: np.zeros(each.shape, each.dtype), self.shapes)
            self.example = self.example | {"once": [*self.example["once"], blank]}
        for name in {*kept, *example["hold"]} - self.variables.keys():
            self.refuse_unknown("hold", name)
        if (held := {*kept, *example["hold"]}) and self.goal.rows:
            self._waived = self._of_held_alone(held)
            if self._waived:
                del self.graph
                _ = self.graph  # which also renews `goal`
        if self.trace.ambiguous:
            self._check_analog_matrices()
        if any(each.kind == "real" for each in self.variables.values()):
            outputs = self.graph.results[0]
            self.nonnegative = nonnegative_variables(self.graph, outputs.value, outputs.limits)

    def _of_held_alone(self, held: set[str]) -> set[int]:
        """The limits that read only held variables and places, as a UAV's speed does.

        A baseline may break them. One that reads a channel or a power is a demand on any design.
        """
        graph, (variables, inputs) = self.graph, self.graph.arguments
        own = {variables[name] for name in held}
        places = {node for name, node in inputs["data"].items() if name.endswith("_m")}
        others = set(jax.tree.leaves(graph.arguments)) - own - places
        sources = (graph.ancestors(pair) for pair in graph.results[0].limits)
        return {number for number, each in enumerate(sources) if each & own and not each & others}

    def _check_analog_matrices(self) -> None:
        """Beams behind a square matrix are for its ports, so their channel must include it."""

        def pairs(values: dict[str, Any], inputs: Inputs) -> Any:
            return self.run(inputs, Scoring(given=values))[1].ambiguous

        graph = Graph(pairs, self.shapes, self.example)
        for name, (h, behind) in graph.results.items():
            sources = graph.ancestors(h)
            copies = (graph.constants[each] for each in sources & graph.constants.keys())
            if not (
                behind in sources
                or sources & graph.ancestors(behind) & {*graph.arguments[0].values()}
                or any(np.array_equal(each, graph.constants.get(behind, ())) for each in copies)
            ):
                refuse(
                    self.variables[name].place,
                    "behind is square, so the shape of h does not tell where h ends. Give "
                    "on='antennas', or on='ports' if h includes the analog matrix",
                )

    @cached_property
    def graph(self) -> Graph:
        """From the variables and a drop to the `Outputs`, and to how far each is from its set."""

        def score(given: dict[str, Any], inputs: Inputs) -> Any:
            outputs, trace = self.run(inputs, Scoring(given=given))
            return outputs, trace.excess

        first, second = (
            self._traced_anew(Graph, score, self.shapes, self.example) for _ in range(2)
        )
        constants = (list(each.constants.values()) for each in (first, second))
        self._refuse_unequal(*constants)
        return first

    @cached_property
    def scored_inputs(self) -> Inputs:
        """`example`, with whether the score depends on each array in its place."""
        used = self.graph.ancestors(self.graph.results[0])
        return dict(jax.tree.map(lambda node: node in used, self.graph.arguments[1]))

    def check_variables(self, may_be_unused: bool, held: Collection[str]) -> None:
        """Refuse a variable that changes nothing, or that gives the search no gradient."""
        graph, outputs = self.graph, self.graph.results[0]
        results = set(jax.tree.leaves((outputs.rates, outputs.value, outputs.limits)))
        for name, node in graph.arguments[0].items():
            place, acts = self.variables[name].place, results & graph.descendants(node)
            if not acts and not may_be_unused:
                refuse(place, f"the variable {name!r} changes no rate, objective or constraint")
            needs_gradient = acts and name not in held and not self.is_discrete(name)
            if needs_gradient and not results & graph.descendants(node, with_gradient=True):
                refuse(place, f"the variable {name!r} {_NO_GRADIENT}")

    def refuse_unknown(self, where: str, name: str) -> None:
        """For a name that is no variable."""
        raise InputError(
            f"{where} names {name!r}, but the scheme's variables are "
            f"{', '.join(self.variables) or 'none'}{suggestion(name, self.variables)}"
        )

    def run(self, inputs: Inputs, mode: Mode) -> tuple[Outputs, Trace]:
        """Call the scheme. Held variables are given, unless the mode gives others."""
        held = dict.fromkeys(self.kept, START) | inputs["hold"]
        trace = Trace(self.context, inputs, mode if mode.given else replace(mode, given=held))
        trace.data_reads = self.data_reads  # a value that is worked out once has a run of its own
        if self.nonnegative and isinstance(mode, Search | Initialisation):
            trace.upper_limits = self._upper_limits(inputs)
        with explained(lambda: self._return_line), self.tracing():
            outputs, self.goal = check_score(
                self.scheme(Drop(trace), Choose(trace)), trace, self._waived
            )
        return outputs, trace

    def _upper_limits(self, inputs: Inputs) -> dict[str, Any]:
        graph = self.graph
        values = graph.evaluate(graph.numbers, (self.shapes, inputs), self.nonnegative)
        return {
            name: None if node is None else values[node] for name, node in self.nonnegative.items()
        }

    def tracing(self) -> Any:
        """A context in which JAX uses no trace that another program has left."""
        return _TRACES(self._number)

    @property
    def _return_line(self) -> tuple[str, int]:
        try:
            lines = inspect.getsourcelines(
                inspect.unwrap(getattr(self.scheme, "func", self.scheme))
            )[0]
        except (OSError, TypeError):
            return self.end
        returns = [at for at, line in enumerate(lines) if line.lstrip().startswith("return")]
        return self.end[0], self.end[1] + max(returns, default=0)

    def preparer(self, number: int) -> Callable[[Inputs], Any]:
        """What works out this one of the values that are worked out once."""

        def pending(inputs: Inputs) -> Any:
            try:
                self.run(inputs, Discovery())
            except Pending as stop:
                return stop.value

        if number not in self._preparers:
            inputs = self.example | {"once": self.example["once"][:number]}
            first, second = (self._traced_anew(compiled, pending, inputs) for _ in range(2))
            self._refuse_unequal(first.numbers, second.numbers)
            if first.fingerprint != second.fingerprint:
                refuse(self.end, _RANDOM)
            self._preparers[number] = self._checked(first)
        return self._preparers[number]

    def prepare(self, inputs: Inputs) -> Any:
        """The next value that is worked out once for a drop, after those in `inputs["once"]`."""
        value = self.preparer(number := len(inputs["once"]))(inputs)
        if (complaint := self.purposes[number].complaint) and not value:
            refuse(self.end, complaint)
        return value

    @loading()
    def _traced_anew(self, tracer: Callable[..., _Returned], *arguments: Any) -> _Returned:
        """A second trace shows random numbers that are drawn outside of JAX."""
        self._number = next(_PROGRAMS)
        with self.tracing():
            return tracer(*arguments)

    def _refuse_unequal(self, first: Any, second: Any) -> None:
        def is_same(one: Any, other: Any) -> bool:
            is_key = jnp.issubdtype(getattr(one, "dtype", float), jax.dtypes.prng_key)
            return (
                bool(jnp.all(one == other))
                if is_key
                else np.array_equal(one, other, equal_nan=True)
            )

        pairs = itertools.zip_longest(*map(jax.tree.leaves, (first, second)), fillvalue=np.empty(0))
        if not all(itertools.starmap(is_same, pairs)):
            refuse(self.end, _RANDOM)

    def _checked(self, function: Compiled) -> Callable[..., Any]:
        """One that calls back into Python must repeat its results."""
        _ = function.program

        def call(*arguments: Any) -> Any:
            found = jax.device_get(function(*arguments))
            if function.fingerprint is None:
                self._refuse_unequal(found, function(*arguments))
            return found

        return call

    @cached_property
    def at_starts(self) -> Callable[[Inputs], dict[str, Any]] | None:
        """From a drop to the variables at their `start=`, if all have one or are held."""
        held = self.example["hold"]
        if not all(each.has_start or name in held for name, each in self.variables.items()):
            return None

        def values(inputs: Inputs) -> dict[str, Any]:
            given = dict.fromkeys(self.variables, START) | inputs["hold"]
            return self.run(inputs, Scoring(given=given))[1].values

        return compiled(values, self.example)

    def _values(self, inputs: Inputs, numbers: Any) -> dict[str, Any]:
        return self.run(inputs, Search(numbers))[1].values

    def _score(self, numbers: Any, inputs: Inputs, given: dict[str, Any]) -> Any:
        values = self.graph.evaluate(numbers, (given, inputs), self.graph.results)
        outputs, excess = jax.tree.map(values.get, self.graph.results)
        nodes = self.graph.results[0]
        limits, waived = (
            sides_of(self.graph, values, each) for each in (nodes.limits, nodes.waived)
        )
        return outputs._replace(limits=limits, waived=waived), excess

    def _begin(self, inputs: Inputs, normal: Any, is_first: Any, rank: Any) -> Any:
        return jnp.concatenate(
            self.run(inputs, Initialisation(normal, is_first, rank))[1].numbers or [normal]
        )

    @cached_property
    def values(self) -> Compiled:
        """From a drop and coordinates to the variables."""
        return compiled(self._values, self.example, np.zeros(self.size))

    def derived(self, function: Callable[[Inputs, dict[str, Any]], Any]) -> Compiled:
        """From a drop and coordinates to this function of the drop and the variables."""
        return compiled(
            lambda inputs, numbers: function(inputs, self._values(inputs, numbers)),
            self.example,
            np.zeros(self.size),
        )

    @cached_property
    def scorer(self) -> Compiled:
        """Tracing anew is what shows that the function, or a number that it reads, has changed."""
        origin = self.graph.digest and f"score {self.graph.digest}"
        return Compiled(self._score, self.graph.numbers, self.example, self.shapes, origin=origin)

    @cached_property
    def score(self) -> Callable[[Inputs, dict[str, Array]], tuple[Outputs, dict[str, Any]]]:
        """From a drop and its variables to what they achieve, and how far each is from its set."""
        return self._checked(self.scorer)

    @cached_property
    def begin(self) -> Compiled:
        """From normal numbers to those of a start; see `Initialisation`."""
        return compiled(self._begin, self.example, np.zeros(self.size), np.True_, np.int64(0))

    def is_discrete(self, name: str) -> bool:
        """Whether a variable has only some values."""
        kind = self.variables[name].kind
        return kind in DISCRETE_KINDS or (
            kind == "phases" and bool(self.context.budgets.phase_bits)
        )


def compiled(function: Callable[..., Any], *example: Any) -> Compiled:
    """With its constants as an argument, so that a sweep over an option compiles once."""
    graph = Graph(function, *example)
    return Compiled(graph.call, graph.numbers, *example, origin=graph.digest)
