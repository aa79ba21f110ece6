"""A program's variables and constraints, in the optimiser's terms."""

from sumrate.compiler.program import Program
from sumrate.optimiser.problem import Directions, Structure, Variable


def _variable(program: Program, name: str) -> Variable:
    own, bits = program.variables[name], program.context.budgets.phase_bits or 0
    kind, levels, is_squared = own.kind, own.levels, name in program.nonnegative
    if kind == "covariance":  # its coordinates are those of its factor
        kind, is_squared = "power" if own.has_budget else "complex", True
    if program.is_discrete(name) and kind != "integer":
        levels = {"phases": 2**bits, "subset": 2}.get(kind) or own.shape[-1]
    return Variable(kind, own.shape, own.numbers, levels, own.ones, own.jumps, is_squared)


def structure_of(program: Program) -> Structure:
    """Without its cost and its kinks, which `Relaxation` adds. The users' rates are monitored."""
    return Structure(
        variables={name: _variable(program, name) for name in program.variables},
        size=program.size,
        constraints=program.goal.rows,
        sign=program.goal.sign,
        directions=[Directions(*each) for each in program.trace.directions],
        amplitudes=program.trace.back_offs,
        monitors=program.system.users,
    )
