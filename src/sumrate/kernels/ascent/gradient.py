"""A utility of the points of `points` or `beams`, with MMSE receivers, and its gradient."""

from sumrate.kernels.ascent.beams import allocate_beams, form_beams, pull_back_beams
from sumrate.kernels.ascent.points import (
    Scaled,
    Utility,
    allocate_scaled,
    pooled_relays,
    scale_point,
    select_utility,
    share_out,
    split_point,
    unscale_transmit,
)
from sumrate.kernels.ascent.utilities import utility_of_sinr
from sumrate.kernels.receivers import mmse
from sumrate.kernels.signals import (
    Links,
    arrive,
    budget_count,
    listen,
    noisy_ports,
    run_length,
    select_group,
    through_middle,
    transmit_budgets,
)
from sumrate.model.checks import Array
from sumrate.model.phases import SLOPES, TURNING
from sumrate.simd.algebra import accumulate, assign, clear, dot, multiply, overlap, scale
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import Real, add_product, inner, real, sqrt
from sumrate.simd.views import Matrix, Work, columns, real_scratch, rows, scratch, view, workspace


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
    utility: Utility,
    scaled: Scaled,
    receive: Matrix,
    errors: Matrix,
    point: Matrix,
    gradient: Matrix,
    work: Work,
) -> None:
    """Fill in the relays' part of the gradient, and add their part of the transmit filters'."""
    _, relay, inputs, outputs, factors, shares = scaled
    transmit_slope, relay_slope, slack_slope = split_point(links, gradient)
    slacks = split_point(links, point)[2]
    streams, antennas = inputs.rows, relay.columns
    own, others = transmit_budgets(links), budget_count(links.relay_budget_of)
    heard, work = scratch(work, streams, relay.rows)
    output_slope, work = scratch(work, streams, relay.rows)
    input_slope, work = scratch(work, streams, relay.rows)
    listen(links.second_hop, links.receiver_of, receive, heard)
    multiply(output_slope.T, heard.H, columns(errors, 0, streams))
    for port in range(0, relay.rows, antennas):
        noise_errors = columns(errors, streams + port, antennas)
        multiply(rows(relay_slope, port, antennas), columns(heard, port, antennas).H, noise_errors)
    height = relay.rows // others
    radials, work = real_scratch(work, others, 1)
    for budget in range(others):
        first = budget * height
        radial = overlap(columns(output_slope, first, height), columns(outputs, first, height))
        radials[budget] = radial + overlap(
            rows(relay_slope, first, height), rows(relay, first, height)
        )
    share_out(radials, rows(shares, own, others), pooled_relays(links, utility))
    for budget in range(others):
        first, factor = budget * height, factors[own + budget]
        radial = radials[budget] * -links.tightness[own + budget]
        slack_slope[own + budget] = radial * factor * factor * slacks[own + budget]
        for port in range(first, first + height):
            for stream in range(streams):
                output_slope[stream, port] += radial * outputs[stream, port]
            for antenna in range(antennas):
                relay_slope[port, antenna] += radial * relay[port, antenna]
    through_middle(output_slope, relay.H.T, input_slope)
    _pull_back(links, input_slope, links.first_hop, transmit_slope)
    for base in range(0, relay.rows, antennas):
        for port in range(base, base + antennas):
            factor = (
                utility.relay_gains[port] * factors[own + links.relay_budget_of[0, port * antennas]]
            )
            for antenna in range(antennas):
                total = relay_slope[port, antenna]
                for stream in range(streams):
                    total = add_product(
                        total, output_slope[stream, port], inputs.H[base + antenna, stream]
                    )
                relay_slope[port, antenna] = factor * total


@routine
def _surface_gradient(
    links: Links, scaled: Scaled, receive: Matrix, errors: Matrix, gradient: Matrix, work: Work
) -> None:
    """Fill in the slopes over the reflection factors, and add the surfaces' part of V's."""
    transmit_slope, phase_slope, _ = split_point(links, gradient)
    heard, work = scratch(work, receive.rows, scaled.middle.rows)
    output_slope, work = scratch(work, receive.rows, scaled.middle.rows)
    listen(links.second_hop, links.receiver_of, receive, heard)
    multiply(output_slope.T, heard.H, errors)
    for element in range(phase_slope.rows):
        phase_slope[element] = dot(output_slope.T, element, scaled.inputs.H.T, element)
    through_middle(output_slope, scaled.middle.H.T, heard)
    _pull_back(links, heard, links.first_hop, transmit_slope)


@routine
def _turn_phases(mode: int, raw: Matrix, slopes: Matrix) -> None:
    """From the slopes over the reflection factors to those over the entries that they scale."""
    for element in range(raw.rows if mode != SLOPES else 0):
        inverse = 1.0 / inner(raw[element], raw[element])
        tangent = slopes[element] - (inner(raw[element], slopes[element]) * inverse) * raw[element]
        slopes[element] = (sqrt(inverse) if mode == TURNING else real(0.0)) * tangent


@routine
def _utility_of_entries(
    links: Links, utility: Utility, point: Matrix, gradient: Matrix, work: Work
) -> Real:
    """Return the utility, and set `gradient` to its derivatives: real part, imaginary part."""
    scaled, work = allocate_scaled(links, point, work)
    streams, count = (
        scaled.transmit.rows,
        scaled.transmit.rows + noisy_ports(links, scaled.middle.rows),
    )
    antennas = links.second_hop.rows // links.receivers
    sources, work = scratch(work, count, links.second_hop.rows)
    receive, work = scratch(work, streams, antennas)
    errors, work = scratch(work, streams, count)
    sinr, work = real_scratch(work, streams, 1)
    scale_point(links, utility, point, scaled, work)
    arrive(links, scaled.transmit, scaled.middle, scaled.outputs, sources)
    mmse(links.receiver_of, sources, receive, errors, sinr, work)
    # At the MMSE filters, the gradient is that of `-Σ t MSE` with t = -∂utility/∂MSE held fixed.
    slopes, work = real_scratch(work, streams, 1)
    value = utility_of_sinr(links.bits_per_nat, utility, sinr, slopes, work)
    for stream in range(streams):
        scale(rows(errors, stream, 1), -slopes[stream] * (1.0 + sinr[stream]))
        errors[stream, stream] = slopes[stream]
    transmit_slope = split_point(links, gradient)[0]
    clear(transmit_slope)
    if links.direct.rows:
        heard, _ = scratch(work, streams, links.direct.columns)
        listen(links.direct, links.receiver_of, receive, heard)
        _pull_back(links, errors.T, heard, transmit_slope)
    if links.has_surface:
        _surface_gradient(links, scaled, receive, errors, gradient, work)
    elif scaled.middle.rows:
        _relay_gradient(links, utility, scaled, receive, errors, point, gradient, work)
    unscale_transmit(links, utility, scaled, point, gradient, work)
    return value


@inlined
def utility_and_gradient(
    links: Links, utility: Utility, point: Matrix, gradient: Matrix, work: Work
) -> Real:
    """Return the utility, and set `gradient` to its derivatives: real part, imaginary part."""
    beams, entries, rest = allocate_beams(links, work)
    slopes, rest = scratch(rest, entries.rows, 1)
    if utility.structured:
        form_beams(links, utility.relay_gains, point, beams, entries, rest)
    else:
        entries, slopes = point, gradient
    value = _utility_of_entries(links, utility, entries, slopes, rest)
    if utility.structured:
        pull_back_beams(links, utility.relay_gains, point, beams, slopes, gradient, rest)
    if links.has_surface:
        streams = len(links.transmitter_of)
        first = streams * (
            links.second_hop.rows // links.receivers
            if utility.structured
            else links.transmit_slot_of.shape[1]
        )
        elements = links.first_hop.rows
        _turn_phases(utility.phases, rows(point, first, elements), rows(gradient, first, elements))
    return value


@Kernel
def points_to_filters(
    links: Links, utility: Utility, points: Array, transmit: Array, middle: Array, space: Array
) -> None:
    """Set `transmit` and `middle` to the feasible filters that the points stand for."""
    for group in range(len(points)):
        local, point, work = select_group(links, group), view(points, group), workspace(space)
        if utility.structured:
            beams, entries, work = allocate_beams(local, work)
            form_beams(local, view(utility.relay_gains, group), point, beams, entries, work)
            point = entries
        scaled, work = allocate_scaled(local, point, work)
        scale_point(local, select_utility(utility, group), point, scaled, work)
        assign(view(transmit, group), scaled.transmit)
        assign(view(middle, group), scaled.middle)
