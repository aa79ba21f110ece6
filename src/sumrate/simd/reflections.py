"""Householder reflections, which turn a few long rows into their coordinates in a basis."""

from sumrate.simd.algebra import TINY, assign, clear, dot, overlap, scale
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import as_complex, inner, sqrt, where
from sumrate.simd.views import Matrix, columns, rows


@inlined
def _reflect(mirror: Matrix, vectors: Matrix) -> None:
    """`x -= m (mᴴ x)` for each row x, where the row m has the squared norm 2 or 0."""
    for row in range(vectors.rows):
        along = dot(vectors, row, mirror.H, 0)
        for column in range(vectors.columns):
            vectors[row, column] = vectors[row, column] - along * mirror[0, column]


@routine
def compress(vectors: Matrix, mirrors: Matrix) -> None:
    """Reflect n rows so that only their first n entries remain. `mirrors` has their shape."""
    for row in range(vectors.rows):
        mirror = rows(mirrors, row, 1)
        assign(mirror, rows(vectors, row, 1))
        clear(columns(mirror, 0, row))
        lead, length = mirror[0, row], sqrt(overlap(mirror, mirror))
        size = sqrt(inner(lead, lead))
        mirror[0, row] = lead + length * where(size > TINY, lead * (1.0 / size), as_complex(1.0))
        scale(mirror, where(length < TINY, 0.0, sqrt(2.0 / overlap(mirror, mirror))))
        _reflect(mirror, rows(vectors, row, vectors.rows - row))


@routine
def expand(mirrors: Matrix, vectors: Matrix) -> None:
    """Undo `compress` for any rows whose first n entries are coordinates in its basis."""
    clear(columns(vectors, mirrors.rows, vectors.columns - mirrors.rows))
    for row in range(mirrors.rows - 1, -1, -1):
        _reflect(rows(mirrors, row, 1), vectors)
