"""Alignment is a condition on the subspace of a user's filters, and leaves their basis free.

This chooses the basis: orthonormal filters, in which the user's own streams do not mix.
"""

from sumrate.kernels.signals import Links, propagate, select_group
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, assign, dot, gram, multiply, normalise_rows, overlap
from sumrate.simd.compiler import Kernel, routine
from sumrate.simd.eigen import diagonalise
from sumrate.simd.lanes import sqrt
from sumrate.simd.views import Matrix, columns, rows, scratch, view, workspace


@routine
def _orthonormalise(filters: Matrix) -> None:
    """Gram and Schmidt's method on the rows, twice over for those that are nearly parallel."""
    for row in range(filters.rows):
        for _ in range(2):
            for before in range(row):
                along = dot(filters, row, filters.H, before)
                for antenna in range(filters.columns):
                    filters[row, antenna] = filters[row, antenna] - along * filters[before, antenna]
            normalise_rows(rows(filters, row, 1))


@Kernel
def separate_streams(
    links: Links, transmit: Array, middle: Array, receive: Array, each: int, space: Array
) -> None:
    """Turn the `each` filters V and U of every user onto the singular vectors of `Uᴴ H V`."""
    streams, sent, heard = transmit.shape[1], transmit.shape[2], receive.shape[2]
    sources, work = scratch(workspace(space), streams + middle.shape[1], links.second_hop.shape[1])
    gains, work = scratch(work, each, each)
    square, work = scratch(work, each, each)
    right, work = scratch(work, each, each)
    turned, work = scratch(work, each, max(sent, heard))
    for group in range(len(transmit)):
        senders, listeners = view(transmit, group), view(receive, group)
        for first in range(0, streams, each):
            _orthonormalise(rows(senders, first, each))
            _orthonormalise(rows(listeners, first, each))
        propagate(select_group(links, group), senders, view(middle, group), sources, work)
        for first in range(0, streams, each):
            sending, listening = rows(senders, first, each), rows(listeners, first, each)
            own = columns(rows(sources, first, each), links.receiver_of[first] * heard, heard)
            multiply(gains, listening.H.T, own.T)
            gram(square, gains.H)
            diagonalise(square, right)
            multiply(columns(turned, 0, sent), right.T, sending)
            assign(sending, columns(turned, 0, sent))
            multiply(square, gains, right)  # the left singular vectors, times the values
            least = 1e-15 * sqrt(overlap(square, square)) + TINY
            for stream in range(each):  # so that a stream without gain keeps a filter
                square[stream, stream] += least
            multiply(columns(turned, 0, heard), square.T, listening)
            assign(listening, columns(turned, 0, heard))
            _orthonormalise(listening)
