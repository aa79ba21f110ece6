"""The CVXPY engine: the V and G subproblems as the paper states them, parametrised once.

Both minimise `Σ_s t_s (Σ_j |u_sᴴ H v_j - δ_sj|² + ‖u_sᴴ B G‖²)` with `H = D + B G F`, subject to
`‖V‖² ≤ budget` and `‖G F V‖² + ‖G‖² ≤ budget` for the antennas that each budget covers.
"""

import math
import threading
import warnings
from functools import lru_cache
from typing import Any, Self

import cvxpy as cp
import numpy as np

from sumrate.engine.alternating.steps import BlockSteps
from sumrate.model.budgets import relay_load, transmit_load
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System, count_budgets
from sumrate.simd.layout import LANES, pack, unpack


def _covered(budget_of: Array) -> list[slice]:
    """The ports that each budget covers."""
    budgets = count_budgets(budget_of)
    size = budget_of.size // max(budgets, 1)
    return [slice(budget * size, (budget + 1) * size) for budget in range(budgets)]


def _within(expression: Any, radius: Any) -> Any:
    """`‖expression‖ ≤ radius` as one cone; `cp.norm` would add a cone for each complex entry."""
    entries = cp.vec(expression, order="C")
    return cp.SOC(radius, cp.hstack([cp.real(entries), cp.imag(entries)]))


def _least_norm(error: Any, constraints: list[Any]) -> Any:
    """The program that minimises `‖error‖`."""
    bound = cp.Variable()
    return cp.Problem(cp.Minimize(bound), [_within(error, bound), *constraints])


def solve_or_give_up(program: Any, tolerances: tuple[float, ...] = (1e-8, 1e-5)) -> bool:
    """Whether the program was solved, to the first of the tolerances that the solver reaches."""
    for tolerance in tolerances:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                # A warm start would make a snapshot's solution depend on the one before.
                limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
                program.solve(cp.CLARABEL, warm_start=False, **limits)
            except cp.SolverError:
                continue
        if program.variables()[0].value is not None:
            return True
    return False


def _solve(program: Any, unknown: Any, values: dict[Any, Array]) -> Array:
    """The minimiser for these parameters, or NaN, which marks the snapshot as failed."""
    if all(np.isfinite(value).all() for value in values.values()):
        for parameter, value in values.items():
            parameter.value = value
        # Close to rounding the solver may give up on the tight tolerance, but not on its default.
        if solve_or_give_up(program, (1e-13, 1e-8)):
            return np.asarray(unknown.value)
    return np.full(unknown.shape, np.nan, complex)


class TransmitProgram:
    """The V subproblem of one snapshot, whose slots draw on these budgets."""

    def __init__(self, system: System, budget_of_slot: tuple[int, ...]) -> None:
        self.system = system
        streams, ports = system.streams, system.transmit_slot_of.size
        self.filters = cp.Variable((streams, system.transmit_antennas), complex=True)
        self.heard = cp.Parameter((streams, ports), complex=True)  # √t uᴴ H
        self.wanted = cp.Parameter((streams, streams))  # diag(√t)
        # A transmitter's ports carry only its own streams.
        nodes = np.unique(system.transmitter_of)
        streams_of = [np.flatnonzero(system.transmitter_of == node) for node in nodes]
        ports_of = np.arange(ports).reshape(system.transmitters, -1)[nodes]

        def signals(channel: Any) -> Any:
            pairs = zip(ports_of, streams_of, strict=True)
            return cp.hstack([channel[:, own] @ self.filters[sent].T for own, sent in pairs])

        budget_of = np.array(budget_of_slot)[system.transmit_slot_of[system.transmitter_of]]
        constraints = [
            _within(
                self.filters[np.nonzero(budget_of == budget)],
                system.transmit_tightness[budget] ** -0.5,
            )
            for budget in np.unique(budget_of)
        ]
        if system.relays:
            parts = _covered(system.relay_budget_of)
            self.forwarded = cp.Parameter((system.relay_ports, ports), complex=True)  # G F
            self.room = cp.Parameter(len(parts), nonneg=True)  # √(budget - ‖G‖²)
            constraints += [
                _within(signals(self.forwarded[part]), self.room[index])
                for index, part in enumerate(parts)
            ]
        error = signals(self.heard) - self.wanted[:, np.concatenate(streams_of)]
        self.program = _least_norm(error, constraints)

    def solve(self, problem: Problem, design: Design, listening: Array, roots: Array) -> Array:
        """(stream, antenna), for the rows `listening = √t uᴴ` over all receive ports."""
        values = {
            self.heard: listening @ problem.end_to_end(design.middle)[0],
            self.wanted: np.diag(roots),
        }
        if self.system.relays:
            noise = np.abs(design.middle.reshape(self.room.size, -1)) ** 2
            values[self.forwarded] = problem.middle_outputs(design.middle)[0]
            values[self.room] = np.sqrt(
                np.maximum(1 / self.system.relay_tightness - noise.sum(axis=1), 0)
            )
        filters = _solve(self.program, self.filters, values)
        return filters / math.sqrt(max(transmit_load(problem, filters[None]).max(), 1))


class RelayProgram:
    """The G subproblem of one snapshot, over all relays jointly."""

    def __init__(self, system: System) -> None:
        self.system = system
        ports, antennas = system.relay_ports, system.relay_antennas
        self.matrices = cp.Variable((ports, antennas), complex=True)
        # A product of two parameters cannot be compiled once, so `√t uᴴ B G [F V, I]` is given
        # as one matrix that acts on the entries of G, reduced to a square one by QR.
        self.effect = cp.Parameter((ports * antennas, ports * antennas), complex=True)
        self.wanted = cp.Parameter(ports * antennas, complex=True)
        self.input_roots = [
            cp.Parameter((antennas, antennas), complex=True) for _ in range(system.relays)
        ]
        outputs = cp.vstack(
            [
                self.matrices[relay * antennas : (relay + 1) * antennas] @ root
                for relay, root in enumerate(self.input_roots)
            ]
        )
        parts = _covered(system.relay_budget_of)
        constraints = [
            _within(outputs[part], tightness**-0.5)
            for part, tightness in zip(parts, system.relay_tightness, strict=True)
        ]
        error = self.effect @ cp.vec(self.matrices, order="C") - self.wanted
        self.program = _least_norm(error, constraints)

    def solve(self, problem: Problem, design: Design, listening: Array, roots: Array) -> Array:
        """(relay port, antenna), for the rows `listening = √t uᴴ` over all receive ports."""
        system = self.system
        by_relay = (system.relays, system.relay_antennas, -1)
        precoder = problem.precoder(design.transmit)[0]
        inputs = np.hstack([problem.first_hop[0] @ precoder, np.eye(system.relay_ports)])
        heard = (listening @ problem.second_hop[0]).T
        wanted = np.zeros((system.streams, inputs.shape[1]), complex)
        wanted[:, : system.streams] = np.diag(roots)
        if system.has_direct_link:
            wanted[:, : system.streams] -= listening @ problem.direct[0] @ precoder
        effect = np.einsum("ris,raj->sjria", heard.reshape(by_relay), inputs.reshape(by_relay))
        size = self.wanted.size
        errors = np.column_stack([effect.reshape(-1, size), wanted.ravel()])
        triangle = np.linalg.qr(np.vstack([errors, np.zeros((size, size + 1))])).R
        values = {self.effect: triangle[:size, :size], self.wanted: triangle[:size, size]}
        for root, own in zip(self.input_roots, inputs.reshape(by_relay), strict=True):
            values[root] = np.linalg.qr(own.conj().T).R.conj().T
        matrices = _solve(self.program, self.matrices, values)
        load = relay_load(problem, design._replace(middle=matrices.reshape(design.middle.shape)))
        return matrices / math.sqrt(max(load.max(), 1))


_programs = threading.local()


def _program(kind: Any, problem: Problem) -> Any:
    """This thread's program for one snapshot, so that CVXPY compiles each only once."""
    if not hasattr(_programs, "build"):
        _programs.build = lru_cache(2 * LANES)(lambda kind, *arguments: kind(*arguments))
    system, budget_of = problem.system, problem.slot_budgets()
    if kind is RelayProgram:
        return _programs.build(kind, system)
    slots = range(len(system.transmit_tightness)) if budget_of is None else budget_of[0].tolist()
    return _programs.build(kind, system, tuple(slots))


class ConvexSteps(BlockSteps):
    """A batch whose V and G steps go through CVXPY, one snapshot at a time."""

    def __init__(self, problem: Problem, design: Design) -> None:
        super().__init__(problem, design)
        self.problem = problem

    def _solve_each(self, kind: Any) -> Array:
        solutions = []
        for snapshot in np.arange(self.count)[:, None]:
            design = self.design(snapshot)
            assert design.receive is not None
            roots = np.sqrt(unpack(self.mse_weights, snapshot)[0])
            listening = np.zeros(
                (len(roots), self.system.receivers, design.receive.shape[2]), complex
            )
            listening[np.arange(len(roots)), self.system.receiver_of] = design.receive[0].conj()
            listening = roots[:, None] * listening.reshape(len(roots), -1)
            problem = self.problem.take(snapshot)
            solutions.append(_program(kind, problem).solve(problem, design, listening, roots))
        return pack(np.array(solutions))

    def minimise_over_transmit(self) -> None:
        self.transmit = self._solve_each(TransmitProgram)

    def minimise_over_relays(self) -> None:
        if self.system.relays:
            self.middle = self._solve_each(RelayProgram)

    def take(self, rows: Array) -> Self:
        part = super().take(rows)
        part.problem = self.problem.take(rows)
        return part
