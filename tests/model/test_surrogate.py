"""The paper's own formulation, and the two ways in which its listing fails."""

import numpy as np
import pytest
from support import PAPER, gaussian, random_filters

import sumrate
from sumrate.engine.alternating.steps import BlockSteps
from sumrate.model import surrogate
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.problem import split_power, stack_problem, to_design
from sumrate.model.rates import gains_and_disturbances, mmse_filters, system_of
from sumrate.simd.layout import pack

CHANNELS = sumrate.rayleigh(PAPER, 8, seed=1)
START = random_filters(CHANNELS)
RATES = sumrate.evaluate(CHANNELS, START)
TERMS = surrogate.link_terms(CHANNELS, START)


def test_proposition_1():
    best = surrogate.eta(*TERMS, surrogate.optimal_w(*TERMS))
    np.testing.assert_allclose(best, 4**RATES)
    for w in 3 * gaussian(np.random.default_rng(0), 500, 8, 6):
        assert np.all(surrogate.eta(*TERMS, w) < best)
    np.testing.assert_allclose(surrogate.eta(*TERMS, np.full((8, 6), 1e9)), 1, rtol=1e-6)


def test_b_is_the_sum_rate_at_its_best_w_and_t():
    w = surrogate.optimal_w(*TERMS)
    t = surrogate.optimal_t(*TERMS, w)
    best = surrogate.b(*TERMS, w, t)
    np.testing.assert_allclose(best, 2 * RATES.sum(axis=1) - 6 / np.log(2))
    for factor in (0.9, 1.1):
        assert np.all(surrogate.b(*TERMS, w, factor * t) < best)
        assert np.all(surrogate.b(*TERMS, factor * w, t) < best)


def literal_listing(t_first, iterations):
    """Carry the paper's w and t themselves. Returns the rates, and the largest |w| reached."""
    system = system_of(CHANNELS, START)
    powers = split_power(system, 30, 0.5)
    problem = stack_problem(CHANNELS, system, powers)
    batch = BlockSteps(problem, scale_onto_budgets(problem, to_design(START, problem, powers)))
    w, t, rows, history, largest = np.ones((8, 6), complex), np.ones((8, 6)), np.arange(8), [], 1
    for _ in range(iterations):
        batch.refresh_receive_filters()
        history.append(batch.values(batch.rate))
        u = mmse_filters(problem, batch.design(rows)) * w.conj()[..., None]
        batch.mse_weights = pack(t * abs(w) ** 2)  # t g(u, w) = t |w|² MSE(u / conj(w))
        batch.minimise_over_transmit()
        batch.minimise_over_relays()
        terms = gains_and_disturbances(problem, batch.design(rows)._replace(receive=u))
        earlier, w = w, surrogate.optimal_w(*terms)
        t = surrogate.optimal_t(*terms, earlier if t_first else w)
        largest = max(largest, np.nanmax(abs(w), initial=0))
        if largest > 1e100:
            break
    return np.array(history).T, largest


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_t_before_w_does_not_ascend():
    history, _ = literal_listing(t_first=True, iterations=12)
    assert np.nanmin(np.diff(history)) < -1


def test_w_before_t_is_multiconvex():
    history, _ = literal_listing(t_first=False, iterations=12)
    result = sumrate.solve(CHANNELS, "multiconvex", snr_db=30, start=START, max_iterations=11)
    np.testing.assert_allclose(history, result.history, atol=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_w_grows_without_bound_even_in_the_right_order():
    assert literal_listing(t_first=False, iterations=300)[1] > 1e100
