import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import (
    BOTH_LINKS,
    PAPER,
    SINGLE_HOP,
    gaussian,
    oriented,
    random_filters,
    simulated_rates,
)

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


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("network", [SINGLE_HOP, PAPER, BOTH_LINKS])
def test_joint_decoding_gives_the_log_det_rate(network, direction):
    channels = sumrate.rayleigh(network, 3)
    keywords = {"snr_db": 20, "streams": 2, "direction": direction, "max_iterations": 1}
    joint = sumrate.solve(channels, "sum_mse", decoding="joint", **keywords)
    filters = joint.filters
    direct, first, second, sender, receiver = oriented(channels, direction)
    expected = np.zeros(joint.user_rates.shape)
    for snapshot, user in np.ndindex(expected.shape):
        signals, noises = [], []
        if direct is not None:
            signals.append(direct[snapshot, receiver[user], sender] @ filters.transmit[snapshot])
            noises.append(np.eye(direct.shape[3]))
        if first is not None:
            forward = second[snapshot, receiver[user]] @ filters.relay[snapshot]
            through = np.sum(forward[:, None] @ first[snapshot][:, sender], axis=0)
            signals.append(through @ filters.transmit[snapshot])
            noises.append(np.eye(second.shape[3]) + np.sum(forward @ forward.conj().mT, axis=0))
        y = np.concatenate(signals, axis=1)
        total = block_diag(*noises) + np.sum(y @ y.conj().mT, axis=0)
        ratio = np.linalg.det(total) / np.linalg.det(total - y[user] @ y[user].conj().T)
        expected[snapshot, user] = np.log2(ratio.real) / (1 if first is None else 2)
    bare = sumrate.Filters(filters.transmit, filters.relay, direction=direction)
    np.testing.assert_allclose(joint.user_rates, expected, rtol=1e-9)
    np.testing.assert_allclose(sumrate.evaluate(channels, bare, decoding="joint"), expected)
    np.testing.assert_array_equal(joint.history[:, -1], joint.sum_rate)
    assert np.all(sumrate.solve(channels, "sum_mse", **keywords).user_rates < expected)


def test_joint_decoding_keeps_to_the_given_receive_filters():
    channels = sumrate.Channels(bs_to_user=np.diag([3.0, 2, 1]).reshape(1, 1, 1, 3, 3))
    transmit = np.eye(3)[None, None, :, :2]
    for receive, gains in (([[1, 1], [1, -1], [0, 0]], [9, 4]), ([[0, 0], [2, 0], [0, 0]], [4])):
        filters = sumrate.Filters(transmit, receive=np.array(receive)[None, None])
        rate = sumrate.evaluate(channels, filters, decoding="joint")
        np.testing.assert_allclose(rate, np.log2(np.add(gains, 1)).sum())
