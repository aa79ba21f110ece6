"""The sum rate as a difference of concave functions of the covariances Q; a rival in the paper.

A user's rate is `log det(I + Σ_all H Q Hᴴ) - log det(I + Σ_others H Q Hᴴ)`. Each iteration replaces
the second term by its tangent, and maximises the concave rest. A user with more antennas than
streams is held to the outputs of its present MMSE filters, so that Q needs no higher rank.
"""

from functools import lru_cache
from threading import get_ident
from typing import Any

import cvxpy as cp
import numpy as np

from sumrate.engine.alternating.convex import solve_or_give_up
from sumrate.engine.alternating.convex_rivals import (
    budget_shares,
    run_steps,
    stream_channels,
    within_budgets,
)
from sumrate.engine.task import Outcome, Task
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian(reals: Array) -> Array:
    """The Hermitian matrices that real square ones stand for, one to one."""
    return np.asarray((1 + 1j) * reals + (1 - 1j) * reals.swapaxes(-1, -2)) / 2


def as_real(matrices: Array) -> Array:
    """Real matrices of twice the size, with each eigenvalue twice."""
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def whitener(arrivals: Array) -> Array:
    """W with `Wᴴ W = (I + Σ Y Yᴴ)⁻¹`, from (source, row, column) Y. It keeps the I at any SNR."""
    stacked = np.hstack([*arrivals, np.eye(arrivals.shape[1])])
    left, values, _ = np.linalg.svd(stacked, full_matrices=False)
    return np.asarray(adjoint(left) / values[:, None])


@lru_cache(16)
def _program(users: int, antennas: int, each: int, budgets: int, thread: int) -> tuple[Any, ...]:
    """Over the real numbers of all covariances. CVXPY compiles it once."""
    unknowns, rates = cp.Variable((users, antennas**2)), cp.Variable(users)
    entries = cp.hstack([cp.vec(unknowns, order="C"), 1])
    received = cp.Parameter((users * 4 * each**2, entries.size))
    weights, prices = cp.Parameter(users, nonneg=True), cp.Parameter(unknowns.size)
    loads = cp.Parameter((budgets, unknowns.size))
    units = as_real(hermitian(np.eye(antennas**2).reshape(-1, antennas, antennas)))
    covariances = unknowns @ units.reshape(antennas**2, -1)
    totals = cp.reshape(received @ entries, (users, -1), order="C")
    constraints = [loads @ entries[:-1] <= 1]
    for user in range(users):
        total = cp.reshape(totals[user], (2 * each, 2 * each), order="C")
        constraints += [
            rates[user] <= (cp.log_det(total) / 2 if each > 1 else cp.log(total[0, 0])),
            cp.reshape(covariances[user], units.shape[1:], order="C") >> 0,
        ]
    program = cp.Problem(cp.Maximize(weights @ rates - prices @ entries[:-1]), constraints)
    return program, unknowns, received, weights, prices, loads


def best_roots(problem: Problem, heard: Array, sent: Array) -> Array:
    """(user, antenna, antenna) roots of the covariances that maximise the concave bound.

    `heard` is (user, source, output, antenna), and `sent` the (user, antenna, stream) filters.
    """
    users, size, each = sent.shape
    shares, weights = budget_shares(problem)[:, ::each], problem.weights[0, ::each]
    program, unknowns, *parameters = _program(users, size, each, len(shares), get_ident())
    others = heard * (1 - np.eye(users))[..., None, None]
    total, rest = (np.array([whitener(own) for own in h @ sent]) for h in (heard, others))
    # The tangents put a price `tr(Aᴴ A Q)` on each Q. For `Q = T X Tᴴ`, X is of the order of 1.
    harm = (np.sqrt(weights / weights.max())[:, None, None] * rest)[:, None] @ others
    bases = np.array([adjoint(whitener(adjoint(own))) for own in harm.swapaxes(0, 1)])
    units = hermitian(np.eye(size**2).reshape(-1, size, size))

    def images(matrices: Array) -> Array:
        """(..., user, unknown, row, row): `M Q Mᴴ`, for each real unknown of each user's X."""
        turned = (matrices @ bases)[..., None, :, :]
        return np.asarray(turned @ units @ adjoint(turned))

    signals = images(total[:, None] @ heard).reshape(users, -1, each, each)
    received = as_real(np.concatenate([signals, (total @ adjoint(total))[:, None]], axis=1))
    powers = np.einsum("kai,xij,kaj->kxa", bases, units, bases.conj(), optimize=True).real
    values = (
        received.transpose(0, 2, 3, 1).reshape(-1, received.shape[1]),
        weights / weights.max(),
        np.einsum("ukxii->kx", images(harm)).real.ravel(),
        np.einsum("bka,kxa->bkx", shares, powers).reshape(len(shares), -1),
    )
    for parameter, value in zip(parameters, values, strict=True):
        parameter.value = value
    if not solve_or_give_up(program):
        return np.full((users, size, size), np.nan, complex)
    strengths, modes = np.linalg.eigh(hermitian(unknowns.value.reshape(users, size, size)))
    return np.asarray(bases @ modes * np.sqrt(np.maximum(strengths, 0))[:, None])


def step(problem: Problem, design: Design) -> Array:
    """(stream, antenna): the filters of the next covariances."""
    assert design.receive is not None
    system, each = problem.system, problem.system.streams_per_user
    sent, receive = (
        rows.reshape(system.users, each, -1) for rows in (design.transmit, design.receive)
    )
    _, values, outputs = np.linalg.svd(receive.conj(), full_matrices=False)
    outputs *= (values > 1e-12 * values[:, :1])[..., None] * system.is_used.reshape(-1, each, 1)
    links = stream_channels(problem)[::each, ::each]
    heard, users = outputs[:, None] @ links, np.arange(system.users)
    if not np.isfinite(roots := best_roots(problem, heard, sent.swapaxes(1, 2))).all():
        return np.full(design.transmit[0].shape, np.nan, complex)
    # What a user itself does not hear only disturbs others. The rest is one beam per stream.
    modes = np.linalg.svd(heard[users, users] @ roots, full_matrices=False)[2]
    beams = roots @ adjoint(modes) * np.asarray(outputs.any(axis=2))[:, None]
    for user, arrivals in enumerate(links @ beams):
        # In this basis, its streams lose nothing by being decoded alone.
        clean = whitener(np.delete(arrivals, user, axis=0)) @ arrivals[user]
        beams[user] = beams[user] @ adjoint(np.linalg.svd(clean)[2])
    return within_budgets(problem, beams.swapaxes(1, 2).reshape(system.streams, -1))


def run(task: Task) -> Outcome:
    """Maximise the weighted sum rate."""
    return run_steps(task, step)
