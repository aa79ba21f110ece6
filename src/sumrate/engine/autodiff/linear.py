"""The default scheme: the linear network of the kernels, for constraints and other objectives.

Every topology is data in the stacked `Problem`, so this one function serves them all.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.engine.autodiff.beams import TINY, energy
from sumrate.engine.autodiff.candidates import Drops, SchemeAscent, clock, joined, search, typical
from sumrate.engine.autodiff.choose import Choose
from sumrate.engine.autodiff.drop import Drop, Inputs, shared_inputs
from sumrate.engine.autodiff.program import Program, in_double_precision
from sumrate.engine.autodiff.sets import amplitude, dimming_of
from sumrate.engine.batch import Batch
from sumrate.engine.schedule import FINAL
from sumrate.engine.task import Outcome, Task, interleave
from sumrate.model import budgets
from sumrate.model.array_rates import rates
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.rates import user_rates
from sumrate.model.score import Score
from sumrate.model.system import System
from sumrate.simd.compiler import cpu_clock

_GROWTH = 3.0  # a stream's or a relay's amplitude is exp(_GROWTH x)
_OFF_BITS = 0.01
_WAKING_STEPS = 150
_QUIET = 1e-4  # the least amplitude at which a stream begins, relative to the strongest


def _filters(system: System, data: dict[str, Any], choose: Choose) -> tuple[Any, Any, Any]:
    """V as (stream, antenna), G as `Design` holds it, and G F V."""

    def scaled(name: str, shape: tuple[int, ...]) -> Any:
        """Each stream or relay has a direction, and its size on a logarithmic scale."""
        sizes = jnp.exp(_GROWTH * choose.real(f"{name}_size", shape[0]))
        return choose.complex(name, shape) * sizes.reshape(-1, *[1] * (len(shape) - 1))

    def factors(name: str, powers: Any, tightness: Array) -> Any:
        dimming = choose.real(f"{name}_dimming", len(tightness))
        return amplitude(dimming) / jnp.sqrt(powers * tightness + TINY)

    transmit = scaled("transmit", data["exists"].shape) * data["exists"]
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
        middle = choose.phases("phases", system.middle_shape)
    else:
        middle, count = scaled("relay", system.middle_shape), len(system.relay_tightness)
        powers = (energy(middle @ inputs, 2) + energy(middle, 2)).reshape(count, -1).sum(axis=1)
        middle *= factors("relay", powers, system.relay_tightness)[system.relay_budget_of, None]
    return transmit, middle, (middle @ inputs).reshape(system.middle_ports, -1)


def _scheme(system: System, drop: Drop, choose: Choose) -> Score:
    data, each = drop.data, system.streams_per_user
    transmit, middle, forwarded = _filters(system, data, choose)
    choose.values |= {"V": transmit, "G": middle}  # so they come back with the variables
    shape, listeners = (system.receivers, system.receive_antennas, -1), system.receiver_of[::each]
    arrivals: Any = 0
    noise: Any = 1.0
    power = drop.budgets.transmit * energy(transmit)
    if system.has_direct_link:
        direct = data["direct"].reshape(len(data["direct"]), system.transmitters, -1)
        arrivals = jnp.einsum("psa,sa->ps", direct[:, system.transmitter_of], transmit)
    if system.middle_ports:
        arrivals += data["second_hop"] @ forwarded
    if system.relays:
        second = data["second_hop"].reshape(-1, *system.middle_shape[:2])
        heard = jnp.einsum("pra,rab->prb", second, middle).reshape(shape)[listeners]
        noise = np.eye(system.receive_antennas) + heard @ heard.conj().mT
        power += drop.budgets.relay * (energy(forwarded) + energy(middle))
    # With each stream as a port of its own, the channel is what arrives of it.
    ports = np.eye(system.streams).reshape(system.users, each, -1).swapaxes(1, 2)
    bits = rates(jnp.reshape(arrivals, shape)[listeners], ports, noise)
    return Score(system.bits_per_nat * np.log(2) * bits[None], power=power)


def _numbers(program: Program, problem: Problem, design: Design) -> Array:
    """(candidate, number): the free numbers of these filters."""
    system, values = problem.system, {}
    sides = {"transmit": (design.transmit, budgets.transmit_load(problem, design.transmit))}
    if system.relays:
        sides["relay"] = design.middle, budgets.relay_load(problem, design)
    for name, (filters, load) in sides.items():
        rows = filters.reshape(*filters.shape[:2], -1)
        sizes = np.sqrt(budgets.energy(rows))
        sizes = np.maximum(sizes / (sizes.max(axis=1, keepdims=True) + TINY), _QUIET)
        directions = budgets.unit_rows(np.where(rows.any(axis=2, keepdims=True), rows, 1))
        directions = directions * np.sqrt(2 * rows.shape[2])
        values[name] = np.stack([directions.real, directions.imag], axis=1)
        values[f"{name}_size"], values[f"{name}_dimming"] = (
            np.log(sizes) / _GROWTH,
            np.asarray(dimming_of(load)),
        )
    values["phases"] = np.angle(design.middle)
    parts = [values[name].reshape(len(problem), -1) for name in program.variables]
    return np.concatenate([part / np.sqrt(part.shape[1]) for part in parts], axis=1)


def _woken(starts: SchemeAscent, is_short: Array) -> SchemeAscent:
    """The starts, after only the (candidate, stream) that have too little have moved.

    A stream that is off misses even a tiny limit by many decibels, which would pull all the
    others off their nulls.
    """
    program, free = starts.drops.program, np.zeros(starts.point.free.shape)
    shape = program.variables["transmit"].shape
    entries = np.broadcast_to(is_short[:, None, :, None], (starts.count, 2, *shape))
    free[:, program.variables["transmit"].numbers] = entries.reshape(starts.count, -1)
    free[:, program.variables["transmit_size"].numbers] = is_short
    moved = SchemeAscent(starts.drops, starts.owners, starts.point.numbers, free)
    moved.enter(FINAL)
    moved.climb(_WAKING_STEPS)
    return SchemeAscent(starts.drops, starts.owners, moved.point.numbers, starts.point.free)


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
        shared_inputs(task.settings, task.powers, weights[row], number)
        | {"data": {name: each[row] for name, each in data.items()}}
        for row, number in enumerate(task.snapshots)
    ]


@in_double_precision
def run_linear(task: Task, guesses: list[Design]) -> Outcome:
    """Settle from each snapshot's guesses. Discrete phases stay as the guesses have them."""
    problem, settings, system = task.problem, task.settings, task.problem.system
    inputs, count, before = _inputs(task), len(problem), cpu_clock() - clock()
    plain = budgets.Budgets(
        0, 0, system.power, 1, (), system.direction, phase_bits=settings.phase_bits
    )
    program = Program(
        lambda drop, choose: _scheme(system, drop, choose), system, plain, inputs[0], 1
    )
    owners, designs = np.repeat(np.arange(count), len(guesses)), interleave(guesses)
    repeated = problem.take(owners)
    (batch := Batch(repeated, designs)).refresh_receive_filters()
    bits = user_rates(system, batch.report(np.arange(batch.count))[1])
    values = settings.value(
        bits,
        repeated.weights[:, :: system.streams_per_user],
        budgets.power_used(repeated, designs, task.powers),
    )
    drops = Drops(program, inputs, typical(values.reshape(count, -1)), np.ones(count))
    starts = SchemeAscent(
        drops, owners, _numbers(program, repeated, designs), program.grid_steps() == 0
    )
    if settings.min_rate is not None:
        is_off = bits < np.minimum(settings.min_rate, _OFF_BITS)
        if len(rows := np.flatnonzero(is_off.any(axis=1))):
            is_short = is_off[rows].repeat(system.streams_per_user, axis=1)
            starts = joined([starts, _woken(starts.take(rows), is_short)])
    found = search(starts, settings, False, task.progress)
    filters = [program.values(*pair) for pair in zip(inputs, found.numbers, strict=True)]
    design = Design(*(np.array([each[name] for each in filters]) for name in ("V", "G")))
    (batch := Batch(problem, design)).refresh_receive_filters()
    design, sinr = batch.report(np.arange(count))
    return Outcome(
        design, sinr, found.history, found.iterations, found.status, found.clock + before
    )
