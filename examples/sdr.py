"""Semidefinite relaxation (SDR) of a surface's phases, for one user (Wu and Zhang, 2018).

With v = (phases, 1), the channel is vᵀ G, and its gain is tr(R v vᴴ) with R = conj(G) Gᵀ. The
relaxation puts any V ≽ 0 with a diagonal of ones in the place of v vᴴ.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

import sumrate


def relaxations(channels: sumrate.Channels) -> Iterator[tuple[Any, Any, float]]:
    """For each snapshot: G, the best V, and a gain that no phases exceed."""
    direct, first, second = channels.bs_to_user, channels.bs_to_ris, channels.ris_to_user
    if direct is None or first is None or second is None or second.shape[1:4] != (1, 1, 1):
        raise ValueError("it needs a direct link and one surface, and one user with one antenna")
    size = second.shape[-1] + 1
    # The problem is stated once. Its parameters are real, so CVXPY compiles it once too.
    v, parts = cp.Variable((size, size), hermitian=True), [cp.Parameter((size, size)) for _ in "ri"]
    gain = cp.sum(cp.multiply(parts[0], cp.real(v)) + cp.multiply(parts[1], cp.imag(v)))
    problem = cp.Problem(cp.Maximize(gain), [ones := cp.diag(cp.real(v)) == 1, v >> 0])
    for h, f, b in zip(direct[:, 0, 0], first[:, 0, 0], second[:, 0, 0], strict=True):
        g = np.vstack([b.T * f, h])
        scale = np.linalg.norm(g) ** 2  # in watts, R is about 1e-10, which a solver takes for 0
        r = g.conj() @ g.T / scale
        parts[0].value, parts[1].value = r.real, r.imag
        problem.solve(cp.SCS, warm_start=False)  # so that no snapshot depends on the one before
        # By duality this holds for any multipliers, however inexact the solver is.
        rest = np.linalg.eigvalsh(r - np.diag(ones.dual_value))[-1]
        yield g, v.value, scale * (np.sum(ones.dual_value) + size * rest)


def sdr(channels: sumrate.Channels, budgets: sumrate.Budgets, draws: int = 1000) -> Iterator[Any]:
    """Gaussian randomisation: the best of many v ~ CN(0, V), in ten rounds, with a matched beam."""
    g, v, _ = map(np.array, zip(*relaxations(channels), strict=True))
    values, vectors = np.linalg.eigh(v)
    roots, best = vectors * np.sqrt(values.clip(0))[:, None], vectors[:, :, -1:]
    generators = [np.random.default_rng(number) for number in channels.snapshot_range]
    for _ in range(10):
        normal = [each.normal(size=(g.shape[1], draws // 10, 2)) @ [1, 1j] for each in generators]
        tried = np.concatenate([best, roots @ np.array(normal)], axis=2)
        tried = np.exp(1j * np.angle(tried / tried[:, -1:]))
        winners = np.linalg.norm(g.mT @ tried, axis=1).argmax(axis=1)
        best = np.take_along_axis(tried, winners[:, None, None], axis=2)
        beams = (g.mT @ best).conj()
        beams *= np.sqrt(budgets.transmit) / np.linalg.norm(beams, axis=1, keepdims=True)
        yield sumrate.Filters(beams[:, None], phases=best[:, None, :-1, 0])


def relaxed(channels: sumrate.Channels, budgets: sumrate.Budgets) -> Any:
    """(drop,): the relaxation's rate, which is a bound on that of any design."""
    gains = np.array([gain for _, _, gain in relaxations(channels)])
    return np.log2(1 + budgets.transmit * gains).reshape(-1, channels.samples_per_drop).mean(axis=1)
