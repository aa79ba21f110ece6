"""What a scheme is shown of one drop."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.engine.settings import Settings
from sumrate.model.budgets import Budgets
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.network import LINK_AXES
from sumrate.model.problem import Powers
from sumrate.model.randomness import uniform

# One drop's arrays: "links" and "data" by name, "serving_mask", "weights", "powers" as (transmit,
# relay), "key", "hold" by name, "min_rate", and "costs" as (circuit power, amplifier efficiency).
Inputs = dict[str, Any]


class _Data(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        known = ", ".join(self) or "nothing"
        raise InputError(f"drop.data has no {name!r}; it has {known}{suggestion(name, self)}")


@dataclass(frozen=True, eq=False)
class Drop:
    """The links are (sample, receiver, transmitter, receive antenna, transmit antenna), or None.

    power: the total, relative to the noise; `budgets` divides it.
    serving_mask, mean_gain: (user, bs); the second is None if it is not known.
    key: for random numbers that depend only on the seed and the drop.
    """

    bs_to_user: Any
    bs_to_relay: Any
    relay_to_user: Any
    bs_to_ris: Any
    ris_to_user: Any
    power: Any
    budgets: Budgets
    serving_mask: Any
    mean_gain: Any
    data: dict[str, Any]
    key: Any


def make_drop(inputs: Inputs, budgets: Budgets) -> Drop:
    """Its numbers are traced, so that one compiled program serves every drop and SNR."""
    transmit, relay = inputs["powers"]
    return Drop(
        **{link: inputs["links"].get(link) for link in LINK_AXES},
        power=transmit + relay,
        budgets=replace(budgets, transmit=transmit, relay=relay, weights=inputs["weights"]),
        serving_mask=inputs["serving_mask"],
        mean_gain=inputs["data"].get("mean_gain"),
        data=_Data(inputs["data"]),
        key=jax.random.wrap_key_data(jnp.asarray(inputs["key"]), impl="threefry2x32"),
    )


def shared_inputs(settings: Settings, powers: Powers, weights: Array, number: int) -> Inputs:
    """The inputs of the drop of this number, but for its channels."""
    least = None if settings.min_rate is None else np.broadcast_to(settings.min_rate, len(weights))
    key = uniform(settings.seed, "scheme key", range(number, number + 1), (2,))[0]
    return {
        "links": {},
        "data": {},
        "hold": {},
        "serving_mask": None,
        "weights": np.array(weights, float),
        "powers": np.array(powers, float),
        "key": (key * 2**32).astype(np.uint32),
        "min_rate": None if least is None else least.astype(float),
        "costs": np.array([settings.circuit_power or 0, settings.amplifier_efficiency], float),
    }
