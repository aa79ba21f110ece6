"""The capacity, against CVXPY, closed forms and every algorithm."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize
from support import COMPILED, PAPER, SURFACES, random_system, unless_refused

import sumrate
from sumrate.bounds import multiple_access

WEIGHTS = np.array([0.5, 2.0, 1.2])


def access_capacity(links, weights, budgets):
    """CVXPY's log-det program, for one (receive antenna, antenna) matrix per user."""
    covariances = [cp.Variable((h.shape[1],) * 2, hermitian=h.shape[1] > 1) for h in links]
    order, total, value = np.argsort(-weights), np.eye(len(links[0])), 0
    for user, step in zip(order, -np.diff(weights[order], append=0), strict=True):
        total = total + links[user] @ covariances[user] @ links[user].conj().T
        value += step * cp.log_det(total)
    powers = cp.vstack([cp.vec(cp.diag(cp.real(each + 0j)), "C") for each in covariances])
    constraints = [*(each >> 0 for each in covariances), budgets(powers)]
    return cp.Problem(cp.Maximize(value), constraints).solve(cp.SCS, eps=1e-8) / np.log(2)


@pytest.mark.parametrize(
    ("direction", "power", "budgets"),
    [
        ("downlink", "sum", lambda powers: cp.sum(powers) <= 6),
        ("uplink", "sum", lambda powers: cp.sum(powers) <= 6),
        ("uplink", "per_node", lambda powers: cp.sum(powers, axis=1) <= 2),
        ("uplink", "per_antenna", lambda powers: powers <= 1),
    ],
)
def test_agrees_with_cvxpy(direction, power, budgets):
    channels = sumrate.rayleigh(sumrate.Network(2, None, 2, 2, users=3), 1, seed=1)
    links = [np.hstack(user).T for user in channels.bs_to_user[0]]
    keywords = {"weights": WEIGHTS, "direction": direction, "power": power}
    upper = sumrate.bound(channels, snr_db=10 * np.log10(6), **keywords).upper[0]
    assert -1e-6 <= upper - access_capacity(links, WEIGHTS, budgets) <= 1e-3


def test_separate_budgets_take_the_least_favourable_noise():
    channels = sumrate.rayleigh(sumrate.Network(2, None, 1, users=3), 1, seed=2)
    h, shares = channels.bs_to_user[0, :, :, 0, 0], np.array([0.2, 0.8])

    def dual(first):
        white = h * np.sqrt(10 * shares / [first, 1 - first])
        return access_capacity(white[..., None], WEIGHTS, lambda powers: cp.sum(powers) <= 1)

    least = optimize.minimize_scalar(dual, bounds=(0.01, 0.99), options={"xatol": 1e-3}).fun
    keywords = {"weights": WEIGHTS, "power": "per_node", "power_shares": shares}
    assert sumrate.bound(channels, snr_db=10, **keywords).upper[0] == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("snr_db", [-150, -40, 20, 100, 160])
@pytest.mark.parametrize("steps", [1, 4, multiple_access.MAX_STEPS])
@pytest.mark.filterwarnings("ignore:capacity stopped")
def test_one_link_has_its_closed_form_and_an_early_stop_stays_above(monkeypatch, snr_db, steps):
    is_whole = steps == multiple_access.MAX_STEPS
    monkeypatch.setattr(multiple_access, "MAX_STEPS", steps)
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 5), 8)
    gains = abs(channels.bs_to_user).sum(axis=(1, 2, 3, 4)) ** 2 / 5
    exact = np.log1p(10 ** (snr_db / 10) * gains) / np.log(2)
    bound = sumrate.bound(channels, snr_db=snr_db, power="per_antenna")
    assert np.all(bound.upper >= exact)
    assert bound.converged.all() == is_whole
    assert not is_whole or np.all(bound.upper - exact <= 1e-3 * np.minimum(exact, 1))


@pytest.mark.parametrize("snr_db", [-40, 20, 60, 100])
def test_the_pooled_relay_matches_a_grid_of_powers(snr_db):
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 2, 2, 1, 2), 16)
    a, b = (
        10 ** (snr_db / 10) / 2 * np.linalg.svd(h[:, 0, 0], compute_uv=False)[..., None, None] ** 2
        for h in channels.links.values()
    )
    split = np.array([grid := np.linspace(0, 1, 201), 1 - grid])
    x, y = a * split[:, :, None], b * split[:, None]
    best = np.log1p(x * y / (1 + x + y)).sum(axis=1).max(axis=(1, 2)) / np.log(4)
    upper = sumrate.bound(channels, snr_db=snr_db).upper
    assert np.all(upper >= best)
    assert upper.mean() <= 1.005 * best.mean()


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_no_algorithm_exceeds_it(seed, hard):
    channels, keywords = random_system(100 + seed, hard=hard)
    bound = sumrate.bound(channels, **keywords)
    assert np.isfinite(bound.upper).all()
    for algorithm in COMPILED:
        run = partial(sumrate.solve, channels, algorithm, max_iterations=26, decoding="joint")
        if result := unless_refused(algorithm, partial(run, **keywords), COMPILED):
            assert np.all(result.weighted_sum_rate <= bound.upper), algorithm
    alone = sumrate.bound(channels[2:3], **keywords | {"weights": keywords["weights"][2:3]})
    np.testing.assert_array_equal(alone.upper, bound.upper[2:3])


def test_refusals_name_their_cause():
    relayed, reflected = sumrate.rayleigh(PAPER, 1), sumrate.rayleigh(SURFACES, 1)
    for channels, keywords, cause in (
        (reflected, {}, "cannot serve a surface"),
        (reflected, {"name": "optimum", "phases": "off"}, "several antennas at both ends"),
        (relayed, {"name": "optimum"}, "cannot serve relays"),
        (relayed, {"name": "capcity"}, "capacity"),
        (relayed, {"objective": "max_min"}, "cannot serve objective='max_min'"),
        (relayed, {"max_boxes": 5}, "max_boxes is for"),
        (relayed, {"snr_db": 250}, "snapshot 0 is received at over"),
    ):
        with pytest.raises(ValueError, match=cause):
            sumrate.bound(channels, **{"snr_db": 0} | keywords)
