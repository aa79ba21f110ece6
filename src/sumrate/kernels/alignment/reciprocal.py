"""Filter rules that treat the network and its reverse alike: leakage minimisation and max-SINR."""

from sumrate.kernels.middle_terms import middle_shortfall, relay_hessian, relay_target
from sumrate.kernels.signals import (
    Links,
    effective_rows,
    is_large_array,
    listen,
    power_of_others,
    propagate,
    run_length,
    select_group,
    send,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import (
    TINY,
    accumulate,
    assign,
    cholesky,
    clear,
    gram,
    multiply,
    normalise_rows,
    overlap,
    scale,
    shift_diagonal,
    solve,
    solve_lower,
    solve_upper,
    trace,
)
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.eigen import least_directions
from sumrate.simd.lanes import conj, inner, real, sqrt, where
from sumrate.simd.reflections import compress, expand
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

# How a filter follows from the signal y and the leakage covariance Q at its node.
LEAST_LEAKAGE = 0  # the least eigenvectors of Q, one for each of the user's streams
UNIT_GAIN = 1  # the least leakage with `uᴴ y = 1`
MAX_SINR = 2  # `(Q + I)⁻¹ y`, with norm 1
_RIDGE = 1e-14  # relative to the trace: picks the least norm where several filters leak nothing


@inlined
def _least_leakage(arrivals: Matrix, first: int, filters: Matrix, work: Work) -> None:
    """One user's filters, for its streams from `first` on. Those are no leakage to each other."""
    covariance, work = scratch(work, arrivals.columns, arrivals.columns)
    others, work = scratch(work, arrivals.rows, arrivals.columns)
    assign(others, arrivals)
    clear(rows(others, first, filters.rows))
    gram(covariance, others.T)
    least_directions(covariance, rows(arrivals, first, filters.rows).T, filters.T, work)


@inlined
def _node_filters(
    rule: int, each: int, arrivals: Matrix, first: int, filters: Matrix, work: Work
) -> None:
    """The filters of the streams from `first` on, from the (stream, antenna) arrivals of all."""
    if rule == LEAST_LEAKAGE:
        for index in range(0, filters.rows, each):
            _least_leakage(arrivals, first + index, rows(filters, index, each), work)
        return
    # Counting the stream's own signal in Q changes only the filter's length.
    covariance, work = scratch(work, filters.columns, filters.columns)
    gram(covariance, arrivals.T)
    ridge = real(1.0) if rule == MAX_SINR else _RIDGE * trace(covariance) + TINY
    shift_diagonal(covariance, ridge)
    cholesky(covariance)
    solve(covariance, rows(arrivals, first, filters.rows).T, filters.T)
    if rule == UNIT_GAIN:
        for index in range(filters.rows):
            gain = overlap(rows(filters, index, 1), rows(arrivals, first + index, 1))
            scale(rows(filters, index, 1), where(gain <= 1e-30, 0.0, 1.0 / gain))


@routine
def _apply_rule(
    rule: int, each: int, signals: Matrix, node_of: Array, filters: Matrix, work: Work
) -> None:
    """Set each stream's filter from the (stream, port) signals that reach its node.

    A user has `each` streams.
    """
    streams, antennas = signals.rows, filters.columns
    is_wide = is_large_array(antennas, streams)  # every rule's filter lies in the signals' span
    size = streams if is_wide else antennas
    coordinates, work = scratch(work, streams, antennas)
    mirrors, work = scratch(work, streams, antennas)
    first = 0
    while first < filters.rows:
        own = rows(filters, first, run_length(node_of, first))
        arrivals = columns(signals, node_of[first] * antennas, antennas)
        if is_wide:
            assign(coordinates, arrivals)
            compress(coordinates, mirrors)
            arrivals = columns(coordinates, 0, size)
        _node_filters(rule, each, arrivals, first, columns(own, 0, size), work)
        if is_wide:
            expand(mirrors, own)
        first += own.rows
    if rule != UNIT_GAIN:
        normalise_rows(filters)


@Kernel
def update_receive(
    rule: int,
    each: int,
    links: Links,
    transmit: Array,
    middle: Array,
    receive: Array,
    leakage: Array,
    space: Array,
) -> None:
    """Set `receive` by a rule, and `leakage` to the interference power over the useful power."""
    streams = transmit.shape[1]
    sources, work = scratch(workspace(space), streams + middle.shape[1], links.second_hop.shape[1])
    gains, work = scratch(work, streams, streams)
    signals = rows(sources, 0, streams)
    for group in range(len(transmit)):
        local = select_group(links, group)
        propagate(local, view(transmit, group), view(middle, group), sources, work)
        _apply_rule(rule, each, signals, links.receiver_of, view(receive, group), work)
        listen(signals.T, links.receiver_of, view(receive, group), gains)
        for first in range(0, streams if rule == LEAST_LEAKAGE else 0, each):
            for stream in range(first, first + each):
                for other in range(first, first + each):
                    if other != stream:
                        gains[stream, other] = 0.0
        leaked, useful = real(0.0), real(TINY)
        for stream in range(streams):
            leaked += power_of_others(gains, stream)
            useful += inner(gains[stream, stream], gains[stream, stream])
        view(leakage, group)[0] = leaked / useful


@Kernel
def update_transmit(
    rule: int, each: int, links: Links, transmit: Array, middle: Array, receive: Array, space: Array
) -> None:
    """Set `transmit` by a rule in the reverse network, where the receive filters send.

    For max-SINR, each of them sends with the mean power of a forward stream.
    """
    streams, ports = transmit.shape[1], links.transmit_slot_of.size
    senders, work = scratch(workspace(space), streams, receive.shape[2])
    heard, work = scratch(work, streams, ports)
    signals, work = scratch(work, streams, ports)
    noise, work = scratch(work, streams, middle.shape[1])
    for group in range(len(transmit)):
        filters = view(transmit, group)
        assign(senders, view(receive, group))
        if rule == MAX_SINR:
            normalise_rows(senders)
            scale(senders, sqrt(overlap(filters, filters) * (1.0 / streams)))
        effective_rows(select_group(links, group), view(middle, group), senders, heard, noise, work)
        assign(signals, heard.H.T)
        _apply_rule(rule, each, signals, links.transmitter_of, filters, work)


@inlined
def _factor_with_ridge(matrix: Matrix) -> None:
    shift_diagonal(matrix, _RIDGE * trace(matrix) + TINY)
    cholesky(matrix)


@Kernel
def update_relays_at_unit_gain(
    links: Links, transmit: Array, relay: Array, receive: Array, space: Array
) -> None:
    """Set `relay` to the least leakage with every useful gain at 1.

    The useful gains are `Cᴴ g`, and with them fixed the leakage is `gᴴ M g - 2 Re bᴴ g` plus a
    constant, so `g = M⁻¹ (b + C μ)` for the μ that meets the constraints.
    """
    streams, ports, antennas = transmit.shape[1], relay.shape[1], relay.shape[2]
    size = ports * antennas
    ones, work = real_scratch(workspace(space), streams, 1)
    heard, work = scratch(work, streams, ports)
    inputs, work = scratch(work, streams, ports)
    shortfall, work = scratch(work, streams, streams)
    listening, work = scratch(work, ports, ports)
    sending, work = scratch(work, ports, ports)
    hessian, work = scratch(work, size, size)
    constraints, work = scratch(work, size, streams)
    coupling, work = scratch(work, streams, streams)
    solution, work = scratch(work, size, 1)
    missing, work = scratch(work, streams, 1)
    for stream in range(streams):
        ones[stream] = 1.0
    for group in range(len(transmit)):
        local = select_group(links, group)
        listen(local.second_hop, links.receiver_of, view(receive, group), heard)
        send(local.first_hop, links.transmitter_of, view(transmit, group), inputs)
        gram(listening, heard.H)
        gram(sending, inputs.H)
        relay_hessian(listening, sending, hessian)
        _factor_with_ridge(hessian)
        middle_shortfall(local, view(transmit, group), view(receive, group), ones, shortfall, work)
        relay_target(heard, shortfall, inputs, solution, work)
        for port in range(ports):
            for antenna in range(antennas):
                for stream in range(streams):
                    gain = heard[stream, port] * inputs[stream, port - port % antennas + antenna]
                    constraints[port * antennas + antenna, stream] = conj(gain)
        solve_lower(hessian, solution, solution)
        solve_lower(hessian, constraints, constraints)
        multiply(missing, constraints.H, solution)
        for stream in range(streams):
            missing[stream] = shortfall[stream, stream] - missing[stream]
        gram(coupling, constraints.H)
        _factor_with_ridge(coupling)
        solve(coupling, missing, missing)
        accumulate(solution, constraints, missing)
        solve_upper(hessian, solution)
        assign(view(relay, group), reshape(solution, 0, ports, antennas))
