"""Results that theory or brute force gives."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from support import PAPER, budget_use

import sumrate
from sumrate import Status
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel

TO_CONVERGENCE = {"max_iterations": 5000, "tolerance": 1e-12}


@pytest.mark.parametrize("algorithm", ["graduated", "multiconvex", "wmmse"])
@pytest.mark.parametrize("snr_db", [-5, 10])
def test_one_link_reaches_water_filling(algorithm, snr_db):
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 4, 3), 6, seed=1)
    capacities = []
    for gains in np.linalg.svd(channels.bs_to_user[:, 0, 0], compute_uv=False) ** 2:
        level = brentq(
            lambda x, g=gains: np.maximum(x - 1 / g, 0).sum() - 10 ** (snr_db / 10), 0, 1e6
        )
        capacities.append(np.log2(np.maximum(level * gains, 1)).sum())
    result = sumrate.solve(channels, algorithm, snr_db=snr_db, streams=3, **TO_CONVERGENCE)
    np.testing.assert_allclose(result.sum_rate, capacities, rtol=1e-6)


@pytest.mark.parametrize("algorithm", ["graduated", "wmmse"])
def test_per_antenna_budgets_give_equal_gain_transmission(algorithm):
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 6), 8)
    best = np.log2(1 + abs(channels.bs_to_user).sum(axis=(1, 2, 3, 4)) ** 2 / 6)
    result = sumrate.solve(channels, algorithm, snr_db=0, power="per_antenna", **TO_CONVERGENCE)
    np.testing.assert_allclose(result.sum_rate, best, rtol=1e-6)


@pytest.mark.parametrize("power", ["sum", "per_node"])
@pytest.mark.parametrize("links", [2, 3])
def test_graduated_matches_exhaustive_power_control(links, power):
    channels = sumrate.rayleigh(sumrate.Network(links, 1, 1), 40, seed=2)
    weights = np.linspace(1, 1.5, links)
    grid = np.array(list(product(np.linspace(0, 1, 41), repeat=links)))[1:]
    powers = 30 * (grid / links if power == "per_node" else grid / grid.sum(axis=1, keepdims=True))
    best = []
    for gains in abs(channels.bs_to_user[..., 0, 0]) ** 2:
        useful = powers * np.diag(gains)
        best.append(np.max(np.log2(1 + useful / (1 + powers @ gains.T - useful)) @ weights))
    found = sumrate.solve(channels, snr_db=10 * np.log10(30), power=power, weights=weights)
    assert np.all(found.weighted_sum_rate >= np.array(best) - 1e-5)
    assert np.all(found.weighted_sum_rate <= np.array(best) + 0.02)


def test_uplink_and_downlink_agree_under_a_sum_budget():
    channels = sumrate.rayleigh(sumrate.Network(2, 2, 3, 2), 16, seed=3)
    down, up = (
        sumrate.solve(channels, snr_db=10, starts=64, direction=d) for d in ("downlink", "uplink")
    )
    np.testing.assert_allclose(up.sum_rate, down.sum_rate, rtol=1e-5)


def test_graduated_is_no_worse_than_rzf_with_large_arrays_and_path_loss():
    channels = ChannelModel(layout=Layout()).draw(sumrate.Network(3, 3, 12), range(8), 0)
    ours, rzf = (
        sumrate.solve(channels, name, snr_db=150, power="per_node") for name in ("graduated", "rzf")
    )
    assert np.all(ours.sum_rate >= rzf.sum_rate - 1e-9)


def test_closed_forms_follow_their_formulas():
    channels = sumrate.rayleigh(sumrate.Network(1, 3, 5), 4)
    h = channels.bs_to_user[:, :, 0, 0]
    adjoint = h.conj().swapaxes(1, 2)
    formulas = {
        "mrt": adjoint,
        "zf": adjoint @ np.linalg.inv(h @ adjoint),
        "rzf": adjoint @ np.linalg.inv(h @ adjoint + 3 / 10 * np.eye(3)),
    }
    for name, precoder in formulas.items():
        gains = abs(h @ (precoder / np.linalg.norm(precoder, axis=1, keepdims=True))) ** 2 * 10 / 3
        useful = np.einsum("sii->si", gains)
        result = sumrate.solve(channels, name, snr_db=10)
        np.testing.assert_allclose(
            result.user_rates, np.log2(1 + useful / (1 + gains.sum(axis=2) - useful))
        )
        assert np.all(result.status == Status.CLOSED_FORM)


@pytest.mark.parametrize("algorithm", ["mrt", "zf", "rzf", "max_sinr"])
def test_relays_plainly_amplify_for_algorithms_without_a_relay_step(algorithm):
    channels = sumrate.rayleigh(PAPER, 3)
    filters = sumrate.solve(channels, algorithm, snr_db=20).filters
    plain = filters.relay[:, :1, :1, :1] * np.broadcast_to(np.eye(2), (4, 2, 2))
    np.testing.assert_allclose(filters.relay, plain)
    np.testing.assert_allclose(budget_use(channels, filters, 20), 1)


@pytest.mark.parametrize("algorithm", ["wmmse", "max_sinr", "ia", "rzf"])
def test_the_subspace_of_a_large_array_loses_nothing(algorithm):
    """Twenty more receive antennas that hear nothing make the subspace too large to be used."""
    channels = sumrate.rayleigh(sumrate.Network(1, 3, 12), 4).bs_to_user
    deaf = np.concatenate([channels, np.zeros((4, 3, 1, 20, 12))], axis=3)
    rates = [
        sumrate.solve(
            sumrate.Channels(bs_to_user=h), algorithm, snr_db=10, start="matched", max_iterations=8
        ).user_rates
        for h in (channels, deaf)
    ]
    if algorithm == "ia":  # a deaf antenna leaks nothing, so compare with zero forcing instead
        rates[1] = sumrate.solve(sumrate.Channels(bs_to_user=channels), "zf", snr_db=10).user_rates
    np.testing.assert_allclose(*rates, atol=1e-8)
