"""The kernels that keep large systems cheap, against NumPy's dense algebra."""

from itertools import permutations

import numpy as np
import pytest
from support import gaussian

import sumrate
from sumrate.kernels.alignment.pair_equations import shortest_step
from sumrate.simd.compiler import Kernel
from sumrate.simd.layout import aligned, complex_zeros, pack, unpack
from sumrate.simd.views import view, workspace


@Kernel
def solve_pairs(jacobian, residual, sizes, step, space):
    shortest_step(view(jacobian, 0), view(residual, 0), sizes, view(step, 0), workspace(space))


@pytest.mark.parametrize("relay_entries", [0, 4])
@pytest.mark.parametrize("streams", [3, 9])  # fewer equations than unknowns, and more
def test_pair_equations_take_the_step_of_the_pseudo_inverse(streams, relay_entries):
    generator, pairs = np.random.default_rng(0), list(permutations(range(streams), 2))
    compact = gaussian(generator, 8, len(pairs), 2 + 3 + relay_entries)
    residual = gaussian(generator, 8, len(pairs), 1)
    dense = np.zeros((8, len(pairs), 5 * streams + relay_entries), complex)
    for row, (stream, other) in enumerate(pairs):
        places = (
            2 * stream + np.arange(2),
            2 * streams + 3 * other + np.arange(3),
            5 * streams + np.arange(relay_entries),
        )
        dense[:, row, np.concatenate(places)] = compact[:, row]
    step = complex_zeros(8, dense.shape[2], 1)
    solve_pairs(pack(compact), pack(residual), (streams, 2, 3), step, aligned((10**5,)))
    np.testing.assert_allclose(
        unpack(step, np.arange(8)), np.linalg.pinv(dense) @ residual, atol=1e-9
    )


def spread_gains(snapshots=5, users=3, antennas=20):
    generator = np.random.default_rng(0)
    gains = 10 ** generator.uniform(-2, 0, (snapshots, users, 1))
    h = gains * gaussian(generator, snapshots, users, antennas)
    return h, sumrate.Channels(bs_to_user=h[:, :, None, None])


def test_a_large_receiver_has_the_mmse_filters():
    h, channels = spread_gains()
    filters = sumrate.solve(channels, "mrt", snr_db=30, direction="uplink").filters
    arrivals = (h * filters.transmit[..., 0]).swapaxes(1, 2)
    covariance = np.eye(20) + arrivals @ arrivals.conj().swapaxes(1, 2)
    expected = np.linalg.solve(covariance, arrivals).swapaxes(1, 2)
    np.testing.assert_allclose(filters.receive[..., 0], expected, atol=1e-12)


@pytest.mark.parametrize("algorithm", ["ia", "max_sinr"])
def test_a_large_transmitter_follows_its_rule(algorithm):
    """For single-antenna users, the least leakage is zero forcing, and max-SINR is RZF."""
    h, channels = spread_gains()
    before, after = (
        sumrate.solve(
            channels, algorithm, snr_db=30, power="per_antenna", max_iterations=count
        ).filters.transmit[..., 0]
        for count in (1, 2)
    )
    ridge = (algorithm == "max_sinr") * 3 / np.sum(abs(before) ** 2, axis=(1, 2), keepdims=True)
    expected = np.linalg.solve(h @ h.conj().swapaxes(1, 2) + ridge * np.eye(3), h).conj()
    lengths = np.linalg.norm(expected, axis=2) * np.linalg.norm(after, axis=2)
    np.testing.assert_allclose(abs(np.vecdot(expected, after)), lengths, rtol=1e-12)
