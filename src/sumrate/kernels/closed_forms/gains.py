"""What single-antenna receivers hear, where matrices are too small for a call of BLAS each."""

import numpy as np

from sumrate.model.checks import Array
from sumrate.simd.compiler import Kernel


@Kernel
def measure_gains(
    rows: Array, transmit: Array, transmitter_of: Array, useful: Array, noise: Array
) -> None:
    """Fill in each stream's gain, and its interference plus noise.

    rows: (snapshot, stream, transmitter, antenna). transmit: (snapshot, stream, antenna).
    """
    for snapshot in range(len(rows)):
        for stream in range(rows.shape[1]):
            power = 1.0
            for source in range(rows.shape[1]):
                gain, node = 0j, np.uint64(transmitter_of[source])
                for antenna in range(rows.shape[3]):
                    gain += (
                        rows[snapshot, stream, node, antenna] * transmit[snapshot, source, antenna]
                    )
                if source == stream:
                    useful[snapshot, stream] = gain
                else:
                    power += gain.real * gain.real + gain.imag * gain.imag
            noise[snapshot, stream] = power
