"""Sensing beside communication: the BSs light up targets while they serve their users.

With a_tb as `drop.data["target"]`, (target, bs, bs_antenna), and V_b as all that BS b sends,

    sensing_power = Σ_t Σ_b ‖a_tb V_b‖².

V holds the users' `beams`, and one of the `sensing_beams` for each BS, which users hear as noise.
"""

import math
from typing import Any

import jax.numpy as jnp

import sumrate


def sensing(drop: Any, choose: Any, min_sensing_power: float | None = None) -> sumrate.Score:
    """Maximise the sensing power under `min_rate`; or the objective, under `min_sensing_power`."""
    least = min_sensing_power
    if least is not None and (isinstance(least, str | bool) or not 0 <= least < math.inf):
        raise ValueError(f"min_sensing_power must be a number from 0, got {least!r}")
    h, target = drop.downlink, drop.data["target"]
    samples, _, antennas, ports = h.shape
    shape = len(drop.bs_antennas), max(drop.bs_antennas)
    if target.shape[1:] != shape:
        raise ValueError(
            f"data['target'] must be (drop, target, *{shape}), got {target.shape} a drop"
        )

    beams = choose.beams("beams", h, structured=False)
    probes = choose.extra_beams("sensing_beams", shape[0], beside=beams)
    leak = h @ probes[:, None]
    bits = sumrate.rates(h, beams, jnp.eye(antennas) + leak @ leak.conj().mT, drop.decoding)

    sent = jnp.concatenate([beams.swapaxes(1, 2).reshape(samples, ports, -1), probes], axis=2)
    lit = jnp.einsum("tba,sbac->stbc", target, sent.reshape(samples, *shape, -1))
    power = jnp.sum(lit.real**2 + lit.imag**2) / samples
    if least is None:
        return sumrate.Score(bits, objective=power, report={"sensing_power": power})
    return sumrate.Score(
        bits, at_least={"sensing": (power, least)}, report={"sensing_power": power}
    )
