"""Each primitive that may stand in one kernel gives there what JAX gives by itself."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special

import sumrate
from sumrate.compiler.cache import Compiled
from sumrate.compiler.graph import Graph
from sumrate.compiler.one_kernel import PRIMITIVES, fits_one_kernel, in_one_kernel, without_products
from sumrate.compiler.program import in_double_precision
from sumrate.compiler.rules import links
from sumrate.compiler.rules.table import rule_of
from sumrate.modelling.matrices import solve_definite

X = np.random.default_rng(0).uniform(0.1, 0.9, (3, 3))
ELEMENTWISE = "abs acos asin asinh atan atanh cbrt ceil cos cosh exp exp2 expm1 floor log log1p"
ELEMENTWISE += " log2 log10"
ELEMENTWISE += " round sign sin sinh sqrt square tan tanh copy"


def elementwise(x):
    found = [getattr(jnp, name)(x) for name in ELEMENTWISE.split()]
    found += [jnp.acosh(1 + x), jnp.atan2(x, x.T + 1), x**x, -(x**3), abs(x) ** 2, x % 0.3]
    found += [special.erf(x), special.erfc(x), special.expit(x), jax.lax.rsqrt(x)]
    found += [jnp.maximum(x, 0.5) - jnp.minimum(x, 0.4), jax.lax.clamp(0.2, x, 0.7)]
    mask = ((x > 0.5) & (x <= 0.8)) | ~(x >= 0.3) | (x == 0) | ((x != 1) & (x < 0.2))
    return [*found, jnp.where(mask & jnp.isfinite(x), x, jax.lax.stop_gradient(x) / 2)]


def rearranged(x):
    found = [x.max(0), x.min(), x.prod(1), x.cumsum(0), x.cumprod(1), x * x.any() * x.all()]
    found += [x[x[0].argmax()], x[np.array([0, 0, 2])], jnp.diag(x), jnp.flip(x), jnp.pad(x, 1)]
    found += [x.at[0, 1].set(x[2, 2]), x.at[np.array([1, 1])].add(x[:2]), jnp.tile(x, 2)]
    found += [jax.lax.dynamic_update_slice(x, x[:1], (x[1].argmin(), 0)), jnp.r_[x, x]]
    found += [x.reshape(-1)[1:5], jax.lax.scan(lambda sums, row: (sums * row, sums), x[0], x)[1]]
    found += [x * jax.lax.while_loop(lambda n: n < x.argmax(), lambda n: n + 2, 0)]
    return [*found, jnp.stack(jnp.unstack(x, axis=1)), jnp.split(x, 3)[1], x * jnp.arange(3)]


def complex_valued(x):
    z = jax.lax.complex(x, x.T**2)
    found = [jnp.exp(z), jnp.log(z), jnp.sqrt(z), z / z.T, z / x, z**1.5, jnp.angle(z)]
    found += [solve_definite(z @ z.conj().T + np.eye(3), z), jax.nn.softplus(x)]
    found += [jnp.einsum("bij,jkb->kbi", z[:2, None] * x[:, :, None].T[:2], jnp.stack([z, x], -1))]
    found += [jax.grad(lambda y: (y * jnp.sin(y)).sum())(x)]
    return [each.real + 2 * each.imag for each in found]


FUNCTIONS = elementwise, rearranged, complex_valued


@in_double_precision
def test_the_functions_have_every_primitive():
    graphs = [Graph(each, X, rewrites=True) for each in FUNCTIONS]
    expected = PRIMITIVES - {"jit", "empty2"}
    if not hasattr(jax.lax, "stack_p"):  # JAX 0.10.0 builds these two from other primitives
        expected -= {"stack", "unstack"}
    assert {each.name for graph in graphs for each in graph.operations} >= expected
    assert all(map(fits_one_kernel, graphs))


@pytest.mark.parametrize("function", FUNCTIONS)
@in_double_precision
def test_values_and_slopes_are_jaxs_own_beside_unused_arguments(function):
    def both(_numbers, x, _unused, filler=0.0, plain=without_products):
        whole = jax.value_and_grad(lambda x: sum(each.sum() for each in function(x)))
        value, slope = plain(whole)(x)
        return jnp.append(slope, jnp.stack([value, filler]))

    given = X, {"empty": np.zeros(0), "mask": np.ones(2, bool), "link": np.ones((2, 2), complex)}
    compiled = Compiled(in_one_kernel(both), np.ones(2), *given)
    assert "xla_cpu_small_call" in compiled.program.as_text()
    expected = np.asarray(jax.jit(partial(both, plain=jax.jit))(None, *given))
    assert np.asarray(compiled(*given))[:-1] == pytest.approx(expected[:-1], rel=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        jnp.linalg.inv,
        jnp.sort,
        jnp.fft.fft,
        lambda x: jax.lax.cond(x[0, 0] > 0, lambda: 1.0, lambda: 2.0),
        lambda x: jax.lax.map(jnp.sort, x),
    ],
)
@in_double_precision
def test_a_call_of_a_library_or_a_branch_is_an_obstacle(function):
    assert not fits_one_kernel(Graph(function, X))


def test_a_slope_of_ones_own_may_call_a_library():
    @jax.custom_jvp
    def determinant(x):
        return x[0, 0] * x[1, 1] - x[0, 1] * x[1, 0]

    determinant.defjvps(lambda change, value, x: value * jnp.sum(jnp.linalg.inv(x).T * change))

    def scheme(drop, choose):
        return sumrate.Score(objective=determinant(choose.between("x", 0, 1, (2, 2)) + np.eye(2)))

    channels = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 1)))
    assert sumrate.solve(channels, snr_db=0, scheme=scheme).objective_value == pytest.approx(4)


@in_double_precision
def test_every_usual_function_of_this_jax_is_followed_entry_by_entry():
    """A release that makes a primitive of one would otherwise fill the sparse derivatives."""
    graph = Graph(lambda x: [getattr(jnp, name)(x) for name in ELEMENTWISE.split()], X)
    assert not {each.name for each in graph.needed if rule_of(each).follow is links.all_to_all}
