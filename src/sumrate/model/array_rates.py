"""`sumrate.rates`: achievable rates in any array library, with its gradients."""

import math
from typing import Any

import numpy as np

from sumrate.model.checks import InputError, one_of
from sumrate.model.noise import noise_covariances
from sumrate.model.rates import DECODINGS


def _common(*values: Any) -> tuple[Any, list[Any]]:
    """The array library, and the values as its complex arrays of one precision and device."""
    import array_api_compat  # only this function needs it

    foreign = [
        each
        for each in values
        if hasattr(each, "shape") and not isinstance(each, np.ndarray | np.generic)
    ]
    try:
        xp = array_api_compat.array_namespace(*foreign or [np.empty(0)])
    except TypeError as error:
        raise InputError(
            f"rates takes NumPy, JAX or PyTorch arrays, of one kind: {error}"
        ) from None
    first: Any = foreign[0] if foreign else None
    place = {"device": first.device} if array_api_compat.is_torch_array(first) else {}
    # Converting a tensor that is one already would cut it off from its gradient.
    arrays = [
        each if any(each is own for own in foreign) else xp.asarray(each, **place)
        for each in values
    ]
    leading = foreign or arrays[:2]
    is_double = any(each.dtype in (xp.float64, xp.complex128) for each in leading)
    is_double |= not foreign and not any(
        xp.isdtype(each.dtype, ("real floating", "complex floating")) for each in leading
    )
    return xp, [xp.astype(each, xp.complex128 if is_double else xp.complex64) for each in arrays]


def _check_shapes(h: tuple[int, ...], transmit: tuple[int, ...], noise: tuple[int, ...]) -> None:
    if len(h) < 3 or len(transmit) < 3 or (h[-3], h[-1]) != transmit[-3:-1]:
        raise InputError(
            "rates needs h as (..., user, user_antenna, port) and transmit as (..., user, port, "
            f"stream), got {h} and {transmit}"
        )
    try:
        np.broadcast_shapes(h[:-3], transmit[:-3], noise[:-3])
    except ValueError:
        raise InputError(
            f"the leading axes of h {h}, transmit {transmit} and noise {noise} do not broadcast"
        ) from None


def rates(h: Any, transmit: Any, noise: Any = 1.0, decoding: str = "separate") -> Any:
    """(..., user) rates in bits with MMSE receivers, as an array of the kind that was given.

    h: (..., user, user_antenna, port), where a port is one antenna of one transmitter.
    transmit: (..., user, port, stream). Leading axes broadcast.
    noise: one power, powers (..., user, 1, 1), or covariances
        (..., user, user_antenna, user_antenna).
    With a user's own arrivals Y, the covariance Q of all else, and `A = I + Yᴴ Q⁻¹ Y`, the rate is
    `-Σ_s log2 (A⁻¹)_ss`, or `log2 det A` with `decoding="joint"`.

    Two users do not disturb each other, and have SNRs of 1 and 3:

    >>> h, transmit = np.eye(2)[:, None, :], np.diag(np.sqrt([1, 3]))[:, :, None]
    >>> sumrate.rates(h, transmit).round(2)
    array([1., 2.])
    """
    is_joint = one_of("decoding", decoding, DECODINGS) == "joint"
    if isinstance(noise, int | float) and not noise > 0:
        raise InputError(f"noise must be above zero, got {noise}")
    xp, (h, transmit, noise) = _common(h, transmit, noise)
    _check_shapes(tuple(h.shape), tuple(transmit.shape), tuple(noise.shape))
    (users, antennas, ports), streams = h.shape[-3:], transmit.shape[-1]

    def constant(values: Any) -> Any:
        return _common(h, h, values)[1][2]

    def adjoint(matrices: Any) -> Any:
        return xp.conj(xp.matrix_transpose(matrices))

    beams = xp.reshape(xp.moveaxis(transmit, -3, -2), (*transmit.shape[:-3], 1, ports, -1))
    # The own streams are masked out, since subtracting them would cancel at high SINR.
    others = (h @ beams) * constant(1.0 - np.repeat(np.eye(users), streams, axis=1)[:, None])
    own = h @ transmit
    noise = noise_covariances(noise, tuple(h.shape), constant(np.eye(antennas)))
    if antennas == 1:
        rest = noise + xp.sum(others * xp.conj(others), axis=-1, keepdims=True)
        gains = adjoint(own) * own / rest
    else:
        rest = noise + others @ adjoint(others)
        gains = adjoint(own) @ xp.linalg.solve(
            rest, xp.broadcast_to(own, (*rest.shape[:-1], streams))
        )
    if streams == 1:
        return xp.log1p(xp.real(gains[..., 0, 0])) / math.log(2)
    total = gains + constant(np.eye(streams))
    if is_joint:
        return xp.linalg.slogdet(total)[1] / math.log(2)
    errors = xp.real(xp.linalg.diagonal(xp.linalg.inv(total)))
    return -xp.sum(xp.log(errors), axis=-1) / math.log(2)
