"""The error power as a quadratic function of G, for the block steps and for alignment."""

from sumrate.kernels.signals import Links, cross_gains, listen
from sumrate.simd.algebra import clear, multiply, scale
from sumrate.simd.compiler import routine
from sumrate.simd.lanes import real
from sumrate.simd.views import Matrix, Work, columns, reshape, scratch


@routine
def relay_hessian(listening: Matrix, sending: Matrix, hessian: Matrix) -> None:
    """The lower triangle of `listening ⊗ sending`, restricted to block-diagonal G."""
    antennas = hessian.rows // listening.rows
    for row_port in range(listening.rows):
        row_base = row_port - row_port % antennas
        for column_base in range(0, row_base + 1, antennas):
            for column_port in range(column_base, min(column_base + antennas, row_port + 1)):
                entry = listening[row_port, column_port]
                for row in range(antennas):
                    for column in range(antennas):
                        product = entry * sending[row_base + row, column_base + column]
                        hessian[row_port * antennas + row, column_port * antennas + column] = (
                            product
                        )


@routine
def middle_shortfall(
    links: Links, transmit: Matrix, receive: Matrix, wanted: Matrix, shortfall: Matrix, work: Work
) -> None:
    """`diag(wanted)` less the (stream, stream) gains of the direct link: the relays' part."""
    clear(shortfall)
    if links.direct.rows:
        heard, work = scratch(work, receive.rows, links.direct.columns)
        listen(links.direct, links.receiver_of, receive, heard)
        cross_gains(heard, links.transmitter_of, transmit, shortfall)
        scale(shortfall, real(-1.0))
    for stream in range(receive.rows):
        shortfall[stream, stream] += wanted[stream]


@routine
def relay_target(
    heard: Matrix, shortfall: Matrix, inputs: Matrix, target: Matrix, work: Work
) -> None:
    """The linear term over G: the diagonal blocks of `heardᴴ shortfall conj(inputs)`."""
    antennas = target.rows // heard.columns
    wanted, work = scratch(work, inputs.rows, inputs.columns)
    multiply(wanted, shortfall, inputs.H.T)
    for port in range(0, heard.columns, antennas):
        block = reshape(target, port * antennas, antennas, antennas)
        multiply(block, columns(heard, port, antennas).H, columns(wanted, port, antennas))
