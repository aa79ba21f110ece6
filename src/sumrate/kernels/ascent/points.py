"""Points of an unconstrained space, each of which stands for feasible filters.

A point holds unscaled transmit filters, unscaled relay matrices and one slack per budget. What
budget c covers is scaled by `sqrt(limit / (power + |slack|²))`, first V and then G, so every point
is feasible, and a slack of zero means full power. In the place of relay matrices, a surface has
numbers that are scaled to modulus 1.

Different factors on the antennas of one transmitter or cluster, or on the relays, would spoil the
nulls of `beams`. There such budgets share one factor, from a soft maximum of their loads.
"""

from typing import NamedTuple

from sumrate.kernels.cluster_budgets import by_slot, sum_by_budget
from sumrate.kernels.signals import Links, amplify, budget_count, send, transmit_budgets
from sumrate.simd.algebra import TINY, overlap, scale
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import inner, maximum, real, sqrt
from sumrate.simd.views import Matrix, Work, columns, real_scratch, reshape, rows, scratch, view


class Utility(NamedTuple):
    """What is maximised, with the weights of `Links.bits_per_nat`."""

    relay_gains: Matrix  # (relay port,): factors on G that bring each relay's input to power 1
    kind: int  # see `utilities`
    knee: float
    sharpness: int  # a soft minimum of the rates is the p-norm with `p = -2^sharpness`
    streams_per_user: int
    structured: bool  # whether points are those of `beams`
    squarings: int  # the soft maximum is the p-norm with `p = 2^squarings`
    pooled: int  # how many consecutive budgets of the transmitters share one factor
    phases: int  # how the gradient treats those of a surface


class Scaled(NamedTuple):
    """The feasible filters of a point, and what their gradient needs."""

    transmit: Matrix
    middle: Matrix
    inputs: Matrix  # (stream, relay port)
    outputs: Matrix  # (stream, relay port)
    factors: Matrix  # (budget,): the transmitters' budgets, then the relays'
    shares: Matrix  # (budget,): the slope of the soft maximum over each load


@inlined
def select_utility(utility: Utility, group: int) -> Utility:
    """The utility of one group of snapshots."""
    _, kind, knee, sharpness, streams, structured, squarings, pooled, phases = utility
    gains = view(utility.relay_gains, group)
    return Utility(gains, kind, knee, sharpness, streams, structured, squarings, pooled, phases)


@inlined
def middle_entries(links: Links) -> int:
    """How many entries the relay matrices have, or how many elements the surfaces."""
    entries: int = max(links.relay_budget_of.size, links.first_hop.rows)
    return entries


@routine
def unscaled_middle(links: Links, relay_gains: Matrix, raw: Matrix, middle: Matrix) -> None:
    """The relay matrices of a point before their budgets scale them; or its phases."""
    for port in range(middle.rows):
        factor = relay_gains[port]
        if links.has_surface:
            factor = 1.0 / sqrt(inner(raw[port], raw[port]))
        for antenna in range(middle.columns):
            middle[port, antenna] = factor * raw[port, antenna]


@inlined
def split_point(links: Links, point: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """The transmit filters, the relay matrices and the slacks within a point."""
    streams, antennas = len(links.transmitter_of), links.transmit_slot_of.shape[1]
    ports, entries = links.first_hop.rows, middle_entries(links)
    end = streams * antennas + entries
    return (
        reshape(point, 0, streams, antennas),
        reshape(point, streams * antennas, ports, entries // max(ports, 1)),
        rows(point, end, point.rows - end),
    )


@inlined
def allocate_scaled(links: Links, point: Matrix, work: Work) -> tuple[Scaled, Work]:
    """Room for the filters of such a point."""
    raw_transmit, raw_middle, slacks = split_point(links, point)
    transmit, work = scratch(work, raw_transmit.rows, raw_transmit.columns)
    middle, work = scratch(work, raw_middle.rows, raw_middle.columns)
    inputs, work = scratch(work, transmit.rows, middle.rows)
    outputs, work = scratch(work, transmit.rows, middle.rows)
    factors, work = real_scratch(work, slacks.rows, 1)
    shares, work = real_scratch(work, slacks.rows, 1)
    return Scaled(transmit, middle, inputs, outputs, factors, shares), work


@routine
def pool(loads: Matrix, shares: Matrix, size: int, squarings: int) -> None:
    """Replace each run of loads with its p-norm, for `p = 2^squarings`; shares are its slopes."""
    for first in range(0, loads.rows if size > 1 else 0, size):
        peak, total = real(0.0), real(0.0)
        for budget in range(first, first + size):
            peak = maximum(loads[budget], peak)
        for budget in range(first, first + size):
            shares[budget] = loads[budget] / peak
            for _ in range(squarings):
                shares[budget] *= shares[budget]
            total += shares[budget]
        norm = total
        for _ in range(squarings):
            norm = sqrt(norm)
        for budget in range(first, first + size):
            shares[budget] *= peak * norm / (total * loads[budget])
            loads[budget] = peak * norm


@routine
def share_out(slopes: Matrix, shares: Matrix, size: int) -> None:
    """Pull the slopes over the pooled loads back to those over the separate ones."""
    for first in range(0, slopes.rows if size > 1 else 0, size):
        total = real(0.0)
        for budget in range(first, first + size):
            total += slopes[budget]
        for budget in range(first, first + size):
            slopes[budget] = total * shares[budget]


@inlined
def pooled_relays(links: Links, utility: Utility) -> int:
    """How many consecutive budgets of the relays share one factor."""
    return max(budget_count(links.relay_budget_of), 1) if utility.structured else 1


@routine
def scale_point(links: Links, utility: Utility, point: Matrix, scaled: Scaled, work: Work) -> None:
    """Set `scaled` to the feasible filters that the point stands for."""
    raw_transmit, raw_middle, slacks = split_point(links, point)
    transmit, middle, inputs, outputs, factors, shares = scaled
    own, others = transmit_budgets(links), budget_count(links.relay_budget_of)
    loads = rows(factors, 0, own)
    sum_by_budget(links, raw_transmit, raw_transmit, loads, work)
    for budget in range(own):
        power = loads[budget] + inner(slacks[budget], slacks[budget]) + TINY
        loads[budget] = links.tightness[budget] * power
    pool(loads, shares, utility.pooled, utility.squarings)
    for budget in range(own):
        factors[budget] = 1.0 / sqrt(loads[budget])
    slot_factors, work = by_slot(links, factors, work)
    for stream in range(transmit.rows):
        for antenna in range(transmit.columns):
            slot = links.transmit_slot_of[links.transmitter_of[stream], antenna]
            transmit[stream, antenna] = slot_factors[slot] * raw_transmit[stream, antenna]
    if not middle.rows:
        return
    unscaled_middle(links, utility.relay_gains, raw_middle, middle)
    send(links.first_hop, links.transmitter_of, transmit, inputs)
    amplify(middle, inputs, outputs)
    if links.has_surface:
        return
    height, loads = middle.rows // others, rows(factors, own, others)
    for budget in range(others):
        signal, noise = (
            columns(outputs, budget * height, height),
            rows(middle, budget * height, height),
        )
        power = inner(slacks[own + budget], slacks[own + budget]) + TINY
        power = power + overlap(signal, signal) + overlap(noise, noise)
        loads[budget] = links.tightness[own + budget] * power
    pool(loads, rows(shares, own, others), pooled_relays(links, utility), utility.squarings)
    for budget in range(others):
        loads[budget] = 1.0 / sqrt(loads[budget])
        scale(columns(outputs, budget * height, height), loads[budget])
        scale(rows(middle, budget * height, height), loads[budget])


@inlined
def unscale_transmit(
    links: Links, utility: Utility, scaled: Scaled, point: Matrix, gradient: Matrix, work: Work
) -> None:
    """Turn the gradient over the scaled transmit filters into that over the unscaled ones."""
    slope, _, slack_slope = split_point(links, gradient)
    slacks, own = split_point(links, point)[2], transmit_budgets(links)
    radial, work = real_scratch(work, own, 1)
    sum_by_budget(links, slope, scaled.transmit, radial, work)
    share_out(radial, scaled.shares, utility.pooled)
    for budget in range(own):
        radial[budget] *= -links.tightness[budget]
        factor = scaled.factors[budget]
        slack_slope[budget] = radial[budget] * factor * factor * slacks[budget]
    slot_radial, work = by_slot(links, radial, work)
    slot_factors, work = by_slot(links, scaled.factors, work)
    for stream in range(slope.rows):
        for antenna in range(slope.columns):
            slot = links.transmit_slot_of[links.transmitter_of[stream], antenna]
            tangent = slope[stream, antenna] + slot_radial[slot] * scaled.transmit[stream, antenna]
            slope[stream, antenna] = slot_factors[slot] * tangent
