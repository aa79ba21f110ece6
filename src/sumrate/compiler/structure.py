"""A program's variables and constraints, in the optimiser's terms."""

from sumrate.compiler.program import Program
from sumrate.optimiser.problem import Directions, Structure, Variable


def _variable(program: Program, name: str) -> Variable:
    own, levels = program.variables[name], 0
    if program.is_discrete(name):
        bits = program.context.budgets.phase_bits or 0
        levels = 2**bits if own.kind == "phases" else 2 if own.kind == "subset" else own.shape[-1]
    is_squared = name in program.nonnegative
    return Variable(own.kind, own.shape, own.numbers, levels, own.ones, own.jumps, is_squared)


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
