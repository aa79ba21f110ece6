"""A small program as one function of machine code.

XLA otherwise runs each operation by itself, and passes some to another thread. On arrays of a few
dozen numbers, that takes several times as long as the arithmetic.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from sumrate.compiler.graph import Graph
from sumrate.compiler.rules.operation import Operation

# Release 0.10 ends the process if it cannot compile such a function. So it is made only of the
# primitives below, which call no library. From this release on, a matrix product does call one.
_LIBRARY_PRODUCTS = (0, 11)
PRIMITIVES = frozenset(
    """
    abs acos acosh add add_any and argmax argmin asin asinh atan atan2 atanh broadcast_in_dim cbrt
    ceil clamp complex concatenate conj convert_element_type copy cos cosh cumprod cumsum
    custom_jvp_call custom_linear_solve div dot_general dynamic_slice dynamic_update_slice empty2 eq
    erf erfc exp exp2 expm1 floor gather ge gt imag integer_pow iota is_finite jit le log log1p
    logistic lt max min mul ne neg not or pad platform_index pow real reduce_and reduce_max
    reduce_min reduce_or reduce_prod reduce_sum rem reshape rev round rsqrt scan scatter scatter-add
    select_n sign sin sinh slice split sqrt square squared squeeze stack stop_gradient sub tan tanh
    tile transpose unstack while
    """.split()  # noqa: SIM905
)
# Later releases have these too, and fall back on separate operations where they cannot fuse.
_NEWER_PRIMITIVES = frozenset(("bitcast_convert_type", "log2", "one_minus_square", "polynomial"))


def fits_one_kernel(graph: Graph) -> bool:
    """Whether `in_one_kernel` can take what its results are computed from."""
    return _are_listed(graph.needed)


def _are_listed(operations: Iterable[Operation]) -> bool:
    listed = (
        PRIMITIVES if jax.__version_info__ < _LIBRARY_PRODUCTS else PRIMITIVES | _NEWER_PRIMITIVES
    )
    return all(listed.issuperset(each.primitives()) for each in operations)


def _summed_products(left: Any, right: Any, operation: Operation) -> Any:
    """`dot_general`, entry by entry."""
    (summed, shared), (result,) = operation.parameters["dimension_numbers"], operation.results
    sides, kept = [], []
    for each, last, first in zip((left, right), summed, shared, strict=True):
        kept.append([axis for axis in range(jnp.ndim(each)) if axis not in (*first, *last)])
        sides.append(jnp.transpose(each, (*first, *kept[-1], *last)).astype(result.dtype))
    ends = np.cumsum([len(shared[0]), *map(len, kept)]).tolist()
    left, right = (
        jnp.expand_dims(sides[0], range(*ends[1:])),
        jnp.expand_dims(sides[1], range(*ends[:2])),
    )
    return jnp.sum(left * right, range(ends[2], left.ndim), result.dtype)


def without_products(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with no matrix product that would keep it from being one kernel."""
    if jax.__version_info__ < _LIBRARY_PRODUCTS:
        return function

    def plain(*arguments: Any) -> Any:
        graph = Graph(function, *arguments)
        instead = {
            each.outputs[0]: partial(_summed_products, operation=each)
            for each in graph.operations
            if each.name == "dot_general"
        }
        values = graph.evaluate(None, arguments, graph.results, instead)
        return jax.tree.map(values.get, graph.results)

    return plain


def in_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function must return one array, and fill what it does not compute with `filler=`."""

    @jax.jit
    def reading_all(*arguments: Any) -> Any:
        # An argument that nothing reads would also end the process.
        firsts = (each.ravel()[0].real for each in jax.tree.leaves(arguments) if each.size)
        return function(*arguments, filler=sum(each.astype(float) for each in firsts))

    def whole(*arguments: Any) -> Any:
        found = reading_all(*arguments)
        # A scheme's own rule for a derivative may use other primitives than its values do.
        traced = reading_all.trace(*arguments).jaxpr
        if not _are_listed(map(Operation.of, traced.eqns)):
            return found
        return set_xla_metadata(found, xla_cpu_small_call="true", inlineable="false")

    return whole
