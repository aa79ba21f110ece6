"""MMSE receive filters, and the SINRs of given filters."""

from sumrate.kernels.signals import (
    Links,
    cross_gains,
    effective_rows,
    listen,
    noisy_ports,
    propagate,
    run_length,
    select_group,
    sinr_from_gains,
    weighted_rate,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import cholesky, gram, shift_diagonal, solve
from sumrate.simd.compiler import Kernel, routine
from sumrate.simd.lanes import real
from sumrate.simd.views import Matrix, Work, columns, rows, scratch, view, workspace


@routine
def mmse(
    receiver_of: Array, sources: Matrix, receive: Matrix, gains: Matrix, sinr: Matrix, work: Work
) -> None:
    """`u_s = (I + Σ y yᴴ)⁻¹ y_s`, with the (stream, source) gains and SINRs that it gives."""
    antennas = receive.columns
    covariance, work = scratch(work, antennas, antennas)
    first = 0
    while first < receive.rows:
        count = run_length(receiver_of, first)
        arrivals = columns(sources, receiver_of[first] * antennas, antennas)
        gram(covariance, arrivals.T)
        shift_diagonal(covariance, real(1.0))
        cholesky(covariance)
        solve(covariance, rows(arrivals, first, count).T, rows(receive, first, count).T)
        first += count
    listen(sources.T, receiver_of, receive, gains)
    sinr_from_gains(gains, receive, sinr)


@Kernel
def refresh_mmse(
    links: Links,
    transmit: Array,
    relay: Array,
    receive: Array,
    sinr: Array,
    rate: Array,
    space: Array,
) -> None:
    """Set `receive` to the MMSE filters, and `sinr` and `rate` to what they achieve."""
    streams, count = transmit.shape[1], transmit.shape[1] + noisy_ports(links, relay.shape[1])
    sources, work = scratch(workspace(space), count, links.second_hop.shape[1])
    gains, work = scratch(work, streams, count)
    for group in range(len(transmit)):
        local = select_group(links, group)
        propagate(local, view(transmit, group), view(relay, group), sources, work)
        mmse(links.receiver_of, sources, view(receive, group), gains, view(sinr, group), work)
        view(rate, group)[0] = weighted_rate(local, view(sinr, group))


@Kernel
def measure(
    links: Links,
    transmit: Array,
    relay: Array,
    receive: Array,
    sinr: Array,
    rate: Array,
    space: Array,
) -> None:
    """Set `sinr` and `rate` to what the given receive filters achieve."""
    streams, relay_ports = transmit.shape[1], relay.shape[1]
    heard, work = scratch(workspace(space), streams, links.transmit_slot_of.size)
    gains, work = scratch(work, streams, streams + relay_ports)
    noise = columns(gains, streams, relay_ports)
    for group in range(len(transmit)):
        local = select_group(links, group)
        effective_rows(local, view(relay, group), view(receive, group), heard, noise, work)
        cross_gains(heard, links.transmitter_of, view(transmit, group), gains)
        sinr_from_gains(
            columns(gains, 0, streams + noisy_ports(links, relay_ports)),
            view(receive, group),
            view(sinr, group),
        )
        view(rate, group)[0] = weighted_rate(local, view(sinr, group))
