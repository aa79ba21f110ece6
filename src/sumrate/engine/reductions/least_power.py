"""The least power for `min_rate` on a plain downlink, which uplink-downlink duality gives exactly.

With the channel h_kj from the antennas that serve user j to user k, the dual powers solve

    q_j h_jj (I + Σ_k≠j q_k h_kjᴴ h_kj)⁻¹ h_jjᴴ = SINR_j

(Rashid-Farrokhi, Liu and Tassiulas 1998), and the beams are those MMSE filters.
"""

import numpy as np

from sumrate.engine.batch import with_mmse_receivers
from sumrate.engine.task import Outcome, Task
from sumrate.model.budgets import energy, transmit_load, unit_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Design
from sumrate.simd.clock import cpu_clock
from sumrate.status import Status

_MOST_STEPS = 300


def applies(task: Task) -> bool:
    """Whether it is that problem: single-antenna users on direct links."""
    system, settings = task.problem.system, task.settings
    is_plain = (
        system.receive_antennas == 1 and not system.middle_ports and system.direction == "downlink"
    )
    is_asked = system.objective == "least_power" and not settings.couples_samples
    return is_plain and is_asked and bool(settings.tolerance and settings.max_iterations)


def _mmse(rows: Array, dual: Array, owners: Array) -> Array:
    """(snapshot, user, antenna) of norm 1. rows: (snapshot, transmitter, user, antenna)."""
    weighted, (users, antennas) = np.sqrt(dual)[:, None, :, None] * rows, rows.shape[2:]
    back = weighted.conj().mT
    if users < antennas:  # the smaller of two equal forms
        beams = back @ np.linalg.inv(weighted @ back + np.eye(users))
    else:
        beams = np.linalg.solve(back @ weighted + np.eye(antennas), back)
    return unit_rows(beams.mT[:, owners, np.arange(users)])


def _balanced(coupling: Array, sinr: Array) -> Array:
    """The powers at which each (snapshot, heard, sent) link has just its SINR; NaN if none do."""
    own = np.diagonal(coupling, axis1=1, axis2=2)
    matrix = np.eye(len(sinr)) - sinr[:, None] * (coupling / own[..., None] - np.eye(len(sinr)))
    is_sound = np.isfinite(matrix).all(axis=(1, 2)) & (
        abs(np.linalg.det(np.nan_to_num(matrix))) > 1e-300
    )
    matrix[~is_sound] = np.eye(len(sinr))
    powers = np.linalg.solve(matrix, (sinr / own)[..., None])[..., 0]
    return np.where((is_sound & (powers >= 0).all(axis=1))[:, None], powers, np.nan)


@np.errstate(all="ignore")
def solve_least_power(task: Task) -> tuple[Outcome, Array, Array]:
    """The outcome; for which snapshots it is the optimum; and which need more than all power."""
    problem, system = task.problem, task.problem.system
    count, owners = len(problem), system.transmitter_of
    rows = problem.direct.reshape(count, system.users, system.transmitters, -1).swapaxes(1, 2)
    min_rates = np.broadcast_to(np.asarray(task.settings.min_rate), system.users)
    sinr = np.expm1(min_rates / system.bits_per_nat)
    dual = np.maximum(sinr, 1e-200) / energy(rows[:, owners, np.arange(system.users)])
    transmit = np.zeros((count, system.users, rows.shape[3]), complex)
    residual = np.full(count, np.nan)
    needed = np.zeros(count)
    running = np.flatnonzero(np.isfinite(dual).all(axis=1))
    has_risen = np.ones(count, bool)
    for _ in range(_MOST_STEPS):
        if not len(running):
            break
        own, before = rows[running], dual[running]
        beams = _mmse(own, before, owners)
        gains = (
            abs((own @ beams.mT[:, None])[:, owners, :, np.arange(system.users)].swapaxes(0, 1))
            ** 2
        )
        # With fixed filters the powers solve a linear system. Until one has a solution, they rise.
        wanted = np.diagonal(gains, axis1=1, axis2=2)
        risen = sinr * (1 + np.vecdot(gains * (1 - np.eye(system.users)), before[:, None])) / wanted
        exact = _balanced(gains, sinr)
        dual[running] = after = np.maximum(
            np.where(np.isnan(exact), risen, exact), 1e-200 * before.max(axis=1, keepdims=True)
        )
        change = abs(after - before).sum(axis=1) / after.sum(axis=1)
        is_done = (change < 1e-9) & ~np.isnan(exact[:, 0])
        transmit[running[is_done]] = (beams * np.sqrt(_balanced(gains.mT, sinr))[..., None])[
            is_done
        ]
        residual[running[is_done]] = change[is_done]
        # Powers that have only risen are below the optimum's.
        needed[running] = np.where(
            is_done | np.isnan(exact[:, 0]) & has_risen[running], after.sum(axis=1), 0
        )
        has_risen[running] &= np.isnan(exact[:, 0])
        running = running[~is_done & (needed[running] <= 1) & np.isfinite(change)]
    spent = energy(transmit, (1, 2))
    is_solved = np.isfinite(residual) & (transmit_load(problem, transmit).max(axis=1) <= 1)
    design = Design(
        np.where(is_solved[:, None, None], transmit, 0),
        np.zeros((count, *system.middle_shape), complex),
    )
    scored = with_mmse_receivers(problem, design)
    history = np.tile(task.powers.transmit * spent[:, None], 2)
    status = np.full(count, Status.CONVERGED, np.int8)
    clock = np.full(2, cpu_clock())
    return (
        Outcome(*scored, history, np.ones(count, int), status, clock, residual),
        is_solved,
        needed > 1 + 1e-5,
    )
