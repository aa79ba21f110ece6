"""`sumrate.rates` against loops over the definition, and its gradients against differences."""

import jax
import numpy as np
import pytest
from support import gaussian, looped_rates

import sumrate


@pytest.mark.parametrize("decoding", ["separate", "joint"])
@pytest.mark.parametrize(("antennas", "streams"), [(1, 1), (3, 1), (3, 2), (1, 2)])
def test_rates_follow_the_definition_and_broadcast(antennas, streams, decoding):
    generator = np.random.default_rng(0)
    h, beams = gaussian(generator, 2, 3, antennas, 4), gaussian(generator, 3, 4, streams)
    root = gaussian(generator, 3, antennas, antennas + 1)
    noise = root @ root.conj().swapaxes(1, 2)
    expected = [looped_rates(each, beams, noise, decoding) for each in h]
    assert sumrate.rates(h, beams, noise, decoding) == pytest.approx(np.array(expected), rel=1e-10)


def test_rates_are_those_of_solve_at_a_very_high_snr():
    channels = sumrate.rayleigh(sumrate.Network(1, 3, 4), 5)
    result = sumrate.solve(channels, "zf", snr_db=140)
    found = sumrate.rates(channels.bs_to_user[:, :, 0], result.filters.transmit)
    assert found == pytest.approx(result.user_rates, rel=1e-9)


def test_jax_keeps_its_precision_and_has_the_slope_of_the_definition():
    generator = np.random.default_rng(1)
    h, beams, step = gaussian(generator, 3, 2, 4), *gaussian(generator, 2, 3, 4, 2)
    total = jax.jit(lambda x: sumrate.rates(h, x * step + beams).sum())
    ends = [looped_rates(h, beams + x * step, [np.eye(2)] * 3).sum() for x in (1e-6, -1e-6)]
    assert total(0.0).dtype == np.float32
    assert jax.grad(total)(0.0) == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-3)


@pytest.mark.parametrize(
    ("shapes", "noise", "message"),
    [
        (((3, 4), (3, 4, 1)), 1, "rates needs h as"),
        (((3, 1, 4), (4, 3, 1)), 1, r"got \(3, 1, 4\) and \(4, 3, 1\)"),
        (((2, 3, 1, 4), (5, 3, 4, 1)), 1, "do not broadcast"),
        (((3, 1, 4), (3, 4, 1)), np.ones(3), "noise must be one power"),
        (((3, 1, 4), (3, 4, 1)), 0, "above zero"),
    ],
)
def test_shapes_that_do_not_fit_are_refused(shapes, noise, message):
    with pytest.raises(ValueError, match=message):
        sumrate.rates(*map(np.ones, shapes), noise)
