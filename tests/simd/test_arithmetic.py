import numpy as np
from support import SINGLE_HOP

import sumrate


def test_the_vector_logarithm_is_exact_from_tiny_to_huge_sinr():
    gains = np.logspace(-12, 12, 1001)
    channels = sumrate.Channels(bs_to_user=gains.reshape(-1, 1, 1, 1, 1))
    history = sumrate.solve(channels, "mrt", snr_db=0).history
    np.testing.assert_allclose(history[:, 0], np.log1p(gains**2) / np.log(2), rtol=1e-14)


def test_solving_leaves_denormal_arithmetic_as_it_was():
    sumrate.solve(sumrate.rayleigh(SINGLE_HOP), "wmmse", snr_db=0)
    assert (np.array([1e-300]) * 1e-15).view(np.int64)[0] > 0
