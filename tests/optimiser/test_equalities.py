"""The least of `x` with `A x = b`. Its cost is 0 at x = 0, where the equalities are only missed."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support import solve_data

import sumrate
from sumrate import Status

GENERATOR = np.random.default_rng(4)
ROWS, WANTED = GENERATOR.normal(size=(16, 4, 12)), 1e-3 * GENERATOR.normal(size=(16, 4))


def least_peak(rows, wanted):
    within = np.c_[np.r_[np.eye(12), -np.eye(12)], -np.ones(24)]
    equal = np.c_[rows, np.zeros(4)], 1e3 * wanted
    return 1e-3 * linprog(np.eye(13)[-1], within, np.zeros(24), *equal, (None, None)).fun


@pytest.mark.parametrize(("wording", "sign"), [("cost", 1), ("objective", -1)])
def test_the_least_peak_is_that_of_the_linear_program(wording, sign):
    def scheme(drop, choose):
        x = choose.real("x", 12)
        choose.equal("wanted", drop.data["rows"] @ x, drop.data["wanted"])
        return sumrate.Score(**{wording: sign * abs(x).max()})

    result = solve_data(scheme, rows=ROWS, wanted=WANTED)
    assert np.all(result.status == Status.CONVERGED)
    optima = list(map(least_peak, ROWS, WANTED))
    assert sign * result.objective_value == pytest.approx(optima, rel=1e-4)


def test_a_limit_far_below_its_terms_hides_no_gain():
    def scheme(drop, choose):
        x = choose.between("x", -1, 1, 12)
        choose.equal("wanted", drop.data["rows"] @ x, drop.data["wanted"])
        return sumrate.Score(cost=x @ x)

    wanted = WANTED * [1, 1, 1, 1e-3]
    result = solve_data(scheme, rows=ROWS, wanted=wanted)
    assert np.all(result.status == Status.CONVERGED)
    optima = np.sum((np.linalg.pinv(ROWS) @ wanted[..., None]) ** 2, axis=(1, 2))
    assert result.objective_value == pytest.approx(optima, rel=1e-4)
