"""Linear beams, and the phases of any surface. It is the rivals' scheme where none is given."""

import sumrate
from sumrate import parts


def linear(drop: sumrate.Drop, choose: sumrate.Choose) -> sumrate.Score:
    """Each sample has its own `beams`, and its own `phases` unless `phases_per` says otherwise."""
    is_uplink = drop.budgets.direction == "uplink"
    phases = parts.surface_phases(drop, choose, per_sample=True)
    h = (parts.uplink if is_uplink else parts.downlink)(drop, phases)
    beams = choose.beams("beams", h, structured=not is_uplink)
    return sumrate.Score(sumrate.rates(h, beams, decoding=drop.decoding))
