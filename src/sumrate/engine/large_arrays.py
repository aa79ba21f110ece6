"""Large arrays: work in the subspace that anyone can hear, so cost is linear in the antennas."""

from dataclasses import replace

import numpy as np

from sumrate.engine.task import Task
from sumrate.model.checks import Array
from sumrate.model.system import System


def reduced_system(system: System) -> System:
    """The system with no more antennas per transmitter than there are listening ports."""
    listening = system.middle_ports
    if system.has_direct_link:
        listening += system.receivers * system.receive_antennas
    has_one_budget = system.transmit_slot_of[0, -1] == 0  # else they do not survive a rotation
    if not has_one_budget or not system.streams <= listening < system.transmit_antennas:
        return system
    return replace(system, transmit_antennas=listening)


def reduce_task(task: Task) -> tuple[Task, Array | None]:
    """The task in the subspace, and its (snapshot, transmitter, antenna, direction) basis."""
    problem, system = task.problem, reduced_system(task.problem.system)
    if system is problem.system:
        return task, None
    count, size = len(problem), system.transmit_antennas
    heard = np.concatenate([problem.direct, problem.first_hop], axis=1)
    basis, triangle = np.linalg.qr(
        heard.reshape(count, size, system.transmitters, -1).transpose(0, 2, 3, 1).conj()
    )
    heard = triangle.conj().transpose(0, 3, 1, 2).reshape(count, size, -1)
    direct, first_hop = np.split(heard, [problem.direct.shape[1]], axis=1)
    starts = task.starts.transmit.reshape(count, -1, *task.starts.transmit.shape[1:])
    transmit = _change_basis(system, starts, basis.conj()).reshape(-1, system.streams, size)
    reduced = replace(problem, system=system, direct=direct, first_hop=first_hop)
    return replace(task, problem=reduced, starts=task.starts._replace(transmit=transmit)), basis


def expand_transmit(system: System, transmit: Array, basis: Array) -> Array:
    """Transmit filters in the subspace, as filters on the antennas."""
    return _change_basis(system, transmit[:, None], basis.swapaxes(2, 3))[:, 0]


def _change_basis(system: System, transmit: Array, matrices: Array) -> Array:
    """Multiply (snapshot, start, stream, entry) rows by the matrix of each one's transmitter."""
    changed = np.empty((*transmit.shape[:3], matrices.shape[3]), complex)
    for node, own in system.streams_by_transmitter().items():
        changed[:, :, own] = np.ascontiguousarray(transmit[:, :, own]) @ matrices[:, None, node]
    return changed
