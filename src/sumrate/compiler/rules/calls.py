"""Operations that the graph replaces by a function, so that it sees the kinks inside.

Each rule gives that function's jaxpr, or None to keep the operation whole.
"""

from typing import Any

import jax
import jax.numpy as jnp

from sumrate.compiler.rules.operation import Operation


def called_function(operation: Operation) -> Any:
    """Of `jit`, `checkpoint` and their like, which change no value."""
    parameters = operation.parameters
    return parameters["jaxpr"] if "jaxpr" in parameters else parameters["call_jaxpr"]


def if_relu(operation: Operation) -> Any:
    """Any other function with a derivative of its own keeps it."""
    function = operation.parameters["call_jaxpr"]
    return function if function.jaxpr.debug_info.func_name == "relu" else None


def top_k_by_sorting(operation: Operation) -> Any:
    """The values as a maximum or a sort, which have rules."""
    (operand,), count = operation.operands, operation.parameters["k"]
    if not count or operation.parameters.get("axis", -1) not in (-1, operand.ndim - 1):
        return None

    def largest(values: Any) -> tuple[Any, Any]:
        top = values.max(-1, keepdims=True) if count == 1 else jnp.sort(values)[..., ::-1]
        places = jnp.argsort(values, descending=True, stable=True).astype(jnp.int32)
        return top[..., :count], places[..., :count]

    return jax.make_jaxpr(largest)(jax.ShapeDtypeStruct(operand.shape, operand.dtype))
