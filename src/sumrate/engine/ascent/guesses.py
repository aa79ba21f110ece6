"""Where the search for `min_rate`, power or a drop's means begins: at unconstrained solutions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sumrate.engine.ascent.stream_selection import sparse_starts
from sumrate.engine.task import Outcome, Task
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.channels import drop_means
from sumrate.model.checks import Array
from sumrate.model.objectives import RATE_OBJECTIVES
from sumrate.model.problem import Design
from sumrate.model.rates import user_rates

_FAVOURED = 3
_PRICE_ROUNDS = 8
_PHASE_SETS = 4  # each leads to another local maximum, and costs one more set of guesses


def guesses_for_constraints(task: Task, run: Callable[[Task], Outcome]) -> list[Design]:
    """What `run` finds for the problems that are nearest to the task's."""
    problem, settings = task.problem, task.settings
    if settings.shares_phases:
        return _with_shared_phases(task, run)
    system, count = problem.system, len(problem)
    plain = replace(
        settings, min_rate=None, objective="sum_rate", max_iterations=100, rates_per=None
    )

    def solved(objective: str, weights: Array, share: Array) -> Outcome:
        """With a (snapshot,) share of every budget."""
        factor = np.sqrt(share)[:, None, None]
        forwarded = factor if system.relays else np.ones_like(factor)
        scaled = replace(
            problem,
            system=replace(system, objective=objective),
            direct=problem.direct * factor,
            first_hop=problem.first_hop * factor,
            second_hop=problem.second_hop * forwarded,
            weights=weights,
        )
        starts = scale_onto_budgets(scaled.take(task.snapshot_of_start), task.starts)
        found = run(Task(scaled, plain, task.snapshots, starts, lambda done: None))
        found.design = Design(
            found.design.transmit * factor, found.design.middle * forwarded[..., None]
        )
        return found

    full, guesses = np.ones(count), []
    if system.objective in RATE_OBJECTIVES:
        guesses.append((unlimited := solved(system.objective, problem.weights, full)).design)
    if settings.min_rate is not None:
        least = np.broadcast_to(
            np.repeat(np.broadcast_to(settings.min_rate, system.users), system.streams_per_user),
            problem.weights.shape,
        )
        guesses.append((fair := solved("max_min", least, full)).design)
        if system.objective == "sum_rate":  # maxima differ in who gets what the others leave
            strength = np.argsort(
                np.argsort(-unlimited.sinr.reshape(count, system.users, -1).sum(2))
            )
            for rank in range(min(system.users, _FAVOURED)):
                is_favoured = np.repeat(strength == rank, system.streams_per_user, axis=1)
                weights = np.where(is_favoured, system.users, 1) * least.clip(least.max() / 100)
                guesses.append(solved("proportional_fair", weights, full).design)
        if system.objective not in RATE_OBJECTIVES:  # with about the power that those rates need
            nats = least.max() / system.bits_per_nat / system.streams_per_user
            spare = np.expm1(nats) / np.expm1(nats * fair.history[:, -1])
            guesses.append(solved("max_min", least, np.clip(np.nan_to_num(spare), 1e-12, 1)).design)
    if settings.counts_means and system.objective in RATE_OBJECTIVES:
        # The best means come from weighted sum rates, whose weights are the users' prices.
        prices, wanted = problem.weights, problem.weights
        if system.objective == "sum_rate":
            prices = wanted = least
        for turn in range(_PRICE_ROUNDS):
            found = solved("sum_rate", prices / prices.max(axis=1, keepdims=True), full)
            means = drop_means(user_rates(system, found.sinr), task.samples)
            means = means.repeat(system.streams_per_user, axis=1)
            need = wanted / (means + 0.05 * means.mean(axis=1, keepdims=True) + 1e-300)
            if system.objective == "proportional_fair":
                need = need / np.where(prices > 0, prices, 1)
            prices = prices * (need / need.max(axis=1, keepdims=True)) ** (1 / (2 + turn))
            if turn >= _PRICE_ROUNDS - 3:
                guesses.append(found.design)
    if system.objective == "energy_efficiency":  # the best power is seldom far above the circuits'
        share = min(settings.circuit_power * settings.amplifier_efficiency / sum(task.powers), 1)
        guesses += [
            solved("sum_rate", problem.weights, full * share * each).design for each in (1, 0.1)
        ]
        for rank in range(min(system.streams, 3)):
            alone = sparse_starts(problem, guesses[-1 - rank], np.full(count, rank))
            guesses.append(alone._replace(transmit=alone.transmit * np.sqrt(share)))
    return guesses


def _with_shared_phases(task: Task, run: Callable[[Task], Outcome]) -> list[Design]:
    """The best phases of a few samples, each for its whole drop, with filters that suit them."""
    apart = replace(task, settings=replace(task.settings, phases_per=None))
    own_phases = guesses_for_constraints(apart, run)[0].middle
    count, guesses = min(task.samples, _PHASE_SETS), []
    for sample in (2 * np.arange(count) + 1) * task.samples // (2 * count):
        phases = own_phases[sample :: task.samples].repeat(task.samples, axis=0)
        problem = task.problem.with_held_phases(phases)
        problem = replace(problem, system=replace(problem.system, phase_bits=0))
        no_middle = np.zeros((len(task.starts.transmit), *problem.system.middle_shape), complex)
        held = replace(apart, problem=problem, starts=Design(task.starts.transmit, no_middle))
        guesses += [each._replace(middle=phases) for each in guesses_for_constraints(held, run)]
    return guesses
