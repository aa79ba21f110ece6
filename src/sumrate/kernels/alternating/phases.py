"""The block of a surface's phases: minimise `Σ_s t_s MSE_s`, one element after the other."""

from sumrate.kernels.alternating.blocks import weigh
from sumrate.kernels.middle_terms import middle_shortfall
from sumrate.kernels.signals import Links, select_group, send, through_middle
from sumrate.model.checks import Array
from sumrate.simd.algebra import accumulate, assign, clear
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import Complex, add_product, as_complex, conj, inner, real, sqrt, where
from sumrate.simd.views import Matrix, Work, real_scratch, scratch, view, workspace


@inlined
def _nearest(target: Complex, turns: Matrix) -> Complex:
    """The allowed phase closest to the target's. `turns[k]` is `exp(2πi / 2^(k+1))`."""
    if not turns.rows:
        return target * (1.0 / sqrt(inner(target, target)))
    best = as_complex(1.0)
    for bit in range(turns.rows):
        up, down = best * turns[bit], best * conj(turns[bit])
        turned = where(inner(up, target) > inner(down, target), up, down)
        best = where(inner(turned, target) > inner(best, target), turned, best)
    return best


@inlined
def _next_target(
    residual: Matrix, change: Complex, heard: Matrix, inputs: Matrix, element: int
) -> Complex:
    """Add the change of the element before to R, and in that pass sum this one's `hᴴ R conj(x)`."""
    before, target = max(element - 1, 0), as_complex(0.0)
    for row in range(residual.rows):
        moved, total = change * heard[before, row], as_complex(0.0)
        for source in range(residual.columns):
            entry = add_product(residual[row, source], moved, inputs[before, source])
            residual[row, source] = entry
            total = add_product(total, entry, conj(inputs[element, source]))
        target = add_product(target, conj(heard[element, row]), total)
    return target


@routine
def _add_up(links: Links, phases: Matrix, total: Matrix, work: Work) -> None:
    """`total = D + B diag(θ) F`."""
    reflected, work = scratch(work, total.rows, phases.rows)
    through_middle(links.second_hop, phases, reflected)
    if links.direct.rows:
        assign(total, links.direct)
    else:
        clear(total)
    accumulate(total, reflected, links.first_hop)


@Kernel
def minimise_over_phases(
    links: Links,
    held: Links,
    is_new: bool,
    transmit: Array,
    middle: Array,
    receive: Array,
    mse_weights: Array,
    turns: Array,
    space: Array,
) -> None:
    """One sweep over the phases, in `middle`. Time and memory are linear in the elements.

    Element e adds `θ h xᵀ` to the weighted gains, for its rows h of `√t uᴴ B` and x of `F V`. With
    the residual R of what is wanted, the best θ has the phase of `θ ‖h‖² ‖x‖² + hᴴ R conj(x)`.
    The direct link of `held` is kept at the whole channel; if it is new, it is filled first.
    """
    streams, elements, antennas = transmit.shape[1], middle.shape[1], receive.shape[2]
    roots, work = real_scratch(workspace(space), streams, 1)
    weighted, work = scratch(work, streams, antennas)
    heard, work = scratch(work, elements, streams)
    inputs, work = scratch(work, elements, streams)
    residual, work = scratch(work, streams, streams)
    energies, work = real_scratch(work, elements, 1)
    for group in range(len(transmit)):
        local, phases, filters = (
            select_group(links, group),
            view(middle, group),
            view(transmit, group),
        )
        weigh(view(receive, group), view(mse_weights, group), roots, weighted)
        send(local.first_hop, links.transmitter_of, filters, inputs.T)
        whole = select_group(held, group)
        if is_new:
            _add_up(local, phases, whole.direct, work)
        middle_shortfall(whole, filters, weighted, roots, residual, work)
        for element in range(elements):
            factor, listening, sending = -phases[element], real(0.0), real(0.0)
            for stream in range(streams):
                port, entry = links.receiver_of[stream] * antennas, as_complex(0.0)
                for antenna in range(antennas):
                    path = local.second_hop[port + antenna, element]
                    entry = add_product(entry, conj(weighted[stream, antenna]), path)
                # With the phase folded into h, an element chooses by how much to turn.
                heard[element, stream] = entry = factor * entry
                listening += inner(entry, entry)
                sending += inner(inputs[element, stream], inputs[element, stream])
            energies[element] = listening * sending
        change = as_complex(0.0)
        for element in range(elements):
            target = energies[element] - _next_target(residual, change, heard, inputs, element)
            turn = where(inner(target, target) > 1e-290, _nearest(target, view(turns, 0)), 1.0)
            change, turned = turn - 1.0, turn * phases[element]
            # One Newton step keeps the rounding errors of the modulus from adding up.
            phases[element] = turned * (1.5 - 0.5 * inner(turned, turned))
        _add_up(local, phases, whole.direct, work)
