"""WMMSE's shortcuts against its general steps, which CVXPY checks."""

import numpy as np
import pytest
from support import budget_use

import sumrate
from sumrate.engine.batch import Batch


def both_ways(monkeypatch, network, snr_db, **keywords):
    generator = np.random.default_rng(0)
    h = sumrate.rayleigh(network, 12).bs_to_user
    h[6:] *= 10 ** generator.uniform(-2, 0, (6, *h.shape[1:3], 1, 1))
    h[0], h[1, 0], h[2, 1], h[3, ..., 0] = 0, 0, h[2, 0], 0
    channels, weights = sumrate.Channels(bs_to_user=h), generator.uniform(0.5, 2, network.users)
    keywords |= {"snr_db": snr_db, "weights": weights, "max_iterations": 30}
    short = sumrate.solve(channels, "wmmse", **keywords)
    assert budget_use(channels, short.filters, snr_db, keywords["power"]).max() <= 1 + 1e-9
    rates = sumrate.evaluate(channels, short.filters)
    np.testing.assert_allclose(rates, short.user_rates, rtol=1e-6, atol=1e-9)
    alone = sumrate.solve(channels[7:8], "wmmse", **keywords)
    np.testing.assert_array_equal(alone.user_rates, short.user_rates[7:8])
    monkeypatch.setattr("sumrate.algorithms.wmmse.fastest_batch", lambda system: Batch)
    return short, sumrate.solve(channels, "wmmse", **keywords)


@pytest.mark.parametrize("snr_db", [-40, 20, 100])
@pytest.mark.parametrize(
    ("network", "direction"),
    [(sumrate.Network(5, 1, 1), "downlink"), (sumrate.Network(2, 2, 1), "uplink")],
)
def test_power_control_takes_the_same_steps(monkeypatch, network, direction, snr_db):
    short, general = both_ways(monkeypatch, network, snr_db, power="per_node", direction=direction)
    np.testing.assert_allclose(short.history, general.history, rtol=1e-6)


@pytest.mark.parametrize("snr_db", [-40, 0, 30, 60, 100])
@pytest.mark.parametrize("start", ["random", "rzf"])
@pytest.mark.parametrize("network", [sumrate.Network(1, 4, 8), sumrate.Network(2, 2, 16, 2)])
def test_a_large_array_has_no_lower_rate(monkeypatch, network, start, snr_db):
    short, general = both_ways(monkeypatch, network, snr_db, power="per_antenna", start=start)
    assert short.weighted_sum_rate.mean() >= general.weighted_sum_rate.mean() * (1 - 1e-4)
    if snr_db <= 0 and network.cells == 1:  # all budgets are tight, so the step is unique
        np.testing.assert_allclose(short.history[4:], general.history[4:], rtol=1e-4)
