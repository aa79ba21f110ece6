"""The paper's transmit step and relay step: minimise `Σ_s t_s MSE_s` over V, or over G.

With all other filters fixed, each is a quadratic program under the power budgets.
"""

from sumrate.kernels.alternating.quadratic import Program, measure_powers, solve_program
from sumrate.kernels.alternating.single_budget import solve_single_budget
from sumrate.kernels.budgets import peak_relay_load
from sumrate.kernels.middle_terms import middle_shortfall, relay_hessian, relay_target
from sumrate.kernels.signals import (
    Links,
    amplify,
    budget_count,
    effective_rows,
    gather_streams,
    listen,
    scatter_streams,
    select_group,
    send,
    transmit_budgets,
    transmitter_grams,
)
from sumrate.model.checks import Array
from sumrate.simd.algebra import (
    TINY,
    assign,
    clear,
    factor_shifted_gram,
    gram,
    overlap,
    scale,
    shift_diagonal,
    solve_lower,
    solve_upper,
)
from sumrate.simd.compiler import Kernel, inlined, routine
from sumrate.simd.lanes import Real, conj, maximum, real, sqrt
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


@inlined
def weigh(receive: Matrix, mse_weights: Matrix, roots: Matrix, weighted: Matrix) -> Real:
    """Fold `roots = √t` into the receive filters. Returns `Σ t ‖u‖²`, a typical multiplier."""
    for stream in range(receive.rows):
        roots[stream] = sqrt(mse_weights[stream])
        for antenna in range(receive.columns):
            weighted[stream, antenna] = roots[stream] * receive[stream, antenna]
    return overlap(weighted, weighted) + TINY


@routine
def _add_relay_budgets(
    links: Links, relay: Matrix, transmit: Matrix, program: Program, work: Work
) -> None:
    """Fill in `‖G F V‖² ≤ budget - ‖G‖²`, once for each relay budget."""
    budgets, ports = budget_count(links.relay_budget_of), program.hessians.rows
    first_budget, height = program.limits.rows - budgets, relay.rows // budgets
    outputs, work = scratch(work, relay.rows, ports)
    slots = budget_count(links.transmit_slot_of)
    powers, work = real_scratch(work, slots + budgets, 2)
    amplify(relay, links.first_hop.T, outputs.T)
    for budget in range(budgets):
        grams = rows(program.dense, budget * ports, ports)
        transmitter_grams(rows(outputs, budget * height, height), grams)
    measure_powers(program, transmit, transmit, columns(powers, 0, 1), columns(powers, 1, 1))
    for budget in range(budgets):
        own = rows(relay, budget * height, height)
        # At low SNR the remainder is lost to rounding; the present filters are known to fit.
        limit = 1.0 / links.tightness[first_budget + budget]
        remainder = maximum(limit - overlap(own, own), powers[slots + budget, 0])
        program.limits[first_budget + budget] = remainder + TINY


@inlined
def _solve(
    program: Program, typical: Real, warm_start: Matrix, solution: Matrix, work: Work
) -> None:
    hessians, targets, block_of, _, _, limits, _ = program
    if limits.rows == 1:
        solve_single_budget(
            hessians, targets, block_of, limits[0], typical, warm_start, solution, work
        )
    else:
        solve_program(program, typical, warm_start, solution, work)


@inlined
def _solve_each_transmitter(
    program: Program, typical: Real, warm_start: Matrix, transmit: Matrix, work: Work
) -> None:
    """Where no budget has entries of two transmitters, each is a program of its own."""
    antennas, transmitter_of = transmit.columns, program.block_of
    budgets = program.limits.rows // len(program.budget_of)
    for node in range(len(program.budget_of)):
        targets, rest = gather_streams(transmitter_of, node, program.targets, work)
        filters, rest = gather_streams(transmitter_of, node, transmit, rest)
        own = Program(
            rows(program.hessians, node * antennas, antennas),
            targets,
            transmitter_of,
            program.budget_of[:1],
            program.dense,
            rows(program.limits, node * budgets, budgets),
            program.budget_of_slot,
        )
        if filters.rows:
            _solve(own, typical, rows(warm_start, node * budgets, budgets), filters, rest)
        scatter_streams(transmitter_of, node, filters, transmit)


@Kernel
def minimise_over_transmit(
    links: Links,
    transmit: Array,
    middle: Array,
    receive: Array,
    mse_weights: Array,
    multipliers: Array,
    space: Array,
) -> None:
    """Overwrite `transmit`, under the transmitters' budgets and the relays'."""
    streams, antennas, ports = transmit.shape[1], transmit.shape[2], links.transmit_slot_of.size
    own_budgets = transmit_budgets(links)
    relay_budgets = budget_count(links.relay_budget_of)
    roots, work = real_scratch(workspace(space), streams, 1)
    weighted, work = scratch(work, streams, receive.shape[2])
    heard, work = scratch(work, streams, ports)
    noise, work = scratch(work, streams, middle.shape[1])
    hessians, work = scratch(work, ports, antennas)
    targets, work = scratch(work, streams, antennas)
    dense, work = scratch(work, relay_budgets * ports, antennas)
    limits, work = real_scratch(work, own_budgets + relay_budgets, 1)
    for budget in range(own_budgets):
        limits[budget] = 1.0 / links.tightness[budget]
    for group in range(len(transmit)):
        local = select_group(links, group)
        program = Program(
            hessians,
            targets,
            links.transmitter_of,
            links.transmit_slot_of,
            dense,
            limits,
            local.budget_of_slot,
        )
        typical = weigh(view(receive, group), view(mse_weights, group), roots, weighted)
        effective_rows(local, view(middle, group), weighted, heard, noise, work)
        transmitter_grams(heard, hessians)
        for stream in range(streams):
            port = links.transmitter_of[stream] * antennas
            for antenna in range(antennas):
                targets[stream, antenna] = roots[stream] * conj(heard[stream, port + antenna])
        if relay_budgets:
            _add_relay_budgets(local, view(middle, group), view(transmit, group), program, work)
            typical += overlap(noise, noise)
        warm_start, filters = view(multipliers, group), view(transmit, group)
        if own_budgets > 1 and not relay_budgets and not local.budget_of_slot.rows:
            _solve_each_transmitter(program, typical, warm_start, filters, work)
        else:
            _solve(program, typical, warm_start, filters, work)


@inlined
def _whiten(inputs: Matrix, factors: Matrix, whitened: Matrix, sending: Matrix) -> None:
    """Factor each relay's input covariance as L Lᴴ; in terms of `G L` a budget is a plain norm."""
    antennas = factors.columns
    for port in range(0, factors.rows, antennas):
        factor, own = rows(factors, port, antennas), columns(inputs, port, antennas)
        factor_shifted_gram(factor, own.T)
        solve_lower(factor, own.T, columns(whitened, port, antennas).T)
    gram(sending, whitened.H)
    for port in range(0, factors.rows, antennas):
        block = columns(rows(sending, port, antennas), port, antennas)
        clear(block)
        shift_diagonal(block, real(1.0))


@inlined
def _whiten_relays(relay: Matrix, factors: Matrix, whitened: Matrix) -> None:
    """`whitened = G L`."""
    antennas = relay.columns
    for port in range(relay.rows):
        factor = rows(factors, port - port % antennas, antennas)
        for column in range(antennas):
            total = relay[port, column] * (1.0 / factor[column, column].real)
            for row in range(column + 1, antennas):
                total += relay[port, row] * factor[row, column]
            whitened[port, column] = total


@Kernel
def minimise_over_relays(
    links: Links,
    transmit: Array,
    relay: Array,
    receive: Array,
    mse_weights: Array,
    multipliers: Array,
    space: Array,
) -> None:
    """Overwrite `relay`. All relays are solved jointly, since every receiver hears them all."""
    streams, ports, antennas = transmit.shape[1], relay.shape[1], relay.shape[2]
    size, budgets = ports * antennas, budget_count(links.relay_budget_of)
    roots, work = real_scratch(workspace(space), streams, 1)
    weighted, work = scratch(work, streams, receive.shape[2])
    heard, work = scratch(work, streams, ports)
    inputs, work = scratch(work, streams, ports)
    whitened, work = scratch(work, streams, ports)
    shortfall, work = scratch(work, streams, streams)
    factors, work = scratch(work, ports, antennas)
    listening, work = scratch(work, ports, ports)
    sending, work = scratch(work, ports, ports)
    hessian, work = scratch(work, size, size)
    target, work = scratch(work, size, 1)
    solution, work = scratch(work, size, 1)
    limits, work = real_scratch(work, budgets, 1)
    program = Program(
        hessian,
        target.T,
        links.receiver_of,
        links.relay_budget_of,
        rows(hessian, 0, 0),
        limits,
        rows(limits, 0, 0),
    )
    for budget in range(budgets):
        limits[budget] = 1.0 / links.tightness[transmit_budgets(links) + budget]
    for group in range(len(transmit)):
        local, matrices = select_group(links, group), view(relay, group)
        typical = weigh(view(receive, group), view(mse_weights, group), roots, weighted)
        listen(local.second_hop, links.receiver_of, weighted, heard)
        send(local.first_hop, links.transmitter_of, view(transmit, group), inputs)
        _whiten(inputs, factors, whitened, sending)
        gram(listening, heard.H)
        relay_hessian(listening, sending, hessian)
        middle_shortfall(local, view(transmit, group), weighted, roots, shortfall, work)
        relay_target(heard, shortfall, whitened, target, work)
        if budgets > 1:
            _whiten_relays(matrices, factors, reshape(solution, 0, ports, antennas))
        _solve(program, typical, view(multipliers, group), solution.T, work)
        assign(matrices, reshape(solution, 0, ports, antennas))
        for port in range(0, ports, antennas):
            solve_upper(rows(factors, port, antennas), rows(matrices, port, antennas).H)
        # At high SNR the change of variables loses digits, so G itself is scaled to fit.
        scale(matrices, 1.0 / sqrt(maximum(peak_relay_load(local, inputs, matrices, work), 1.0)))
