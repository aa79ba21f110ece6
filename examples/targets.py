"""For the scheme `sensing`: a channel model with a target, and a baseline."""

from typing import Any

import numpy as np


def draw(rng: np.random.Generator, network: Any, side_m: float = 200.0) -> dict[str, Any]:
    """The BSs' linear arrays stand along one edge of a square that holds users and target."""
    bss = side_m * (np.arange(network.cells) + 0.5) / network.cells - 20j
    *users, target = side_m * (rng.random(network.users + 1) + 1j * rng.random(network.users + 1))
    gains = 10**-14.06 * (abs(np.array(users)[:, None] - bss) / 1000) ** -3.67
    shape = (network.users, network.cells, network.user_antennas, network.bs_antennas)
    fading = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    turns = np.cos(np.angle(target - bss))[:, None] * np.arange(network.bs_antennas) / 2
    return {
        "bs_to_user": np.sqrt(gains)[..., None, None] * fading,
        "target": 1e-6 * np.exp(-2j * np.pi * turns)[None],  # -120 dB there and back
    }


def null_space(channels: Any, budgets: Any) -> dict[str, Any]:
    """The usual baseline: zero forcing at just `min_rate`, and the rest where no user hears it."""
    drops, users, cells = channels.bs_to_user.shape[:3]
    h = channels.bs_to_user[:, :, :, 0]
    beams = np.linalg.pinv(h.reshape(drops, users, -1)) * np.sqrt(2**budgets.min_rate - 1)
    load = (abs(beams.reshape(drops, cells, -1)) ** 2).sum(axis=2) * cells / budgets.transmit
    fit = np.maximum(load.max(axis=1, keepdims=True), 1)  # above 1, the drop is infeasible
    own, aim = h.swapaxes(1, 2), channels.data["target"][:, 0, :, :, None].conj()
    aim = aim - np.linalg.pinv(own) @ own @ aim
    left = np.maximum(1 - load / fit, 0) * budgets.transmit / cells
    aim *= np.sqrt(left[..., None, None]) / np.linalg.norm(aim, axis=2, keepdims=True)
    return {
        "beams": (beams.swapaxes(1, 2) / np.sqrt(fit[..., None]))[:, None, ..., None],
        "sensing_beams": (aim * np.eye(cells)[:, None]).reshape(drops, 1, -1, cells),
    }
