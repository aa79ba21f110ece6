"""Branch and bound, against a grid of powers and from a start that gives it nothing."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import COMPILED, budget_use, unless_refused

import sumrate
from sumrate.bounds import optimum

SYSTEMS = [
    (sumrate.Network(3, 1, 1), {"power": "per_node"}),
    (sumrate.Network(3, 1, 1, 2), {"power": "per_node"}),
    (sumrate.Network(2, 2, 1), {"power": "per_node"}),
    (sumrate.Network(1, 3, 2), {"power": "per_node", "direction": "uplink"}),
    (sumrate.Network(3, 1, 2), {"direction": "uplink"}),
    (sumrate.Network(1, 4, 3), {}),
    (sumrate.Network(2, 2, 2), {}),
    (sumrate.Network(1, 3, 16), {}),
]


def with_path_loss(network, seed):
    generator, channels = np.random.default_rng(seed), sumrate.rayleigh(network, 8, seed)
    h = channels.bs_to_user * 10 ** generator.uniform(
        -1.5, 0, (8, network.users, network.cells, 1, 1)
    )
    h[0], h[1, 0] = 0, 0
    return sumrate.Channels(bs_to_user=h), generator.uniform(0.5, 2, network.users)


@pytest.fixture
def poor_start(monkeypatch):
    monkeypatch.setattr("sumrate.solver.bound.solve", partial(sumrate.solve, algorithm="mrt"))


@pytest.mark.parametrize("snr_db", [0, 30, 100])
@pytest.mark.parametrize(("network", "keywords"), [SYSTEMS[index] for index in (0, 1, 3)])
def test_finds_what_a_grid_of_powers_finds(poor_start, network, keywords, snr_db):
    channels, weights = with_path_loss(network, 1)
    levels = np.sqrt(10 ** (snr_db / 10) / 3 * np.append(np.geomspace(1e-3, 1, 20), 0))
    grid = np.stack(np.meshgrid(*[levels] * 3), axis=-1).reshape(-1, 3, 1, 1)
    filters = sumrate.Filters(grid, direction=keywords.get("direction", "downlink"))
    bound = sumrate.bound(channels, "optimum", snr_db=snr_db, weights=weights, **keywords)
    for h, lower in zip(channels.bs_to_user, bound.lower, strict=True):
        repeated = sumrate.Channels(bs_to_user=np.broadcast_to(h, (len(grid), *h.shape)))
        assert lower + 0.01 >= np.max(sumrate.evaluate(repeated, filters) @ weights)


@pytest.mark.parametrize("snr_db", [-40, 15, 40, 100])
@pytest.mark.parametrize(("network", "keywords"), SYSTEMS)
def test_no_algorithm_exceeds_it_and_its_design_is_real(poor_start, network, keywords, snr_db):
    channels, weights = with_path_loss(network, 2)
    keywords = keywords | {"snr_db": snr_db, "weights": weights}
    bound = sumrate.bound(channels, "optimum", **keywords)
    assert np.all(bound.upper - bound.lower <= 0.01)
    np.testing.assert_allclose(
        sumrate.evaluate(channels, bound.filters) @ weights, bound.lower, 1e-6
    )
    assert (
        budget_use(channels, bound.filters, snr_db, keywords.get("power", "sum")).max() <= 1 + 1e-9
    )
    assert np.all(bound.lower <= sumrate.bound(channels, **keywords).upper)
    for algorithm in COMPILED:
        if result := unless_refused(
            algorithm, partial(sumrate.solve, channels, algorithm, **keywords)
        ):
            assert np.all(result.weighted_sum_rate <= bound.upper), algorithm


@pytest.mark.parametrize("serving", [{}, {"cluster_size": 2}])
def test_the_choice_of_bs_may_vary(poor_start, serving):
    h = sumrate.rayleigh(replace(SYSTEMS[0][0], cells=4), 8).bs_to_user
    channels = sumrate.Channels(bs_to_user=h, serving_bs="strongest", **serving)
    keywords = {"snr_db": 15, "power": "sum" if serving else "per_node"}
    bound = sumrate.bound(channels, "optimum", **keywords)
    best = sumrate.solve(channels, starts=96, **keywords).sum_rate
    np.testing.assert_allclose(bound.lower, best, atol=0.01)
    np.testing.assert_allclose(sumrate.evaluate(channels, bound.filters).sum(axis=1), bound.lower)


@pytest.mark.parametrize("limit", ["boxes", "memory"])
def test_an_early_stop_says_so_and_still_bounds(poor_start, monkeypatch, limit):
    channels = sumrate.rayleigh(sumrate.Network(8, 1, 1), 4)
    search = partial(sumrate.bound, channels, "optimum", snr_db=20, power="per_node")
    whole = search()
    if limit == "memory":
        monkeypatch.setattr(optimum, "MAX_BYTES", 1000)
    with pytest.warns(UserWarning, match="stopped at max_boxes or its memory limit in 4 of 4"):
        early = search(max_boxes=20 if limit == "boxes" else None)
    assert not early.converged.any()
    assert np.all(early.boxes < whole.boxes)
    assert np.all(early.upper >= whole.lower)
    assert np.all(early.lower <= whole.upper)
