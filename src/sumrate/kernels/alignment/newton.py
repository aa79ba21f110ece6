"""Minimum-norm Newton steps on the alignment equations `u_sᴴ (D + B G F) v_j = 0` for j ≠ s."""

from sumrate.kernels.alignment.pair_equations import shortest_step, stream_pair
from sumrate.kernels.signals import (
    Links,
    cross_gains,
    effective_rows,
    listen,
    power_of_others,
    propagate,
    select_group,
    send,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, overlap, scale
from sumrate.simd.compiler import Kernel, inlined
from sumrate.simd.lanes import Real, conj, inner, maximum, minimum, real, sqrt
from sumrate.simd.views import Matrix, real_scratch, reshape, rows, scratch, view, workspace

_LONGEST_STEP = 1.5  # relative to the filters; far from alignment a full step can overshoot


@inlined
def _row_norms(matrix: Matrix, norms: Matrix) -> None:
    for row in range(matrix.rows):
        norms[row] = sqrt(overlap(rows(matrix, row, 1), rows(matrix, row, 1)))


@inlined
def _worst_leakage(gains: Matrix) -> Real:
    worst = real(0.0)
    for stream in range(gains.rows):
        useful = inner(gains[stream, stream], gains[stream, stream])
        worst = maximum((power_of_others(gains, stream) + TINY) / (useful + TINY), worst)
    return worst


@Kernel
def alignment_step(
    links: Links,
    transmit: Array,
    middle: Array,
    receive: Array,
    leakage: Array,
    each: int,
    move: bool,
    space: Array,
) -> None:
    """Set `leakage` to the worst stream's interference over its signal; then step, if `move`.

    The equations are holomorphic in (conj u, v, G). Each filter's change is measured relative to
    its own norm, and the step is the shortest that solves the linearised equations. Those between
    the `each` streams of one user are left to `subspaces`.
    """
    streams, sent, received = transmit.shape[1], transmit.shape[2], receive.shape[2]
    ports, antennas = middle.shape[1], middle.shape[2]
    first_sent, first_relay = streams * received, streams * (received + sent)
    equations, unknowns = streams * (streams - 1), first_relay + ports * antennas
    sources, work = scratch(workspace(space), streams + ports, links.second_hop.shape[1])
    heard, work = scratch(work, streams, links.transmit_slot_of.size)
    noise, work = scratch(work, streams, ports)
    from_middle, work = scratch(work, streams, ports)
    inputs, work = scratch(work, streams, ports)
    gains, work = scratch(work, streams, streams)
    jacobian, work = scratch(work, equations, received + sent + ports * antennas)
    residual, work = scratch(work, equations, 1)
    step, work = scratch(work, unknowns, 1)
    receive_norms, work = real_scratch(work, streams, 1)
    transmit_norms, work = real_scratch(work, streams, 1)
    for group in range(len(transmit)):
        local = select_group(links, group)
        senders, matrices, listeners = (
            view(transmit, group),
            view(middle, group),
            view(receive, group),
        )
        effective_rows(local, matrices, listeners, heard, noise, work)
        cross_gains(heard, links.transmitter_of, senders, gains)
        view(leakage, group)[0] = _worst_leakage(gains)
        if not move:
            continue
        propagate(local, senders, matrices, sources, work)
        listen(local.second_hop, links.receiver_of, listeners, from_middle)
        send(local.first_hop, links.transmitter_of, senders, inputs)
        _row_norms(listeners, receive_norms)
        _row_norms(senders, transmit_norms)
        relay_norm = sqrt(overlap(matrices, matrices))
        for equation in range(equations):
            stream, other = stream_pair(equation, streams)
            for antenna in range(received):
                slope = sources[other, links.receiver_of[stream] * received + antenna]
                jacobian[equation, antenna] = receive_norms[stream] * slope
            for antenna in range(sent):
                slope = heard[stream, links.transmitter_of[other] * sent + antenna]
                jacobian[equation, received + antenna] = transmit_norms[other] * slope
            for port in range(ports):
                for antenna in range(antennas):
                    slope = (
                        from_middle[stream, port] * inputs[other, port - port % antennas + antenna]
                    )
                    jacobian[equation, received + sent + port * antennas + antenna] = (
                        relay_norm * slope
                    )
            row = rows(jacobian, equation, 1)
            is_leakage = 0.0 if stream // each == other // each else 1.0
            factor = is_leakage / sqrt(overlap(row, row) + TINY)
            scale(row, factor)
            residual[equation] = -factor * gains[stream, other]
        shortest_step(jacobian, residual, (streams, received, sent), step, work)
        scale(step, minimum(_LONGEST_STEP / sqrt(overlap(step, step) + TINY), 1.0))
        for stream in range(streams):
            for antenna in range(received):
                change = conj(step[stream * received + antenna])
                listeners[stream, antenna] += receive_norms[stream] * change
            for antenna in range(sent):
                change = step[first_sent + stream * sent + antenna]
                senders[stream, antenna] += transmit_norms[stream] * change
        relay_step = reshape(step, first_relay, ports, antennas)
        for port in range(ports):
            for antenna in range(antennas):
                matrices[port, antenna] += relay_norm * relay_step[port, antenna]
