import subprocess
import sys

import numpy as np
import pytest
from support import BOTH_LINKS, PAPER, SINGLE_HOP, gaussian, random_filters, simulated_rates

import sumrate


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize(("network", "streams"), [(PAPER, 1), (SINGLE_HOP, 1), (BOTH_LINKS, 2)])
def test_rates_agree_with_a_symbol_level_simulation(network, streams, direction):
    channels = sumrate.rayleigh(network, 1, seed=3)
    result = sumrate.solve(
        channels, "multiconvex", snr_db=20, streams=streams, direction=direction, max_iterations=20
    )
    simulated = simulated_rates(channels, result.filters)
    np.testing.assert_allclose(result.user_rates[0], simulated, atol=0.03)
    np.testing.assert_allclose(sumrate.evaluate(channels, result.filters)[0], simulated, atol=0.03)


def test_one_scalar_relay_has_the_textbook_rate():
    one = np.ones((1, 1, 1, 1, 1))
    channels = sumrate.Channels(bs_to_relay=2 * one, relay_to_user=3j * one)
    rate = sumrate.evaluate(channels, sumrate.Filters(5 * one[0], 0.5 * one[0]))
    np.testing.assert_allclose(rate, 0.5 * np.log2(1 + (3 * 0.5 * 2 * 5) ** 2 / (1.5**2 + 1)))


def test_no_receive_filter_beats_the_default():
    channels = sumrate.rayleigh(PAPER, 20)
    filters = random_filters(channels)
    best = sumrate.evaluate(channels, filters)
    tried = [
        sumrate.evaluate(channels, sumrate.Filters(filters.transmit, filters.relay, receive))
        for receive in gaussian(np.random.default_rng(1), 400, 20, 6, 2, 1)
    ]
    assert np.all(np.max(tried, axis=0) <= best + 1e-12)
    assert np.mean(np.max(tried, axis=0) / best) > 0.95


def test_serving_bs_only_reorders_users():
    channels, order = sumrate.rayleigh(SINGLE_HOP, 4), [3, 0, 4, 1, 2, 5]
    shuffled = sumrate.Channels(
        bs_to_user=channels.bs_to_user[:, order], serving_bs=[1, 0, 1, 0, 0, 1]
    )
    for algorithm in ("wmmse", "ia", "max_sinr", "zf"):
        keywords = {"snr_db": 10, "start": "matched", "max_iterations": 10}
        expected = sumrate.solve(channels, algorithm, **keywords).user_rates[:, order]
        found = sumrate.solve(shuffled, algorithm, **keywords).user_rates
        np.testing.assert_allclose(found, expected, atol=1e-8)


H = np.ones((2, 4, 2, 1, 3))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "need bs_to_user"),
        ({"bs_to_relay": H}, "relay_to_user"),
        ({"bs_to_user": H[0]}, r"bs_to_user.*5 axes.*\(4, 2, 1, 3\)"),
        ({"bs_to_user": H * np.nan}, "bs_to_user.*NaN"),
        ({"bs_to_user": "H"}, "numeric"),
        ({"bs_to_user": H[:, :3]}, "serving_bs"),
        ({"bs_to_user": H, "serving_bs": [1, 1, 2, 2]}, "serving_bs.*0 to 1, got 2"),
        ({"bs_to_relay": H, "relay_to_user": H}, "relay axis"),
    ],
)
def test_bad_channels_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        sumrate.Channels(**keywords)


def test_filters_that_do_not_fit_are_named():
    channels = sumrate.rayleigh(sumrate.Network(2, 1, 2, 2), 2)
    uplink = sumrate.solve(channels, "mrt", snr_db=0, direction="uplink").filters
    with pytest.raises(ValueError, match="for the uplink"):
        sumrate.evaluate(channels, uplink, direction="downlink")
    with pytest.raises(ValueError, match=r"transmit must have shape \(2, 2, 2, 1\)"):
        sumrate.evaluate(channels, uplink[:1])
    with pytest.raises(ValueError, match="NaN"):
        sumrate.evaluate(channels, sumrate.Filters(uplink.transmit * np.nan))


def test_import_is_light():
    heavy = {"mlflow", "cvxpy", "seaborn", "pandas", "snakemake", "numba"}
    code = f"import sys, sumrate.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
