"""How each primitive is entered, costed and smoothed. One that is not listed has the defaults."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from sumrate.compiler.rules import calls, costs, smoothing
from sumrate.compiler.rules.operation import Operation


class Rule(NamedTuple):
    """Each field's module says what it takes and returns."""

    cost: costs.Cost = costs.call
    smooth: smoothing.Smooth | None = None
    enter: Callable[[Operation], Any] | None = None


_RULES = {
    "jit closed_call core_call checkpoint remat2": Rule(enter=calls.called_function),
    "custom_jvp_call": Rule(enter=calls.if_relu),
    "top_k": Rule(costs.n_log_n, enter=calls.top_k_by_sorting),
    "scan while": Rule(costs.loop),
    "broadcast_in_dim concatenate copy dynamic_slice dynamic_update_slice gather iota pad reshape "
    "rev slice split squeeze stack stop_gradient tile transpose unstack": Rule(costs.nothing),
    "abs sqrt": Rule(smooth=smoothing.root),
    "max min": Rule(smooth=smoothing.clip),
    "reduce_max reduce_min": Rule(smooth=smoothing.extreme),
    "sort": Rule(costs.n_log_n, smoothing.sort),
    "fft": Rule(costs.n_log_n),
    "dot_general": Rule(costs.product),
    "conv_general_dilated": Rule(costs.convolution),
    "cholesky lu triangular_solve": Rule(costs.lapack(1)),
    "qr geqrf householder_product": Rule(costs.lapack(2)),
    "eigh": Rule(costs.lapack(9), smoothing.sort),
    "eig schur svd": Rule(costs.lapack(25)),
}
_BY_NAME = {name: rule for names, rule in _RULES.items() for name in names.split()}


def rule_of(operation: Operation) -> Rule:
    """That of its primitive."""
    return _BY_NAME.get(operation.name, Rule())


def flops_of(operations: Iterable[Operation]) -> float:
    """With those of the functions that they call."""
    return sum(rule_of(each).cost(each, list(map(flops_of, each.called()))) for each in operations)
