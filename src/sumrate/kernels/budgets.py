"""Scale filters onto the power budgets."""

from sumrate.kernels.signals import Links, amplify, budget_count, select_group, send
from sumrate.model.checks import Array
from sumrate.simd.algebra import clear, normalise_rows, overlap, scale
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import Real, inner, maximum, real, sqrt, where
from sumrate.simd.views import Matrix, Work, columns, real_scratch, rows, scratch, view, workspace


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
        peak = maximum(overlap(signal, signal) + overlap(noise, noise), peak)
    return peak * float(budgets)


@inlined
def _peak_transmit_load(links: Links, transmit: Matrix, work: Work) -> Real:
    budgets = budget_count(links.transmit_budget_of)
    powers, work = real_scratch(work, budgets, 1)
    clear(powers)
    peak = real(0.0)
    for stream in range(transmit.rows):
        for antenna in range(transmit.columns):
            budget = links.transmit_budget_of[links.transmitter_of[stream], antenna]
            powers[budget] += inner(transmit[stream, antenna], transmit[stream, antenna])
            peak = maximum(powers[budget], peak)
    return peak * float(budgets)


@inlined
def _inverse_root(load: Real) -> Real:
    return where(load <= 0.0, 0.0, 1.0 / sqrt(load))


@Kernel
def fill_budgets(
    links: Links, transmit: Array, relay: Array, equal_powers: bool, space: Array
) -> None:
    """Scale V and then G by the largest factor that fits; first the streams to equal powers."""
    inputs, work = scratch(workspace(space), transmit.shape[1], relay.shape[1])
    for group in range(len(transmit)):
        local, filters = select_group(links, group), view(transmit, group)
        if equal_powers:
            normalise_rows(filters)
        scale(filters, _inverse_root(_peak_transmit_load(local, filters, work)))
        if relay.shape[1]:
            send(local.first_hop, links.transmitter_of, filters, inputs)
            load = peak_relay_load(local, inputs, view(relay, group), work)
            scale(view(relay, group), _inverse_root(load))
