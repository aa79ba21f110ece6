"""Simulated annealing of discrete phases, one element at a time, with all filters held.

Element e adds `θ h xᵀ` to the (stream, stream) gains, for its columns h of `uᴴ B` and x of `F V`.
So a move costs as much as the gains have entries, and is judged by the utility itself.
"""

from sumrate.kernels.ascent.points import Utility, select_utility
from sumrate.kernels.ascent.utilities import utility_of_sinr
from sumrate.kernels.signals import (
    Links,
    cross_gains,
    effective_rows,
    listen,
    select_group,
    send,
    sinr_from_gains,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import assign, assign_where
from sumrate.simd.compiler import Kernel
from sumrate.simd.lanes import add_product, real, where
from sumrate.simd.views import real_scratch, scratch, view, workspace

_WARMING = 1.2  # the factor on the temperature after a sweep that took too few moves


@Kernel
def anneal(
    links: Links,
    utility: Utility,
    transmit: Array,
    middle: Array,
    receive: Array,
    turns: Array,
    luck: Array,
    wanted: Array,
    space: Array,
) -> None:
    """Overwrite the phases in `middle` with the best that any sweep ended on.

    `turns` and `luck` are one group of random moves and exponential numbers, which are used in a
    ring. The temperature is steered so that each sweep takes its `wanted` share of the moves.
    """
    streams, elements = transmit.shape[1], middle.shape[1]
    rows, work = scratch(workspace(space), streams, links.transmit_slot_of.size)
    heard, work = scratch(work, streams, elements)
    inputs, work = scratch(work, streams, elements)
    phases, work = scratch(work, elements, 1)
    gains, work = scratch(work, streams, streams)
    trial, work = scratch(work, streams, streams)
    sinr, work = real_scratch(work, streams, 1)
    slopes, work = real_scratch(work, streams, 1)
    moves, allowances = view(turns, 0), view(luck, 0)
    for group in range(len(transmit)):
        local, goal = select_group(links, group), select_utility(utility, group)
        best, filters, listeners = view(middle, group), view(transmit, group), view(receive, group)
        effective_rows(local, best, listeners, rows, heard, work)
        cross_gains(rows, links.transmitter_of, filters, gains)
        listen(local.second_hop, links.receiver_of, listeners, heard)
        send(local.first_hop, links.transmitter_of, filters, inputs)
        assign(phases, best)
        sinr_from_gains(gains, listeners, sinr)
        value = highest = utility_of_sinr(local.bits_per_nat, goal, sinr, slopes, work)
        temperature, draw = abs(value) * (1.0 / elements), 0
        for share in wanted:
            taken = real(0.0)
            for element in range(elements):
                draw = draw + 1 if draw + 1 < moves.rows else 0
                turned = moves[draw] * phases[element]
                for stream in range(streams):
                    change = (turned - phases[element]) * heard[stream, element]
                    for source in range(streams):
                        moved = add_product(gains[stream, source], change, inputs[source, element])
                        trial[stream, source] = moved
                sinr_from_gains(trial, listeners, sinr)
                reached = utility_of_sinr(local.bits_per_nat, goal, sinr, slopes, work)
                accepted = reached > value - temperature * allowances[draw]
                assign_where(accepted, gains, trial)
                phases[element] = where(accepted, turned, phases[element])
                value, taken = where(accepted, reached, value), taken + where(accepted, 1.0, 0.0)
            assign_where(value > highest, best, phases)
            highest = where(value > highest, value, highest)
            temperature *= where(taken < share * elements, _WARMING, 1.0 / _WARMING)
