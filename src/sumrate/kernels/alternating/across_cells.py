"""The V step of one snapshot with single-antenna receivers. Here each lane is a transmitter."""

from typing import NamedTuple

from sumrate.kernels.alternating.single_budget import solve_single_budget
from sumrate.model.checks import Array
from sumrate.simd.algebra import assign, cholesky, gram, multiply, shift_diagonal, solve
from sumrate.simd.compiler import Kernel
from sumrate.simd.lanes import real
from sumrate.simd.views import scratch, view, workspace


class Cells(NamedTuple):
    """In lanes."""

    rows: Array  # H: (stream, antenna)
    hessians: Array  # Hᴴ Λ H
    targets: Array  # (own stream, antenna)
    filters: Array  # the same


@Kernel
def form_hessians(cells: Cells, roots: Array, space: Array) -> None:
    """For the (stream,) roots of Λ."""
    weighted, _ = scratch(workspace(space), cells.rows.shape[2], cells.rows.shape[1])
    for group in range(len(cells.rows)):
        rows = view(cells.rows, group)
        for stream in range(rows.rows):
            for antenna in range(rows.columns):
                weighted[antenna, stream] = real(roots[stream]) * rows[stream, antenna]
        gram(view(cells.hessians, group), weighted.H.T)


@Kernel
def meet_each_budget(
    cells: Cells, limits: Array, typical: float, prices: Array, block_of: Array, space: Array
) -> None:
    """Set the filters, and the multipliers over the typical one, under a limit for each."""
    for group in range(len(cells.rows)):
        solve_single_budget(
            view(cells.hessians, group),
            view(cells.targets, group),
            block_of,
            view(limits, group)[0],
            real(typical),
            view(prices, group),
            view(cells.filters, group),
            workspace(space),
        )


@Kernel
def solve_at_price(cells: Cells, multiplier: float, space: Array) -> None:
    """Set the filters for one multiplier that all share."""
    factor, _ = scratch(workspace(space), cells.rows.shape[2], cells.rows.shape[2])
    for group in range(len(cells.rows)):
        assign(factor, view(cells.hessians, group))
        shift_diagonal(factor, real(multiplier))
        cholesky(factor)
        solve(factor, view(cells.targets, group).T, view(cells.filters, group).T)


@Kernel
def hear(cells: Cells, gains: Array) -> None:
    """Fill in the (stream, own stream) gains of the filters."""
    for group in range(len(cells.rows)):
        multiply(view(gains, group), view(cells.rows, group), view(cells.filters, group).T)
