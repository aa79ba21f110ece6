"""The numbers of one drop that a compiled program takes."""

import numpy as np

from sumrate.engine.settings import Settings
from sumrate.model.checks import Array
from sumrate.model.problem import Powers
from sumrate.model.randomness import uniform
from sumrate.modelling.trace import Inputs


def shared_inputs(settings: Settings, powers: Powers, weights: Array, number: int) -> Inputs:
    """The inputs of the drop of this number, but for its channels."""
    least = None if settings.min_rate is None else np.broadcast_to(settings.min_rate, len(weights))
    key = uniform(settings.seed, "scheme key", range(number, number + 1), (2,))[0]
    return {
        "links": {},
        "data": {},
        "moving": {},
        "hold": {},
        "once": [],
        "serving_mask": None,
        "weights": np.array(weights, float),
        "powers": np.array(powers, float),
        "key": (key * 2**32).astype(np.uint32),
        "min_rate": None if least is None else least.astype(float),
        "costs": np.array([settings.circuit_power or 0, settings.amplifier_efficiency], float),
    }
