"""The default scheme: the linear network of the kernels, for constraints and other objectives.

Every topology is data in the stacked `Problem`, so this one function serves them all.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.compiler.program import Program, in_double_precision
from sumrate.compiler.relaxation import DropProblem
from sumrate.compiler.reuse import traced_scheme
from sumrate.engine.batch import with_mmse_receivers
from sumrate.engine.constrained.guidance import effort_of, guidance_for
from sumrate.engine.constrained.inputs import shared_inputs
from sumrate.engine.task import Outcome, Task, extend, interleave, take
from sumrate.model import budgets
from sumrate.model.array_rates import rates
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.rates import user_rates
from sumrate.model.system import System
from sumrate.modelling.arrays import TINY, energy
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop
from sumrate.modelling.score import Score
from sumrate.modelling.sets import amplitude, back_off_of
from sumrate.modelling.trace import Context, Inputs
from sumrate.optimiser import pipeline
from sumrate.optimiser.candidates import Candidates, joined
from sumrate.optimiser.log import Log
from sumrate.optimiser.options import DEFAULTS
from sumrate.optimiser.scaling import scaled_instance, unscaled_instance
from sumrate.simd.clock import cpu_clock, process_clock

_GROWTH = 3.0  # a stream's or a relay's amplitude is exp(_GROWTH x)
_OFF_BITS = 0.01
_SWITCH_ON_STEPS = 150
_QUIET = 1e-4  # the least amplitude at which a stream begins, relative to the strongest


def _variables(system: System, samples: int, phase_sets: int, choose: Choose) -> dict[str, Any]:
    """Each stream or relay has a direction, and its size on a logarithmic scale."""
    sides = {"transmit": ((system.streams, system.transmit_antennas), system.transmit_tightness)}
    found = {}
    for name, (shape, tightness) in (
        sides | ({"relay": (system.middle_shape, system.relay_tightness)} if system.relays else {})
    ).items():
        found[f"{name}_size"] = choose.real(f"{name}_size", (samples, shape[0]), start=1)
        found[name] = choose.complex(name, (samples, *shape), start=1)
        found[f"{name}_back_off"] = choose.real(
            f"{name}_back_off", (samples, len(tightness)), start=1
        )
    if system.has_surface:
        found["phases"] = choose.phases("phases", (phase_sets, *system.middle_shape))
    return _for_each_sample(found)


def _for_each_sample(values: dict[str, Any]) -> dict[str, Any]:
    samples = len(values["transmit"])
    return {
        name: jnp.broadcast_to(each, (samples, *each.shape[1:])) for name, each in values.items()
    }


def _filters(system: System, data: dict[str, Any], values: dict[str, Any]) -> tuple[Any, Any, Any]:
    """Of one sample: V as (stream, antenna), G as `Design` holds it, and G F V."""

    def scaled(name: str) -> Any:
        return (values[name].T * jnp.exp(_GROWTH * values[f"{name}_size"])).T

    def factors(name: str, powers: Any, tightness: Array) -> Any:
        return amplitude(values[f"{name}_back_off"]) / jnp.sqrt(powers * tightness + TINY)

    transmit = scaled("transmit") * data["exists"]
    powers = jax.ops.segment_sum(
        (transmit.real**2 + transmit.imag**2).ravel(),
        data["budget_of"].ravel(),
        len(system.transmit_tightness),
    )
    transmit *= factors("transmit", powers, system.transmit_tightness)[data["budget_of"]]
    if not system.middle_ports:
        return transmit, jnp.zeros(system.middle_shape, complex), None
    first = data["first_hop"].reshape(system.middle_ports, system.transmitters, -1)
    inputs = jnp.einsum("psa,sa->ps", first[:, system.transmitter_of], transmit)
    inputs = inputs.reshape(*system.middle_shape[:2], -1)
    if system.has_surface:
        middle = values["phases"]
    else:
        middle, count = scaled("relay"), len(system.relay_tightness)
        powers = (energy(middle @ inputs, 2) + energy(middle, 2)).reshape(count, -1).sum(axis=1)
        middle *= factors("relay", powers, system.relay_tightness)[system.relay_budget_of, None]
    return transmit, middle, (middle @ inputs).reshape(system.middle_ports, -1)


def _scheme(system: System, drop: Drop, choose: Choose) -> Score:
    data = dict(drop.data)
    samples = len(data["exists"])
    values = _variables(
        system, samples, 1 if drop.budgets.phases_per == "drop" else samples, choose
    )
    bits, power = jax.vmap(partial(_sample, system, drop.budgets))(data, values)
    return Score(bits, power=power)


def _sample(
    system: System, powers: budgets.Budgets, data: dict[str, Any], values: dict[str, Any]
) -> tuple[Any, Any]:
    """The (user,) rates and the power of one sample."""
    (transmit, middle, forwarded), each = _filters(system, data, values), system.streams_per_user
    shape, listeners = (system.receivers, system.receive_antennas, -1), system.receiver_of[::each]
    arrivals: Any = 0
    noise: Any = 1.0
    power = powers.transmit * energy(transmit)
    if system.has_direct_link:
        direct = data["direct"].reshape(len(data["direct"]), system.transmitters, -1)
        arrivals = jnp.einsum("psa,sa->ps", direct[:, system.transmitter_of], transmit)
    if system.middle_ports:
        arrivals += data["second_hop"] @ forwarded
    if system.relays:
        second = data["second_hop"].reshape(-1, *system.middle_shape[:2])
        heard = jnp.einsum("pra,rab->prb", second, middle).reshape(shape)[listeners]
        noise = np.eye(system.receive_antennas) + heard @ heard.conj().mT
        power += powers.relay * (energy(forwarded) + energy(middle))
    # With each stream as a port of its own, the channel is what arrives of it.
    ports = np.eye(system.streams).reshape(system.users, each, -1).swapaxes(1, 2)
    bits = rates(jnp.reshape(arrivals, shape)[listeners], ports, noise)
    return system.bits_per_nat * np.log(2) * bits, power


def _numbers(program: Program, problem: Problem, design: Design) -> Array:
    """(candidate, number): the coordinates of these filters, whose samples follow each other."""
    system, values, count = problem.system, {}, len(problem) // program.context.samples
    sides = {"transmit": (design.transmit, budgets.transmit_load(problem, design.transmit))}
    if system.relays:
        sides["relay"] = design.middle, budgets.relay_load(problem, design)
    for name, (filters, load) in sides.items():
        rows = filters.reshape(*filters.shape[:2], -1)
        sizes = np.sqrt(budgets.energy(rows))
        sizes = np.maximum(sizes / (sizes.max(axis=1, keepdims=True) + TINY), _QUIET)
        directions = budgets.unit_rows(np.where(rows.any(axis=2, keepdims=True), rows, 1))
        directions = directions * np.sqrt(2 * rows.shape[2])
        directions = directions.reshape(count, -1)
        values[name] = np.stack([directions.real, directions.imag], axis=1)
        values[f"{name}_size"] = np.log(sizes) / _GROWTH
        values[f"{name}_back_off"] = np.asarray(back_off_of(load))
    values["phases"] = np.angle(design.middle)
    if program.context.budgets.phases_per == "drop":
        values["phases"] = values["phases"][:: program.context.samples]
    parts = [values[name].reshape(count, -1) for name in program.variables]
    return np.concatenate([part / np.sqrt(part.shape[1]) for part in parts], axis=1)


def _switch_streams_on(program: Program, starts: Candidates, is_short: Array) -> Candidates:
    """The starts, after only the (candidate, sample, stream) that have too little have moved.

    A stream that is off misses even a tiny limit by many decibels, which would pull all the
    others off their nulls.
    """
    free = np.zeros(starts.state.free.shape)
    shape = program.variables["transmit"].shape
    entries = np.broadcast_to(is_short[:, None, ..., None], (len(starts), 2, *shape))
    free[:, program.variables["transmit"].numbers] = entries.reshape(len(starts), -1)
    free[:, program.variables["transmit_size"].numbers] = is_short.reshape(len(starts), -1)
    moved = Candidates(starts.instance, starts.state.point, free)
    moved.enter_final()
    moved.ascend(_SWITCH_ON_STEPS)
    return Candidates(starts.instance, moved.state.point)


def _inputs(task: Task) -> list[Inputs]:
    problem, system = task.problem, task.problem.system
    shape = (len(problem), system.streams, system.transmit_antennas)
    budget_of = np.broadcast_to(system.transmit_slot_of[system.transmitter_of], shape)
    if (moving := problem.slot_budgets()) is not None:
        budget_of = moving[np.arange(len(problem))[:, None, None], budget_of]
    exists = problem.without_padding(Design(np.ones(shape), np.empty(0))).transmit
    data = {name: getattr(problem, name) for name in ("direct", "first_hop", "second_hop")}
    data |= {"budget_of": budget_of, "exists": exists}
    weights = problem.weights[:, :: system.streams_per_user]
    return [
        shared_inputs(task.settings, task.powers, weights[row], task.snapshots[row])
        | {"data": {name: each[row : row + task.samples] for name, each in data.items()}}
        for row in range(0, len(problem), task.samples)
    ]


@in_double_precision
def run_linear(task: Task, guesses: list[Design]) -> Outcome:
    """Converge from each drop's guesses."""
    problem, settings, system = task.problem, task.settings, task.problem.system
    inputs, samples, before = _inputs(task), task.samples, cpu_clock() - process_clock()
    plain = budgets.Budgets(
        0,
        0,
        system.power,
        1,
        (),
        system.direction,
        phase_bits=settings.phase_bits,
        phases_per=settings.phases_per,
    )
    traced = traced_scheme(
        partial(_scheme, system),
        Context(system, plain, samples, counts_samples=settings.counts_samples),
        inputs[0],
    )
    program = traced.program
    # By drop, guess and sample.
    order = np.arange(len(problem) * len(guesses)).reshape(len(inputs), samples, -1).mT.ravel()
    designs, repeated = take(interleave(guesses), order), problem.take(order // len(guesses))
    bits = user_rates(system, with_mmse_receivers(repeated, designs)[1])
    is_off = settings.counted(bits, samples) < np.minimum(settings.min_rate or 0, _OFF_BITS)
    is_off = is_off.reshape(len(inputs), len(guesses), samples, -1).repeat(
        system.streams_per_user, axis=3
    )
    numbers = _numbers(program, repeated, designs).reshape(len(inputs), len(guesses), -1)
    relaxation, found, filters = traced.relaxation, list[pipeline.Outcome](), []
    logs: dict[int, Sequence[tuple[Any, ...]]] = {}
    relaxation.compile()
    to_filters = program.derived(
        lambda inputs, values: jax.vmap(partial(_filters, system))(
            inputs["data"], _for_each_sample(values)
        )[:2]
    )
    for drop, own, is_short in zip(inputs, numbers, is_off, strict=True):
        began, log = process_clock(), Log(process_clock)
        given = DropProblem(relaxation, drop), guidance_for(program), DEFAULTS
        instance = unscaled_instance(*given, np.ones(program.size, bool))
        starts = Candidates(scaled_instance(instance, own, []), own)
        if len(rows := np.flatnonzero(is_short.any(axis=(1, 2)))):
            starts = joined(
                [starts, _switch_streams_on(program, starts.take(rows), is_short[rows])]
            )
        each = pipeline.optimise(starts, effort_of(settings, explores=False), log)
        logs[len(found) * samples] = log.entries
        found.append(each._replace(clock=each.clock - began))
        filters.append(to_filters(drop, each.point))
    design = Design(*map(np.concatenate, zip(*filters, strict=True)))
    design, sinr = with_mmse_receivers(problem, design)
    length = max(len(each.history) for each in found)
    history = np.repeat([extend(each.history, length) for each in found], samples, axis=0)
    iterations = np.repeat([len(each.history) - 1 for each in found], samples)
    status = np.repeat([each.status for each in found], samples).astype(np.int8)
    residual = np.repeat([each.residual for each in found], samples)
    seconds = np.sum([extend(each.clock, length) for each in found], axis=0)
    seconds += before + process_clock() - seconds[-1]  # the guesses' time comes first
    return Outcome(design, sinr, history, iterations, status, seconds, residual, logs)
