"""Serve a scheme with the program of an earlier solve, if one short trace shows it to be the same.

A function may read globals and files, so its identity says nothing. That trace has all that it
computes, with every number, and all that it hands to `choose`.
"""

import pickle
import sys
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from sumrate.compiler.digests import digest_of
from sumrate.compiler.goal import check_score
from sumrate.compiler.program import Program, Scheme, blank_design, tracing_anew
from sumrate.compiler.relaxation import Relaxation
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop
from sumrate.modelling.modes import START, Outline
from sumrate.modelling.trace import Context, Inputs, Purpose, Trace
from sumrate.simd.clock import loading

_MOST_KEPT = 16  # each holds its constants, and a few megabytes of traces


class Traced:
    """A program with the function that its search maximises."""

    def __init__(self, program: Program) -> None:
        self.program = program

    @cached_property
    def relaxation(self) -> Relaxation:
        """Made when it is first needed."""
        return Relaxation(self.program)


_kept: dict[str, Traced] = {}


def _noting(trace: Trace, calls: list[Any]) -> Choose:
    """A `Choose` that lists each call of a public method."""

    class Noting(Choose):
        def __getattribute__(self, name: str) -> Any:
            member = super().__getattribute__(name)
            if name.startswith("_") or name == "once":  # the trace notes what that returns
                return member

            def call(*arguments: Any, **keywords: Any) -> Any:
                caller = sys._getframe(1)
                calls.append(
                    (name, caller.f_code.co_filename, caller.f_lineno, arguments, keywords)
                )
                return member(*arguments, **keywords)

            return call

    return Noting(trace)


def _network(context: Context) -> bytes:
    """What the sets read of a solve. The powers and the weights are inputs of a program."""
    system, budgets = context.system, replace(context.budgets, transmit=0, relay=0, weights=())
    budgets = replace(budgets, min_rate=None, circuit_power=None, amplifier_efficiency=1)
    topology = system.topology
    sizes = topology.shapes, topology.bs_antennas, topology.user_antennas, repr(topology.serving)
    return pickle.dumps((repr(sizes), repr(budgets), context[2:]))


def _outline(
    scheme: Scheme, context: Context, example: Inputs, kept: tuple[str, ...]
) -> str | None:
    """A digest of all that determines the program, or None if that is not known."""
    described: list[Any] = [np.frombuffer(_network(context), np.uint8), kept]

    def run(token: Any, inputs: Inputs) -> list[Any]:
        calls: list[Any] = []

        def once(value: Any, purpose: Purpose) -> Any:
            calls.append((value, purpose))
            return blank_design(context.system, value) if purpose.is_channel else value

        held = dict.fromkeys(kept, START) | inputs["hold"]
        trace = Trace(context, inputs, Outline(token, once, given=held))
        outputs, goal = check_score(scheme(Drop(trace), _noting(trace, calls)), trace, ())
        axes = [(name, list(each)) for name, each in trace.report_axes.items()]
        names = goal, list(outputs.reports), axes, sorted(trace.reads), sorted(trace.data_reads)
        leaves, structure = jax.tree.flatten((calls, outputs))
        is_traced = [isinstance(each, jax.Array) for each in leaves]
        fixed = [None if skip else each for each, skip in zip(leaves, is_traced, strict=True)]
        described.extend((str(structure), repr(names), fixed))
        return [each for each, keep in zip(leaves, is_traced, strict=True) if keep]

    try:
        with tracing_anew():
            traced = jax.make_jaxpr(run)(np.zeros(()), example)
    except Exception:  # `Program` meets the mistake too, and explains it
        return None
    return digest_of((traced, described, str(jax.tree.structure(example))))


@loading()
def traced_scheme(
    scheme: Scheme, context: Context, example: Inputs, kept: tuple[str, ...] = ()
) -> Traced:
    """For the arguments of `Program`. Use it in double precision."""
    key = _outline(scheme, context, example, kept)
    if found := _kept.pop(key or "", None):
        # A later trace, as for the standard form, must not call a function that has changed.
        found.program.scheme, found.program.context = scheme, context
    else:
        # A view would keep all drops' channels in memory.
        blank = jax.tree.map(
            lambda each: np.zeros_like(each) if isinstance(each, np.ndarray) else each, example
        )
        found = Traced(Program(scheme, context, blank, kept))
    if key:
        _kept[key] = found
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return found
