"""How much scratch space the kernels need. It imports no Numba, so that checks stay quick."""

import numpy as np

from sumrate.model.system import System, count_budgets

# The most complex unknowns for which an ascent holds its whole curvature: 2.6 MB per candidate.
MOST_FULL_ENTRIES = 400


def working_entries(system: System) -> int:
    """An upper bound on the complex temporaries that the kernels need for one snapshot."""
    streams, antennas = system.streams, system.transmit_antennas
    ports = system.transmitters * antennas
    sources = streams + system.relay_ports
    relay_entries = system.relay_ports * system.relay_antennas
    own, others = len(system.transmit_tightness), len(system.relay_tightness)
    slots = count_budgets(system.transmit_slot_of)
    per_node = np.bincount(system.transmitter_of).max()
    entries = 4 * sources * (ports + system.receivers * system.receive_antennas + 3 * sources)
    entries += 4 * (antennas + system.receive_antennas) ** 2 + (2 + others) * ports * antennas
    images = per_node * (min(slots, antennas) + others)
    entries += 4 * (own + others + 4) ** 2 + antennas * (
        images if others else min(images, antennas)
    )
    entries += relay_entries * (2 * relay_entries + streams + others + 16)
    entries += 3 * sources * (sources + ports + system.receivers * system.receive_antennas)
    entries += ports * antennas + 4 * streams * (antennas + system.receive_antennas + 4)
    entries += system.elements * (12 * streams + 12 + system.receivers * system.receive_antennas)
    return int(entries + 4 * slots)


def alignment_entries(system: System) -> int:
    """The same with the Jacobian and the normal equations of `alignment`."""
    streams, relay_entries = system.streams, system.relay_ports * system.relay_antennas
    antennas = system.transmit_antennas + system.receive_antennas
    equations, unknowns = streams**2, streams * antennas + relay_entries
    jacobian = equations * (antennas + relay_entries + 1)
    return working_entries(system) + jacobian + unknowns + min(equations, unknowns) ** 2
