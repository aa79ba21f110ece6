"""The design without a scheme, which a scheme may start from."""

import math
from collections.abc import Callable

import numpy as np

from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine.settings import Settings
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.problem import Powers
from sumrate.solver.result import Result

_SHARED = "seed streams power power_shares decoding min_rate circuit_power amplifier_efficiency"


def linear_design(
    solve: Callable[..., Result],
    settings: Settings,
    powers: Powers,
    drop: Channels,
    weights: Array,
    h: Array,
) -> Array:
    """(sample, user, port, stream) for a (sample, user, user_antenna, port) downlink of a drop."""
    samples, users, antennas, ports = h.shape
    drop, cells = drop[:samples], len(drop.bs_antennas)
    links = {"bs_to_user": h.reshape(samples, users, antennas, cells, -1).swapaxes(2, 3)}
    # Without `min_rate`, it is the scheme's own constraints that keep the power above zero.
    is_empty = settings.objective == "least_power" and settings.min_rate is None
    transmit = solve(
        drop.with_links(links),
        snr_db=10 * math.log10(powers.transmit),
        objective="sum_rate" if is_empty else settings.objective,
        weights=None if settings.weights is None else weights,
        starts=max(settings.starts, ALGORITHMS["graduated"].starts),
        **{name: getattr(settings, name) for name in _SHARED.split()},
    ).filters.transmit
    if transmit.shape[2] == ports:
        return transmit
    on_all = drop.serving_mask[..., None, None] * transmit[:, :, None]
    return np.asarray(on_all.reshape(samples, users, ports, -1))
