"""The search's complex exponential, against NumPy's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sumrate.compiler.phasors import complex_exponential
from sumrate.compiler.program import in_double_precision


@pytest.mark.parametrize("radians", [1e-9, 1, 10, 1e6])
@in_double_precision
def test_it_errs_no_more_than_its_angle_is_rounded(radians):
    real, imaginary = np.random.default_rng(0).uniform(-1, 1, (2, 10_000))
    exponents = np.r_[30 * real + 1j * radians * imaginary, 0.5j * np.pi * np.arange(-2, 3)]
    errors = np.asarray(jax.jit(complex_exponential)(exponents)) / np.exp(exponents) - 1
    assert abs(errors).max() < 2e-15 + 4e-16 * radians


@in_double_precision
def test_its_first_and_second_derivatives_are_the_exponentials():
    def curvature(exponential):
        def gain(x):
            return abs(exponential(0.1 * x**2 + 7j * x).sum()) ** 2

        point = jnp.array([0.0, np.pi / 14, -2.3])
        return np.c_[jax.grad(gain)(point), jax.hessian(gain)(point)]

    assert np.allclose(curvature(complex_exponential), curvature(jnp.exp), rtol=1e-12)


@in_double_precision
def test_what_is_not_finite_stays_so():
    found = np.asarray(complex_exponential(jnp.array([complex(0, np.nan), complex(0, np.inf)])))
    assert np.isnan(found).all()
    assert complex_exponential(jnp.array(complex(-np.inf, 1))) == 0
