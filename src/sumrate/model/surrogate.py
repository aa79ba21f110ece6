"""The paper's η, w, t and b as plain functions, with symbol power 1.

Every argument is (snapshot, stream). `gain` is the useful gain `uᴴ q`, and `disturbance` is the
interference-plus-noise power `E|uᴴ z|²`. The solver carries only `u / conj(w)` and `t |w|²`,
because `w` grows without bound as a user is switched off.
"""

import numpy as np

from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.problem import Powers, stack_problem, to_design
from sumrate.model.rates import gains_and_disturbances, system_of


def link_terms(channels: Channels, filters: Filters) -> tuple[Array, Array]:
    """The `gain` and `disturbance` of every stream."""
    problem = stack_problem(channels, system_of(channels, filters), Powers())
    return gains_and_disturbances(problem, to_design(filters, problem, Powers()))


def g(gain: Array, disturbance: Array, w: Array) -> Array:
    """The error power `g = E|d̂ - w d|² = |uᴴ q - w|² + E|uᴴ z|²`."""
    return np.asarray(np.abs(gain - w) ** 2 + disturbance)


def eta(gain: Array, disturbance: Array, w: Array) -> Array:
    """`η = |w|² / g`, whose maximum over `w` is 1 + SINR (Proposition 1)."""
    return np.asarray(np.abs(w) ** 2 / g(gain, disturbance, w))


def optimal_w(gain: Array, disturbance: Array) -> Array:
    """The `w = (|uᴴ q|² + E|uᴴ z|²) / (qᴴ u)` that maximises η."""
    return np.asarray((np.abs(gain) ** 2 + disturbance) / np.conj(gain))


def optimal_t(gain: Array, disturbance: Array, w: Array) -> Array:
    """The `t = 1 / g` that maximises b."""
    return np.asarray(1 / g(gain, disturbance, w))


def b(gain: Array, disturbance: Array, w: Array, t: Array) -> Array:
    """(snapshot,): `b = Σ log2|w|² + log2 t - t g / ln 2`.

    At the optimal `w` and `t` it is `Σ log2(1 + SINR) - streams / ln 2`.
    """
    terms = np.log2(np.abs(w) ** 2 * t) - t * g(gain, disturbance, w) / np.log(2)
    return np.asarray(terms.sum(axis=-1))
