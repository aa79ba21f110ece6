"""Optima from CVXPY, duality and closed forms, in any units and wording, with a true status."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog
from support import gaussian, solve_data

import sumrate
from benchmarks.convex_problems import FORMS, PROBLEMS
from benchmarks.known_optima import solve
from sumrate import Status

# `make bench-quality` has every problem in every wording.
CASES = {(name, FORMS[number % 3]) for number, name in enumerate(PROBLEMS)}
CASES |= {("least_power", form) for form in FORMS}


@pytest.mark.parametrize(("name", "form"), sorted(CASES))
def test_units_and_wording_do_not_matter_and_the_status_is_true(name, form):
    result, shares = solve(name, form, drops=4, seed=0)
    assert shares == pytest.approx(1, abs=1e-3)
    assert np.all(result.status == Status.CONVERGED)
    assert np.all(result.residual <= 1e-4)
    assert np.isnan(result.sum_rate).all()
    for cut in ({"max_iterations": 2}, {"tolerance": 1, "starts": 1}):
        result, shares = solve(name, form, drops=2, seed=0, **cut)
        assert np.all(shares[result.status == Status.CONVERGED] > 0.99)
        assert not np.any(result.residual[shares < 0.99] <= 1e-4)


def test_a_missed_constraint_is_named_with_its_least_violation():
    def scheme(drop, choose):
        watts = choose.between("watts", 0, 2e-9)
        choose.at_least("harvest", watts, drop.data["need"])
        choose.at_most("cap", watts, 1)
        return sumrate.Score(cost=watts)

    result = solve_data(scheme, need=[1e-9, 8e-9])
    assert list(result.status) == [Status.CONVERGED, Status.INFEASIBLE]
    assert result.history[0, -1] == result.objective_value[0] == pytest.approx(1e-9, rel=1e-6)
    assert result.violations["harvest"] == pytest.approx([0, 0.75], abs=1e-4)
    assert not result.violations["cap"].any()


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_given_design_is_held_to_the_size_of_the_terms(unit):
    def scheme(drop, choose):
        x = choose.real("x", 2)
        choose.at_least("difference", unit * x[0] - unit, 0)
        choose.equal("one_term", unit * jnp.sin(x[1]), 0)
        return sumrate.Score(cost=x[0])

    x = np.array([[1 - 1e-7, np.pi + 1e-7], [1 - 1e-5, np.pi], [1, np.pi + 1e-4]])
    channels = sumrate.Channels(bs_to_user=np.ones((3, 1, 1, 1, 1)))
    result = sumrate.solve(channels, lambda *_: {"x": x}, snr_db=0, scheme=scheme)
    assert list(result.violations["difference"] > 0) == [False, True, False]
    assert list(result.violations["one_term"] > 0) == [False, False, True]


def test_a_wrong_slope_stalls():
    def scheme(drop, choose):
        x = choose.between("x", 0, 1, 3)
        gain = x[0] + jax.lax.stop_gradient(x[1:]).sum() - drop.data["price"] * x[0] ** 2
        return sumrate.Score(objective=gain - jax.lax.stop_gradient(x[0]) / 2)

    result = solve_data(scheme, price=[1.0])
    assert result.status[0] == Status.STALLED
    assert np.isfinite(result.objective_value[0])


def test_a_kink_that_is_not_smoothed_still_converges():
    def scheme(drop, choose):
        errors = drop.data["rows"] @ choose.real("x", 3) - drop.data["wanted"]
        return sumrate.Score(cost=jnp.where(errors > 0, errors, -errors).sum())

    rows, wanted = np.split(np.random.default_rng(0).normal(size=(1, 9, 4)), [3], axis=2)
    result = solve_data(scheme, rows=rows, wanted=wanted[..., 0])
    limits = np.block([[rows[0], -np.eye(9)], [-rows[0], -np.eye(9)]]), np.r_[wanted[0], -wanted[0]]
    best = linprog(np.r_[np.zeros(3), np.ones(9)], *limits, bounds=(None, None)).fun
    assert result.objective_value == pytest.approx(best, rel=1e-5)
    assert result.status[0] == Status.CONVERGED


def test_a_place_with_thousands_of_maxima():
    def scheme(drop, choose):
        x = choose.between("x", 0, 30, 3) - drop.data["user"]
        return sumrate.Score(objective=abs(jnp.sum(jnp.exp(900j * x) / jnp.hypot(x, 4))) ** 2)

    assert solve_data(scheme, user=[3.3, 21.7]).objective_value == pytest.approx(9 / 16, rel=1e-3)


@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_nan_slope_fails_its_drop_alone_and_a_norm_at_zero_is_none(is_discrete):
    def scheme(drop, choose):
        beam, (h, leak) = choose.power("beam", 3, 1.0), drop.data["h"]
        beam = beam * choose.one_of("antenna", 3) if is_discrete else beam
        gain = jnp.linalg.norm(h * beam) - jnp.linalg.norm(leak * beam)
        return sumrate.Score(objective=gain + (drop.data["odd"] * (2 + beam[0].real)) ** 0.3 * 1e-9)

    h = gaussian(np.random.default_rng(0), 3, 2, 3) * [[1], [0]]
    with pytest.warns(UserWarning, match=r"Some drops failed.*test_search\.py, line"):
        result = solve_data(scheme, h=h, odd=[0.0, 1, 0])
    assert list(result.status) == [Status.FAILED, Status.CONVERGED, Status.FAILED]
    assert result.objective_value[1] == pytest.approx(abs(h[1, 0]).max(), rel=1e-5)


def test_the_search_stops_when_its_starts_agree_unless_they_are_given():
    def scheme(drop, choose):
        return sumrate.Score(cost=1 + ((choose.real("x", 3) - drop.data["place"]) ** 2).sum())

    channels = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 1)), data={"place": [2.0]})
    own, given = (
        sumrate.solve(channels, snr_db=0, scheme=scheme, starts=each) for each in (None, 24)
    )
    assert own.objective_value == pytest.approx(given.objective_value) == 1
    assert 2 * own.iterations < given.iterations


@pytest.mark.parametrize("wording", ["real", "shares"])
def test_the_pole_of_a_queue_is_not_crossed(wording):
    def scheme(drop, choose):
        service = drop.data["service"]
        total = 0.6 * service.sum()
        load = choose.real("load", 5) if wording == "real" else total * choose.shares("load", 5)
        choose.at_least("positive", load, 0)
        choose.at_most("stable", load, service)
        choose.equal("total", load.sum(), total)
        return sumrate.Score(cost=jnp.sum(load / (service - load)))

    service = np.random.default_rng(0).uniform(5e6, 2e7, (4, 5))
    level = 0.4 * service.sum(axis=1) / np.sqrt(service).sum(axis=1)  # Kleinrock's square-root rule
    assert np.all(level < np.sqrt(service).min(axis=1))
    result = solve_data(scheme, service=service)
    assert result.objective_value == pytest.approx(np.sqrt(service).sum(axis=1) / level - 5, 1e-4)
    assert np.all(result.status == Status.CONVERGED)


@pytest.mark.parametrize("is_stated", [True, False])
def test_powers_that_have_no_score_below_zero(is_stated):
    def scheme(drop, choose):
        watts = choose.real("watts", 4)
        if is_stated:
            choose.at_least("positive", 1e3 * watts, 0)
        choose.at_least("heard", (jnp.sqrt(watts) @ drop.data["amplitude"]) ** 2, 1e-11)
        return sumrate.Score(cost=watts.sum())

    amplitude = 10 ** np.random.default_rng(0).uniform(-4, -3.3, (3, 4))
    result = solve_data(scheme, amplitude=amplitude)
    assert result.objective_value == pytest.approx(1e-11 / np.sum(amplitude**2, axis=1), rel=1e-4)
    assert np.all(result.status == Status.CONVERGED)


def test_the_edge_of_the_scores_domain_is_no_optimum():
    def scheme(drop, choose):
        x, y = choose.real("x", start=1.0), choose.between("y", 0, 1, 3)
        return sumrate.Score(
            cost=1 + (jnp.log(x + 1e-30) + 25) ** 2 + jnp.sum((y - drop.data["y"]) ** 2)
        )

    result = solve_data(scheme, y=[0.2, 0.7])
    assert np.all((result.objective_value < 1.001) == (result.status == Status.CONVERGED))


def test_a_bandwidth_that_gives_nan_below_zero_starts_above():
    def scheme(drop, choose):
        hertz = choose.real("hertz", 8)
        choose.at_most("band", hertz.sum(), 2e7)
        return sumrate.Score(objective=jnp.sum(hertz * jnp.log2(1 + drop.data["heard"] / hertz)))

    heard = 10 ** np.random.default_rng(0).uniform(8, 8.7, (3, 8))
    best = 2e7 * np.log2(1 + heard.sum(axis=1) / 2e7)
    assert solve_data(scheme, heard=heard).objective_value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("limits", [0.0, 2.0, np.array([1.0, 5.0, 6.0])], ids=str)
def test_limits_on_all_eigenvalues(limits):
    def scheme(drop, choose):
        low, high = choose.real("low"), choose.real("high")
        matrix = drop.data["matrix"]
        choose.at_least("above", jnp.linalg.eigvalsh(matrix + low * np.eye(3)), limits)
        choose.at_most("below", jnp.linalg.eigvalsh(matrix - high * np.eye(3)), limits)
        return sumrate.Score(cost=20 + low + high)

    matrix = gaussian(np.random.default_rng(0), 3, 3, 3)
    matrix += matrix.conj().swapaxes(1, 2)
    best = 20 + np.ptp(np.linalg.eigvalsh(matrix) - limits, axis=1)
    assert solve_data(scheme, matrix=matrix).objective_value == pytest.approx(best, rel=1e-5)


def test_angles_in_a_box_pass_from_one_edge_to_the_other():
    def scheme(drop, choose):
        direct, paths = drop.data["paths"][0], drop.data["paths"][1:]
        angles = choose.between("angles", 0, 2 * np.pi, len(paths))
        return sumrate.Score(objective=abs(direct + paths @ jnp.exp(1j * angles)))

    paths = 1e-7 * gaussian(np.random.default_rng(0), 4, 33)
    best = abs(paths).sum(axis=1)
    assert solve_data(scheme, paths=paths).objective_value == pytest.approx(best, rel=1e-3)


def test_side_lobes_under_a_complex_equality_are_dolphs():
    def scheme(drop, choose):
        pattern = drop.data["steering"] @ choose.complex("weights", 8)
        choose.equal("main_lobe", pattern[0], 3e-4j)
        return sumrate.Score(cost=abs(pattern[1:]).max())

    angles = np.pi * np.r_[0, np.linspace(0.3, 1.7, 100)]
    result = solve_data(scheme, steering=np.exp(1j * np.outer(angles, range(8)))[None])
    dolph = 3e-4 / np.cosh(7 * np.arccosh(1 / np.cos(0.15 * np.pi)))
    assert result.objective_value == pytest.approx(dolph, rel=3e-3)  # the grid misses the peaks
    assert result.status[0] == Status.CONVERGED


def test_a_logarithm_that_is_masked_or_only_reported_sets_no_limit():
    def scheme(drop, choose):
        x, y = choose.real("x"), choose.real("y")
        choose.report("decibels", 10 * jnp.log10(y))
        cost = 1 + (x + 2) ** 2 + jnp.where(x > 1, jnp.log(x), 0) + (y - drop.data["y"]) ** 2
        return sumrate.Score(cost=cost)

    result = solve_data(scheme, y=[-3.0])
    assert [result.variables[name][0] for name in "xy"] == pytest.approx([-2, -3], rel=1e-3)


def test_limits_from_the_drop_with_a_start_and_a_held_variable():
    def scheme(drop, choose):
        cap = choose.once(lambda: 2 * drop.data["cap"])
        x, y = choose.real("x", 2, start=0.0), choose.real("y", start=1.0)
        for name, each in {"x": x, "y": y}.items():
            choose.at_least(f"{name}_low", each, 0)
            choose.at_most(f"{name}_high", each, cap)
        return sumrate.Score(objective=x[0] - x[1] + y)

    cap = np.array([1e-6, 3e4])
    assert solve_data(scheme, cap=cap).objective_value == pytest.approx(4 * cap, rel=1e-5)
    channels = sumrate.Channels(bs_to_user=np.ones((2, 1, 1, 1, 1)), data={"cap": cap})
    held = sumrate.solve(channels, snr_db=0, scheme=scheme, hold={"y": "start"})
    assert list(held.status) == [Status.INFEASIBLE, Status.CONVERGED]
    assert held.objective_value[1] == pytest.approx(6e4 + 1, rel=1e-5)
