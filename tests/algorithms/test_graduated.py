"""`graduated` on networks that are hard for a local search, and on an easy one."""

import numpy as np
import pytest
from support import max_min_by_bisection, random_system

import sumrate
from benchmarks.hard import MACRO
from benchmarks.references import annealed_phases, best_closed_form_alignment, uplink_max_min
from sumrate import Network, Status


def test_relays_with_path_loss_converge_to_what_wmmse_cannot_improve():
    channels = MACRO.draw(Network(2, 3, 3, 1, 6, 2), range(8), 1)
    keywords = {"snr_db": 150, "power": "per_node"}
    result = sumrate.solve(channels, **keywords)
    assert np.all(result.status == Status.CONVERGED)
    more = sumrate.solve(channels, "wmmse", start=result.filters, **keywords)
    assert np.all(more.sum_rate < 1.0001 * result.sum_rate)
    rival = sumrate.solve(channels, "wmmse", start="rzf", max_iterations=2000, **keywords)
    assert np.all(result.sum_rate > rival.sum_rate)
    np.testing.assert_array_equal(
        sumrate.solve(channels[5:6], **keywords).sum_rate, result.sum_rate[5:6]
    )


@pytest.mark.parametrize("streams", [2, 3])
def test_several_streams_reach_the_best_alignment_in_closed_form(streams):
    channels = sumrate.rayleigh(Network(3, 1, 2 * streams, 2 * streams), 8, 2)
    result = sumrate.solve(channels, snr_db=55, power="per_node", streams=streams)
    assert result.sum_rate.mean() > 0.99 * best_closed_form_alignment(channels, 55).mean()


def test_discrete_phases_reach_annealing():
    channels = sumrate.rayleigh(Network(3, 1, 1, ris=1, ris_elements=48), 4, 3)
    keywords = {"snr_db": 30, "power": "per_node", "phase_bits": 2}
    result = sumrate.solve(channels, **keywords)
    assert result.sum_rate.mean() > 0.98 * annealed_phases(channels, 30, 2, sweeps=150).mean()
    np.testing.assert_array_equal(
        sumrate.solve(channels[2:3], **keywords).sum_rate, result.sum_rate[2:3]
    )


def test_an_easy_network_ends_after_the_first_look_and_loses_nothing():
    channels, keywords = (
        MACRO.draw(Network(3, 3, 32), range(8), 4),
        {"snr_db": 145, "power": "per_node"},
    )
    quick, thorough = (sumrate.solve(channels, starts=n, **keywords) for n in (None, 25))
    assert quick.iterations.max() < 10 < thorough.iterations.min()
    np.testing.assert_allclose(quick.sum_rate, thorough.sum_rate, rtol=1e-5)


def test_uplink_max_min_is_the_fixed_points():
    channels = MACRO.draw(Network(1, 12, 6), range(6), 5)
    keywords = {"snr_db": 125, "power": "per_node", "direction": "uplink", "objective": "max_min"}
    expected = uplink_max_min(channels, 125, 3000)
    np.testing.assert_allclose(
        sumrate.solve(channels, **keywords).history[:, -1], expected, rtol=1e-6
    )
    bound = sumrate.bound(channels, "optimum", **keywords)
    np.testing.assert_allclose([bound.lower, bound.upper], [expected] * 2, rtol=1e-6)
    np.testing.assert_allclose(sumrate.evaluate(channels, bound.filters).min(axis=1), bound.lower)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_weighted_downlink_max_min_is_the_cone_programs():
    channels, weights = MACRO.draw(Network(1, 4, 3), range(2), 6), np.array([1, 0.4, 1.5, 1])
    keywords = {"snr_db": 125, "objective": "max_min", "weights": weights}
    result, bound = (
        sumrate.solve(channels, **keywords),
        sumrate.bound(channels, "optimum", **keywords),
    )
    for snapshot, h in enumerate(channels.bs_to_user[:, :, :, 0]):
        low, high = max_min_by_bisection(h, np.ones((4, 1), bool), 10**12.5, weights)
        assert low - 1e-6 <= result.history[snapshot, -1] <= bound.upper[snapshot] <= high + 1e-6


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 9, 12])
def test_max_min_meets_its_bound_with_clusters_weights_and_any_budgets(seed, hard):
    channels, keywords = random_system(seed, hard=hard)
    channels = sumrate.Channels(
        bs_to_user=channels.bs_to_user[:, :, :, :1],
        serving_bs=channels.serving_bs,
        bs_antennas=channels.bs_antennas,
    )
    weights = keywords["weights"] * (np.arange(keywords["weights"].shape[1]) != seed)
    given = {"snr_db": keywords["snr_db"], "weights": weights, "objective": "max_min"}
    for more in ({"direction": "uplink", "power": keywords["power"]}, {}):
        result = sumrate.solve(channels, **given, **more)
        assert np.all(result.status == Status.CONVERGED)
        checked = sumrate.solve(channels, lambda *_, own=result: own.filters, **given, **more)
        upper = sumrate.bound(channels, "optimum", **given, **more).upper
        np.testing.assert_allclose(checked.history[:, -1], upper, rtol=1e-4, atol=1e-12)


def test_bounds_refuse_other_objectives_by_name():
    channels = sumrate.rayleigh(Network(1, 2, 2))
    for name, objective in (("capacity", "max_min"), ("optimum", "proportional_fair")):
        with pytest.raises(ValueError, match=f"cannot serve objective='{objective}'"):
            sumrate.bound(channels, name, snr_db=0, objective=objective)
