"""Methods in plain NumPy that share nothing with `graduated`, each for one kind of network."""

from itertools import combinations

import numpy as np

import sumrate
from sumrate.model.checks import Array


def best_closed_form_alignment(channels: sumrate.Channels, snr_db: float) -> Array:
    """(snapshot,): three pairs of 2d x 2d antennas at equal powers (Cadambe and Jafar).

    Any d eigenvectors of the product of the cross channels around the ring give an alignment.
    """
    h, inverse = channels.links["bs_to_user"].transpose(1, 2, 0, 3, 4), np.linalg.inv
    to_second, to_third = inverse(h[2, 1]) @ h[2, 0], inverse(h[1, 2]) @ h[1, 0]
    vectors = np.linalg.eig(inverse(h[0, 1] @ to_second) @ h[0, 2] @ to_third).eigenvectors
    streams, rates = h.shape[3] // 2, []
    for chosen in combinations(range(2 * streams), streams):
        first = vectors[..., list(chosen)]
        spans = np.linalg.qr(np.stack([first, to_second @ first, to_third @ first], axis=1)).Q
        filters = sumrate.Filters(spans * np.sqrt(10 ** (snr_db / 10) / (3 * streams)))
        rates.append(sumrate.evaluate(channels, filters, decoding="joint").sum(axis=1))
    return np.asarray(np.max(rates, axis=0))


def annealed_phases(
    channels: sumrate.Channels, snr_db: float, bits: int, chains: int = 16, sweeps: int = 400
) -> Array:
    """(snapshot,): single-antenna pairs at full power beside one surface, by Metropolis moves."""
    generator, links = np.random.default_rng(0), channels.links
    first, second = links["bs_to_ris"][:, 0, :, :, 0], links["ris_to_user"][:, :, 0, 0]
    amplitude = np.sqrt(10 ** (snr_db / 10) / first.shape[1])
    paths = amplitude * np.einsum("nue,nbe->enub", second, first)[:, None]
    phases = np.ones((len(paths), chains, len(channels)), complex)
    gains = amplitude * links["bs_to_user"][..., 0, 0] + np.sum(paths * phases[..., None, None], 0)

    def rate(gains: Array) -> Array:
        total = 1 + np.sum(abs(gains) ** 2, axis=3)
        return np.asarray(
            np.log2(total / (total - abs(np.einsum("...uu->...u", gains)) ** 2)).sum(2)
        )

    best = value = rate(gains)
    for temperature in np.geomspace(2, 0.1, sweeps):
        for element, path in enumerate(paths):
            turned = np.exp(2j * np.pi * generator.integers(2**bits, size=value.shape) / 2**bits)
            trial = gains + (turned - phases[element])[..., None, None] * path
            reached = rate(trial)
            taken = reached > value - temperature * generator.exponential(size=value.shape)
            gains[taken], phases[element][taken] = trial[taken], turned[taken]
            value = np.where(taken, reached, value)
            best = np.maximum(best, value)
    return np.asarray(best.max(axis=0))


def uplink_max_min(channels: sumrate.Channels, snr_db: float, iterations: int = 300) -> Array:
    """(snapshot,): single-antenna users of one BS, by the fixed point `p ← p / √SINR`."""
    h = channels.links["bs_to_user"][:, :, 0, 0]
    gram = h.conj() @ h.swapaxes(1, 2) * 10 ** (snr_db / 10) / h.shape[1]
    powers = np.ones(h.shape[:2])
    for _ in range(iterations):
        errors = np.linalg.inv(
            np.eye(h.shape[1]) + gram * np.sqrt(powers[:, None] * powers[..., None])
        )
        sinr = 1 / np.einsum("nkk->nk", errors).real - 1
        powers = powers / np.sqrt(sinr)
        powers /= powers.max(axis=1, keepdims=True)
    return np.asarray(np.log2(1 + sinr.min(axis=1)))
