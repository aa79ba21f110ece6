"""Constraints and further objectives on the linear network, against CVXPY and brute force."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from support import BOTH_LINKS, PAPER, SURFACES, budget_use, max_min_by_bisection

import sumrate
from sumrate import Status

CELLS = sumrate.Network(2, 2, 3)


def with_path_loss(network, snapshots):
    h = sumrate.rayleigh(network, snapshots).bs_to_user
    gains = 10 ** np.random.default_rng(0).uniform(-1.5, 0, (*h.shape[:3], 1, 1))
    return sumrate.Channels(bs_to_user=h * gains, serving_bs="all")


def least_power(h, sinrs):
    beams = cp.Variable(h.shape[::-1], complex=True)
    gains, users = h @ beams, len(h)
    others = cp.hstack([cp.multiply(gains, 1 - np.eye(users)), np.ones((users, 1))])
    cones = [sinrs[k] ** 0.5 * cp.norm(others[k]) <= cp.real(gains[k, k]) for k in range(users)]
    return cp.Problem(cp.Minimize(cp.norm(beams, "fro")), cones).solve(cp.CLARABEL) ** 2


def test_least_power_is_that_of_the_cone_program_or_infeasible():
    channels, bits = with_path_loss(CELLS, 4), np.array([1, 2, 0.5, 3])
    best = np.array([least_power(h.reshape(4, -1), 2**bits - 1) for h in channels.bs_to_user])
    budget = np.sort(best)[-2:].mean()
    result = sumrate.solve(
        channels, snr_db=10 * np.log10(budget), objective="least_power", min_rate=bits
    )
    fits = best < budget
    assert list(result.status == Status.INFEASIBLE) == list(~fits)
    assert result.power_used[fits] == pytest.approx(best[fits], rel=1e-4)
    assert np.all(result.user_rates[fits] >= bits * (1 - 1e-6))
    assert np.isnan(result.sum_rate[~fits]).all()


def test_a_min_rate_is_met_just_below_the_max_min_optimum_and_not_above():
    channels = with_path_loss(CELLS, 1)
    h, mask = channels.bs_to_user[0, :, :, 0], channels.serving_mask[0]
    best, _ = max_min_by_bisection(h, mask, 50, np.ones(4))
    below, above = (
        sumrate.solve(channels, snr_db=20, power="per_node", min_rate=share * best)
        for share in (0.99, 1.01)
    )
    assert sumrate.evaluate(channels, below.filters).min() >= 0.99 * best * (1 - 1e-6)
    assert above.status[0] == Status.INFEASIBLE


def test_energy_efficiency_of_two_links_beats_a_fine_grid():
    channels = sumrate.rayleigh(sumrate.Network(2, 1, 1), 6)
    keywords = {"circuit_power": 3, "amplifier_efficiency": 0.4, "power": "per_node"}
    result = sumrate.solve(channels, snr_db=20, objective="energy_efficiency", **keywords)
    levels = np.r_[0, np.geomspace(0.01, 50, 500)]
    a, b = np.meshgrid(levels, levels)
    for g, found in zip(abs(channels.bs_to_user[..., 0, 0]) ** 2, result.history, strict=True):
        bits = np.log2(
            (1 + g[0, 0] * a / (1 + g[0, 1] * b)) * (1 + g[1, 1] * b / (1 + g[1, 0] * a))
        )
        assert found[-1] == pytest.approx(np.max(bits / ((a + b) / 0.4 + 3)), rel=1e-4)
    assert result.history[:, -1] == pytest.approx(result.sum_rate / (result.power_used / 0.4 + 3))


@pytest.mark.parametrize(
    ("network", "keywords"),
    [(BOTH_LINKS, {"power": "per_node"}), (SURFACES, {"direction": "uplink", "streams": 2})],
    ids=["relays", "surfaces in the uplink"],
)
def test_a_tiny_min_rate_costs_next_to_nothing(network, keywords):
    channels = sumrate.rayleigh(network, 3)
    plain = sumrate.solve(channels, snr_db=15, **keywords)
    result = sumrate.solve(channels, snr_db=15, min_rate=1e-4, **keywords)
    assert np.all(result.sum_rate >= 0.99 * plain.sum_rate)
    assert sumrate.evaluate(channels, result.filters).min() >= 1e-4 * (1 - 1e-6)
    if network.relays:
        assert budget_use(channels, result.filters, 15, "per_node").max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("algorithm", "keywords", "message"),
    [
        ("wmmse", {"min_rate": 1}, "wmmse cannot serve min_rate"),
        ("zf", {"scheme": print}, "zf cannot serve a scheme"),
        ("graduated", {"min_rate": [1, 2]}, "one for each of 4 users"),
        ("graduated", {"objective": "least_power"}, "needs min_rate"),
        ("graduated", {"objective": "energy_efficiency"}, "needs circuit_power"),
        ("graduated", {"hold": {"places": "start"}}, "hold"),
    ],
)
def test_what_cannot_hold_is_refused_by_name(algorithm, keywords, message):
    with pytest.raises(ValueError, match=message):
        sumrate.solve(sumrate.rayleigh(CELLS), algorithm, snr_db=10, **keywords)


def test_plain_solves_need_no_jax_and_others_say_how_to_install_it():
    code = (
        "import sys, sumrate; sys.modules['jax'] = None\n"
        "channels = sumrate.rayleigh(sumrate.Network(1, 2, 2))\n"
        "print(sumrate.solve(channels, snr_db=10).sum_rate > 0)\n"
        "sumrate.solve(channels, snr_db=10, min_rate=1)"
    )
    done = subprocess.run([sys.executable, "-c", code], text=True, capture_output=True)
    assert done.stdout == "[ True]\n"
    assert "sumrate[schemes]" in done.stderr.splitlines()[-1]


def test_waking_a_user_who_is_off_leaves_the_others_aligned():
    channels = sumrate.rayleigh(PAPER, 1)
    plain = sumrate.solve(channels, snr_db=30)
    assert plain.user_rates.min() < 1e-5
    assert sumrate.solve(channels, snr_db=30, min_rate=1e-4).sum_rate >= 0.99 * plain.sum_rate


def test_a_binding_min_rate_in_an_overloaded_cell_does_no_worse_than_slsqp():
    generator = np.random.default_rng(3)
    h = sumrate.rayleigh(sumrate.Network(1, 5, 3), 8).bs_to_user
    h = h * 10 ** generator.uniform(-1, 0, (8, 5, 1, 1, 1))
    result = sumrate.solve(sumrate.Channels(bs_to_user=h), snr_db=25, min_rate=0.4)
    for rows, ours in zip(h[:, :, 0, 0] * 10**1.25, result.sum_rate, strict=True):

        def bits(x, rows=rows):
            gains = abs(rows @ x.view(complex).reshape(3, 5)) ** 2
            return np.log2((1 + gains.sum(axis=1)) / (1 + gains.sum(axis=1) - np.diag(gains)))

        limits = {"type": "ineq", "fun": lambda x: np.r_[bits(x) - 0.4, 1 - x @ x]}
        runs = [
            minimize(lambda x: -bits(x).sum(), start, method="SLSQP", constraints=limits)
            for start in generator.normal(size=(4, 30)) / 6
        ]
        assert ours >= 0.999 * max(-run.fun for run in runs if run.success)


def test_a_mean_rate_over_the_drop_takes_the_power_of_water_filling():
    gains = 1e-10 * np.random.default_rng(0).exponential(size=(3, 4))
    channels = sumrate.Channels(
        bs_to_user=np.sqrt(gains).reshape(-1, 1, 1, 1, 1), samples_per_drop=4
    )
    keywords = {"snr_db": 140, "objective": "least_power", "min_rate": 2}
    each, mean = (
        sumrate.solve(channels, rates_per=unit, **keywords) for unit in ("sample", "drop")
    )
    assert each.power_used == pytest.approx(3 / gains.ravel(), rel=1e-5)
    for own, used in zip(gains, mean.power_used.reshape(3, 4), strict=True):
        level = brentq(lambda x, own=own: np.log2(np.maximum(x * own, 1)).mean() - 2, 1e9, 1e14)
        assert used.sum() == pytest.approx(np.maximum(level - 1 / own, 0).sum(), rel=1e-5)


def test_fairness_over_the_drop_takes_turns():
    """Two users of one antenna do best with a sample each, where they hear well."""
    h = np.sqrt([[1, 0.5], [0.5, 1]]).reshape(2, 2, 1, 1, 1)
    channels = sumrate.Channels(bs_to_user=h, samples_per_drop=2)
    result = sumrate.solve(channels, snr_db=20, objective="max_min", rates_per="drop")
    assert result.history[:, -1] == pytest.approx(np.log2(101) / 2, rel=1e-4)


@pytest.mark.parametrize("serving_bs", [None, "all", "strongest"])
def test_the_fixed_point_of_least_power_is_the_general_searchs_result(serving_bs):
    network = {"cells": 2, "users_per_cell": 2, "bs_antennas": [3, 2]}
    channels = sumrate.draw_channels(network, {"model": "hexagonal", "serving_bs": serving_bs}, 8)
    keywords = {
        "power_dbm": 36,
        "noise_dbm": -95,
        "objective": "least_power",
        "min_rate": [2, 0, 1, 3],
    }
    exact = sumrate.solve(channels, **keywords)
    searched = sumrate.solve(channels, **keywords, tolerance=0, max_iterations=12)
    assert set(exact.status) <= {Status.CONVERGED, Status.INFEASIBLE}
    assert exact.power_used == pytest.approx(searched.power_used, rel=1e-4, nan_ok=True)
    assert np.array_equal(
        sumrate.solve(channels[3:5], **keywords).power_used, exact.power_used[3:5], equal_nan=True
    )
