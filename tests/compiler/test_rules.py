"""The rules see the same in a function, however it is written."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog
from support import solve_data

import sumrate
from sumrate import Status
from sumrate.compiler.graph import Graph
from sumrate.compiler.program import in_double_precision
from sumrate.compiler.rules.table import flops_of

MATRIX = np.random.default_rng(0).normal(size=(30, 30))


@in_double_precision
def flops(function, *shape):
    return flops_of(Graph(function, np.zeros(shape)).needed)


def test_a_loop_costs_what_it_does_unrolled():
    def step(x, _=None):
        return jnp.tanh(MATRIX @ x), None

    def unrolled(x):
        for _ in range(50):
            x = step(x)[0]
        return x

    expected = 50 * (2 * 30**2 + 30)
    assert flops(unrolled, 30) == expected
    assert flops(lambda x: jax.lax.scan(step, x, length=50)[0], 30) == expected
    assert flops(jax.checkpoint(unrolled), 30) == expected


@pytest.mark.parametrize("function", [jnp.linalg.eigvalsh, jnp.linalg.inv, jnp.linalg.svdvals])
def test_lapack_costs_the_cube_of_the_order_for_each_matrix(function):
    assert flops(function, 200, 200) / flops(function, 100, 100) == pytest.approx(8, rel=0.1)
    assert flops(function, 5, 100, 100) / flops(function, 100, 100) == pytest.approx(5, rel=0.05)


@in_double_precision
@pytest.mark.parametrize("count", [1, 3])
def test_top_k_keeps_its_values_and_places_with_ties(count):
    values = np.array([[1.0, 4, 4, -2, 1], [0, 0, 0, 7, 7]])
    graph = Graph(lambda x: jax.lax.top_k(x, count), values)
    found, expected = graph.call(graph.numbers, values), jax.lax.top_k(values, count)
    assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize(
    "peak",
    [
        jax.checkpoint(lambda x: abs(x).max()),
        lambda x: jax.lax.top_k(abs(x), 1)[0][0],
        jax.jit(jax.checkpoint(lambda x: jax.lax.top_k(abs(x), 2)[0][0])),
    ],
)
def test_a_kink_inside_a_call_is_smoothed(peak):
    def scheme(drop, choose):
        x = choose.real("x", 9)
        choose.equal("wanted", drop.data["rows"] @ x, drop.data["wanted"])
        return sumrate.Score(cost=peak(x))

    generator = np.random.default_rng(3)
    rows, wanted = generator.normal(size=(2, 3, 9)), generator.normal(size=(2, 3))
    result = solve_data(scheme, rows=rows, wanted=1e-4 * wanted)
    below_peak = np.c_[np.r_[np.eye(9), -np.eye(9)], -np.ones(18)]
    least = [
        linprog(
            np.eye(10)[-1], below_peak, np.zeros(18), np.c_[own, [0] * 3], each, (None, None)
        ).fun
        for own, each in zip(rows, wanted, strict=True)
    ]
    assert np.all(result.status == Status.CONVERGED)
    assert 1e4 * result.objective_value == pytest.approx(least, rel=1e-3)
