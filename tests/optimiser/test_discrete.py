"""Discrete variables and shares, against brute force and closed forms, in physical units."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq, linear_sum_assignment
from support import gaussian

import sumrate
from sumrate import Score, Status

DROPS = 3


def solved(scheme, data=None, h=None, **keywords):
    h = np.full((DROPS, 1, 1), 1e-6 + 0j) if h is None else h
    channels = sumrate.Channels(bs_to_user=h[:, :, None, None], data=data)
    result = sumrate.solve(channels, snr_db=120, scheme=scheme, **keywords)
    assert np.all(result.status == Status.CONVERGED)
    return result


def test_an_assignment_under_constraints_is_the_hungarian_one():
    def scheme(drop, choose):
        block = choose.one_of("block", 12, 9)
        choose.at_most("exclusive", block.sum(axis=0), 1)
        return Score(cost=(block * drop.data["watts"]).sum())

    watts = 10 ** np.random.default_rng(0).uniform(-5, -3, (DROPS, 9, 12))
    result = solved(scheme, {"watts": watts})
    best = [each[linear_sum_assignment(each)].sum() for each in watts]
    assert result.objective_value == pytest.approx(best, rel=5e-3)
    assert set(result.variables["block"].ravel()) == {0, 1}
    assert result.variables["block"].sum(axis=1).max() == 1


def test_a_subset_that_has_no_score_between_the_choices():
    def scheme(drop, choose):
        on = choose.subset("on", 21, 10)
        is_whole = jnp.all((on == 0) | (on == 1))
        return Score(objective=jnp.where(is_whole, on @ drop.data["pairs"] @ on, jnp.nan))

    pairs = 1e-9 * np.random.default_rng(1).normal(size=(DROPS, 21, 21))
    chosen = np.array(list(itertools.combinations(range(21), 10)))
    every = np.zeros((len(chosen), 21))
    np.put_along_axis(every, chosen, 1, axis=1)
    best = [(every @ each * every).sum(axis=1).max() for each in pairs]
    assert solved(scheme, {"pairs": pairs}).objective_value == pytest.approx(best, rel=1e-9)


def test_an_order_that_is_used_as_an_index_follows_smiths_rule():
    def scheme(drop, choose):
        seconds, weights = drop.data["jobs"][choose.order("order", 11).argmax(axis=1)].T
        return Score(cost=weights @ seconds.cumsum())

    jobs = np.random.default_rng(2).uniform(1e-4, 1e-2, (DROPS, 11, 2))
    orders = solved(scheme, {"jobs": jobs}).variables["order"]
    assert np.array_equal(orders.argmax(axis=2), np.argsort(jobs[..., 0] / jobs[..., 1]))


def scheduling(drop, choose):
    on = choose.subset("on", 12, 3, start=np.arange(12) < 3)
    beams = choose.power("beams", (12, 3, 1), drop.power) * on[:, None, None]
    return Score(sumrate.rates(drop.downlink, beams))


def test_scheduling_with_beams_is_as_good_as_every_subset_solved_alone():
    generator = np.random.default_rng(3)
    h = gaussian(generator, DROPS, 12, 3) * 10 ** -generator.uniform(4.7, 5.3, (DROPS, 12, 1))
    subsets = h[:, np.array(list(itertools.combinations(range(12), 3)))].reshape(-1, 3, 1, 1, 3)
    each = sumrate.solve(sumrate.Channels(bs_to_user=subsets), "wmmse", snr_db=120, start="rzf")
    result = solved(scheduling, h=h)
    assert np.all(result.sum_rate > 0.999 * each.sum_rate.reshape(DROPS, -1).max(axis=1))

    channels = sumrate.Channels(bs_to_user=h[:, :, None, None])
    given = result.variables | {"on": result.variables["on"] > 0}
    own = sumrate.solve(channels, lambda *_: given, snr_db=120, scheme=scheduling)
    assert own.sum_rate == pytest.approx(result.sum_rate)
    with pytest.raises(ValueError, match=r"'on' lies outside what choose\.subset allows"):
        sumrate.solve(
            channels,
            lambda *_: given | {"on": np.full((DROPS, 12), 0.25)},
            snr_db=120,
            scheme=scheduling,
        )
    held = solved(scheduling, h=h, hold={"on": "random"}, starts=2).variables["on"]
    assert set(held.ravel()) == {0, 1}
    assert list(held.sum(axis=1)) == [3] * DROPS


def test_shares_fill_water():
    def scheme(drop, choose):
        return Score(
            objective=180e3
            * jnp.log2(1 + 0.2 * choose.shares("share", 16) * drop.data["gain"]).sum()
        )

    gain = 10 ** np.random.default_rng(4).uniform(0, 3, (DROPS, 16))
    for found, floor in zip(
        solved(scheme, {"gain": gain}).variables["share"], 5 / gain, strict=True
    ):
        level = brentq(lambda level: np.maximum(level - floor, 0).sum() - 1, 0, 10)  # noqa: B023
        assert found == pytest.approx(np.maximum(level - floor, 0), abs=1e-4)


def test_discrete_phases_under_min_rate_reach_the_least_power_of_all():
    generator, count = np.random.default_rng(5), 10
    direct, first = (
        1e-6 * gaussian(generator, 4, 2, 1, 1, 2),
        1e-3 * gaussian(generator, 4, 1, 1, count, 2),
    )
    second = 1e-3 * gaussian(generator, 4, 2, 1, 1, count)
    channels = sumrate.Channels(bs_to_user=direct, bs_to_ris=first, ris_to_user=second)
    result = sumrate.solve(
        channels, snr_db=140, objective="least_power", min_rate=[1, 4], phase_bits=1
    )
    signs, sinr = np.array(list(itertools.product((1, -1), repeat=count))), np.array([1, 15])
    h = direct[:, None, :, 0, 0] + (second[:, None, :, 0, 0] * signs[:, None]) @ first[:, 0]
    gram, powers = h @ h.conj().mT, np.zeros((*h.shape[:2], 2))
    for _ in range(500):  # the fixed point of uplink-downlink duality
        own = np.linalg.solve(np.eye(2) + gram * powers[..., None, :], gram).diagonal(0, 2, 3).real
        powers = sinr / (1 + sinr) / own
    assert result.power_used == pytest.approx(powers.sum(axis=2).min(axis=1), rel=0.01)
    assert abs(result.filters.phases.real) == pytest.approx(1)
