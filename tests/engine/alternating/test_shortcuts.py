"""The shortcuts against the general steps, which CVXPY checks."""

import numpy as np
import pytest
from support import budget_use

import sumrate
from sumrate.engine.alternating.steps import BlockSteps


def both_ways(monkeypatch, algorithm, network, snr_db, snapshots=12, **keywords):
    generator = np.random.default_rng(0)
    h = sumrate.rayleigh(network, snapshots).bs_to_user
    h[6:] *= 10 ** generator.uniform(-2, 0, (snapshots - 6, *h.shape[1:3], 1, 1))
    h[0], h[1, 0], h[2, 1], h[3, ..., 0] = 0, 0, h[2, 0], 0
    channels, weights = sumrate.Channels(bs_to_user=h), generator.uniform(0.5, 2, network.users)
    keywords = {"snr_db": snr_db, "weights": weights, "max_iterations": 30} | keywords
    short = sumrate.solve(channels, algorithm, **keywords)
    if "power_shares" not in keywords:
        assert budget_use(channels, short.filters, snr_db, keywords["power"]).max() <= 1 + 1e-9
    rates = sumrate.evaluate(channels, short.filters)
    np.testing.assert_allclose(rates, short.user_rates, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(short.history[:, -1], short.weighted_sum_rate, rtol=1e-12)
    alone = sumrate.solve(channels[7:8], algorithm, **keywords)
    np.testing.assert_array_equal(alone.user_rates, short.user_rates[7:8])
    monkeypatch.setattr("sumrate.algorithms.wmmse.is_power_control", lambda task: False)
    monkeypatch.setattr(
        f"sumrate.algorithms.{algorithm}.fastest_steps", lambda *_, **__: BlockSteps
    )
    return short, sumrate.solve(channels, algorithm, **keywords)


@pytest.mark.parametrize("snr_db", [-40, 20, 100])
@pytest.mark.parametrize(
    ("network", "direction"),
    [(sumrate.Network(5, 1, 1), "downlink"), (sumrate.Network(2, 2, 1), "uplink")],
)
def test_power_control_takes_the_same_steps(monkeypatch, network, direction, snr_db):
    keywords = {"power": "per_node", "direction": direction}
    short, general = both_ways(monkeypatch, "wmmse", network, snr_db, **keywords)
    np.testing.assert_allclose(short.history, general.history, rtol=1e-6)


@pytest.mark.parametrize("tolerance", [0, 1e-2, 1e-5])
@pytest.mark.parametrize("weights", [None, [1, 1, 2, 2, 2, 0.5, 1, 1, 1]])
def test_power_control_returns_the_iterate_at_which_it_stops(monkeypatch, weights, tolerance):
    keywords = {"power": "per_node", "power_shares": range(1, 10), "weights": weights}
    keywords |= {"tolerance": tolerance, "max_iterations": 130}
    short, general = both_ways(monkeypatch, "wmmse", sumrate.Network(9, 1, 1), 25, 50, **keywords)
    assert len(set(short.iterations)) > 5 or not tolerance
    np.testing.assert_allclose(short.history, general.history, rtol=1e-6)
    np.testing.assert_array_equal(short.iterations, general.iterations)
    for name, values in general.filters.arrays.items():
        ours, theirs = short.filters.arrays[name][4:], values[4:]
        if not tolerance:  # late iterates tie in rate, which fixes powers and not their roots
            ours, theirs = ours * abs(ours), theirs * abs(theirs)
        np.testing.assert_allclose(ours, theirs, atol=1e-6 if tolerance else 1e-8)


def test_many_strong_links_do_not_overflow_their_product():
    links = 120
    channels = sumrate.Channels(bs_to_user=np.eye(links)[None, :, :, None, None])
    result = sumrate.solve(channels, "wmmse", snr_db=100, power="per_node", start="matched")
    np.testing.assert_allclose(result.history, links * np.log2(1 + 1e10 / links), rtol=1e-12)


LARGE_ARRAYS = [sumrate.Network(1, 4, 8), sumrate.Network(2, 2, 16, 2)]


@pytest.mark.parametrize("snr_db", [-40, 0, 30, 60, 100])
@pytest.mark.parametrize("start", ["random", "rzf"])
@pytest.mark.parametrize("network", LARGE_ARRAYS)
def test_a_large_array_has_no_lower_rate(monkeypatch, network, start, snr_db):
    keywords = {"power": "per_antenna", "start": start}
    short, general = both_ways(monkeypatch, "wmmse", network, snr_db, **keywords)
    assert short.weighted_sum_rate.mean() >= general.weighted_sum_rate.mean() * (1 - 1e-4)
    if snr_db <= 0 and network.cells == 1:  # all budgets are tight, so the step is unique
        np.testing.assert_allclose(short.history[4:], general.history[4:], rtol=1e-4)


@pytest.mark.parametrize("snr_db", [-40, 0, 30, 60, 100])
@pytest.mark.parametrize("algorithm", ["multiconvex", "sum_mse"])
@pytest.mark.parametrize("network", LARGE_ARRAYS)
def test_the_papers_steps_stay_the_same_on_a_large_array(monkeypatch, network, algorithm, snr_db):
    short, general = both_ways(monkeypatch, algorithm, network, snr_db, power="per_antenna")
    # With slack budgets, the general step's ridge of 1e-12 magnifies its rounding errors to 1e-4.
    np.testing.assert_allclose(short.sum_rate[4:], general.sum_rate[4:], rtol=1e-3)
    if algorithm == "multiconvex":
        assert np.diff(short.history).min() >= -1e-6
