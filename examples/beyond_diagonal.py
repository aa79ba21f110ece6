"""A beyond-diagonal surface: groups of elements are wired into lossless, reciprocal networks.

h = D + B Θ F,   Θ = blockdiag(Θ_1, Θ_2, ...),   Θ_gᴴ Θ_g = I,   Θ_g = Θ_gᵀ
"""

from typing import Any

from jax.scipy.linalg import block_diag

import sumrate


def beyond_diagonal(drop: Any, choose: Any, groups: int = 1) -> sumrate.Score:
    """One BS and one surface, whose elements form so many equal groups."""
    first, second = drop.bs_to_ris[:, 0, 0], drop.ris_to_user[:, :, 0]  # F and B of each sample
    direct = 0 if drop.bs_to_user is None else drop.bs_to_user[:, :, 0]
    size, rest = divmod(first.shape[1], groups)
    if rest:
        raise ValueError(f"{groups} groups do not divide {first.shape[1]} elements")
    networks = [choose.unitary(f"group_{number}", size, symmetric=True) for number in range(groups)]
    h = direct + second @ (block_diag(*networks) @ first)[:, None]
    return sumrate.Score(sumrate.rates(h, choose.beams("beams", h)))
