"""The channel from each transmitter to each receiver or stream, with the middle held fixed."""

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.problem import Problem


def node_links(problem: Problem, middle: Array) -> Array:
    """(snapshot, receiver, antenna, transmitter, antenna): `D + B G F`, with no NaN or infinity."""
    system = problem.system
    return np.nan_to_num(problem.end_to_end(middle), posinf=0, neginf=0).reshape(
        len(problem), system.receivers, system.receive_antennas, system.transmitters, -1
    )


def stream_rows(problem: Problem, middle: Array) -> Array:
    """(snapshot, stream, transmitter, antenna): `uᴴ H`, for the own link's singular vectors."""
    system, count, channel = problem.system, len(problem), node_links(problem, middle)
    first = slice(None, None, system.streams_per_user)
    own = channel.swapaxes(2, 3)[:, system.receiver_of[first], system.transmitter_of[first]]
    if own.shape[2] == 1 < own.shape[3]:  # one antenna: u is ±1, signed as an SVD would
        is_reflected = own[..., 1:].any(axis=3, keepdims=True) | (own[..., :1].imag != 0)
        directions = np.copysign(1, own[..., :1].real) * np.where(is_reflected, -1 + 0j, 1)
    else:
        directions = np.linalg.svd(own, full_matrices=False)[0][..., : system.streams_per_user]
    heard = channel[:, system.receiver_of[first]].reshape(*own.shape[:3], -1)
    rows = directions.conj().swapaxes(2, 3) @ heard
    rows = np.reshape(rows, (count, system.streams, system.transmitters, -1))
    rows[:, ~system.is_used] = 0
    return np.asarray(rows)
