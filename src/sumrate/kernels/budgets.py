"""Scale filters onto the power budgets."""

from typing import NamedTuple

from sumrate.kernels.cluster_budgets import sum_by_budget
from sumrate.kernels.receivers import mmse
from sumrate.kernels.signals import (
    Links,
    amplify,
    budget_count,
    noisy_ports,
    propagate,
    select_group,
    send,
    transmit_budgets,
    weighted_rate,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import assign, assign_where, normalise_rows, overlap, scale
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import Mask, Real, any_lane, maximum, minimum, real, sqrt, where
from sumrate.simd.views import Matrix, Work, columns, real_scratch, rows, scratch, view, workspace

FULL = 1 - 1e-9  # of a budget; the convex steps meet a tight one more closely than this


class Solution(NamedTuple):
    """Filters in lanes, with the SINRs and the weighted sum rate that they achieve."""

    transmit: Matrix
    middle: Matrix
    receive: Matrix
    sinr: Matrix
    rate: Matrix


@routine
def peak_relay_load(links: Links, inputs: Matrix, relay: Matrix, work: Work) -> Real:
    """The largest share of a relay budget that G uses, for the given input signals."""
    budgets = budget_count(links.relay_budget_of)
    height = relay.rows // budgets
    outputs, work = scratch(work, inputs.rows, relay.rows)
    amplify(relay, inputs, outputs)
    peak = real(0.0)
    for port in range(0, relay.rows, height):
        signal, noise = columns(outputs, port, height), rows(relay, port, height)
        tightness = links.tightness[transmit_budgets(links) + port // height]
        peak = maximum((overlap(signal, signal) + overlap(noise, noise)) * tightness, peak)
    return peak


@inlined
def _peak_transmit_load(links: Links, transmit: Matrix, work: Work) -> Real:
    powers, work = real_scratch(work, transmit_budgets(links), 1)
    sum_by_budget(links, transmit, transmit, powers, work)
    peak = real(0.0)
    for budget in range(powers.rows):
        peak = maximum(powers[budget] * links.tightness[budget], peak)
    return peak


@inlined
def _inverse_root(load: Real) -> Real:
    return where(load <= 0.0, 0.0, 1.0 / sqrt(load))


@routine
def _fill(links: Links, transmit: Matrix, middle: Matrix, work: Work) -> Real:
    """Scale V and then G by the largest factor that fits. Returns their lower load before."""
    inputs, work = scratch(work, transmit.rows, middle.rows)
    least = _peak_transmit_load(links, transmit, work)
    scale(transmit, _inverse_root(least))
    if noisy_ports(links, middle.rows):
        send(links.first_hop, links.transmitter_of, transmit, inputs)
        load = peak_relay_load(links, inputs, middle, work)
        scale(middle, _inverse_root(load))
        least = minimum(least, load)
    return least


@Kernel
def equalise_power(links: Links, transmit: Array, middle: Array, space: Array) -> None:
    """Give all streams equal power, and scale V and then G onto the budgets."""
    for group in range(len(transmit)):
        normalise_rows(view(transmit, group))
        _fill(
            select_group(links, group), view(transmit, group), view(middle, group), workspace(space)
        )


@inlined
def select_solution(solution: Solution, group: int) -> Solution:
    """That of one group of snapshots."""
    transmit, middle, receive, sinr, rate = solution
    return Solution(
        view(transmit, group),
        view(middle, group),
        view(receive, group),
        view(sinr, group),
        view(rate, group),
    )


@routine
def keep_better(allowed: Mask, best: Solution, other: Solution) -> None:
    """Take over `other` in the allowed lanes where it is no worse."""
    better = allowed & (other.rate[0] >= best.rate[0])
    assign_where(better, best.transmit, other.transmit)
    assign_where(better, best.middle, other.middle)
    assign_where(better, best.receive, other.receive)
    assign_where(better, best.sinr, other.sinr)
    assign_where(better, best.rate, other.rate)


@Kernel
def keep_best_filled(links: Links, present: Solution, best: Solution, space: Array) -> None:
    """Take over `present` where it beats `best`; scaled up, if a side leaves all budgets slack."""
    streams, ports = present.transmit.shape[1], present.middle.shape[1]
    transmit, work = scratch(workspace(space), streams, present.transmit.shape[2])
    middle, work = scratch(work, ports, present.middle.shape[2])
    receive, work = scratch(work, streams, present.receive.shape[2])
    sinr, work = real_scratch(work, streams, 1)
    rate, work = real_scratch(work, 1, 1)
    sources, work = scratch(work, streams + noisy_ports(links, ports), links.second_hop.shape[1])
    gains, work = scratch(work, streams, sources.rows)
    for group in range(len(present.transmit)):
        local, own, kept = (
            select_group(links, group),
            select_solution(present, group),
            select_solution(best, group),
        )
        assign(transmit, own.transmit)
        assign(middle, own.middle)
        has_slack = _fill(local, transmit, middle, work) < FULL
        keep_better(~has_slack, kept, own)
        if any_lane(has_slack):
            propagate(local, transmit, middle, sources, work)
            mmse(links.receiver_of, sources, receive, gains, sinr, work)
            rate[0] = weighted_rate(local, sinr)
            keep_better(has_slack, kept, Solution(transmit, middle, receive, sinr, rate))
