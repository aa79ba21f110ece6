"""The V step under per-antenna budgets, at a cost that is linear in the antennas.

With a transmitter's rows A of `√t uᴴ H`, the targets T of its streams and a multiplier per antenna,

    V = Λ⁻¹ Aᴴ R,   R = (I + A Λ⁻¹ Aᴴ)⁻¹ T.

If antennas far outnumber streams, each hardly affects R, so its amplitude is nearly inverse to its
own multiplier. Only their common factor moves R much, and that takes a Newton step.
"""

from sumrate.model.checks import Array
from sumrate.simd.algebra import (
    TINY,
    cholesky,
    gram,
    multiply,
    overlap,
    shift_diagonal,
    solve,
    solve_lower,
    trace,
)
from sumrate.simd.compiler import routine
from sumrate.simd.lanes import any_lane, maximum, minimum, real, sqrt, where
from sumrate.simd.views import Matrix, Work, real_scratch, rows, scratch

_MAX_STEPS = 60
_TOLERANCE = 1e-8
_LARGEST_GAIN = 1e14  # of `A Λ⁻¹ Aᴴ`, beyond which its I would be lost to rounding


@routine
def load_evenly(
    heard: Matrix,
    targets: Matrix,
    tightness: Array,
    multipliers: Matrix,
    transmit: Matrix,
    work: Work,
) -> None:
    """Overwrite one transmitter's filters. If several are best, these load the antennas evenly."""
    streams, antennas, own = heard.rows, heard.columns, transmit.rows
    scaled, work = scratch(work, streams, antennas)
    factor, work = scratch(work, streams, streams)
    residual, work = scratch(work, streams, own)
    beams, work = scratch(work, antennas, own)
    roots, work = real_scratch(work, antennas, 1)
    loads, work = real_scratch(work, antennas, 1)
    searching = real(1.0) > 0.0
    for _ in range(_MAX_STEPS):
        for antenna in range(antennas):
            roots[antenna] = 1.0 / sqrt(multipliers[antenna])
        for stream in range(streams):
            for antenna in range(antennas):
                scaled[stream, antenna] = heard[stream, antenna] * roots[antenna]
        gram(factor, scaled)
        gain = trace(factor)
        shift_diagonal(factor, real(1.0))
        cholesky(factor)
        solve(factor, targets, residual)
        multiply(beams, scaled.H, residual)
        used = allowed = peak = real(TINY * TINY)
        for antenna in range(antennas):
            priced = overlap(rows(beams, antenna, 1), rows(beams, antenna, 1))
            used, allowed = used + priced, allowed + multipliers[antenna] / tightness[antenna]
            loads[antenna] = priced * roots[antenna] * roots[antenna] * tightness[antenna]
            peak = maximum(peak, loads[antenna])
        fit, load = 1.0 / sqrt(maximum(peak, 1.0)), used / allowed
        for stream in range(own):
            for antenna in range(antennas):
                entry = beams[antenna, stream] * (roots[antenna] * fit)
                transmit[stream, antenna] = where(searching, entry, transmit[stream, antenna])
        is_slack = (load < 1.0) & ((gain > 0.5 * _LARGEST_GAIN) | (used < TINY))
        is_level = peak <= load * (1 + _TOLERANCE) + TINY
        searching = searching & ~(is_level & (is_slack | (abs(load - 1.0) < _TOLERANCE)))
        if not any_lane(searching):
            break
        whole = overlap(residual, residual)
        solve_lower(factor, residual, residual)
        # By how many percent the amplitudes fall for each percent of the common factor.
        slope = where(gain < 1e-3, 1.0, (whole - overlap(residual, residual)) / used)
        common = 1.0 + (sqrt(load) - 1.0) / minimum(maximum(slope, 1e-16), 1.0)
        common = minimum(maximum(maximum(common, 0.01), gain / _LARGEST_GAIN), 100.0 + sqrt(load))
        least = 1e-9 * allowed
        for antenna in range(antennas):
            moved = (
                common * maximum(multipliers[antenna] * sqrt(loads[antenna] / load), least) + TINY
            )
            multipliers[antenna] = where(searching, moved, multipliers[antenna])
