"""The inverse Hessian of one candidate: the whole matrix of BFGS, or the pairs of L-BFGS.

A candidate's memory is one row: `HEADER` numbers, and then the matrix; or a diagonal to begin
from, and for each pair its move, its change of the gradient, and two numbers.
"""

from typing import Any

import numba

from sumrate.simd.compiler import routine
from sumrate.simd.layout import Array

RADIUS, STORED, HEADER = range(3)  # how far the next step may go; how many pairs were learned
_FIRST_CURVATURE = 0.03  # for utilities and coordinates as they are scaled
_LEAST_SHARE = 1e-3  # of an entry of the diagonal that an update leaves, so that it stays positive
_HUGE = 1e300


@numba.njit(fastmath={"reassoc"}, error_model="numpy", _nrt=False)
def dot(first: Array, second: Array) -> Any:
    """The inner product. Its sum may be reordered, so that it runs in vector registers."""
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@routine
def add_to(target: Array, factor: float, source: Array) -> None:
    """target += factor source."""
    for at in range(len(target)):
        target[at] += factor * source[at]


@routine
def copy_to(target: Array, source: Array) -> None:
    """The source's first entries."""
    for at in range(len(target)):
        target[at] = source[at]


@routine
def _pair(memory: Array, pairs: int, size: int, age: int) -> tuple[Array, Array, Array]:
    """The newest has the age 0."""
    first = HEADER + size + (int(memory[STORED]) - 1 - age) % pairs * (2 * size + 2)
    middle = first + size
    return (
        memory[first:middle],
        memory[middle : middle + size],
        memory[middle + size : middle + size + 2],
    )


@routine
def apply(memory: Array, pairs: int, gradient: Array, direction: Array) -> None:
    """direction = H gradient. With 0 pairs, the memory holds H less its first value."""
    size = len(gradient)
    if not pairs:
        for row in range(size):
            own = memory[HEADER + row * size : HEADER + (row + 1) * size]
            direction[row] = _FIRST_CURVATURE * gradient[row] + dot(own, gradient)
        return
    copy_to(direction, gradient)
    known = min(int(memory[STORED]), pairs)
    for age in range(known):
        move, change, numbers = _pair(memory, pairs, size, age)
        numbers[1] = numbers[0] * dot(move, direction)
        add_to(direction, -numbers[1], change)
    for at in range(size):
        direction[at] *= memory[HEADER + at] if known else _FIRST_CURVATURE
    for age in range(known - 1, -1, -1):
        move, change, numbers = _pair(memory, pairs, size, age)
        add_to(direction, numbers[1] - numbers[0] * dot(change, direction), move)


@routine
def _learn_diagonal(
    diagonal: Array, is_first: bool, move: Array, change: Array, scratch: Array
) -> None:
    """Gilbert and Lemaréchal 1989, (4.9). Variables may need steps that are decades apart."""
    for at in range(len(move) if is_first else 0):
        diagonal[at] = 1.0
    for at in range(len(move)):
        scratch[at] = diagonal[at] * change[at]
    product = dot(move, change)
    shrink = dot(scratch, change) / product
    for at in range(len(move)):
        scratch[at] = move[at] / diagonal[at]
    along = shrink / dot(scratch, move)
    for at in range(len(move)):
        before = shrink / diagonal[at]
        after = before + change[at] ** 2 / product - along * scratch[at] ** 2
        diagonal[at] = 1 / max(after, _LEAST_SHARE * before)


@routine
def learn(memory: Array, pairs: int, move: Array, change: Array, image: Array) -> None:
    """BFGS's update. `image` is room for one vector."""
    size, inverse = len(move), 1 / dot(move, change)
    if not 0 < inverse < _HUGE:
        return
    if pairs:
        _learn_diagonal(memory[HEADER : HEADER + size], not memory[STORED], move, change, image)
        memory[STORED] += 1
        own_move, own_change, numbers = _pair(memory, pairs, size, 0)
        copy_to(own_move, move)
        copy_to(own_change, change)
        numbers[0] = inverse
        return
    apply(memory, 0, change, image)
    share = (1 + inverse * dot(change, image)) / 2
    for at in range(size):
        image[at] = inverse * (share * move[at] - image[at])
    for row in range(size):
        own = memory[HEADER + row * size : HEADER + (row + 1) * size]
        first = move[row]
        second = image[row]
        for at in range(size):
            own[at] += first * image[at] + second * move[at]
