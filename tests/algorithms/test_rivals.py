"""The rivals of any scheme, against brute force, plain transcriptions and closed forms."""

import itertools
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

import sumrate
from benchmarks import plain_rivals as plain
from sumrate import Status

GAINS = np.random.default_rng(0).normal(size=(3, 12, 12))
DROPS = sumrate.Channels(data={"gains": GAINS})


def mixed(gains, owner, picked, order, level):
    x = jnp.concatenate([owner @ np.arange(3.0), picked, order @ np.arange(3.0), level])
    return 1e-9 * jnp.sin(x @ gains).sum(), x.sum()


def every_kind(drop, choose):
    value, load = mixed(
        drop.data["gains"],
        choose.one_of("owner", 3, 2),
        choose.subset("picked", 5, 2),
        choose.order("order", 3),
        choose.integer("level", -1, 1, 2),
    )
    return sumrate.Score(cost=value, at_least={"load": (load, 8)})


@pytest.fixture(scope="module")
def least_costs():
    rows = itertools.product(
        itertools.product(range(3), repeat=2),
        (np.isin(range(5), each) for each in itertools.combinations(range(5), 2)),
        itertools.permutations(range(3)),
        itertools.product((-1, 0, 1), repeat=2),
    )
    x = np.array([np.concatenate(each) for each in rows])
    return 1e-9 * np.sin(x[x.sum(axis=1) >= 8] @ GAINS).sum(axis=2).min(axis=1)


def test_exhaustive_is_brute_force_over_every_kind_of_choice(least_costs):
    result = sumrate.solve(DROPS, "exhaustive", scheme=every_kind)
    assert result.objective_value == pytest.approx(least_costs, rel=1e-12, abs=0)
    assert np.all(result.status == Status.CONVERGED)


@pytest.mark.parametrize("name", ["particle_swarm", "evolution", "random_search"])
def test_a_population_reaches_every_kind_of_choice_and_no_drop_depends_on_another(
    name, least_costs
):
    keywords = {"scheme": every_kind, "options": {"evaluations": 30_000}}
    result, last = (sumrate.solve(each, name, **keywords) for each in (DROPS, DROPS[2:]))
    assert np.all(result.objective_value >= least_costs * (1 + 1e-12))
    assert result.objective_value == pytest.approx(
        least_costs, rel=1e-9 if name == "random_search" else 0.3, abs=0
    )
    assert np.all(result.status == Status.MAX_ITERATIONS)
    assert np.array_equal(result.history[2], last.history[0])
    assert np.all(np.diff(result.cpu_seconds) >= 0)


def water_filling(drop, choose):
    gains = 1e3 * drop.data["gains"][0, :6] ** 2
    on, power = choose.subset("on", 6, 2), choose.between("power", 0, 1, 6)
    rate = (on * jnp.log2(1 + gains * power)).sum()
    return sumrate.Score(objective=rate, at_most={"power": ((power * np.arange(1, 7)).sum(), 0.5)})


@pytest.mark.parametrize("name", ["exhaustive", "random_search"])
def test_the_other_variables_are_optimised_for_each_candidate(name):
    options = {"variables": "on"} | ({"evaluations": 150} if name == "random_search" else {})
    result = sumrate.solve(DROPS, name, scheme=water_filling, options=options)
    gains = 1e3 * GAINS[:, 0, :6] ** 2 / np.arange(1, 7)
    two = np.sort(gains)[:, -2:]
    level = (0.5 + (1 / two).sum(axis=1, keepdims=True)) / 2
    assert result.objective_value == pytest.approx(np.log2(two * level).sum(axis=1), rel=1e-5)
    assert np.all(result.history <= result.history[:, -1:] + 1e-9)


def test_the_swarm_is_its_plain_transcription():
    def parts(gains, x):
        return jnp.cos(x @ gains[:4]).sum(), (x**2).sum()

    def scheme(drop, choose):
        value, size = parts(drop.data["gains"], choose.between("x", -2, 2, 4, start=0.4))
        return sumrate.Score(objective=value, at_most={"size": (size, 3)})

    def score(gains, place):
        x = 4 * place - 2
        return min(3 / (x @ x) - 1, 0), np.cos(x @ gains[:4]).sum()

    result = sumrate.solve(
        DROPS, "particle_swarm", scheme=scheme, seed=7, options={"evaluations": 1000}
    )
    for drop, gains in enumerate(GAINS):
        generator = np.random.default_rng([7, drop])
        history = plain.particle_swarm(partial(score, gains), np.full(4, 0.6), 1000, generator)
        assert result.history[drop] == pytest.approx(history, rel=1e-8)


def exchanges(choice):
    for on, off in itertools.product(np.flatnonzero(choice), np.flatnonzero(choice == 0)):
        yield np.where(np.isin(range(12), (on, off)), 1 - choice, choice)


@pytest.mark.parametrize("kind", ["integer", "subset"])
def test_greedy_is_its_plain_transcription(kind):
    first = np.zeros(12, int) if kind == "integer" else (np.arange(12) < 5) * 1

    def scheme(drop, choose):
        x = (
            choose.integer("x", 0, 3, 12)
            if kind == "integer"
            else choose.subset("x", 12, 5, start=first)
        )
        value = x @ drop.data["gains"] @ x
        return sumrate.Score(objective=value, at_most={"load": (x.sum(), 14)})

    def score(gains, x):
        return min(14 - x.sum(), 0), x @ gains @ x

    result = sumrate.solve(DROPS, "greedy", scheme=scheme)
    neighbours = partial(plain.changes, levels=4) if kind == "integer" else exchanges
    for drop, gains in enumerate(GAINS):
        history = plain.greedy(partial(score, gains), first, neighbours)
        assert result.history[drop, : result.iterations[drop] + 1] == pytest.approx(
            history, abs=1e-9
        )
    cut = sumrate.solve(DROPS, "greedy", scheme=scheme, max_iterations=1)
    assert cut.objective_value == pytest.approx(result.history[:, 1])
    assert np.all(cut.status == Status.MAX_ITERATIONS)


def least_squares(drop, choose):
    x = jnp.concatenate([choose.real(name, 2, start=1) for name in "abc"])
    return sumrate.Score(cost=jnp.sum((drop.data["gains"][:, :6] @ x - np.arange(12)) ** 2))


def test_alternating_is_gauss_seidel_and_ends_at_the_optimum_of_a_convex_problem():
    result = sumrate.solve(DROPS, "alternating", scheme=least_squares)
    for drop, matrix in enumerate(GAINS[:, :, :6]):
        x, target = np.ones(6), np.arange(12)
        for block in np.arange(6).reshape(3, 2):
            x[block] += np.linalg.lstsq(matrix[:, block], target - matrix @ x)[0]
        assert result.history[drop, 1] == pytest.approx(
            np.sum((matrix @ x - target) ** 2), rel=1e-5
        )
        assert result.objective_value[drop] == pytest.approx(
            np.linalg.lstsq(matrix, target)[1][0], rel=2e-5
        )
    assert np.all(result.status == Status.CONVERGED)
    assert np.diff(result.history).max() <= 1e-9
    whole = sumrate.solve(
        DROPS, "alternating", scheme=least_squares, options={"blocks": [[*"abc"]]}
    )
    assert whole.history[:, 1] == pytest.approx(result.objective_value, rel=2e-5)


def test_alternating_says_so_where_a_shared_constraint_stops_it():
    def scheme(drop, choose):
        x, y = (choose.between(name, 0, 1, start=0.9) for name in "xy")
        return sumrate.Score(objective=jnp.log1p(x) + 3 * y, at_most={"sum": (x + y, 1)})

    result = sumrate.solve(DROPS[:1], "alternating", scheme=scheme)
    assert (result.status, result.violations["sum"]) == (Status.STALLED, 0)
    assert result.objective_value < 2.9
    assert result.residual > 0.01


def test_alternating_widens_the_slack_by_a_block_that_is_not_in_the_cost():
    def scheme(drop, choose):
        gain = abs(drop.data["gains"][0] @ choose.phases("phases", 12)) ** 2
        power = choose.between("power", 0, 100)
        return sumrate.Score(cost=power, at_least={"snr": (power * gain, 10)})

    result = sumrate.solve(DROPS, "alternating", scheme=scheme)
    assert result.objective_value == pytest.approx(10 / abs(GAINS[:, 0]).sum(axis=1) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("graduated", {"options": {"evaluations": 5}}, "graduated takes no options"),
        (
            "greedy",
            {"options": {"variable": "on"}},
            "no option of greedy.*did you mean 'variables'",
        ),
        ("evolution", {"options": {"evaluations": 2}}, "whole number from 5"),
        ("evolution", {"options": {"variables": 3}}, "must list names"),
        ("evolution", {"options": {"variables": "powr"}}, "did you mean 'power'"),
        ("evolution", {"options": {"variables": "power"}, "hold": {"power": 0}}, "hold keeps"),
        ("greedy", {"options": {"variables": "power"}}, "'power' is continuous"),
        ("greedy", {"scheme": least_squares}, "needs a discrete variable.*are a, b, c"),
        ("alternating", {"options": {"blocks": ["on"]}}, "leaves out 'power'"),
        (
            "exhaustive",
            {
                "scheme": lambda drop, choose: sumrate.Score(
                    cost=choose.integer("x", 0, 9, 30).sum()
                )
            },
            "about 1e30 choices of x, and its limit is 16,777,216",
        ),
    ],
)
def test_what_a_rival_cannot_do_is_refused(name, keywords, message):
    with pytest.raises(ValueError, match=message):
        sumrate.solve(DROPS, name, **{"scheme": water_filling} | keywords)


def test_a_keyword_that_a_rival_ignores_is_named():
    with pytest.warns(
        UserWarning, match="max_iterations has no effect, since.*options.evaluations"
    ):
        sumrate.solve(
            DROPS, "random_search", scheme=every_kind, max_iterations=3, options={"evaluations": 9}
        )


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_without_a_scheme_a_rival_designs_linear_beams(direction):
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 3, user_antennas=2), 2)
    result = sumrate.solve(channels, "alternating", snr_db=10, direction=direction)
    gain = np.linalg.norm(channels.bs_to_user[:, 0, 0], 2, axis=(1, 2)) ** 2
    assert result.sum_rate == pytest.approx(np.log2(1 + 10 * gain), rel=1e-5)
