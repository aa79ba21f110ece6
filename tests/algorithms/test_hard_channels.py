"""Every algorithm returns finite, feasible filters whose rates the evaluator confirms."""

from functools import partial

import numpy as np
import pytest
from support import BOTH_LINKS, COMPILED, PAPER, SINGLE_HOP, budget_use, unless_refused

import sumrate
from sumrate import Status


def hard_channels(network, seed=0, serving_bs=None):
    links = sumrate.rayleigh(network, 8, seed).links
    for h in links.values():
        h[0] = 0
        h[1, 0] = 0
        h[2] = h[2, :1]  # identical receivers
        h[3] = h[3, ..., :1] * h[3, ..., :1, :]  # rank one
        h[4] *= 10 ** np.random.default_rng(seed).uniform(-4, 0, (*h.shape[1:3], 1, 1))
        h[5] = 1
    return sumrate.Channels(**links, serving_bs=serving_bs)


def check(channels, algorithm, **keywords):
    run = partial(sumrate.solve, channels, algorithm, **{"max_iterations": 30} | keywords)
    if (result := unless_refused(algorithm, run)) is None:
        return
    assert not np.any(result.status == Status.FAILED)
    assert np.isfinite(result.history).all()
    use = budget_use(channels, result.filters, keywords["snr_db"], keywords.get("power", "sum"))
    assert use.max() <= 1 + 1e-9
    confirmed = sumrate.evaluate(
        channels, result.filters, decoding=keywords.get("decoding", "separate")
    )
    np.testing.assert_allclose(result.user_rates, confirmed, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(result.history[:, -1], result.weighted_sum_rate, rtol=1e-12)
    assert result.sum_rate[0] == 0
    assert np.all(result.sum_rate[6:] > 0)


NETWORKS = [
    PAPER,
    SINGLE_HOP,
    BOTH_LINKS,
    sumrate.Network(1, 6, 2),
    sumrate.Network(2, 2, 9, 2),
    sumrate.Network(3, 1, 1, 1, 2, 1),
    sumrate.Network(1, 1, 1),
]


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("algorithm", COMPILED)
def test_degenerate_channels_from_low_to_high_snr(algorithm, network):
    for snr_db in (-40, 30, 100):
        check(hard_channels(network), algorithm, snr_db=snr_db)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("algorithm", COMPILED)
def test_degenerate_channels_on_large_arrays(algorithm, direction):
    channels = hard_channels(sumrate.Network(2, 2, 12, 2))
    for snr_db in (-40, 30, 100):
        check(channels, algorithm, snr_db=snr_db, power="per_antenna", direction=direction)


@pytest.mark.parametrize("seed", range(40))
def test_random_systems(seed):
    generator = np.random.default_rng(seed)
    cells, per_cell, user_antennas, relay_antennas = generator.integers(1, 4, 4)
    relays = generator.choice([0, 0, 1, 2, 3])
    network = sumrate.Network(
        cells,
        per_cell,
        generator.integers(1, 9),
        user_antennas,
        relays,
        relay_antennas,
        direct_link=seed % 3 == 0,
    )
    channels = hard_channels(network, seed, generator.integers(0, cells, network.users))
    keywords = {
        "snr_db": generator.uniform(-40, 100),
        "power": generator.choice(["sum", "per_node", "per_antenna"]),
        "direction": generator.choice(["downlink", "uplink"]),
        "streams": generator.integers(1, min(network.bs_antennas, user_antennas) + 1),
        "weights": generator.uniform(0.1, 2, network.users),
        "start": generator.choice(["random", "matched", "zf", "rzf"]),
        "decoding": generator.choice(["separate", "joint"]),
    }
    for algorithm in COMPILED:
        check(channels, algorithm, **keywords)


@pytest.mark.parametrize("algorithm", COMPILED)
def test_tiny_gains_with_more_power_change_nothing(algorithm):
    channels = sumrate.rayleigh(sumrate.Network(2, 2, 3, 2), 8)
    tiny = sumrate.Channels(bs_to_user=1e-7 * channels.bs_to_user)
    expected = sumrate.solve(channels, algorithm, snr_db=15, max_iterations=50).sum_rate
    found = sumrate.solve(tiny, algorithm, snr_db=155, max_iterations=50).sum_rate
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("algorithm", "network"),
    [(name, PAPER) for name in COMPILED if name not in ("zf_greedy", "bd")]
    + [(name, sumrate.Network(1, 2, 8)) for name in COMPILED],
)
def test_a_failed_snapshot_is_marked_and_harms_no_other(algorithm, network):
    channels = sumrate.rayleigh(network, 4)
    huge = np.array([1, 1e300, 1, 1]).reshape(4, 1, 1, 1, 1)
    broken = sumrate.Channels(**{link: h * huge for link, h in channels.links.items()})
    result, clean = (
        sumrate.solve(each, algorithm, snr_db=20, max_iterations=30) for each in (broken, channels)
    )
    assert list(result.status == Status.FAILED) == [False, True, False, False]
    assert np.isnan(result.sum_rate[1])
    np.testing.assert_array_equal(result.sum_rate[[0, 2, 3]], clean.sum_rate[[0, 2, 3]])


@pytest.mark.parametrize("algorithm", ["dc", "gp"])
@pytest.mark.parametrize(
    ("network", "keywords"),
    [
        (sumrate.Network(2, 1, 2, 2), {"streams": 2, "power": "per_antenna", "snr_db": 100}),
        (sumrate.Network(1, 3, 2), {"direction": "uplink", "power": "per_node", "snr_db": -40}),
        (sumrate.Network(1, 3, 2, 2), {"weights": [1, 0, 2], "snr_db": 30}),
    ],
)
def test_degenerate_channels_in_cvxpy(algorithm, network, keywords):
    check(hard_channels(network), algorithm, max_iterations=4, **keywords)
