"""Structured beams against the textbook's formula, on either side of `_MANY_PORTS`."""

import numpy as np
import pytest
from support import gaussian

from sumrate.compiler.program import in_double_precision
from sumrate.modelling.beam_structure import Layout, form_beams


@pytest.mark.parametrize("ports", [8, 96])
def test_beams_are_those_of_regularised_zero_forcing_with_weights(ports):
    generator, users, total = np.random.default_rng(0), 5, 1e12
    h, combiners = (gaussian(generator, 2, users, 1, size) for size in (ports, 1))
    h *= 10 ** -generator.uniform(4, 7, (2, users, 1, 1))
    weights, prices = generator.normal(size=(2, users, 1)) / 4, generator.normal(size=(2, 1)) / 4
    exists = (np.arange(ports) < ports - 2)[None] * 1.0
    layout = Layout(
        exists, np.ones((users, 1), bool), np.zeros(ports, int), np.ones((1, ports)), total
    )
    beams = in_double_precision(form_beams)(
        h, layout, None, combiners, weights, prices, np.ones((2, 1))
    )
    for sample, found in enumerate(np.asarray(beams)[..., 0]):
        own = combiners[sample].ravel() / np.linalg.norm(combiners[sample])
        rows = own.conj()[:, None] * h[sample, :, 0] * exists
        square = rows.conj().T @ (total * np.exp(4 * weights[sample]) * rows)
        wanted = np.linalg.solve(square + np.exp(4 * prices[sample]) * np.eye(ports), rows.conj().T)
        wanted *= np.sqrt(total) * abs(own) / np.linalg.norm(wanted, axis=0)
        assert found == pytest.approx(wanted.T, abs=1e-7 * np.sqrt(total))
