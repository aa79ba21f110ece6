"""Linear equations `J x = r`, one for each ordered pair of streams (s, j).

x holds all receive filters, then all transmit filters, then the relays' entries. An equation
involves only u_s, v_j and the relays, so a row of J is stored as just those entries.
"""

from sumrate.simd.algebra import cholesky, clear, dot, gram, shift_diagonal, solve, trace
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import add_product, conj
from sumrate.simd.views import Matrix, Work, columns, scratch

Sizes = tuple[int, int, int]  # the streams, and the entries of a receive and of a transmit filter


@inlined
def stream_pair(equation: int, streams: int) -> tuple[int, int]:
    """The stream that listens, and the one that it must not hear."""
    stream, other = divmod(equation, streams - 1)
    return stream, other + (other >= stream)


@inlined
def _unknown(sizes: Sizes, pair: tuple[int, int], entry: int) -> int:
    streams, received, sent = sizes
    if entry < received:
        return pair[0] * received + entry
    before = pair[1] if entry < received + sent else streams - 1
    return (streams - 1) * received + before * sent + entry


@inlined
def _apply_adjoint(jacobian: Matrix, sizes: Sizes, values: Matrix, image: Matrix) -> None:
    clear(image)
    for equation in range(jacobian.rows):
        pair = stream_pair(equation, sizes[0])
        for entry in range(jacobian.columns):
            place = _unknown(sizes, pair, entry)
            image[place] = add_product(image[place], jacobian.H[entry, equation], values[equation])


@inlined
def _gram_of_rows(jacobian: Matrix, sizes: Sizes, normal: Matrix) -> None:
    streams, received, sent = sizes
    listening, sending = columns(jacobian, 0, received), columns(jacobian, received, sent)
    gram(normal, columns(jacobian, received + sent, jacobian.columns - received - sent))
    for row in range(jacobian.rows):
        stream, other = stream_pair(row, streams)
        for column in range(row + 1):
            pair = stream_pair(column, streams)
            if pair[0] == stream:
                normal[row, column] += dot(listening, row, listening.H, column)
            if pair[1] == other:
                normal[row, column] += dot(sending, row, sending.H, column)


@inlined
def _gram_of_columns(jacobian: Matrix, sizes: Sizes, normal: Matrix) -> None:
    clear(normal)
    for equation in range(jacobian.rows):
        pair = stream_pair(equation, sizes[0])
        for entry in range(jacobian.columns):
            row, left = _unknown(sizes, pair, entry), conj(jacobian[equation, entry])
            for other in range(entry + 1):
                column = _unknown(sizes, pair, other)
                normal[row, column] = add_product(
                    normal[row, column], left, jacobian[equation, other]
                )


@routine
def shortest_step(
    jacobian: Matrix, residual: Matrix, sizes: Sizes, step: Matrix, work: Work
) -> None:
    """`step = Jᴴ (J Jᴴ + ε)⁻¹ r = (JᴴJ + ε)⁻¹ Jᴴ r`, by the smaller matrix. Destroys r."""
    size = min(jacobian.rows, step.rows)
    normal, work = scratch(work, size, size)
    if size == jacobian.rows:
        _gram_of_rows(jacobian, sizes, normal)
    else:
        _gram_of_columns(jacobian, sizes, normal)
    shift_diagonal(normal, 1e-15 * trace(normal) + 1e-15)
    cholesky(normal)
    if size == jacobian.rows:
        solve(normal, residual, residual)
    _apply_adjoint(jacobian, sizes, residual, step)
    if size < jacobian.rows:
        solve(normal, step, step)
