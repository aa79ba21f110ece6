"""Movable antennas: each BS places its antennas in a square, and then forms its beams.

In a scene, the square is centred on the BS, and the link has `paths`. Elsewhere,
the channel of an antenna at (x, z) wavelengths is `Σ_l gain_l exp(-2πj (phi_l x + theta_l z))`.
The paths l come from `drop.data`, as `channel.model: multipath` leaves them:

    gain         (path, user, bs, user_antenna, sample)
    phi, theta   (path, user, bs)

Axes of length 1 may be left off at the end. Of `bs_to_user`, only the shape is read.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

import sumrate
from sumrate import parts


def movable(
    drop: sumrate.Drop, choose: sumrate.Choose, side: float = 2.5, spacing: float = 0.5
) -> sumrate.Score:
    """`places` is (port, 2), from 0 to `side`, with a BS's antennas at least `spacing` apart."""
    for option, value in {"side": side, "spacing": spacing}.items():
        if isinstance(value, str | bool) or not 0 < value < math.inf:
            raise ValueError(f"{option} must be a number of wavelengths above 0, got {value!r}")
    if len(set(drop.bs_antennas)) > 1:
        raise ValueError("it cannot serve BSs with unequal numbers of antennas")
    cells, antennas, ports = len(drop.bs_antennas), drop.bs_antennas[0], drop.downlink.shape[-1]
    fixed = np.tile(planar_array(antennas, side, spacing), (cells, 1))
    if is_in_scene := "bs_position_m" in drop.data and "gain" not in drop.data:
        fixed += side / 2 - fixed.max(axis=0) / 2

    def channel(places: Any) -> Any:
        return (
            parts.movable_array(drop, places - side / 2) if is_in_scene else of_paths(drop, places)
        )

    beams = choose.linear_design(channel(fixed))
    places = choose.between("places", 0, side, (ports, 2), start=fixed, jumps=True)
    h = channel(places)
    bits = sumrate.rates(h, choose.beams("beams", h, start=beams), decoding=drop.decoding)
    first, second = np.triu_indices(antennas, 1)
    by_bs = places.reshape(cells, antennas, 2)
    squares = ((by_bs[:, first] - by_bs[:, second]) ** 2).sum(axis=-1)
    return sumrate.Score(bits, at_least={"spacing": (squares, spacing**2)})


def of_paths(drop: sumrate.Drop, places: Any) -> Any:
    """h from the paths in the drop's data."""
    (samples, users, heard, ports), cells = drop.downlink.shape, len(drop.bs_antennas)
    gain = by_path(drop, "gain", (users, cells, heard, samples))
    phi, theta = (by_path(drop, name, (users, cells))[..., None] for name in ("phi", "theta"))
    x, z = places.T.reshape(2, cells, -1)
    waves = jnp.exp(-2j * np.pi * (phi * x + theta * z))
    by_bs = (gain[..., None] * waves[:, :, :, None, None]).sum(axis=0)
    return by_bs.transpose(3, 0, 2, 1, 4).reshape(samples, users, heard, ports)


def by_path(drop: sumrate.Drop, name: str, shape: tuple[int, ...]) -> Any:
    """One array of the paths, with all its axes."""
    values = drop.data[name]
    if values.shape[1:] + (1,) * (len(shape) + 1 - values.ndim) != shape:
        raise ValueError(
            f"data[{name!r}] must be (drop, path, *{shape}), got {values.shape} a drop"
        )
    return values.reshape(-1, *shape)


def planar_array(antennas: int, side: float, spacing: float) -> Any:
    """(antenna, 2): the usual fixed array, half a wavelength apart where the limits allow that."""
    rows = max(each for each in range(1, math.isqrt(antennas) + 1) if not antennas % each)
    columns = antennas // rows
    if (columns - 1) * spacing > side:
        columns = math.ceil(math.sqrt(antennas))
    pitch = min(max(spacing, 0.5), side / max(columns - 1, 1))
    return pitch * np.stack(np.divmod(np.arange(antennas), columns)[::-1], axis=1)
