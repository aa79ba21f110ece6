"""The power that a BS sends in each direction: `‖a(φ) X‖²`, as a mean over a drop's samples.

X is all that the BS sends, and the entries of its array's response a have the modulus 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sumrate.measures.design import CannotServe, Solve, grid
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError, real_number, whole_number
from sumrate.model.named_axes import Axes, check_axes
from sumrate.solver.result import Result

_POINTS = 721  # which resolve the beam of about a hundred antennas


def _linear_offsets(channels: Channels, solve: Solve, pitch: Any) -> Array:
    """(antenna,) wavelengths x, outside a scene. The response to θ is exp(-2πj x sin θ)."""
    if solve.settings["scheme"] and "phi" in solve.scheme.program.data_reads:
        raise CannotServe("the scheme forms its own array from the paths; use a scene")
    if pitch is not None:
        return real_number("pitch", pitch, 1e-6, 1e6) * np.arange(max(channels.bs_antennas))
    if "bs_array" not in channels.data:
        raise InputError(
            "these channels do not say where the antennas are. Use the model scene or multipath, "
            "or give a linear array's pitch in wavelengths, such as pitch: 0.5"
        )
    return np.asarray(channels.data["bs_array"][0, :, 0])


def beampattern(
    channels: Channels,
    solve: Solve,
    bs: int | None = None,
    angle_deg: Any = None,
    elevation_deg: float | None = None,
    pitch: float | None = None,
) -> Callable[[Result], tuple[Array, Axes]]:
    """In a scene, the angle is the azimuth from x towards y. Otherwise it is from broadside."""
    cells, drawn = len(channels.bs_antennas), channels._scene
    if bs is None and cells > 1:
        raise InputError(f"there are {cells} BSs, so give bs, from 0")
    bs = whole_number("bs", 0 if bs is None else bs, 0, cells - 1)
    if (pitch if drawn else elevation_deg) is not None:
        raise InputError("elevation_deg is for a scene, and pitch for other channels")
    angles = grid("angle_deg", angle_deg or ([-180, 180] if drawn else [-90, 90]), _POINTS, 360)
    axes = {"azimuth_deg" if drawn else "angle_deg": angles}
    check_axes("the pattern", angles.shape, axes)
    solve.check_beams()
    if drawn:
        rise = np.radians(real_number("elevation_deg", elevation_deg or 0, -90, 90))
        level, ratios = np.cos(rise) * np.exp(1j * np.radians(angles)), drawn.scene.band.ratios
        directions = np.stack([level.real, level.imag, np.full(len(angles), np.sin(rise))])
    else:
        linear, ratios = (
            -np.outer(_linear_offsets(channels, solve, pitch), np.sin(np.radians(angles))),
            np.ones(1),
        )

    def measure(result: Result) -> tuple[Array, Axes]:
        patterns = []
        for beams, end, _ in solve.sent(result):
            turns = end.offsets[bs] @ directions if end else linear
            own = beams[:, bs].reshape(-1, len(ratios), *beams.shape[2:])
            powers = [
                np.sum(abs(own[:, carrier].mT @ np.exp(2j * np.pi * ratio * turns)) ** 2, axis=1)
                for carrier, ratio in enumerate(ratios)
            ]
            patterns.append(np.mean(powers, axis=(0, 1)))
        return np.array(patterns), axes

    return measure
