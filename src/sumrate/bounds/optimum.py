"""The best that linear filters can do, where only powers are left to choose.

That is so if every transmitter has one antenna. A downlink to single-antenna users under one budget
has the same SINRs as its dual uplink, which is such a system.
"""

from typing import NamedTuple

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System

MAX_BYTES = 2**28  # of the open boxes
_SLICE = 100_000  # boxes between two chances for Ctrl+C


class Certificate(NamedTuple):
    """The outcome of the search in each snapshot."""

    upper: Array  # weighted bits
    boxes: Array
    design: Design  # zero where nothing beat the start


def _is_dual(system: System) -> bool:
    return system.transmit_antennas > 1


def obstacle(system: System) -> str | None:
    """What it cannot serve."""
    if system.relays:
        return "relays"
    if not _is_dual(system):
        return None
    if system.direction == "uplink":
        return "an uplink from users with several antennas"
    if system.receive_antennas > 1:
        return "a downlink with several antennas at both ends"
    if len(system.transmit_tightness) > 1:
        return f"a downlink from several antennas with power={system.power!r}; it needs one budget"
    return None


def _heard(problem: Problem) -> Array:
    """(snapshot, stream, source, antenna) channels, in the dual uplink where that is searched."""
    system = problem.system
    shape = (len(problem), system.receivers, system.receive_antennas, system.transmitters, -1)
    links = problem.direct.reshape(shape)[:, system.receiver_of][:, :, :, system.transmitter_of]
    if _is_dual(system):
        return np.asarray(links[:, :, 0].swapaxes(1, 2).conj())
    return np.asarray(links[..., 0].swapaxes(2, 3))


def _downlink_beams(heard: Array, powers: Array) -> Array:
    """(stream, antenna): the dual uplink's MMSE filters, at the powers that give the same SINRs."""
    beams, on = (
        np.zeros(heard.shape[::2], complex),
        np.flatnonzero(powers * np.einsum("kka->ka", heard).any(axis=1)),
    )
    if len(on):
        heard, powers, own = heard[on][:, on], powers[on], np.arange(len(on))
        # `(I + A Aᴴ)⁻¹ A` from singular values, which keeps the I at any SNR.
        left, values, right = np.linalg.svd(heard.swapaxes(1, 2) * np.sqrt(powers), False)
        units = np.einsum("kam,km->ka", left, values / (1 + values**2) * right[own, :, own])
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        gains = abs(np.einsum("ka,kja->kj", units.conj(), heard)) ** 2
        gains[own, own] = 0
        balance = np.diag(1 + gains @ powers) - gains.T * powers
        sent = np.maximum(powers * np.linalg.solve(balance, np.ones(len(on))), 0)
        beams[on] = units * np.sqrt(sent / max(sent.sum(), 1))[:, None]
    return beams


def search(problem: Problem, reached: Array, tolerance: float, max_boxes: int) -> Certificate:
    """Branch and bound from these (snapshot,) weighted sum rates, to a tolerance in bits."""
    from sumrate.kernels.bounds import branch_and_bound as boxes  # Numba is slow to import

    system, heard, count = problem.system, _heard(problem), len(problem)
    streams, reduced, scale = system.streams, heard, system.bits_per_nat
    if heard.shape[3] > streams:
        reduced = np.asarray(np.linalg.qr(heard.swapaxes(2, 3), "r")).swapaxes(2, 3)
    reduced, antennas = np.ascontiguousarray(reduced), reduced.shape[3]
    slots = min(max_boxes // 2 + 2, MAX_BYTES // (16 * streams + 24))
    tree = boxes.Tree(
        np.empty((slots, 2, streams)),
        np.empty(slots, np.int64),
        np.arange(slots),
        np.empty(slots),
        np.zeros(3),
        np.zeros(streams),
        np.zeros((boxes.VALUE_ROWS, streams)),
        np.zeros((2, streams, streams)),
        np.zeros((antennas + 2, antennas), complex),
    )
    budget_of = np.tile(system.transmit_slot_of[:, 0], (count, 1))
    if (moving := problem.slot_budgets()) is not None:
        budget_of = np.take_along_axis(moving, budget_of, axis=1)
    upper, counts = np.empty(count), np.empty(count, int)
    transmit = np.zeros((count, streams, system.transmit_antennas), complex)
    for snapshot, channels in enumerate(reduced):
        links = boxes.Interference(
            channels,
            np.sum(abs(channels) ** 2, axis=2),
            scale * problem.weights[snapshot],
            budget_of[snapshot, system.transmitter_of].astype(np.int64),
            1 / system.transmit_tightness,
        )
        tree.state[:], tree.best[:] = (reached[snapshot], 0, 0), 0
        for most in range(_SLICE, max_boxes + _SLICE, _SLICE):
            if not boxes.branch(links, tree, tolerance, min(most, max_boxes)):
                break
        best, is_open, counts[snapshot] = tree.state
        upper[snapshot] = max(best + tolerance, tree.bounds[0] if is_open else 0)
        if _is_dual(system):
            transmit[snapshot] = _downlink_beams(heard[snapshot], tree.best)
        else:
            transmit[snapshot, :, 0] = np.sqrt(tree.best)
    return Certificate(upper, counts, Design(transmit, np.zeros((count, 0, 0, 0), complex)))
