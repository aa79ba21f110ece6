"""The one convention for `noise`, in `sumrate.rates` and in every part."""

from typing import Any

import numpy as np

from sumrate.model.checks import InputError


def noise_covariances(noise: Any, h: tuple[int, ...], identity: Any) -> Any:
    """Covariances that broadcast to (..., receiver, antenna, antenna), in any array library.

    noise: an array. It is one power for all antennas; or a power for each receiver, as
        (..., receiver, 1, 1); or the covariances themselves. One receiver may stand for all.
    h: the shape of the receivers' channel, (..., receiver, antenna, port).
    identity: (antenna, antenna), in the library of the noise.
    """
    shape, (receivers, antennas) = tuple(noise.shape), h[-3:-1]
    is_power = all(size == 1 for size in shape[-2:])
    is_by_receiver = len(shape) >= 3 and shape[-3] in (1, receivers)
    if not (is_by_receiver and (is_power or shape[-2:] == (antennas, antennas))) and not (
        is_power and len(shape) < 3
    ):
        raise InputError(
            f"noise must be one power, powers (..., {receivers}, 1, 1), or covariances "
            f"(..., {receivers}, {antennas}, {antennas}), got {shape}"
        )
    try:
        np.broadcast_shapes(h[:-3], shape[:-3])
    except ValueError:
        raise InputError(
            f"the leading axes of the channel {h} and of the noise {shape} do not broadcast"
        ) from None
    return noise * identity if is_power else noise
