"""What papers combine, as plain functions for a scheme. Each has its equation and its constraints.

Their arrays are those of `sumrate.rates`, with the sample first:

    h       (sample, user, user_antenna, port)
    beams   (sample, user, port, stream), from `choose.beams`
    extra   (sample, port, count), from `choose.extra_beams`

Powers are relative to the noise, unless a part is given a `noise`. That is always as in
`sumrate.rates`: one power; a power for each receiver, (..., receiver, 1, 1); or covariances
(..., receiver, antenna, antenna), such as `noise_with` and `active_surface` give.
"""

from sumrate.parts.arrays import analog_array, analog_combiners
from sumrate.parts.decoding import (
    multicast_rates,
    secrecy_rates,
    short_packet_rates,
    split_rates,
    successive_rates,
)
from sumrate.parts.places import flight, movable_array, time_division, waveguide
from sumrate.parts.powers import harvested_power, noise_with, sensing_power
from sumrate.parts.radar import cramer_rao_bound
from sumrate.parts.surfaces import (
    active_surface,
    beyond_diagonal_surface,
    downlink,
    linear_start,
    star_surface,
    surface,
    surface_phases,
    uplink,
)

__all__ = [
    "active_surface",
    "analog_array",
    "analog_combiners",
    "beyond_diagonal_surface",
    "cramer_rao_bound",
    "downlink",
    "flight",
    "harvested_power",
    "linear_start",
    "movable_array",
    "multicast_rates",
    "noise_with",
    "secrecy_rates",
    "sensing_power",
    "short_packet_rates",
    "split_rates",
    "star_surface",
    "successive_rates",
    "surface",
    "surface_phases",
    "time_division",
    "uplink",
    "waveguide",
]
