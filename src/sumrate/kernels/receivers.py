"""MMSE receive filters, and the SINRs of given filters."""

from sumrate.kernels.signals import (
    Links,
    cross_gains,
    effective_rows,
    is_large_array,
    listen,
    noisy_ports,
    propagate,
    run_length,
    select_group,
    sinr_from_gains,
    weighted_rate,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import clear, factor_shifted_gram, multiply, shift_diagonal, solve
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import real
from sumrate.simd.views import Matrix, Work, columns, rows, scratch, view, workspace


@inlined
def push_through(factor: Matrix, arrivals: Matrix, first: int, filters: Matrix, work: Work) -> None:
    """The columns from `first` on of `(I + Y Yᴴ)⁻¹ Y = Y (I + YᴴY)⁻¹`, for Y = `arrivals`."""
    mixture, work = scratch(work, factor.rows, filters.columns)
    factor_shifted_gram(factor, arrivals.H)
    clear(mixture)
    shift_diagonal(rows(mixture, first, filters.columns), real(1.0))
    solve(factor, mixture, mixture)
    multiply(filters, arrivals, mixture)


@routine
def mmse(
    receiver_of: Array, sources: Matrix, receive: Matrix, gains: Matrix, sinr: Matrix, work: Work
) -> None:
    """`u_s = (I + Σ y yᴴ)⁻¹ y_s`, with the (stream, source) gains and SINRs that it gives."""
    antennas = receive.columns
    is_wide = is_large_array(antennas, sources.rows)
    size = sources.rows if is_wide else antennas
    factor, work = scratch(work, size, size)
    first = 0
    while first < receive.rows:
        count = run_length(receiver_of, first)
        arrivals = columns(sources, receiver_of[first] * antennas, antennas).T
        filters = rows(receive, first, count).T
        if is_wide:
            push_through(factor, arrivals, first, filters, work)
        else:
            factor_shifted_gram(factor, arrivals)
            solve(factor, columns(arrivals, first, count), filters)
        first += count
    listen(sources.T, receiver_of, receive, gains)
    sinr_from_gains(gains, receive, sinr)


@Kernel
def refresh_mmse(
    links: Links,
    transmit: Array,
    middle: Array,
    receive: Array,
    sinr: Array,
    rate: Array,
    space: Array,
) -> None:
    """Set `receive` to the MMSE filters, and `sinr` and `rate` to what they achieve."""
    streams, count = transmit.shape[1], transmit.shape[1] + noisy_ports(links, middle.shape[1])
    sources, work = scratch(workspace(space), count, links.second_hop.shape[1])
    gains, work = scratch(work, streams, count)
    for group in range(len(transmit)):
        local = select_group(links, group)
        propagate(local, view(transmit, group), view(middle, group), sources, work)
        mmse(links.receiver_of, sources, view(receive, group), gains, view(sinr, group), work)
        view(rate, group)[0] = weighted_rate(local, view(sinr, group))


@Kernel
def measure(
    links: Links,
    transmit: Array,
    middle: Array,
    receive: Array,
    sinr: Array,
    rate: Array,
    space: Array,
) -> None:
    """Set `sinr` and `rate` to what the given receive filters achieve."""
    streams, relay_ports = transmit.shape[1], middle.shape[1]
    heard, work = scratch(workspace(space), streams, links.transmit_slot_of.size)
    gains, work = scratch(work, streams, streams + relay_ports)
    noise = columns(gains, streams, relay_ports)
    for group in range(len(transmit)):
        local = select_group(links, group)
        effective_rows(local, view(middle, group), view(receive, group), heard, noise, work)
        cross_gains(heard, links.transmitter_of, view(transmit, group), gains)
        sinr_from_gains(
            columns(gains, 0, streams + noisy_ports(links, relay_ports)),
            view(receive, group),
            view(sinr, group),
        )
        view(rate, group)[0] = weighted_rate(local, view(sinr, group))
