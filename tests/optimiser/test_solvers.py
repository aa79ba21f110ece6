"""Large and whole-number problems reach their known optima, by the solver that suits them."""

import itertools

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
from support import gaussian

import sumrate
from benchmarks import large_problems
from sumrate import Score, Status


def solve(scheme, hold=None, starts=None, threads=1, **data):
    return sumrate.solve(
        sumrate.Channels(data=data), scheme=scheme, hold=hold, starts=starts, threads=threads
    )


@pytest.mark.parametrize(
    ("name", "size", "solver"),
    [
        ("water_filling", 2000, "ipopt"),
        ("harvesting", 400, "ipopt"),
        ("fair_slots", 1000, "ipopt"),
        ("least_peak", 100, "highs"),
        ("shortest_visit", 300, "ipopt"),
        ("dense_fit", 700, "refine"),
    ],
)
def test_convex_problems_in_wide_boxes(name, size, solver):
    result, shares = large_problems.solve(name, size, drops=2, seed=2)
    assert shares == pytest.approx(1, abs=1e-3)
    assert np.all(result.status == Status.CONVERGED)
    assert solver in set(result.log.step)


def test_ipopt_gives_the_same_on_two_threads_and_with_a_held_variable():
    def scheme(drop, choose):
        watts, scale = choose.power("amplitudes", 300, 2.0), choose.real("scale", start=1.0)
        return Score(cost=jnp.sum(abs(scale * watts - drop.data["wanted"]) ** 2))

    wanted = gaussian(np.random.default_rng(0), 2, 300)
    one, two = (solve(scheme, {"scale": 3.0}, threads=each, wanted=wanted) for each in (1, 2))
    least = (np.linalg.norm(wanted, axis=1) - 3 * np.sqrt(2)) ** 2
    assert one.objective_value == pytest.approx(least, rel=1e-5)
    assert np.array_equal(one.variables["amplitudes"], two.variables["amplitudes"])
    assert set(one.log.step) == {"start", "ipopt", "judge"}


def test_a_maximum_that_is_wanted_large_is_no_epigraph():
    def scheme(drop, choose):
        shares = choose.shares("shares", (80, 3))
        return Score(objective=jnp.max(shares * drop.data["worth"], axis=1).sum())

    worth = np.random.default_rng(0).uniform(1, 2, (1, 80, 3))
    result = solve(scheme, worth=worth)
    assert result.objective_value == pytest.approx(worth.max(axis=2).sum(), rel=1e-2)
    assert "highs" not in set(result.log.step)


def test_a_bottleneck_assignment_is_that_of_brute_force():
    def scheme(drop, choose):
        served = choose.subset("on", 6, 2, 5) * drop.data["rate"]
        return Score(objective=served.sum(axis=0).min())

    rate = np.random.default_rng(3).uniform(1e6, 9e6, (2, 5, 6))
    rows = np.array(
        [np.bincount(each, minlength=6) for each in itertools.combinations(range(6), 2)]
    )
    every = rows[np.indices([15] * 5).reshape(5, -1).T]
    result = solve(scheme, rate=rate)
    best = [np.einsum("cij,ij->cj", every, each).min(axis=1).max() for each in rate]
    assert result.objective_value == pytest.approx(best, rel=1e-9)
    assert np.all(result.variables["on"].sum(axis=2) == 2)
    assert np.all(result.status == Status.CONVERGED)
    assert "highs" in set(result.log.step)


@pytest.mark.parametrize("kind", ["integer", "one_of"])
def test_whole_bits_are_those_of_the_greedy_method(kind):
    def scheme(drop, choose):
        if kind == "integer":
            bits = choose.integer("bits", 1, 7, 20)
        else:
            bits = choose.one_of("bits", 7, 20) @ np.arange(1.0, 8)
        choose.equal("total", bits.sum(), 75)
        return Score(cost=jnp.sum(2**bits / drop.data["gain"]))

    gain = 10 ** np.random.default_rng(0).uniform(8, 10, (1, 20))
    steps = np.sort(np.outer(1 / gain[0], 2 ** np.arange(1, 7)), axis=None)
    result = solve(scheme, gain=gain)
    assert result.objective_value == pytest.approx(np.sum(2 / gain) + steps[:55].sum(), rel=1e-9)


@pytest.mark.parametrize("wording", ["squares", "norm", "difference"])
def test_a_limit_that_a_choice_switches_off_is_as_good_as_a_product(wording):
    def scheme(drop, choose):
        on, beam = choose.integer("on", 0, 1, 4), choose.complex("beam", (4, 2))
        watts = jnp.sum(abs(beam) ** 2, axis=1)
        sides = {
            "squares": (watts, on),
            "norm": (jnp.sqrt(watts), on),
            "difference": (watts - on, 0),
        }
        choose.at_most("head", *sides[wording])
        choose.at_least("snr", abs(jnp.sum(drop.data["h"] * beam)) ** 2, 4e-10)
        return Score(cost=watts.sum() + 0.4 * on.sum())

    def cost(on):
        beam = cp.Variable(4, nonneg=True)
        limits = [beam <= on, 1e5 * np.linalg.norm(h[0], axis=1) @ beam >= 2]
        return cp.Problem(cp.Minimize(cp.sum_squares(beam)), limits).solve(cp.CLARABEL) + 0.4 * sum(
            on
        )

    h = 1e-5 * gaussian(np.random.default_rng(2), 1, 4, 2)
    result = solve(scheme, h=h)
    assert result.objective_value == pytest.approx(
        min(map(cost, itertools.product((0, 1), repeat=4))), rel=1e-4
    )
    held = solve(scheme, {"on": np.array([1, 1, 1, 0])}, h=h)
    assert held.objective_value == pytest.approx(cost((1, 1, 1, 0)), rel=1e-4)
    assert [*result.status, *held.status] == [Status.CONVERGED] * 2


def test_a_null_that_a_choice_demands_does_not_switch_the_beam_off():
    def scheme(drop, choose):
        beam, (wanted, other) = choose.power("beam", 3, 1.0), drop.data["h"]
        choose.at_most("leak", abs(other @ beam) ** 2, 1e-9 * choose.integer("may_leak", 0, 1))
        return Score(objective=abs(wanted @ beam) ** 2)

    h = gaussian(np.random.default_rng(0), 1, 2, 3)
    projected = h[0, 0] @ (np.eye(3) - np.linalg.pinv(h[0, 1:]) @ h[0, 1:])
    assert solve(scheme, h=h).objective_value == pytest.approx(
        np.sum(abs(projected) ** 2), rel=1e-3
    )


def test_further_starts_never_lose_to_the_users_own():
    def scheme(drop, choose):
        x = choose.between("x", -4, 4, 10, start=drop.data["near"])
        return Score(
            cost=1
            + jnp.sum((drop.data["mix"] @ x) ** 2 + 9 * jnp.sin(3 * drop.data["mix"] @ x) ** 2)
        )

    generator = np.random.default_rng(0)
    data = {
        "near": 0.15 * generator.normal(size=(4, 10)),
        "mix": generator.normal(size=(4, 14, 10)),
    }
    alone, default = (solve(scheme, starts=each, **data).objective_value for each in (1, None))
    assert np.all(default <= 1.001 * alone)


def test_a_gate_is_found_though_its_variables_start_far_below_their_limit():
    def scheme(drop, choose):
        on, beam = choose.integer("on", 0, 1, 3), choose.complex("beam", (3, 8))
        watts = jnp.sum(abs(beam) ** 2, axis=1)
        choose.at_most("head", watts, 1e6 * on)
        choose.at_least("snr", abs(jnp.sum(drop.data["h"] * beam)) ** 2, 1e-6)
        return Score(cost=watts.sum() + 1e-6 * on.sum())

    h = gaussian(np.random.default_rng(0), 2, 3, 8)
    result = solve(scheme, h=h)
    best_head = np.sum(abs(h) ** 2, axis=2).max(axis=1)
    assert result.objective_value == pytest.approx(1e-6 * (1 + 1 / best_head), rel=1e-4)
    assert np.all(result.status == Status.CONVERGED)
