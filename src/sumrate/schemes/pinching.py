"""Pinching antennas: each BS is a waveguide with one RF chain, along which its antennas slide."""

import sumrate
from sumrate import parts


def pinching(
    drop: sumrate.Drop,
    choose: sumrate.Choose,
    length_m: float = 20.0,
    sites: int | None = None,
    spacing_m: float | None = None,
    refractive_index: float = 1.4,
    loss_db_per_m: float = 0.0,
) -> sumrate.Score:
    """The antennas take any `places`, or some of this many even `sites`; see `parts.waveguide`."""
    h, feeds = parts.waveguide(
        drop,
        choose,
        length_m,
        sites=sites,
        spacing_m=spacing_m,
        refractive_index=refractive_index,
        loss_db_per_m=loss_db_per_m,
    )
    beams = choose.beams("beams", h, behind=feeds, on="ports")
    return sumrate.Score(sumrate.rates(h, beams, decoding=drop.decoding))
