"""What a scheme is shown of one drop."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.engine.autodiff.beams import counted_by_budgets, real_antennas
from sumrate.engine.settings import Settings
from sumrate.model.budgets import Budgets
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.network import LINK_AXES
from sumrate.model.problem import Powers
from sumrate.model.randomness import uniform
from sumrate.model.system import System

# One drop's arrays: "links" and "data" by name, "serving_mask", "weights", "powers" as (transmit,
# relay), "key", "hold" by name, "min_rate", "costs" as (circuit power, amplifier efficiency), and
# the list of what is worked out "once".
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
    _system: System
    _decoding: str
    has_read: set[str] = field(default_factory=set)  # keywords that only a reader can serve

    @property
    def bs_antennas(self) -> tuple[int, ...]:
        """How many each BS has; the rest of the links is padding."""
        return self._system.topology.bs_antennas

    @property
    def user_antennas(self) -> tuple[int, ...]:
        """The same for each user."""
        return self._system.topology.user_antennas

    @property
    def cluster_size(self) -> int:
        """The most BSs that serve one user."""
        return self._system.topology.serving.most

    @property
    def decoding(self) -> str:
        """The solve's, to hand on to `sumrate.rates`."""
        self.has_read.add("decoding")
        return self._decoding

    @property
    def downlink(self) -> Any:
        """(sample, user, user_antenna, port): the direct links, as `sumrate.rates` wants."""
        if self._system.middle_ports:
            between = "relays" if self._system.relays else "a surface"
            raise InputError(f"it is written for direct links alone, and cannot serve {between}")
        if self._system.direction != "downlink":
            raise InputError("it is written for the downlink, and cannot serve direction='uplink'")
        samples, users, _, antennas, _ = self.bs_to_user.shape
        return self.bs_to_user.swapaxes(2, 3).reshape(samples, users, antennas, -1)

    def loads(self, power: Any) -> Any:
        """(..., budget): the share in use of each, for the (..., port) power of every antenna."""
        system, shape = self._system, jnp.shape(power)
        ports = real_antennas(system).size
        if shape[-1:] != (ports,):
            raise InputError(f"loads needs the power of each of {ports} ports, got shape {shape}")
        return power @ counted_by_budgets(system, ports).T / self.budgets.transmit


def make_drop(inputs: Inputs, budgets: Budgets, system: System, decoding: str) -> Drop:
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
        _system=system,
        _decoding=decoding,
    )


def shared_inputs(settings: Settings, powers: Powers, weights: Array, number: int) -> Inputs:
    """The inputs of the drop of this number, but for its channels."""
    least = None if settings.min_rate is None else np.broadcast_to(settings.min_rate, len(weights))
    key = uniform(settings.seed, "scheme key", range(number, number + 1), (2,))[0]
    return {
        "links": {},
        "data": {},
        "hold": {},
        "once": [],
        "serving_mask": None,
        "weights": np.array(weights, float),
        "powers": np.array(powers, float),
        "key": (key * 2**32).astype(np.uint32),
        "min_rate": None if least is None else least.astype(float),
        "costs": np.array([settings.circuit_power or 0, settings.amplifier_efficiency], float),
    }
