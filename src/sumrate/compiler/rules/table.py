"""How each primitive is entered, costed, smoothed, followed and split into constraints.

One that is not listed has the defaults, which are safe for any.
"""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from sumrate.compiler.rules import calls, costs, epigraphs, links, smoothing
from sumrate.compiler.rules.operation import Operation


class Degree(Enum):
    """How the terms of an operation depend on its operands."""

    LINEAR = auto()
    PIECEWISE = auto()  # not linear, but without a second derivative
    PRODUCT = auto()  # linear in each of two
    QUOTIENT = auto()  # linear in the first of two
    CURVED = auto()


class Rule(NamedTuple):
    """Each field's module says what it takes and returns."""

    follow: links.Follow = links.all_to_all
    degree: Degree = Degree.CURVED
    cost: costs.Cost = costs.call
    smooth: smoothing.Smooth | None = None
    epigraph: epigraphs.Epigraph | None = None
    enter: Callable[[Operation], Any] | None = None


def _within_function(operation: Operation, known: list[Any]) -> links.Links:
    """Such as `logaddexp`, which has a derivative of its own but acts entry by entry."""
    shapes = {each.shape for each in operation.operands + operation.results} - {()}
    inner = set(operation.primitives()) - {"jit", "custom_jvp_call", "broadcast_in_dim", "select_n"}
    follows = {_BY_NAME.get(each, Rule()).follow for each in inner}
    is_entrywise = follows <= {links.entrywise, links.scaling} and len(shapes) < 2
    is_entrywise &= len(operation.results) == 1
    return (links.entrywise if is_entrywise else links.all_to_all)(operation, known)


_entrywise, _along = partial(Rule, links.entrywise), partial(Rule, links.along_axes)
_moving = partial(Rule, degree=Degree.LINEAR, cost=costs.nothing)
_RULES = {
    "jit closed_call core_call eval_jaxpr checkpoint remat2": Rule(enter=calls.called_function),
    "custom_jvp_call": Rule(_within_function, enter=calls.if_relu),
    "top_k": Rule(cost=costs.n_log_n, enter=calls.top_k_by_sorting),
    "scan while": Rule(cost=costs.loop),
    "broadcast_in_dim concatenate pad reshape rev slice split squeeze stack tile transpose "
    "unstack": _moving(links.moving()),
    "gather dynamic_slice": _moving(links.moving(slice(1, None))),
    "dynamic_update_slice": _moving(links.moving(slice(2, None))),
    "scatter": _moving(links.moving(slice(1, 2))),
    "scatter-add": Rule(links.scattered_sum, Degree.LINEAR),
    "select_n": Rule(links.moving(slice(1), links.entrywise), Degree.LINEAR),
    "add add_any complex conj convert_element_type copy imag neg real sub": _entrywise(
        Degree.LINEAR
    ),
    "and ceil clamp eq floor ge gt is_finite le lt ne not or rem round sign stop_gradient "
    "xor": _entrywise(Degree.PIECEWISE),
    "acos acosh asin asinh atan atan2 atanh bessel_i0e bessel_i1e cbrt cos cosh digamma erf erfc "
    "erf_inv exp exp2 expm1 igamma igammac integer_pow lgamma log log1p logistic pow rsqrt sin "
    "sinh square squared tan tanh": _entrywise(),
    "acospi asinpi atan2pi atanpi cospi exp2m1 fma fmuladd log2 log2p1 one_minus_square polynomial "
    "sinpi tanpi": _entrywise(),  # JAX 0.10 builds these from others
    "mul": Rule(links.scaling, Degree.PRODUCT),
    "div": _entrywise(Degree.QUOTIENT),
    "abs sqrt": _entrywise(smooth=smoothing.root, epigraph=epigraphs.cone),
    "max min": _entrywise(Degree.PIECEWISE, smooth=smoothing.clip, epigraph=epigraphs.bound),
    "reduce_max reduce_min": _along(
        Degree.PIECEWISE, smooth=smoothing.extreme, epigraph=epigraphs.bound
    ),
    "reduce_sum cumsum": _along(Degree.LINEAR),
    "argmax argmin cummax cummin reduce_and reduce_or": _along(Degree.PIECEWISE),
    "reduce_prod cumprod cumlogsumexp": _along(),
    "sort": _along(Degree.PIECEWISE, costs.n_log_n, smoothing.sort),
    "fft": _along(Degree.LINEAR, costs.n_log_n),
    "dot_general": Rule(links.product, Degree.PRODUCT, costs.product),
    "conv_general_dilated": Rule(degree=Degree.PRODUCT, cost=costs.convolution),
    "custom_linear_solve": Rule(links.matrices),
    "cholesky lu triangular_solve": Rule(links.matrices, cost=costs.lapack(1)),
    "qr geqrf householder_product": Rule(links.matrices, cost=costs.lapack(2)),
    "eigh": Rule(links.matrices, cost=costs.lapack(9), smooth=smoothing.sort),
    "eig schur svd": Rule(links.matrices, cost=costs.lapack(25)),
}
_BY_NAME = {name: rule for names, rule in _RULES.items() for name in names.split()}


def rule_of(operation: Operation) -> Rule:
    """That of its primitive."""
    return _BY_NAME.get(operation.name, Rule())


def flops_of(operations: Iterable[Operation]) -> float:
    """With those of the functions that they call."""
    return sum(rule_of(each).cost(each, list(map(flops_of, each.called()))) for each in operations)
