"""Which entries of an operation's operands reach which entries of its results.

The operands meet in *terms*, such as the products within a matrix product, and each entry of a
result is made of some terms. Each rule gets the operation, and the value of each operand that is
the same in all drops, or None. It runs under `jit`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from sumrate.compiler.rules.operation import Operation

# Flat indices of terms and of entries, which broadcast. Pairs with one below 0 do not count.
# None pairs each term with the entry of its own index.
Pairs = tuple[Any, Any] | None


class Links(NamedTuple):
    """The pairs of each operand, and of each result."""

    terms: Any  # how many there are
    operands: Sequence[Pairs]
    results: Sequence[Pairs] = (None,)


Follow = Callable[[Operation, list[Any]], Links]
_NO_PAIR = -1, -1


def _indices(shape: Sequence[int], along: Sequence[int] = ()) -> Any:
    """Of the entries; or of the groups of entries that lie along some axes."""
    shape = [1 if axis in along else size for axis, size in enumerate(shape)]
    return jnp.arange(math.prod(shape), dtype=jnp.int32).reshape(shape)


def _grouped(operation: Operation, terms: Any) -> Links:
    """With these terms, by the leading axes of each array."""

    def pairs(kind: Any) -> Pairs:
        spread = terms.reshape(terms.shape + (1,) * (len(kind.shape) - terms.ndim))
        return spread, _indices(kind.shape)

    return Links(
        terms.size, *([*map(pairs, each)] for each in (operation.operands, operation.results))
    )


def all_to_all(operation: Operation, known: list[Any]) -> Links:
    """For a primitive of which nothing is known."""
    return _grouped(operation, _indices(()))


def matrices(operation: Operation, known: list[Any]) -> Links:
    """Each of a stack of matrices by itself."""
    shapes = [each.shape for each in operation.operands + operation.results]
    stack = max(shapes, key=len)[:-2]
    is_stacked = all(each[: len(stack)] == stack for each in shapes)
    return _grouped(operation, _indices(stack if is_stacked else ()))


def along_axes(operation: Operation, known: list[Any]) -> Links:
    """A reduction, a sort, a cumulative sum or a Fourier transform."""
    parameters, shape = operation.parameters, operation.operands[0].shape
    axes = parameters.get("axes", [parameters.get("axis", parameters.get("dimension"))])
    if "fft_lengths" in parameters:
        axes = range(len(shape) - len(parameters["fft_lengths"]), len(shape))
    links = _grouped(operation, _indices(shape, axes))
    return links._replace(results=[None]) if "axes" in parameters else links


def entrywise(operation: Operation, known: list[Any]) -> Links:
    """Its operands may broadcast."""
    result = operation.results[0]
    pairs = [
        None if each.shape == result.shape else (_indices(result.shape), _indices(each.shape))
        for each in operation.operands
    ]
    return Links(result.size, pairs)


def scaling(operation: Operation, known: list[Any]) -> Links:
    """A product entry by entry. A factor that is 0 in all drops cuts the link."""
    if not (factors := [each for each in known if each is not None and jnp.ndim(each)]):
        return entrywise(operation, known)
    result = operation.results[0]
    terms = jnp.where(factors[0] == 0, -1, _indices(result.shape))
    return Links(result.size, [(terms, _indices(each.shape)) for each in operation.operands])


def product(operation: Operation, known: list[Any]) -> Links:
    """`dot_general`, with terms by (stack, row, column, summed)."""
    summed, stacked = operation.parameters["dimension_numbers"]

    def arranged(side: int, values: Any) -> Any:
        kept = [axis for axis in range(values.ndim) if axis not in (*stacked[side], *summed[side])]
        groups = stacked[side], kept, summed[side]
        sizes = [math.prod(values.shape[axis] for axis in each) for each in groups]
        values = values.transpose([axis for each in groups for axis in each]).reshape(sizes)
        return jnp.expand_dims(values, 2 - side)

    entries = [arranged(side, _indices(each.shape)) for side, each in enumerate(operation.operands)]
    every = terms = _indices(jnp.broadcast_shapes(*(each.shape for each in entries)))
    for side, values in enumerate(known):
        terms = terms if values is None else jnp.where(arranged(side, values) == 0, -1, terms)
    sums = terms, _indices(every.shape, [every.ndim - 1])
    return Links(every.size, [(terms, each) for each in entries], [sums])


def moving(indices: slice = slice(0), otherwise: Follow = all_to_all) -> Follow:
    """For a primitive that only moves entries. It is applied to their indices.

    indices: the operands that say where to. If they differ between drops, `otherwise` applies.
    """

    def follow(operation: Operation, known: list[Any]) -> Links:
        if any(each is None for each in known[indices]):
            return otherwise(operation, known)
        sizes = [each.size for each in operation.operands]
        firsts = [sum(sizes[:number]) for number in range(len(sizes))]
        given = [
            _indices(each.shape).astype(float) + first
            for each, first in zip(operation.operands, firsts, strict=True)
        ]
        given[indices] = known[indices]
        moved = jax.tree.leaves(operation.apply(*given))
        sources = jnp.concatenate([each.ravel() for each in moved])
        sources = jnp.nan_to_num(sources, nan=-1).astype(jnp.int32)
        terms = _indices(sources.shape)
        operands = [
            (terms, jnp.where(sources < first + size, sources - first, -1))
            for first, size in zip(firsts, sizes, strict=True)
        ]
        results, first = [], 0
        for each in moved:
            results.append((first + _indices(each.shape), _indices(each.shape)))
            first += each.size
        return Links(sources.size, operands, results)

    return follow


def scattered_sum(operation: Operation, known: list[Any]) -> Links:
    """`x.at[where].add(updates)`. Its transpose takes each entry's index to its updates."""
    if known[1] is None:
        return all_to_all(operation, known)
    base, _, updates = (jnp.zeros(each.shape, each.dtype) for each in operation.operands)
    back = jax.vjp(lambda updates: operation.apply(base, known[1], updates), updates)[1]
    places = back((_indices(base.shape) + 1).astype(base.dtype))[0].real.astype(jnp.int32) - 1
    return Links(base.size, [None, _NO_PAIR, (places, _indices(updates.shape))])
