"""The scheme of scheme.yaml."""

import numpy as np

import sumrate
from sumrate import parts


def trade_off(
    drop: sumrate.Drop, choose: sumrate.Choose, weight: float = 1.0, successive: bool = True
) -> sumrate.Score:
    """The sum rate, plus a weight times the array's gain towards a target."""
    h = drop.downlink
    beams, order = choose.beams("beams", h, structured=False), np.eye(h.shape[1])
    bits = parts.successive_rates(drop, h, beams, order) if successive else sumrate.rates(h, beams)
    gain = (abs(beams[0, :, :, 0] @ drop.data["bs_to_target"].ravel()) ** 2).sum() / drop.power
    return sumrate.Score(bits, objective=bits.sum() + weight * gain, report={"gain": gain})
