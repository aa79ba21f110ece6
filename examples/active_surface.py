"""An active surface: each element amplifies, adds noise, and draws on a budget of the surface's.

h = D + B diag(a) F,   noise = I + σ² B diag(|a|²) Bᴴ,   ‖diag(a) F V‖² + σ² ‖a‖² ≤ share × power
"""

from typing import Any

import jax.numpy as jnp

import sumrate


def active_surface(drop: Any, choose: Any, share: float = 0.1, noise: float = 1.0) -> sumrate.Score:
    """One BS, and a surface that has `share` of the power and `noise` at each element."""
    first, second = drop.bs_to_ris[:, 0, 0], drop.ris_to_user[:, :, 0]  # F and B of each sample
    direct = 0 if drop.bs_to_user is None else drop.bs_to_user[:, :, 0]
    at_bs, at_surface = (1 - share) * drop.power, share * drop.power
    # In units of the gain that would use up the surface's budget if the BS sent evenly.
    unit = jnp.sqrt(at_surface / (at_bs * (abs(first) ** 2).mean() + noise) / first.shape[1])
    gains = unit * choose.complex("gains", first.shape[1])
    h = direct + (second * gains) @ first[:, None]
    beams = choose.beams("beams", h, at_bs)
    forwarded = second * gains
    covariance = jnp.eye(h.shape[2]) + noise * forwarded @ forwarded.conj().mT
    arriving = (abs(first[:, None] @ beams) ** 2).sum((1, 3)) + noise  # (sample, element)
    spent = arriving @ abs(gains) ** 2
    return sumrate.Score(
        sumrate.rates(h, beams, covariance),
        at_most={"surface_power": (spent, at_surface)},
        power=(abs(beams) ** 2).sum((1, 2, 3)) + spent,
        report={"amplification_db": 10 * jnp.log10((abs(gains) ** 2).mean())},
    )
