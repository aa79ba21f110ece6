"""What the docs claim about the paper's network."""

import numpy as np
import pytest
from support import BOTH_LINKS, PAPER, SINGLE_HOP, budget_use

import sumrate
from sumrate import Status


def test_the_papers_ranking_after_fifty_iterations():
    channels = sumrate.rayleigh(PAPER, 1000, seed=11)
    best, sum_mse, ia = (
        sumrate.solve(channels, name, snr_db=30, max_iterations=50).sum_rate
        for name in ("multiconvex", "sum_mse", "ia")
    )
    assert np.mean((best >= 14) & (best <= 17)) >= 0.8
    assert best.mean() > sum_mse.mean() > ia.mean() > 7.5
    assert best.std() < min(sum_mse.std(), ia.std())


@pytest.mark.parametrize("network", [PAPER, SINGLE_HOP])
@pytest.mark.parametrize("snr_db", [-20, 30, 80])
def test_multiconvex_never_falls_in_2000_iterations(network, snr_db):
    channels = sumrate.rayleigh(network, 32, seed=12)
    result = sumrate.solve(channels, "multiconvex", snr_db=snr_db, max_iterations=2000, tolerance=0)
    assert result.history.shape == (32, 2001)
    assert np.diff(result.history).min() >= -1e-9
    assert budget_use(channels, result.filters, snr_db).max() <= 1 + 1e-9


def test_graduated_beats_the_paper_and_keeps_the_slope():
    channels = sumrate.rayleigh(PAPER, 48, seed=13)
    ours = {snr: sumrate.solve(channels, snr_db=snr).sum_rate.mean() for snr in (30, 50, 60)}
    for snr, gain in ((30, 1.2), (50, 1.35)):
        theirs = sumrate.solve(channels, "multiconvex", snr_db=snr, max_iterations=50)
        assert ours[snr] > gain * theirs.sum_rate.mean()
    assert ours[60] - ours[50] >= 9.5


def test_graduated_is_never_worse_than_a_given_start():
    channels = sumrate.rayleigh(PAPER, 16, seed=14)
    good = sumrate.solve(channels, snr_db=30, starts=64)
    again = sumrate.solve(channels, snr_db=30, starts=1, start=good.filters)
    assert np.all(again.sum_rate >= good.sum_rate - 1e-6)
    assert np.all(np.diff(again.history) >= 0)


def leakage(channels, filters):
    """Interference over signal power in the worst stream, from the paper's equation."""
    cells = list(channels.serving_bs)
    h = np.einsum(
        "smrab,srbc,srkcd->smkad", channels.relay_to_user, filters.relay, channels.bs_to_relay
    )
    if channels.bs_to_user is not None:
        h = np.concatenate([channels.bs_to_user, h], axis=3)
    gains = np.einsum(
        "sma,smjad,sjd->smj",
        filters.receive[..., 0].conj(),
        h[:, :, cells],
        filters.transmit[..., 0],
    )
    powers = abs(gains) ** 2
    return np.max(
        np.sum(powers * (1 - np.eye(len(cells))), axis=2) / np.einsum("smm->sm", powers), axis=1
    )


@pytest.mark.parametrize("network", [PAPER, BOTH_LINKS])
def test_ia_exact_aligns_with_the_full_slope(network):
    channels = sumrate.rayleigh(network, 40, seed=15)
    low, high = (sumrate.solve(channels, "ia_exact", snr_db=snr) for snr in (60, 70))
    aligned = low.status == Status.ALIGNED
    assert aligned.mean() >= 0.9
    assert leakage(channels, low.filters)[aligned].max() < 1e-15
    slope = np.mean((high.sum_rate - low.sum_rate)[aligned])
    assert slope == pytest.approx(network.users / 2 * np.log2(10), rel=0.01)


def test_ia_exact_says_when_alignment_is_infeasible():
    crowded = sumrate.rayleigh(sumrate.Network(5, 1, 2, 2), 8)
    assert np.all(sumrate.solve(crowded, "ia_exact", snr_db=30).status == Status.NOT_ALIGNED)
