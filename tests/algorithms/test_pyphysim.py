"""`ia` and `max_sinr` against pyphysim 0.7.2, which `make test` installs beside the project."""

import numpy as np
import pytest

import sumrate
from benchmarks import peers

pytestmark = pytest.mark.skipif(not peers.FOLDER.is_dir(), reason="run `make test` to get pyphysim")


@pytest.mark.parametrize("algorithm", ["ia", "max_sinr"])
@pytest.mark.parametrize("iterations", [1, 30])
def test_same_rates_from_the_same_start(algorithm, iterations):
    channels = sumrate.rayleigh(sumrate.Network(3, 1, 2, 2), 8, seed=1)
    start = sumrate.solve(channels, algorithm, snr_db=20, max_iterations=0).filters
    ours = sumrate.solve(
        channels, algorithm, snr_db=20, start=start, max_iterations=iterations, tolerance=0
    )
    theirs = peers.pyphysim_rates(algorithm, channels.bs_to_user, start.transmit, 100, iterations)
    np.testing.assert_allclose(ours.user_rates, theirs, atol=1e-8)
