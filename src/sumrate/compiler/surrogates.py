"""The easier objectives of a scheme with rates. `kernels.ascent.utilities` has their equations."""

import math
from typing import Any

import jax.numpy as jnp

from sumrate.compiler.goal import FLOOR
from sumrate.model.objectives import HARMONIC, LOGARITHM
from sumrate.optimiser.lagrangian import Surrogate
from sumrate.optimiser.options import SIZE

_MOST_BITS = 900  # 2 to the minus this is still a normal number


def _log_sinr(bits: Any) -> Any:
    nats = bits * math.log(2) + FLOOR
    return nats + jnp.log(-jnp.expm1(-nats))


def surrogate_utility(surrogate: Surrogate, rates: Any, weights: Any, own: Any) -> Any:
    """From (user,) rates and weights; or the problem's `own` utility, if that is its kind."""
    kind, parameter = surrogate.kind, surrogate.parameter
    rates, weights = jnp.maximum(rates, 0), SIZE * weights / weights.sum()
    all_on = weights @ jnp.logaddexp(_log_sinr(rates), jnp.log(parameter)) / 2
    errors = jnp.exp2(-jnp.minimum(parameter * rates, _MOST_BITS))  # the MSEs, to that power
    aligned = -SIZE * jnp.log(weights @ errors) / parameter / 2
    return jnp.where(kind == HARMONIC, aligned, jnp.where(kind == LOGARITHM, all_on, own))
