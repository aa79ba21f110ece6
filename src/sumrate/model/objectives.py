"""What is maximised, as a function of the users' rates."""

import numpy as np

from sumrate.model.checks import Array

# By its keyword: what `Result.history` then holds.
OBJECTIVES = {
    "sum_rate": "sum rate",
    "proportional_fair": "geometric-mean rate",
    "max_min": "least user rate",
    "least_power": "power",
    "energy_efficiency": "energy efficiency",
}
RATE_OBJECTIVES = ("sum_rate", "proportional_fair", "max_min")  # the others count power too
# What an ascent may maximise on the way; `kernels.ascent.utilities` has the formulas.
LOGARITHM, HARMONIC, PROPORTIONAL, LEAST = range(4)


@np.errstate(divide="ignore", invalid="ignore")
def objective_value(objective: str, rates: Array, weights: Array) -> Array:
    """In bits, from rates and weights with the users along axis 1. A weight of 0 does not count.

    sum_rate: `Σ w r`; proportional_fair: `exp(Σ w ln r / Σ w)`; max_min: `min r / w`.
    """
    if objective == "sum_rate":
        return np.asarray((rates * weights).sum(axis=1))
    if objective == "max_min":
        return np.asarray(np.where(weights > 0, rates / weights, np.inf).min(axis=1))
    logarithms = np.where(weights > 0, weights * np.log(rates), 0)
    return np.asarray(np.exp(logarithms.sum(axis=1) / weights.sum(axis=1)))
