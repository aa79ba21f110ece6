"""A smooth, unconstrained form of the problem, and its gradient.

A point holds unscaled transmit filters, unscaled relay matrices and one slack per budget. What
budget c covers is scaled by `sqrt(limit / (power + |slack|²))`, first V and then G, so every point
is feasible, and a slack of zero means full power. The receive filters are MMSE. The utility is

    Σ_s weight_s ln(1 + SINR_s / knee),   or if harmonic,   -Σ_s weight_s / (knee + SINR_s).

With a knee of 1 these are the sum rate and the negated sum MSE. A small knee keeps all streams on.
"""

from typing import NamedTuple

from sumrate.kernels.receivers import mmse
from sumrate.kernels.signals import (
    Links,
    amplify,
    arrive,
    budget_count,
    listen,
    run_length,
    select_group,
    send,
    through_relays,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, accumulate, assign, clear, log1p, multiply, overlap, scale
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import Real, add_product, inner, real, sqrt
from sumrate.simd.views import (
    Matrix,
    Work,
    columns,
    real_scratch,
    reshape,
    rows,
    scratch,
    view,
    workspace,
)


class Utility(NamedTuple):
    """What is maximised, with the weights of `Links.bits_per_nat`."""

    relay_gains: Matrix  # (relay port,): factors on G that bring each relay's input to power 1
    knee: float
    harmonic: bool


class _Scaled(NamedTuple):
    transmit: Matrix
    relay: Matrix
    inputs: Matrix  # (stream, relay port)
    outputs: Matrix  # (stream, relay port)
    factors: Matrix  # (budget,): the transmitters' budgets, then the relays'


@inlined
def select_utility(utility: Utility, group: int) -> Utility:
    """The utility of one group of snapshots."""
    return Utility(view(utility.relay_gains, group), utility.knee, utility.harmonic)


@inlined
def _parts(links: Links, point: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """The transmit filters, the relay matrices and the slacks within a point."""
    streams, antennas = len(links.transmitter_of), links.transmit_budget_of.shape[1]
    ports, entries = links.first_hop.rows, links.relay_budget_of.size
    end = streams * antennas + entries
    return (
        reshape(point, 0, streams, antennas),
        reshape(point, streams * antennas, ports, entries // max(ports, 1)),
        rows(point, end, point.rows - end),
    )


@inlined
def _allocate(links: Links, point: Matrix, work: Work) -> tuple[_Scaled, Work]:
    raw_transmit, raw_relay, slacks = _parts(links, point)
    transmit, work = scratch(work, raw_transmit.rows, raw_transmit.columns)
    relay, work = scratch(work, raw_relay.rows, raw_relay.columns)
    inputs, work = scratch(work, transmit.rows, relay.rows)
    outputs, work = scratch(work, transmit.rows, relay.rows)
    factors, work = real_scratch(work, slacks.rows, 1)
    return _Scaled(transmit, relay, inputs, outputs, factors), work


@inlined
def _sum_by_budget(links: Links, left: Matrix, right: Matrix, totals: Matrix) -> None:
    """Add `Re(conj(left) right)` of transmit filters to the budget of each entry."""
    for stream in range(left.rows):
        for antenna in range(left.columns):
            budget = links.transmit_budget_of[links.transmitter_of[stream], antenna]
            totals[budget] += inner(left[stream, antenna], right[stream, antenna])


@routine
def _scale_point(links: Links, relay_gains: Matrix, point: Matrix, scaled: _Scaled) -> None:
    raw_transmit, raw_relay, slacks = _parts(links, point)
    transmit, relay, inputs, outputs, factors = scaled
    own, others = budget_count(links.transmit_budget_of), budget_count(links.relay_budget_of)
    for budget in range(factors.rows):
        factors[budget] = inner(slacks[budget], slacks[budget]) + TINY
    _sum_by_budget(links, raw_transmit, raw_transmit, factors)
    for budget in range(own):
        factors[budget] = 1.0 / sqrt(float(own) * factors[budget])
    for stream in range(transmit.rows):
        for antenna in range(transmit.columns):
            budget = links.transmit_budget_of[links.transmitter_of[stream], antenna]
            transmit[stream, antenna] = factors[budget] * raw_transmit[stream, antenna]
    if not others:
        return
    for port in range(relay.rows):
        for antenna in range(relay.columns):
            relay[port, antenna] = relay_gains[port] * raw_relay[port, antenna]
    send(links.first_hop, links.transmitter_of, transmit, inputs)
    amplify(relay, inputs, outputs)
    height = relay.rows // others
    for budget in range(others):
        signal, noise = (
            columns(outputs, budget * height, height),
            rows(relay, budget * height, height),
        )
        power = factors[own + budget] + overlap(signal, signal) + overlap(noise, noise)
        factors[own + budget] = 1.0 / sqrt(float(others) * power)
        scale(signal, factors[own + budget])
        scale(noise, factors[own + budget])


@inlined
def _pull_back(links: Links, slopes: Matrix, channel: Matrix, transmit_slope: Matrix) -> None:
    """`transmit_slope[s] += slopes[s] @ conj(channel[:, ports of s's transmitter])`."""
    antennas = transmit_slope.columns
    first = 0
    while first < transmit_slope.rows:
        count = run_length(links.transmitter_of, first)
        ports = columns(channel, links.transmitter_of[first] * antennas, antennas)
        accumulate(rows(transmit_slope, first, count), rows(slopes, first, count), ports.H.T)
        first += count


@inlined
def _relay_gradient(
    links: Links,
    relay_gains: Matrix,
    scaled: _Scaled,
    receive: Matrix,
    errors: Matrix,
    point: Matrix,
    gradient: Matrix,
    work: Work,
) -> None:
    """Fill in the relays' part of the gradient, and add their part of the transmit filters'."""
    _, relay, inputs, outputs, factors = scaled
    transmit_slope, relay_slope, slack_slope = _parts(links, gradient)
    slacks = _parts(links, point)[2]
    streams, antennas = inputs.rows, relay.columns
    own, others = budget_count(links.transmit_budget_of), budget_count(links.relay_budget_of)
    heard, work = scratch(work, streams, relay.rows)
    output_slope, work = scratch(work, streams, relay.rows)
    input_slope, work = scratch(work, streams, relay.rows)
    listen(links.second_hop, links.receiver_of, receive, heard)
    multiply(output_slope.T, heard.H, columns(errors, 0, streams))
    for port in range(0, relay.rows, antennas):
        noise_errors = columns(errors, streams + port, antennas)
        multiply(rows(relay_slope, port, antennas), columns(heard, port, antennas).H, noise_errors)
    height = relay.rows // others
    for budget in range(others):
        first, factor = budget * height, factors[own + budget]
        radial = overlap(columns(output_slope, first, height), columns(outputs, first, height))
        radial += overlap(rows(relay_slope, first, height), rows(relay, first, height))
        radial *= -float(others)
        slack_slope[own + budget] = radial * factor * factor * slacks[own + budget]
        for port in range(first, first + height):
            for stream in range(streams):
                output_slope[stream, port] += radial * outputs[stream, port]
            for antenna in range(antennas):
                relay_slope[port, antenna] += radial * relay[port, antenna]
    through_relays(output_slope, relay.H.T, input_slope)
    _pull_back(links, input_slope, links.first_hop, transmit_slope)
    for base in range(0, relay.rows, antennas):
        for port in range(base, base + antennas):
            factor = relay_gains[port] * factors[own + links.relay_budget_of[0, port * antennas]]
            for antenna in range(antennas):
                total = relay_slope[port, antenna]
                for stream in range(streams):
                    total = add_product(
                        total, output_slope[stream, port], inputs.H[base + antenna, stream]
                    )
                relay_slope[port, antenna] = factor * total


@inlined
def _unscale_transmit(
    links: Links, scaled: _Scaled, point: Matrix, gradient: Matrix, work: Work
) -> None:
    """Turn the gradient over the scaled transmit filters into that over the unscaled ones."""
    slope, _, slack_slope = _parts(links, gradient)
    slacks, own = _parts(links, point)[2], budget_count(links.transmit_budget_of)
    radial, work = real_scratch(work, own, 1)
    clear(radial)
    _sum_by_budget(links, slope, scaled.transmit, radial)
    for budget in range(own):
        radial[budget] *= -float(own)
        factor = scaled.factors[budget]
        slack_slope[budget] = radial[budget] * factor * factor * slacks[budget]
    for stream in range(slope.rows):
        for antenna in range(slope.columns):
            budget = links.transmit_budget_of[links.transmitter_of[stream], antenna]
            tangent = slope[stream, antenna] + radial[budget] * scaled.transmit[stream, antenna]
            slope[stream, antenna] = scaled.factors[budget] * tangent


@routine
def utility_and_gradient(
    links: Links, utility: Utility, point: Matrix, gradient: Matrix, work: Work
) -> Real:
    """Return the utility, and set `gradient` to its derivatives: real part, imaginary part."""
    scaled, work = _allocate(links, point, work)
    streams, count = scaled.transmit.rows, scaled.transmit.rows + scaled.relay.rows
    antennas = links.second_hop.rows // links.receivers
    sources, work = scratch(work, count, links.second_hop.rows)
    receive, work = scratch(work, streams, antennas)
    errors, work = scratch(work, streams, count)
    sinr, work = real_scratch(work, streams, 1)
    _scale_point(links, utility.relay_gains, point, scaled)
    arrive(links, scaled.transmit, scaled.relay, scaled.outputs, sources)
    mmse(links.receiver_of, sources, receive, errors, sinr, work)
    # At the MMSE filters, the gradient is that of `-Σ t MSE` with t = -∂utility/∂MSE held fixed.
    value, knee = real(0.0), utility.knee
    for stream in range(streams):
        total, weight = 1.0 + sinr[stream], links.bits_per_nat[stream]
        inverse = 1.0 / (knee + sinr[stream])
        if utility.harmonic:
            value -= weight * inverse
            slope = 2.0 * weight * total * inverse * inverse
        else:
            value += weight * log1p(sinr[stream] * (1.0 / knee))
            slope = 2.0 * weight * total * inverse
        scale(rows(errors, stream, 1), -slope * total)
        errors[stream, stream] = slope
    transmit_slope = _parts(links, gradient)[0]
    clear(transmit_slope)
    if links.direct.rows:
        heard, _ = scratch(work, streams, links.direct.columns)
        listen(links.direct, links.receiver_of, receive, heard)
        _pull_back(links, errors.T, heard, transmit_slope)
    if scaled.relay.rows:
        _relay_gradient(links, utility.relay_gains, scaled, receive, errors, point, gradient, work)
    _unscale_transmit(links, scaled, point, gradient, work)
    return value


@Kernel
def points_to_filters(
    links: Links, relay_gains: Array, points: Array, transmit: Array, relay: Array, space: Array
) -> None:
    """Set `transmit` and `relay` to the feasible filters that the points stand for."""
    for group in range(len(points)):
        local, point = select_group(links, group), view(points, group)
        scaled, _ = _allocate(local, point, workspace(space))
        _scale_point(local, view(relay_gains, group), point, scaled)
        assign(view(transmit, group), scaled.transmit)
        assign(view(relay, group), scaled.relay)
