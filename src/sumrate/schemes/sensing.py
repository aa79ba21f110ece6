"""Sensing beside communication: the BSs light up targets while they serve their users.

With a_tb as `drop.data["target"]`, (target, bs, bs_antenna), and V_b as all that BS b sends,

    sensing_power = Σ_t Σ_b ‖a_tb V_b‖².

V holds the users' `beams`, and one of the `sensing_beams` for each BS, which users hear as noise.
In a scene, a_tb is the link `bs_to_target`, with any `ris_to_target` through the surface.
"""

import math

import sumrate
from sumrate import parts


def sensing(
    drop: sumrate.Drop, choose: sumrate.Choose, min_sensing_power: float | None = None
) -> sumrate.Score:
    """Maximise the sensing power under `min_rate`; or the objective, under `min_sensing_power`."""
    least = min_sensing_power
    if least is not None and (isinstance(least, str | bool) or not 0 <= least < math.inf):
        raise ValueError(f"min_sensing_power must be a number from 0, got {least!r}")
    phases = parts.surface_phases(drop, choose, per_sample=True)
    h, shape = parts.downlink(drop, phases), (len(drop.bs_antennas), max(drop.bs_antennas))
    if "target" not in drop.data and any(
        f"{each}_to_target" in drop.data for each in ("bs", "ris")
    ):
        target = parts.downlink(drop, phases, to="target")
        target = target.reshape(len(target), -1, *shape)
    elif "target" not in drop.data and "bs_position_m" in drop.data:
        raise ValueError("it needs a node `target` in the scene, with the link bs_to_target")
    elif (target := drop.data["target"]).shape[1:] != shape:
        raise ValueError(
            f"data['target'] must be (drop, target, *{shape}), got {target.shape} a drop"
        )

    beams = choose.beams("beams", h, structured=False)
    probes = choose.extra_beams("sensing_beams", shape[0], beside=beams)
    bits = sumrate.rates(h, beams, parts.noise_with(h, probes), drop.decoding)
    choose.report("sensing_power", power := parts.sensing_power(target, beams, probes))
    if least is None:
        return sumrate.Score(bits, objective=power)
    return sumrate.Score(bits, at_least={"sensing": (power, least)})
