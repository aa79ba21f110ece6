"""Design on a channel estimate, and score on the true channel."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sumrate.model.budgets import loads
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.problem import Powers
from sumrate.model.system import System
from sumrate.solver.result import Result, rescore


def _through_surfaces(
    estimate: Channels, error: float, system: System, power: float
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The scaled links, and each receiver's factor. A reflected path errs on both of its hops."""
    uplink = system.direction == "uplink"
    first_hop, second_hop = ("bs_to_ris", "ris_to_user")[:: -1 if uplink else 1]
    gains = {  # (snapshot, receiver, transmitter)
        link: np.mean(
            np.abs(values) ** 2, axis=(3, 4), where=system.topology.entries(link)
        ).swapaxes(1, 2 if uplink else 1)
        for link, values in estimate.links.items()
    }
    reflected = system.topology.sizes["ris_element"] * gains[second_hop] @ gains[first_hop]
    unknown = reflected * ((1 - error) ** -2 - 1) + gains.get("bs_to_user", 0) * error / (1 - error)
    factor = (1 + power * unknown.mean(axis=2)) ** -0.5
    at_receivers = np.expand_dims(factor, (1, 3, 4) if uplink else (2, 3, 4))
    links = {
        link: values if link == first_hop else values * at_receivers
        for link, values in estimate.links.items()
    }
    return links, {"bs_to_user": factor}


def design_with_error_as_noise(
    design: Callable[[Channels], Result],
    estimate: Channels,
    error: float,
    system: System,
    powers: Powers,
) -> Result:
    """Design as if each node's noise had risen by the power that reaches it through the error.

    Noise of power n is a channel scaled by `1 / √n`, which the node's filter then takes over.
    """
    uplink = system.direction == "uplink"
    first_hop, second_hop = ("bs_to_relay", "relay_to_user")[:: -1 if uplink else 1]
    links: dict[str, Array] = {}
    factors: dict[str, Array] = {}  # (snapshot, receiving node)
    for link, values in estimate.links.items():
        axes, real = (1 if uplink else 2, 3, 4), system.topology.entries(link)
        gain = np.mean(np.abs(values) ** 2, axis=axes, keepdims=True, where=real)
        power = powers.relay if link == second_hop else powers.transmit
        factor = (1 + power * gain * error / (1 - error)) ** -0.5
        links[link], factors[link] = values * factor, factor.reshape(len(values), -1)
    if system.elements:
        links, factors = _through_surfaces(estimate, error, system, powers.transmit)
    result = design(estimate.with_links(links))
    relay, receive = result.filters.relay, result.filters.receive
    assert receive is not None
    if relay is not None:
        relay = relay * factors[first_hop][..., None, None]
    slots = np.stack(
        [factors[link] for link in ("bs_to_user", second_hop) if link in factors], axis=2
    )
    per_user = slots  # (snapshot, user, time slot), or with the BSs after each time slot
    if uplink and system.topology.serving.is_joint:
        per_user = slots.swapaxes(1, 2).reshape(len(slots), 1, -1)
    elif uplink:
        per_user = np.take_along_axis(
            slots, estimate.serving_mask.argmax(axis=2)[..., None], axis=1
        )
    receive = (
        receive * np.repeat(per_user, receive.shape[2] // per_user.shape[2], axis=2)[..., None]
    )
    return replace(result, filters=replace(result.filters, relay=relay, receive=receive))


def score_on_truth(
    result: Result, truth: Channels, system: System, powers: Powers, decoding: str = "separate"
) -> Result:
    """The rates of all designed filters on the true channel. `history` stays on the estimate.

    Relay power depends on the true first hop, so the relays scale down together to fit.
    """
    filters: Filters = result.filters
    if filters.relay is not None:
        load = np.maximum(loads(truth, filters, system, powers)["relay"].max(axis=1), 1)
        filters = replace(filters, relay=filters.relay / np.sqrt(load)[:, None, None, None])
    return rescore(replace(result, filters=filters), truth, system, decoding)
