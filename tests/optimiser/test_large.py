"""Convex problems with many constraints, and too many numbers for the whole Hessian at once."""

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest
from support import gaussian, solve_data

import sumrate
from sumrate import Status


def test_time_shares_of_a_hundred_slots_are_the_linear_programs():
    def scheme(drop, choose):
        shares = choose.between("shares", 0, 1, (100, 7))
        choose.at_most("slot", shares.sum(axis=1), 1)
        return sumrate.Score(objective=jnp.min((shares * drop.data["bit_per_s"]).mean(axis=0)))

    def best(rates):
        shares = cp.Variable(rates.shape, nonneg=True)
        least = cp.min(cp.mean(cp.multiply(shares, rates / 1e7), axis=0))
        return 1e7 * cp.Problem(cp.Maximize(least), [cp.sum(shares, axis=1) <= 1]).solve()

    rates = 10 ** np.random.default_rng(0).uniform(6, 8, (3, 100, 7))
    result = solve_data(scheme, bit_per_s=rates)
    assert result.objective_value == pytest.approx([best(each) for each in rates], rel=1e-3)
    assert np.all(result.status == Status.CONVERGED)


def test_symbol_level_precoding_is_not_held_at_the_tips_of_its_sectors():
    """There, a few directions of the Hessian show no way on."""
    least, slope = 1e-6 * np.sqrt(10), np.tan(np.pi / 8)

    def scheme(drop, choose):
        heard = drop.data["h"] @ (sent := choose.complex("sent", 320))
        choose.at_least("sector", (heard.real - least) * slope - abs(heard.imag), 0)
        return sumrate.Score(cost=jnp.linalg.norm(sent) ** 2)

    generator = np.random.default_rng(1)
    h = gaussian(generator, 1, 60, 320) * 10 ** generator.uniform(-5, -4, (1, 60, 1))
    heard = h[0] / least * 0.1 @ (sent := cp.Variable(320, complex=True))
    sector = (cp.real(heard) - 1) * slope >= cp.abs(cp.imag(heard))
    best = 0.01 * cp.Problem(cp.Minimize(cp.sum_squares(sent)), [sector]).solve(cp.CLARABEL)
    result = solve_data(scheme, h=h)
    assert result.objective_value == pytest.approx(best, rel=1e-2)
