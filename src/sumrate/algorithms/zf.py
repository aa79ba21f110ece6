"""Zero-forcing precoding."""

import numpy as np

from sumrate.engine.closed_forms.inverse import inverse_directions
from sumrate.engine.closed_forms.precoding import own_streams, precode
from sumrate.model.checks import Array
from sumrate.model.clusters import real_antennas
from sumrate.model.problem import Design, Problem


def zero_forcing(problem: Problem, rows: Array, own: Array) -> Array:
    """The pseudo-inverse over all streams if the antennas suffice, else over the own BSs' ones."""
    system, members = problem.system, problem.members
    node = "bs" if system.direction == "downlink" else "user"
    antennas = real_antennas(system, members, node)[:, own[0]].sum(axis=1)
    suffice, nulled = system.is_used.sum() <= antennas, np.arange(system.streams)
    if members is not None and system.has_clusters and node == "bs":
        mine = members[:, system.transmitter_of[own[0]], None, None]
        is_shared = ((members[..., None] == mine) & (mine >= 0)).any(axis=(2, 3))
        rows = rows * (suffice[:, None] | is_shared[:, system.transmitter_of])[..., None]
    elif not suffice[0]:
        nulled = own
    return own_streams(inverse_directions(own_streams(rows, nulled)), np.searchsorted(nulled, own))


def design(problem: Problem) -> Design:
    """Null each stream at the other receivers, as far as the antennas allow."""
    return precode(problem, zero_forcing)
