"""The V step for transmitters with several budgets each, and far more antennas than streams."""

from sumrate.kernels.alternating.blocks import weigh
from sumrate.kernels.alternating.even_load import load_evenly
from sumrate.kernels.alternating.low_rank import solve_low_rank
from sumrate.kernels.signals import (
    Links,
    effective_rows,
    gather_streams,
    scatter_streams,
    select_group,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import clear
from sumrate.simd.compiler import Kernel
from sumrate.simd.views import columns, real_scratch, rows, scratch, view, workspace


@Kernel
def minimise_over_arrays(
    links: Links,
    transmit: Array,
    middle: Array,
    receive: Array,
    mse_weights: Array,
    multipliers: Array,
    evenly: bool,
    space: Array,
) -> None:
    """Overwrite `transmit` in a single hop: by `load_evenly`, or else by `solve_low_rank`."""
    streams, antennas, slot_of = transmit.shape[1], transmit.shape[2], links.transmit_slot_of
    budgets = len(links.tightness) // len(slot_of)
    roots, work = real_scratch(workspace(space), streams, 1)
    weighted, work = scratch(work, streams, receive.shape[2])
    heard, work = scratch(work, streams, slot_of.size)
    noise, work = scratch(work, streams, middle.shape[1])
    wanted, work = scratch(work, streams, streams)
    limits, work = real_scratch(work, len(links.tightness), 1)
    for budget in range(limits.rows):
        limits[budget] = 1.0 / links.tightness[budget]
    clear(wanted)
    for group in range(len(transmit)):
        typical = weigh(view(receive, group), view(mse_weights, group), roots, weighted)
        effective_rows(
            select_group(links, group), view(middle, group), weighted, heard, noise, work
        )
        for stream in range(streams):
            wanted[stream, stream] = roots[stream]
        for node in range(len(slot_of)):
            targets, rest = gather_streams(links.transmitter_of, node, wanted, work)
            filters, rest = gather_streams(links.transmitter_of, node, view(transmit, group), rest)
            own, first = columns(heard, node * antennas, antennas), node * budgets
            warm_start = rows(view(multipliers, group), first, budgets)
            if filters.rows and evenly:
                tightness = links.tightness[first : first + budgets]
                load_evenly(own, targets.T, tightness, warm_start, filters, rest)
            elif filters.rows:
                part = rows(limits, first, budgets)
                solve_low_rank(own, targets.T, slot_of[0], part, typical, warm_start, filters, rest)
            scatter_streams(links.transmitter_of, node, filters, view(transmit, group))
