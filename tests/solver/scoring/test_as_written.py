"""Reported numbers are those of the user's function, whatever the search makes of it."""

import jax.numpy as jnp
import numpy as np
import pytest
from support import solve_data

import sumrate

GAINS = np.array([9, 0.01])
SQUARES = {
    "root": lambda p: jnp.sqrt(p) ** 2,
    "half power": lambda p: jnp.square(p**0.5),
    "product": lambda p: (root := jnp.sqrt(p)) * root,
    "of a difference": lambda p: jnp.sqrt((p + 1) - 1) ** 2,
}


@pytest.mark.parametrize("form", SQUARES)
def test_a_squared_root_keeps_its_domain(form):
    def scheme(drop, choose):
        p = choose.real("p", 2, start=0.5)
        choose.at_most("total", p.sum(), 1)
        return sumrate.Score(objective=jnp.log2(1 + SQUARES[form](p) * drop.data["gain"]).sum())

    found = solve_data(scheme, gain=GAINS[None])
    assert found.variables["p"].min() > -1e-15
    assert found.objective_value[0] <= np.log2(10) + 1e-5  # water-filling
    if found.status[0] == sumrate.Status.CONVERGED:
        assert found.objective_value[0] == pytest.approx(np.log2(10), rel=1e-4)
    else:
        assert form == "of a difference"


@pytest.mark.parametrize("form", SQUARES)
def test_outside_that_domain_the_rate_is_nan(form):
    def scheme(drop, choose):
        return sumrate.Score(SQUARES[form](choose.real("p", (1, 1))))

    channels = sumrate.Channels(bs_to_user=np.ones((2, 1, 1, 1, 1)))
    given = {"p": np.array([-4.0, 4.0]).reshape(2, 1, 1)}
    rates = sumrate.evaluate(channels, given, scheme=scheme, snr_db=0)
    np.testing.assert_allclose(rates.ravel(), [np.nan, 4])


@pytest.mark.parametrize("starts", [3, None])
def test_one_trials_nan_does_not_reach_the_others(starts):
    def scheme(drop, choose):
        x = choose.between("x", -1, 4, 2, start=2)
        taps = jnp.sqrt(x + 0.5)  # NaN at some starts
        return sumrate.Score(cost=((jnp.convolve(taps, taps) - np.array([1, 4, 4])) ** 2).sum() + 1)

    channels = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 1)))
    found = sumrate.solve(channels, snr_db=0, scheme=scheme, starts=starts)
    assert found.variables["x"][0] == pytest.approx([0.5, 3.5], abs=1e-3)
