"""What an ascent maximises, as a function of the streams' SINRs, with weights w.

    LOGARITHM     Σ_s w ln(1 + SINR_s / knee)      with a knee of 1, the sum rate
    HARMONIC      -Σ_s w / (knee + SINR_s)         with a knee of 1, the negated sum MSE
    PROPORTIONAL  Σ_k w ln r_k / Σ_k w             over the users' rates r
    LEAST         -ln ‖w / r‖_p                    which tends to `ln min r / w`

A small knee keeps all streams on.
"""

from sumrate.kernels.ascent.points import Utility, pool
from sumrate.model.objectives import HARMONIC, LEAST, PROPORTIONAL
from sumrate.simd.algebra import TINY, log1p
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import Real, real, where
from sumrate.simd.views import Matrix, Work, real_scratch

_LEAST_RATE = 1e-30  # a user that cannot be reached leaves the others' gradients finite
_OFFSET = 30.0  # keeps a logarithm away from zero, since the search's tolerances are relative


@inlined
def _log(value: Real) -> Real:
    large = value > 1.0
    magnitude = log1p(where(large, value, 1.0 / value) - 1.0)
    return where(large, magnitude, -magnitude)


@inlined
def _of_users(weights: Matrix, utility: Utility, sinr: Matrix, slopes: Matrix, work: Work) -> Real:
    each = utility.streams_per_user
    users = sinr.rows // each
    rates, work = real_scratch(work, users, 1)
    shares, work = real_scratch(work, users, 1)  # the slopes over `ln r`
    inverses, work = real_scratch(work, users, 1)
    value, total = real(0.0), real(0.0)
    for user in range(users):
        rates[user] = _LEAST_RATE
        for stream in range(user * each, (user + 1) * each):
            rates[user] += log1p(sinr[stream])
        inverses[user], shares[user] = weights[user * each] / rates[user] + TINY, 1.0
        total += weights[user * each]
    if utility.kind == LEAST:
        pool(inverses, shares, users, utility.sharpness)
        value = -_log(inverses[0])
    for user in range(users):
        if utility.kind == LEAST:
            shares[user] *= weights[user * each] / (rates[user] * inverses[0])
        else:
            shares[user] = weights[user * each] / total
            value += shares[user] * _log(rates[user])
        for stream in range(user * each, (user + 1) * each):
            slopes[stream] = 2.0 * shares[user] / rates[user]
    return value + _OFFSET


@routine
def utility_of_sinr(
    weights: Matrix, utility: Utility, sinr: Matrix, slopes: Matrix, work: Work
) -> Real:
    """Return the utility, and set `slopes` to twice its derivatives over `ln(1 + SINR)`."""
    if utility.kind >= PROPORTIONAL:
        return _of_users(weights, utility, sinr, slopes, work)
    value, knee = real(0.0), utility.knee
    for stream in range(sinr.rows):
        total, weight = 1.0 + sinr[stream], weights[stream]
        inverse = 1.0 / (knee + sinr[stream])
        if utility.kind == HARMONIC:
            value -= weight * inverse
            slopes[stream] = 2.0 * weight * total * inverse * inverse
        else:
            value += weight * log1p(sinr[stream] * (1.0 / knee))
            slopes[stream] = 2.0 * weight * total * inverse
    return value
