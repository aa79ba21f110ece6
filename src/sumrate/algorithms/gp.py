"""Successive geometric programs over the powers, with MMSE filters; a rival in the paper.

Each iteration takes the MMSE receive filters; then the transmit directions, as the MMSE filters of
the reverse network with the same SINRs; and then the powers. For those, `1 + SINR` is bounded by
the monomial `c SINR^α` that touches it, with `α = SINR / (1 + SINR)`. That leaves a geometric
program.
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
    weighted_nats,
    within_budgets,
)
from sumrate.engine.task import Outcome, Task
from sumrate.model.budgets import energy, unit_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem

_LARGEST_MOVE = 10.0  # of a power's logarithm; that of a stream that gives way falls without end
_LEAST_SINR = 1e-12  # a stream below this is off


@lru_cache(64)
def _program(streams: int, budgets: int, thread: int) -> tuple[Any, ...]:
    """In convex form, over the logarithms of the factors on the present powers."""
    moves, disturbed = cp.Variable(streams), cp.Variable(streams)
    exponents = cp.Parameter(streams, nonneg=True)
    shares = cp.Parameter(
        (streams, streams + 1), nonneg=True
    )  # of each one's interference and noise
    loads = cp.Parameter((budgets, streams), nonneg=True)
    ratios = cp.exp(cp.hstack([moves, 0])[None] - disturbed[:, None])
    constraints = [
        cp.sum(cp.multiply(shares, ratios), axis=1) <= 1,
        loads @ cp.exp(moves) <= 1,
        cp.abs(moves) <= _LARGEST_MOVE,
    ]
    program = cp.Problem(cp.Maximize(exponents @ (moves - disturbed)), constraints)
    return program, moves, exponents, shares, loads


def split_gains(rows: Array, transmit: Array) -> tuple[Array, Array]:
    """Each stream's signal power, and the (stream, source) interference powers."""
    gains = abs(np.einsum("sja,ja->sj", rows, transmit)) ** 2
    return np.diag(gains), gains * (1 - np.eye(len(gains)))


def better_powers(problem: Problem, rows: Array, transmit: Array) -> Array:
    """The filters at the powers that solve the geometric program. `rows` are `uᴴ H`."""
    signal, interference = split_gains(rows, transmit)
    disturbance = np.column_stack([interference, np.ones(len(signal))])
    sinr = signal / disturbance.sum(axis=1)
    used = np.sum(budget_shares(problem) * abs(transmit) ** 2, axis=2)
    program, moves, exponents, shares, loads = _program(*used.shape[::-1], get_ident())
    if not (slopes := problem.weights[0] * sinr / (1 + sinr)).any():
        return transmit
    exponents.value, loads.value = slopes / slopes.max(), used
    shares.value = disturbance / disturbance.sum(axis=1, keepdims=True)
    factors = np.exp(moves.value / 2) if solve_or_give_up(program) else np.full(len(sinr), np.nan)
    return within_budgets(problem, transmit * factors[:, None])


def powers_for(sinr: Array, signal: Array, interference: Array) -> Array:
    """The powers with these SINRs, from gains at unit power and a noise of 1."""
    demand = np.divide(sinr, signal, out=np.zeros(len(sinr)), where=sinr > 0)
    powers = np.linalg.solve(np.eye(len(sinr)) - demand[:, None] * interference, demand)
    return np.asarray(np.maximum(powers, 0))


def better_directions(rows: Array, transmit: Array) -> Array:
    """Filters of the same total power with no lower SINR, by uplink-downlink duality."""
    signal, interference = split_gains(rows, transmit)
    sinr = signal / (1 + interference.sum(axis=1))
    sinr[sinr < _LEAST_SINR * sinr.max()] = 0
    signal, interference = split_gains(rows, unit_rows(transmit))
    reverse = powers_for(sinr, signal, interference.T)
    # `(I + AᴴA)⁻¹ Aᴴ` from singular values, which keeps the I at any SNR.
    left, values, right = np.linalg.svd(rows.swapaxes(0, 1) * np.sqrt(reverse)[:, None], False)
    own = np.einsum("ssm->sm", left) * values / (1 + values**2)
    directions = unit_rows(np.einsum("sm,sma->sa", own, right).conj())
    signal, interference = split_gains(rows, directions)
    reached = reverse * signal / (1 + reverse @ interference)
    return np.asarray(directions * np.sqrt(powers_for(reached, signal, interference))[:, None])


def step(problem: Problem, design: Design) -> Array:
    """(stream, antenna): new directions and powers; under several budgets, maybe only powers."""
    assert design.receive is not None
    transmit, listening = design.transmit[0], unit_rows(design.receive[0]).conj()
    rows = np.einsum("sr,sjra->sja", listening, stream_channels(problem))
    turned = within_budgets(problem, better_directions(rows, transmit))
    if energy(turned).any():
        turned = better_powers(problem, rows, turned)
    if weighted_nats(problem, turned) >= weighted_nats(problem, transmit):
        return turned
    return better_powers(problem, rows, transmit)


def run(task: Task) -> Outcome:
    """Maximise the weighted sum rate."""
    return run_steps(task, step)
