"""What the streams hear of beams `Hᴴ Z`, for `Z = (H Hᴴ + E)⁻¹` and a diagonal E: `I - E Z`."""

from sumrate.model.checks import Array
from sumrate.simd.compiler import Kernel
from sumrate.simd.layout import LANES


@Kernel
def measure_beams(gram: Array, inverse: Array, loading: Array, sizes: Array, heard: Array) -> float:
    """Fill in each stream's own gain and its interference, and return the power that is sent.

    The matrices are laid out by `simd.hermitian`. Beam j is scaled by the root of `sizes[j]`.
    """
    own, leaks, power = heard[0], heard[1], 0.0
    for row in range(len(sizes)):
        summed = leak = 0.0
        for column in range(row):
            group, lane = column // LANES, column % LANES
            first, second = inverse[0, row, group, 0, lane], inverse[0, row, group, 1, lane]
            term = first * gram[0, row, group, 0, lane] + second * gram[0, row, group, 1, lane]
            square = first * first + second * second
            summed, leak = summed + term, leak + square * sizes[column]
            own[column] += term
            leaks[column] += square * sizes[row]
        own[row], leaks[row] = summed, leak
    for row in range(len(sizes)):
        diagonal = inverse[0, row, row // LANES, 0, row % LANES]
        # The first form cancels for a stream that is nearly off, and the second for a strong one.
        gain = 1.0 - loading[row] * diagonal
        if gain < 1e-3:
            gain = own[row] + diagonal * gram[0, row, row // LANES, 0, row % LANES]
        power += sizes[row] * diagonal * gain - loading[row] * leaks[row]
        own[row], leaks[row] = gain, loading[row] * (loading[row] * leaks[row])
    return power
