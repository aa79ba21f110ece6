"""Successive convex approximation (SCA) for the max-min rates of the scheme `rate_splitting`.

Each SINR |s|² / β is replaced by its tangent, which lies below it (Mao, Clerckx and Li, 2018).
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

import sumrate


def sca(channels: sumrate.Channels, budgets: sumrate.Budgets) -> Iterator[dict[str, Any]]:
    """For one cell of users with one antenna. The last beam is the common one."""
    if channels.bs_to_user is None or channels.bs_to_user.shape[2:4] != (1, 1):
        raise ValueError("it needs one BS, and users with one antenna")
    # The beams get a power of 1, and each tangent is relative to its point, so all is near 1.
    h = np.sqrt(budgets.transmit) * channels.bs_to_user[:, :, 0, 0]
    count, users, antennas = h.shape
    own = np.vstack([np.eye(users, users + 1), np.tile(np.eye(users + 1)[-1], (users, 1))])
    heard = (1 - own) * (np.arange(users + 1) < users)  # a row for each private and common SINR
    x, shares = cp.Variable((2 * antennas, users + 1)), cp.Variable(users, nonneg=True)
    # The problem is stated once. Its parameters are real, so CVXPY compiles it once too.
    signal, real, imaginary = (cp.Parameter((2 * users, 2 * antennas)) for _ in range(3))
    offset, before = cp.Parameter(2 * users), cp.Parameter(2 * users)
    leak = sum(cp.square(cp.multiply(heard, part @ x)) for part in (real, imaginary))
    nats = before + cp.log(offset + cp.sum(2 * cp.multiply(own, signal @ x) - leak, axis=1))
    limits = [cp.sum_squares(x) <= 1, cp.sum(shares) <= nats[users:]]
    problem = cp.Problem(cp.Maximize(cp.min(nats[:users] + shares)), limits)

    beams = np.concatenate([np.linalg.pinv(h), h.conj().sum(axis=1)[..., None]], axis=2)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True) * np.sqrt(users + 1)
    split, least, moves = np.ones((count, 1, users)), np.zeros(count), np.ones(count, bool)
    while True:
        sent = np.sqrt(budgets.transmit) * beams[:, None]
        yield {"private": sent.mT[:, :, :-1, :, None], "common": sent[..., -1:], "shares": split}
        if not moves.any():
            return
        for row in np.flatnonzero(moves):
            g = np.vstack([h[row], h[row]])
            wanted = np.sum(own * (g @ beams[row]), axis=1, keepdims=True)
            rest = 1 + np.sum(heard * abs(g @ beams[row]) ** 2, axis=1, keepdims=True)
            total = rest + abs(wanted) ** 2
            a, b = wanted.conj() / total * g, abs(wanted) / np.sqrt(rest * total) * g
            signal.value, real.value = np.c_[a.real, -a.imag], np.c_[b.real, -b.imag]
            imaginary.value, before.value = np.c_[b.imag, b.real], np.log(total / rest)[:, 0]
            offset.value = ((rest - abs(wanted) ** 2 / rest) / total)[:, 0]
            # With its longest steps, Clarabel can stall on the logarithms at a high SNR.
            value = problem.solve(cp.CLARABEL, warm_start=False, max_step_fraction=0.9)
            moves[row], least[row] = value > least[row] * (1 + 1e-4), value
            beams[row] = x.value[:antennas] + 1j * x.value[antennas:]
            split[row] = np.clip(shares.value / (shares.value.sum() + 1e-12), 1e-6, 1)
