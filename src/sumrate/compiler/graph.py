"""A traced function as a flat list of operations, which can be inspected and replaced."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from sumrate.compiler.digests import digest_of
from sumrate.compiler.phasors import complex_exponential
from sumrate.compiler.rules.operation import Node, Operation
from sumrate.compiler.rules.table import rule_of
from sumrate.model.checks import Array
from sumrate.modelling.trace import OWN_SCOPE
from sumrate.simd.clock import loading

_STEPS = ("floor", "ceil", "round", "sign")


class Graph:
    """`arguments` and `results` are the function's, with a node for each array.

    The first argument holds the variables.
    rewrites: whether `abs(x) ** 2` and a squared norm are computed without the root, which has no
        gradient at zero, and a complex exponential by a faster method. That is for the search
        alone: results come from the function as written.
    """

    @loading()
    def __init__(self, function: Callable[..., Any], *example: Any, rewrites: bool = False) -> None:
        self._rewrites = rewrites
        traced, shapes = jax.make_jaxpr(partial(function), return_shape=True)(*example)
        self._nodes = itertools.count()
        self.operations: list[Operation] = []
        self.source: dict[Node, Operation] = {}
        self.constants: dict[Node, Any] = {}
        self.kinds: dict[Node, Any] = {}  # each with `shape` and `dtype`
        inputs = [self._new(each) for each in traced.in_avals]
        self.arguments = jax.tree.unflatten(jax.tree.structure(example), inputs)
        self.results = jax.tree.unflatten(
            jax.tree.structure(shapes), self._add(traced, inputs, False)
        )
        self.varying = self.descendants(self.arguments[0])

    @cached_property
    def _lifted(self) -> dict[Node, Array]:
        """The floating-point constants, as real vectors, in the order of their use."""
        nodes = [*(node for each in self.operations for node in each.inputs), *self.constants]
        arrays = {
            node: np.asarray(self.constants[node])
            for node in nodes
            if node in self.constants and self.is_inexact(node)
        }
        return {
            node: each.astype(complex if self.is_inexact(node, "c") else float).ravel().view(float)
            for node, each in arrays.items()
        }

    @property
    def numbers(self) -> Array:
        """All of those in one vector. As an argument, it lets one program serve any values."""
        return np.concatenate([np.zeros(0), *self._lifted.values()])

    @cached_property
    def digest(self) -> str | None:
        """Of all but the values of `numbers`; see `digest_of`."""
        operations = [
            (
                each.name,
                getattr(each.apply, "__name__", ""),
                dict(each.parameters),
                f"{each.inputs} {each.outputs} {each.is_own}",
            )
            for each in self.operations
        ]
        kinds = " ".join(map(str, self.kinds.values()))
        fixed = {node: each for node, each in self.constants.items() if node not in self._lifted}
        nodes = kinds, str(list(self._lifted)), self.arguments, self.results
        return digest_of((operations, fixed, nodes))

    def _constants_from(self, numbers: Any, needed: set[Node]) -> dict[Node, Any]:
        constants, last = dict(self.constants), 0
        for node, own in self._lifted.items():
            last, kind = last + own.size, self.kinds[node]
            if node in needed:
                part = jax.lax.slice(numbers, (last - own.size,), (last,))
                part = (
                    jax.lax.complex(part[::2], part[1::2]) if self.is_inexact(node, "c") else part
                )
                constants[node] = jax.lax.convert_element_type(
                    jax.lax.reshape(part, kind.shape), kind.dtype
                )
        return constants

    def _new(self, kind: Any, constant: Any = None) -> Node:
        self.kinds[node := next(self._nodes)] = kind
        if constant is not None:
            self.constants[node] = constant
        return node

    def _add(self, traced: Any, inputs: Iterable[Node], is_own: bool) -> list[Node]:
        """Append its operations, and those of the functions that it calls."""
        jaxpr, constants = getattr(traced, "jaxpr", traced), getattr(traced, "consts", ())
        nodes = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, value in zip(jaxpr.constvars, constants, strict=True):
            nodes[variable] = self._new(variable.aval, value)

        def node_of(atom: Any) -> Node:
            return self._new(atom.aval, atom.val) if isinstance(atom, Literal) else nodes[atom]

        for equation in jaxpr.eqns:
            operation = Operation.of(equation)
            name, enter = operation.name, rule_of(operation).enter
            given = tuple(map(node_of, equation.invars))
            is_inside = is_own or OWN_SCOPE in str(equation.source_info.name_stack)
            if name == "dot_general" and equation.outvars[0].aval.dtype.kind in "fc":
                given = tuple(map(self._as_float, given))
            if enter and (function := enter(operation)) is not None:
                found = self._add(function, given, is_inside)
            elif (
                name == "convert_element_type"
                and given[0] in self.constants
                and not self.is_inexact(given[0], "c")
                and _is_plain(kind := equation.outvars[0].aval)
            ):
                found = [self._new(kind, np.asarray(self.constants[given[0]]).astype(kind.dtype))]
            else:
                found = [self._new(each.aval) for each in equation.outvars]
                operation = operation._replace(inputs=given, outputs=tuple(found), is_own=is_inside)
                if self._rewrites:
                    operation = self._simplified(operation)
                    operation = operation._replace(
                        operands=tuple(map(self.kinds.get, operation.inputs))
                    )
                self.operations.append(operation)
                self.source |= dict.fromkeys(found, self.operations[-1])
            nodes |= zip(equation.outvars, found, strict=True)
        return list(map(node_of, jaxpr.outvars))

    def _as_float(self, node: Node) -> Node:
        """Unlike other operations, a product takes whole constants as they are."""
        if node not in self.constants or self.is_inexact(node):
            return node
        values = np.asarray(self.constants[node], float)
        return self._new(jax.ShapeDtypeStruct(values.shape, values.dtype), values)

    def _simplified(self, operation: Operation) -> Operation:
        name, inputs = operation.name, operation.inputs
        exponent = {"square": 2, "integer_pow": operation.parameters.get("y")}.get(name)
        if name == "pow" and np.ndim(constant := self.constants.get(inputs[1], 0)) == 0:
            exponent = constant
        if name == "mul" and inputs[0] == inputs[1]:
            exponent = 2
        if name == "div" and (divisor := self._before_made_complex(inputs[1])) is not None:
            return operation._replace(apply=_over_real, inputs=(inputs[0], divisor))
        if name == "exp" and self.is_inexact(inputs[0], "c"):
            return operation._replace(apply=complex_exponential)
        if exponent == 0.5:
            return operation._replace(name="sqrt", apply=jax.lax.sqrt, inputs=inputs[:1])
        root = self.source.get(inputs[0]) if exponent == 2 else None
        if root and root.name in ("abs", "sqrt"):
            apply = _squared_magnitude if root.name == "abs" else _squared_root
            return operation._replace(name="squared", apply=apply, inputs=root.inputs)
        return operation

    def _before_made_complex(self, node: Node) -> Node | None:
        """The real numbers that this node only converts."""
        source = self.source.get(node)
        if source and source.name == "convert_element_type" and self.is_inexact(node, "c"):
            return source.inputs[0] if self.is_inexact(source.inputs[0], "f") else None
        return None

    def ancestors(self, nodes: Any) -> set[Node]:
        """Those that a tree of nodes is computed from, and they themselves."""
        found = set(jax.tree.leaves(nodes))
        for operation in reversed(self.operations):
            if found.intersection(operation.outputs):
                found.update(operation.inputs)
        return found

    @cached_property
    def needed(self) -> list[Operation]:
        """The operations that the results are computed from."""
        nodes = self.ancestors(self.results)
        return [each for each in self.operations if nodes.intersection(each.outputs)]

    def descendants(self, nodes: Any, with_gradient: bool = False) -> set[Node]:
        """Those that are computed from them. `with_gradient` stops at a step or an index."""
        found = set(jax.tree.leaves(nodes))
        for operation in self.operations:
            if found.intersection(operation.inputs) and not (
                with_gradient and operation.name in _STEPS
            ):
                found.update(
                    each for each in operation.outputs if not with_gradient or self.is_inexact(each)
                )
        return found

    def is_inexact(self, node: Node, kinds: str = "fc") -> bool:
        """Whether it holds floating-point numbers, of one of NumPy's kinds."""
        return getattr(self.kinds[node].dtype, "kind", "?") in kinds

    def evaluate(
        self,
        numbers: Any,
        arguments: tuple[Any, ...],
        wanted: Any,
        instead: Mapping[Node, Callable[..., Any]] | None = None,
        known: Mapping[Node, Any] | None = None,
    ) -> dict[Node, Any]:
        """The values of the wanted nodes and their ancestors.

        numbers: those of the constants, or None for their own.
        instead: by its first output, the function to apply in the place of an operation's.
        known: values that need not be computed again.
        """
        pairs = zip(*map(jax.tree.leaves, (self.arguments, arguments)), strict=True)
        needed = self.ancestors(wanted)
        constants = self.constants if numbers is None else self._constants_from(numbers, needed)
        values = constants | dict(pairs) | dict(known or {})
        for operation in self.operations:
            if needed.intersection(operation.outputs) and operation.outputs[0] not in values:
                apply = (instead or {}).get(operation.outputs[0], operation.apply)
                found = apply(*(values[each] for each in operation.inputs))
                found = found if isinstance(found, list | tuple) else [found]
                values |= zip(operation.outputs, found, strict=True)
        return values

    def call(self, numbers: Any, *arguments: Any) -> Any:
        """The function's results."""
        return jax.tree.map(self.evaluate(numbers, arguments, self.results).get, self.results)


def _is_plain(kind: Any) -> bool:
    return getattr(kind.dtype, "kind", "?") == "f"


def _over_real(values: Any, divisor: Any) -> Any:
    """A complex division takes several times as long."""
    return jax.lax.complex(values.real / divisor, values.imag / divisor).astype(values.dtype)


def _squared_root(values: Any) -> Any:
    """Below zero it is NaN, as the root is."""
    if jax.numpy.iscomplexobj(values):
        return values
    return jax.numpy.where(values < 0, np.nan, values)


def _squared_magnitude(values: Any) -> Any:
    return values.real**2 + values.imag**2 if jax.numpy.iscomplexobj(values) else values**2
