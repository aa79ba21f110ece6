"""Joint transmission and unequal nodes, against references that know of neither."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import (
    COMPILED,
    as_one_bs,
    node_powers,
    random_system,
    reflected,
    simulated_rates,
    unless_refused,
)

import sumrate
from sumrate import Status
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.square import Square

MAY_REFUSE = ("zf_greedy", "bd", "ia", "ia_exact", "max_sinr")
CELL_FREE = ChannelModel(layout=Square(side_m=300))


def check_design(channels, result, keywords):
    """Budgets hold, nothing is sent that may not be, and the rates are those of one big BS."""
    total, power = 10 ** (keywords["snr_db"] / 10), keywords["power"]
    transmit, relay = node_powers(channels, result.filters)
    senders = (
        channels.bs_antennas if keywords["direction"] == "downlink" else channels.user_antennas
    )
    sides = [(transmit, senders, "power_shares")] + [(relay, [2, 2], "relay_power_shares")] * (
        relay is not None
    )
    for used, counts, key in sides:
        counts, given = np.array(counts), keywords.get(key)
        is_real = np.arange(used.shape[2]) < counts[:, None]
        shares = (
            np.array(given)
            if given is not None
            else counts
            if power == "per_antenna"
            else counts**0
        )
        limits = (1 + 1e-9) * total / len(sides) * shares / shares.sum()
        assert not used[:, ~is_real].any()
        assert np.all(used.sum(axis=(1, 2)) <= limits.sum())
        assert power == "sum" or np.all(used.sum(axis=2) <= limits)
        assert power != "per_antenna" or np.all(used <= (limits / counts)[:, None])
    one, filters = as_one_bs(channels, result.filters)
    side = filters.transmit if keywords["direction"] == "downlink" else filters.receive
    by_bs = side.reshape(
        *side.shape[:2], -1, len(channels.bs_antennas), max(channels.bs_antennas), side.shape[3]
    )
    assert not by_bs.any(axis=(2, 4, 5))[~channels.serving_mask].any()
    for user, streams in enumerate(keywords["streams"]):
        assert not filters.transmit[:, user, :, streams:].any()
    for pair in ((one, filters), (channels, result.filters)):
        np.testing.assert_allclose(sumrate.evaluate(*pair), result.user_rates, rtol=1e-7, atol=1e-9)
    weighted = (result.user_rates * keywords["weights"]).sum(axis=1)
    np.testing.assert_allclose(result.weighted_sum_rate, weighted)


@pytest.mark.parametrize("seed", range(35))
def test_every_algorithm_on_hard_channels(seed):
    channels, keywords = random_system(seed, hard=True)
    for algorithm in COMPILED:
        run = partial(sumrate.solve, channels, algorithm, max_iterations=26, **keywords)
        if result := unless_refused(algorithm, run, MAY_REFUSE):
            assert not np.any(result.status == Status.FAILED), algorithm
            check_design(channels, result, keywords)
            np.testing.assert_allclose(result.history[:, -1], result.weighted_sum_rate, rtol=1e-9)
    for objective in ("proportional_fair", "max_min"):
        result = sumrate.solve(channels, objective=objective, max_iterations=26, **keywords)
        check_design(channels, result, keywords)


@pytest.mark.parametrize("seed", range(21))
def test_surfaces_on_hard_channels(seed):
    channels, keywords = random_system(seed, hard=True, ris=1 + seed % 2)
    nodes = {key: getattr(channels, key) for key in ("serving_bs", "bs_antennas", "user_antennas")}
    if seed % 4 == 0:
        channels = sumrate.Channels(**channels.links | {"bs_to_user": None}, **nodes)
    bits = seed % 3 or None
    choices = [{"algorithm": name} for name in ("graduated", "multiconvex", "sum_mse", "wmmse")]
    choices += [{"objective": "max_min"}, {"objective": "proportional_fair"}]
    for choice in [*choices, {"algorithm": "rzf", "phases": "random"}]:
        result = sumrate.solve(channels, max_iterations=50, phase_bits=bits, **choice, **keywords)
        assert not np.any(result.status == Status.FAILED), choice
        phases = result.filters.phases
        np.testing.assert_allclose(phases**2**bits if bits else abs(phases), 1, rtol=1e-12)
        np.testing.assert_allclose(
            sumrate.evaluate(channels, result.filters), result.user_rates, rtol=1e-7, atol=1e-9
        )
        held = sumrate.Channels(bs_to_user=reflected(channels, phases), **nodes)
        check_design(held, replace(result, filters=replace(result.filters, phases=None)), keywords)


@pytest.mark.parametrize("seed", range(100, 114))
def test_subproblems_agree_with_cvxpy(seed):
    channels, keywords = random_system(seed, snapshots=2)
    run = partial(sumrate.solve, channels, "multiconvex", **keywords)
    # One step at a time, since further ones magnify the interior-point solver's own error.
    for start in ("random", run(max_iterations=3).filters):
        reference = run(start=start, max_iterations=1, engine="cvxpy")
        result = run(start=start, max_iterations=1)
        # The subproblems fix what the receive filters of their own step hear.
        receive = run(start=start, max_iterations=0).filters.receive
        pair = [replace(each.filters, receive=receive) for each in (result, reference)]
        np.testing.assert_allclose(*(sumrate.evaluate(channels, each) for each in pair), atol=1e-4)
        # With a single, slack budget they leave the rest free: both take the least power, and
        # rounding in the free directions reaches the next receive filters.
        used = [np.sum(abs(each.transmit) ** 2, axis=(1, 2, 3)) for each in pair]
        np.testing.assert_allclose(*used, rtol=1e-5)
        is_single = keywords["power"] == "sum" and result.filters.relay is None
        is_fixed = ~(is_single & (used[1] < 0.999 * 10 ** (keywords["snr_db"] / 10)))
        np.testing.assert_allclose(result.history[is_fixed], reference.history[is_fixed], atol=1e-4)
        check_design(channels, reference, keywords)


@pytest.mark.parametrize("seed", range(200, 206))
def test_rates_agree_with_a_symbol_level_simulation(seed):
    channels, keywords = random_system(seed, snapshots=2)
    result = sumrate.solve(channels, "wmmse", max_iterations=10, **keywords)
    simulated = simulated_rates(*as_one_bs(channels, result.filters))
    np.testing.assert_allclose(result.user_rates[0], simulated, atol=0.03)


@pytest.mark.parametrize("seed", range(300, 314))
def test_graduated_beats_the_rest_and_no_snapshot_depends_on_its_batch(seed):
    channels, keywords = random_system(seed, snapshots=9)
    results = {
        name: sumrate.solve(channels, name, **keywords) for name in ("graduated", "wmmse", "zf")
    }
    best = results["graduated"].weighted_sum_rate.mean()
    assert results["wmmse"].weighted_sum_rate.mean() <= 1.005 * best
    for name, whole in results.items():
        part = sumrate.solve(
            channels[7:8], name, **keywords | {"weights": keywords["weights"][7:8]}
        )
        np.testing.assert_array_equal(part.user_rates, whole.user_rates[7:8])


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("algorithm", ["wmmse", "sum_mse", "mrt", "zf", "rzf", "max_sinr"])
def test_a_fixed_association_is_a_special_case(algorithm, direction):
    fixed = sumrate.rayleigh(sumrate.Network(3, 2, 3, 2), 4)
    keywords = {"snr_db": 15, "power": "per_node", "direction": direction, "start": "mrt"}
    expected = sumrate.solve(fixed, algorithm, max_iterations=5, **keywords).user_rates
    for serving_bs in (np.tile(fixed.serving_bs, (4, 1)), fixed.serving_mask):
        channels = sumrate.Channels(bs_to_user=fixed.bs_to_user, serving_bs=serving_bs)
        found = sumrate.solve(channels, algorithm, max_iterations=5, **keywords).user_rates
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_one_user_gets_the_coherent_sum_of_its_bss():
    channels = CELL_FREE.draw(sumrate.Network(6, None, 2, users=1), range(8), 0, "strongest", 3)
    shares = np.arange(1, 7.0)
    amplitudes = np.linalg.norm(channels.bs_to_user[:, 0, :, 0], axis=2) * np.sqrt(
        1e11 * shares / 21
    )
    best = np.log2(1 + np.sum(amplitudes * channels.serving_mask[:, 0], axis=1) ** 2)
    found = sumrate.solve(channels, snr_db=110, power="per_node", power_shares=shares)
    np.testing.assert_allclose(found.sum_rate, best, rtol=1e-5)


def test_own_functions_get_the_whole_system_and_stay_within_it():
    channels, keywords = random_system(14)
    keywords |= {"direction": "downlink", "power": "per_node", "relay_power_shares": None}
    keywords["power_shares"] = np.arange(1, 1 + len(channels.bs_antennas))
    built_in, seen = sumrate.solve(channels, "rzf", **keywords), []

    def own(channels, budgets, leak=0):
        seen.append(budgets)
        return sumrate.Filters(built_in.filters.transmit + leak, built_in.filters.relay)

    np.testing.assert_allclose(
        sumrate.solve(channels, own, **keywords).user_rates, built_in.user_rates
    )
    np.testing.assert_allclose(
        seen[0].power_shares, keywords["power_shares"] / keywords["power_shares"].sum()
    )
    np.testing.assert_array_equal(seen[0].weights, keywords["weights"])
    with pytest.raises(ValueError, match=r"must be zero at BS \d, which does not serve user \d"):
        sumrate.solve(channels, partial(own, leak=1e-9), **keywords)


H = np.ones((3, 4, 2, 1, 2))


@pytest.mark.parametrize(
    ("given", "keywords", "message"),
    [
        ({"serving_bs": np.eye(4, 2, dtype=bool)}, {}, "gives user 2 no BS in snapshot 0"),
        (
            {"serving_bs": np.ones((2, 4), bool)},
            {},
            r"booleans of shape \(4, 2\).*got bool of shape \(2, 4\)",
        ),
        ({"serving_bs": np.ones((4, 2), int)}, {}, "got int64 of shape"),
        ({"serving_bs": np.full((3, 4), 2)}, {}, "from 0 to 1, got 2"),
        ({"serving_bs": "nearest"}, {}, "all, strongest"),
        ({"serving_bs": "all", "cluster_size": 2}, {}, "cluster_size goes with"),
        ({"serving_bs": "strongest", "cluster_size": 3}, {}, "cluster_size.*1 to 2"),
        ({"bs_antennas": [2, 1]}, {}, r"must be zero beyond.*\(0, 0, 1, 0, 1\)"),
        ({"bs_antennas": [2]}, {}, "list of 2"),
        ({}, {"power_shares": [1, 2]}, "need power="),
        ({}, {"power_shares": [1, 2, 3], "power": "per_node"}, "each of 2 BSs"),
        ({}, {"power_shares": [1, 0], "power": "per_node"}, "power_shares"),
        ({}, {"streams": [1, 1]}, "streams.*list of 4"),
        ({}, {"streams": [1, 1, 2, 1]}, "at most 1 for user 2"),
        ({}, {"weights": np.ones((2, 4))}, "a row for each of 3 snapshots"),
        ({}, {"weights": -np.ones((3, 4))}, "weights"),
        (
            {},
            {"algorithm": "wmmse", "objective": "max_min"},
            "wmmse cannot serve objective='max_min'",
        ),
        (
            {"serving_bs": "strongest"},
            {"algorithm": "bd"},
            "bd cannot serve a serving_bs that varies",
        ),
    ],
)
def test_mistakes_are_named(given, keywords, message):
    with pytest.raises(ValueError, match=message):
        sumrate.solve(sumrate.Channels(bs_to_user=H, **given), snr_db=0, **keywords)
