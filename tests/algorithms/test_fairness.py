"""The fair objectives, against global optima."""

from itertools import product

import numpy as np
import pytest
from support import PAPER, max_min_by_bisection

import sumrate
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.square import Square


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("cluster_size", [1, 3, 5])
def test_max_min_reaches_the_optimum_of_cvxpy(cluster_size):
    model, weights = ChannelModel(layout=Square(side_m=300)), np.array([1, 1, 0.5, 1.5])
    channels = model.draw(
        sumrate.Network(5, None, 2, users=4), range(2), 7, "strongest", cluster_size
    )
    result = sumrate.solve(
        channels, snr_db=115, power="per_node", objective="max_min", weights=weights
    )
    np.testing.assert_allclose(result.history[:, -1], (result.user_rates / weights).min(axis=1))
    for h, mask, found in zip(
        channels.bs_to_user, channels.serving_mask, result.history[:, -1], strict=True
    ):
        low, high = max_min_by_bisection(h[:, :, 0], mask, 10**11.5 / 5, weights)
        assert 0.99 * low <= found <= high


def test_proportional_fairness_matches_exhaustive_power_control():
    channels, weights = (
        sumrate.rayleigh(sumrate.Network(3, 1, 1), 20, seed=2),
        np.array([1, 2, 1.5]),
    )
    powers, best = 10 * np.array(list(product(np.geomspace(0.01, 1, 40), repeat=3))), []
    for gains in abs(channels.bs_to_user[..., 0, 0]) ** 2:
        useful = powers * np.diag(gains)
        rates = np.log2(1 + useful / (1 + powers @ gains.T - useful))
        best.append(np.exp(np.log(rates) @ weights / weights.sum()).max())
    keywords = {"power": "per_node", "weights": weights, "objective": "proportional_fair"}
    found = sumrate.solve(channels, snr_db=10 * np.log10(30), **keywords).history[:, -1]
    assert np.all((found >= np.array(best) - 1e-6) & (found <= 1.005 * np.array(best)))


def test_each_objective_wins_by_its_own_measure_on_the_papers_network():
    channels = sumrate.rayleigh(PAPER, 16, seed=3)
    objectives = ("sum_rate", "proportional_fair", "max_min")
    results = [sumrate.solve(channels, snr_db=20, objective=each) for each in objectives]
    rates = np.array([result.user_rates for result in results])
    measures = [rates.sum(axis=2), rates.prod(axis=2) ** (1 / 6), rates.min(axis=2)]
    assert [measure.mean(axis=1).argmax() for measure in measures] == [0, 1, 2]
    for index, result in enumerate(results):
        np.testing.assert_allclose(result.history[:, -1], measures[index][index])
        assert np.diff(result.history).min() >= 0


@pytest.mark.parametrize("objective", ["proportional_fair", "max_min"])
def test_a_user_of_weight_zero_does_not_count(objective):
    h = sumrate.rayleigh(sumrate.Network(1, 3, 2), 4).bs_to_user
    h[:, 2] = 0
    with_it, without = (
        sumrate.solve(
            sumrate.Channels(bs_to_user=h[:, :n]),
            snr_db=10,
            objective=objective,
            weights=[1, 1, 0][:n],
        )
        for n in (3, 2)
    )
    np.testing.assert_allclose(with_it.history[:, -1], without.history[:, -1], rtol=1e-3)
