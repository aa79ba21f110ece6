"""Patterns from the rules hold every entry of JAX's dense derivatives, and few others."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

from sumrate.compiler.colouring import Colouring
from sumrate.compiler.graph import Graph
from sumrate.compiler.program import in_double_precision
from sumrate.compiler.sparsity import is_linear, sparsity_of

GENERATOR = np.random.default_rng(0)
POINT, DATA = GENERATOR.uniform(1, 2, 24), GENERATOR.uniform(1, 2, (4, 4))
BANDED, PICKS = np.eye(24) - np.eye(24, k=1), np.array([3, 3, 0, 23, 7])


def matrices(x):
    return x.reshape(6, 2, 2) + 5 * np.eye(2)


EXACT = {
    "differences": lambda x, data: jnp.diff(x.reshape(4, 6), axis=1) ** 2,
    "roll": lambda x, data: x * jnp.roll(x, 5)[::-1],
    "index": lambda x, data: jnp.log(x[PICKS]) / x[1],
    "set": lambda x, data: jnp.pad(jnp.exp(x).at[PICKS[1:]].set(x[1] * x[2]), 2),
    "segments": lambda x, data: jax.ops.segment_sum(x, np.arange(24) % 5, 4) ** 3,
    "mask": lambda x, data: jnp.where(np.arange(24) < 9, jnp.sin(x), x[0]) * (np.arange(24) % 2),
    "banded": lambda x, data: (BANDED @ x) ** 2,
    "inner": lambda x, data: x @ x,
    "data": lambda x, data: abs(data @ (x[:12] + 1j * x[12:]).reshape(4, 3) * (1 + 2j) + 1) ** 4,
    "einsum": lambda x, data: jnp.einsum(
        "ijk,kij->ji", x[:12].reshape(2, 3, 2), x[12:].reshape(2, 2, 3)
    ),
    "split": lambda x, data: jnp.stack(jnp.split(x, 3)).T.prod(axis=1) ** 2,
    "softplus": lambda x, data: jax.nn.softplus(x) + jnp.logaddexp(x, 1.0),
    "tile": lambda x, data: jnp.concatenate([jnp.tile(x[:3], 2) ** 2, data[0]]),
}
WIDER = {
    "cumsum": lambda x, data: jnp.cumsum(x.reshape(4, 6), axis=1) ** 2,
    "sort": lambda x, data: jnp.sort(x.reshape(4, 6), axis=0) ** 2,
    "fft": lambda x, data: abs(jnp.fft.fft(x.reshape(4, 6))),
    "solve": lambda x, data: jnp.linalg.solve(matrices(x), jnp.ones((6, 2, 1))),
    "logdet": lambda x, data: jnp.log(jnp.linalg.cholesky(matrices(x) @ matrices(x).mT)[:, 1, 1]),
    "eigenvalues": lambda x, data: jnp.linalg.eigvalsh(matrices(x)),
    "where": lambda x, data: jnp.where(x > 1.5, x**2, jnp.roll(x, 1)),
}
UNKNOWN = {
    "scan": lambda x, data: jax.lax.scan(lambda a, b: (jnp.sin(a) + b, a), 0.0, x)[1],
    "index from data": lambda x, data: x[(10 * data[0]).astype(int)] ** 2,
    "convolution": lambda x, data: jnp.convolve(x[:20], x[20:]),
}


@in_double_precision
@pytest.mark.parametrize("name", EXACT | WIDER | UNKNOWN)
def test_the_pattern_holds_the_derivatives(name):
    def function(x, data=DATA):
        return jnp.ravel((EXACT | WIDER | UNKNOWN)[name](x, data))

    graph = Graph(function, POINT, DATA, rewrites=True)
    found = sparsity_of(graph, finds_wide=False)
    weights = GENERATOR.uniform(1, 2, graph.kinds[graph.results].size)
    first = jax.jit(jax.jacobian(function))(POINT)
    second = jax.jit(jax.hessian(lambda x: weights @ function(x)))(POINT)
    for pattern, dense in ((found.jacobians[graph.results], first), (found.hessian, second)):
        assert not np.any((abs(dense) > 1e-12) & ~pattern.toarray())
        assert name in UNKNOWN or pattern.toarray().mean() < 0.5 or name == "inner"
    assert name not in EXACT or np.array_equal(found.jacobians[graph.results].toarray(), first != 0)


@in_double_precision
@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, data: jnp.cumsum(data @ x.reshape(4, 6) / jnp.exp(data).sum()), True),
        (lambda x, data: jnp.where(data[0, 0] > 1, x, -x), True),
        (lambda x, data: jnp.where(x > 1, x, 0), False),
        (lambda x, data: x[0] * x[1], False),
        (lambda x, data: data[0, 0] / x, False),
        (lambda x, data: x.astype(int) * 1.0, False),
    ],
)
def test_what_is_linear(function, expected):
    assert is_linear(Graph(function, POINT, DATA)) == expected


def test_a_banded_matrix_with_dense_rows_comes_from_few_products():
    matrix = np.vstack([GENERATOR.normal(size=(2, 300)), np.eye(300) + 2 * np.eye(300, k=2)])
    colouring = Colouring(sparse.csr_array(matrix != 0))
    forward, backward = colouring.seeds
    products = np.r_[(forward @ matrix.T).ravel(), (backward @ matrix).ravel()]
    assert len(forward) + len(backward) == 4
    assert np.array_equal(products[colouring.places(*matrix.nonzero())], matrix[matrix != 0])
