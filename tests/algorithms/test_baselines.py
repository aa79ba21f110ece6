"""The baselines against plain loops over their textbook definitions."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq
from support import BOTH_LINKS, PAPER, budget_use

import sumrate
from sumrate.engine.closed_forms.water_filling import water_fill
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel

MACRO = ChannelModel(layout=Layout())


def filled_rate(gains, weights, power):
    def powers(level):
        return np.maximum(weights * level - 1 / gains, 0)

    level = brentq(lambda x: powers(x).sum() - power, 0, 1e30, xtol=1e-300, maxiter=1000)
    return weights @ np.log2(1 + gains * powers(level))


def test_water_filling_agrees_with_cvxpy():
    gains, weights = np.array([50, 3, 0.2, 0, 9, 1.5]), np.array([0.3, 2, 1, 1, 0, 1])
    powers = cp.Variable(6, nonneg=True)
    rate = weights @ cp.log1p(cp.multiply(gains, powers))
    cp.Problem(cp.Maximize(rate), [cp.sum(powers) <= 2]).solve()
    np.testing.assert_allclose(water_fill(gains, weights, 2), powers.value, atol=1e-3)


@pytest.mark.parametrize("weights", [np.ones(9), np.linspace(0.2, 2, 9)])
@pytest.mark.parametrize("snr_db", [90, 140])
def test_zf_greedy_is_the_textbook_loop(snr_db, weights):
    channels, expected = MACRO.draw(sumrate.Network(1, 9, 4), range(10), 1), []
    for h in channels.bs_to_user[:, :, 0, 0]:

        def rate(users, h=h):
            gains = 1 / np.diag(np.linalg.inv(h[users] @ h[users].conj().T)).real
            return filled_rate(gains, weights[users], 10 ** (snr_db / 10))

        chosen, best = [], 0
        while len(chosen) < 4:
            value, user = max((rate([*chosen, k]), k) for k in range(9) if k not in chosen)
            if value <= best:
                break
            chosen, best = [*chosen, user], value
        expected.append(best)
    result = sumrate.solve(channels, "zf_greedy", snr_db=snr_db, weights=weights)
    np.testing.assert_allclose(result.weighted_sum_rate, expected, rtol=1e-8)


@pytest.mark.parametrize(("cells", "power"), [(1, "sum"), (2, "sum"), (2, "per_node")])
@pytest.mark.parametrize("streams", [1, 2])
def test_bd_is_the_textbook_loop(streams, cells, power):
    channels, expected = MACRO.draw(sumrate.Network(cells, 4 // cells, 8, 2), range(6), 2), []
    weights = np.array([1, 0.5, 2, 1])
    for h in channels.bs_to_user:
        gains = []
        for user, bs in enumerate(channels.serving_bs):
            basis = null_space(np.delete(h[:, bs], user, axis=0).reshape(-1, 8))
            gains.append(np.linalg.svdvals(h[user, bs] @ basis)[:streams] ** 2)
        budgets = cells if power == "per_node" else 1
        parts = (np.reshape(each, (budgets, -1)) for each in (gains, weights.repeat(streams)))
        expected.append(
            sum(filled_rate(*pair, 1e12 / budgets) for pair in zip(*parts, strict=True))
        )
    for decoding in ("separate", "joint"):
        keywords = {"streams": streams, "power": power, "weights": weights, "decoding": decoding}
        result = sumrate.solve(channels, "bd", snr_db=120, **keywords)
        np.testing.assert_allclose(result.weighted_sum_rate, expected, rtol=1e-8)


@pytest.mark.parametrize("algorithm", ["zf_greedy", "bd"])
@pytest.mark.parametrize(
    ("network", "keywords", "cause"),
    [
        (PAPER, {}, "relays"),
        (sumrate.Network(1, 2, 4), {"direction": "uplink"}, "the uplink"),
        (sumrate.Network(1, 2, 4), {"power": "per_antenna"}, "power='per_antenna'"),
    ],
)
def test_other_systems_are_refused_by_name(algorithm, network, keywords, cause):
    with pytest.raises(ValueError, match=f"{algorithm} cannot serve {cause}"):
        sumrate.solve(sumrate.rayleigh(network), algorithm, snr_db=0, **keywords)


def test_bd_says_how_many_antennas_it_needs():
    with pytest.raises(ValueError, match=r"bd cannot serve 3 users.*needs 5 antennas"):
        sumrate.solve(sumrate.rayleigh(sumrate.Network(1, 3, 4, 2)), "bd", snr_db=0)


def test_wmmse_uses_its_budget_on_a_large_array():
    channels = sumrate.rayleigh(sumrate.Network(1, 4, 128, 4), 16)
    wmmse, zf = (sumrate.solve(channels, name, snr_db=30) for name in ("wmmse", "zf"))
    assert wmmse.sum_rate.mean() >= 0.99 * zf.sum_rate.mean()
    np.testing.assert_allclose(budget_use(channels, wmmse.filters, 30), 1)


@pytest.mark.parametrize("power", ["sum", "per_node", "per_antenna"])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("network", [PAPER, BOTH_LINKS, sumrate.Network(2, 2, 12, 2)])
def test_wmmse_never_falls(network, direction, power):
    keywords = {"direction": direction, "power": power, "max_iterations": 100, "tolerance": 0}
    for channels, snr_db in (
        (sumrate.rayleigh(network, 8), 30),
        (MACRO.draw(network, range(8), 3), 135),
    ):
        history = sumrate.solve(channels, "wmmse", snr_db=snr_db, **keywords).history
        assert np.diff(history).min() >= -1e-8
