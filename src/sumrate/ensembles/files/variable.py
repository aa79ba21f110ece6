"""One array of a file by its named axes: their sizes, and the values at any indices."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sumrate.ensembles.files.expressions import FILES, PATH, Dimension, Selector
from sumrate.ensembles.files.nodes import Node, Numbers
from sumrate.ensembles.files.subset import Pick, picked
from sumrate.ensembles.files.walk import find_array, follow, is_scalar, spelt, stored_index, walk
from sumrate.model.checks import Array, InputError
from sumrate.model.network import MAX_COUNT

_SMALL_READ = 2**16  # entries; reading this many costs no more than asking for them


def _unstack(name: str, dimension: Dimension, size: int) -> list[int]:
    """The size of each axis within a saved one; for unequal nodes, the most antennas."""
    given = [2 if axis == ("complex", None) else axis.size for axis in dimension]
    if isinstance(counts := given[-1], tuple):
        sizes, fits = [len(counts), max(counts)], sum(counts) == size
        fits &= given[0] in (None, len(counts))
    else:
        known = math.prod(each for each in given if isinstance(each, int))
        sizes = [each if isinstance(each, int) else size // known for each in given]
        fits = math.prod(sizes) == size
    if not fits or any(axis.name == "complex" and axis.size not in (None, 2) for axis in dimension):
        wanted = " x ".join("any" if each is None else str(each) for each in given)
        raise InputError(f"{name} has {size} along {spelt(dimension)}, which does not fit {wanted}")
    return sizes


def _take(array: Numbers, indices: list[Array]) -> Array:
    """The outer product of ascending indices, in reads that are not much larger than it."""
    spans = [int(index[-1] - index[0]) + 1 for index in indices]
    if math.prod(spans) <= max(4 * math.prod(map(len, indices)), _SMALL_READ):
        box = [slice(int(index[0]), int(index[-1]) + 1) for index in indices]
        values = np.reshape(array.read(stored_index(array.shape, box)), spans)
        for axis, index in enumerate(indices):
            values = values if len(index) == spans[axis] else values.take(index - index[0], axis)
        return values
    axis = int(np.argmax(np.divide(spans, list(map(len, indices)))))
    halves = np.array_split(indices[axis], 2)
    parts = [_take(array, [*indices[:axis], half, *indices[axis + 1 :]]) for half in halves]
    return np.concatenate(parts, axis)


def _picked_cells(root: Node, selector: Selector, pick: Pick) -> list[Array]:
    """For each axis of the cell and struct arrays on the way, the indices that are wanted."""
    outer = selector.outer_dimensions
    _, sizes, name = follow(root, selector, (0,) * len(outer))
    found = []
    for dimension, size in zip(outer, sizes, strict=True):
        cells = np.arange(size)
        axes = [axis.name for axis in dimension]
        if pick.keys() & axes and not isinstance(dimension[-1].size, tuple):
            cells = cells.reshape(_unstack(name, dimension, size))
            for at, axis in enumerate(axes):
                if axis in pick and selector.names.count(axis) == 1:
                    cells = cells.take(picked(axis, pick[axis], cells.shape[at]), at)
        found.append(cells.ravel())
    return found


class Variable:
    """The arrays that a selector picks out of a file.

    sizes: by axis name; several `snapshot` axes count as one, of which the last varies fastest.
    padded: the named axes that MATLAB did not save, since they have size one.
    antennas: the counts of unequal nodes, by the name of the antenna axis.
    Only the cells that `pick` keeps decide a size.
    """

    def __init__(self, root: Node, selector: Selector, pick: Pick) -> None:
        self.cells = _picked_cells(root, selector, pick)
        first = tuple(int(each[0]) for each in self.cells)
        if selector.inherits_axes and is_scalar(find_array(root, selector, first)[0]):
            selector = replace(selector, array_dimensions=None)
        self.root, self.selector, dimensions = root, selector, selector.dimensions
        self.first, self.saved, self.name = walk(root, selector, first)
        self.first_cell, self.ragged = first, self._antennas_by_cell(first)
        self.saved = tuple(
            max(self.ragged[place][1]) if place in self.ragged else size
            for place, size in enumerate(self.saved)
        )
        self.parts = [
            _unstack(self.name, *pair) for pair in zip(dimensions, self.saved, strict=True)
        ]
        self.sizes: dict[str, int] = {}
        sizes = (size for part in self.parts for size in part)
        for name, size in zip(selector.names, sizes, strict=True):
            self.sizes[name] = self.sizes.get(name, 1) * size
        missing = (selector.array_dimensions or ())[len(self.first.shape) :]
        self.padded = [axis.name for dimension in missing for axis in dimension]
        last_axes = (dimension[-1] for dimension in dimensions)
        self.antennas = {name: size for name, size in last_axes if isinstance(size, tuple)}
        self.antennas |= {dimensions[place][0].name: each[1] for place, each in self.ragged.items()}

    def _antennas_by_cell(self, first: tuple[int, ...]) -> dict[int, tuple[int, tuple[int, ...]]]:
        """For each saved antenna axis whose size varies: its node's axis, and each node's size."""
        names = [each[0].name if len(each) == 1 else "" for each in self.selector.dimensions]
        outer, ragged = len(self.selector.outer_dimensions), {}
        for axis, node in enumerate(names[:outer]):
            if f"{node}_antenna" in names[outer:] and self.saved[axis] <= MAX_COUNT:
                place = names.index(f"{node}_antenna")
                counts = [self.saved[place]] * self.saved[axis]
                for cell in self.cells[axis].tolist():
                    at = (*first[:axis], cell, *first[axis + 1 :])
                    counts[cell] = walk(self.root, self.selector, at)[1][place]
                if len(set(counts)) > 1:
                    ragged[place] = axis, tuple(counts)
        return ragged

    @property
    def is_real(self) -> bool:
        """Whether it was saved as real numbers, with no axis for the two parts."""
        first = walk(self.root, self.selector, self.first_cell)[0]  # its file may have been closed
        corner = (slice(0, 1),) * len(first.shape)
        return "complex" not in self.sizes and not np.iscomplexobj(first.read(corner))

    def sources(self) -> list[tuple[Path, str]]:
        """The files and arrays that HDF5 reads for it."""
        first, steps = self.first_cell, self.selector.steps
        is_per_file = first and steps[0].name == FILES
        cells = [(at, *first[1:]) for at in self.cells[0].tolist()] if is_per_file else [first]
        return [pair for at in cells for pair in walk(self.root, self.selector, at)[0].sources()]

    def _saved_indices(self, index: Mapping[str, Array]) -> tuple[list[Array], Array]:
        """One index array per saved axis, and where an antenna exists."""
        left, exists = dict(index), np.array(True)
        saved: list[Array] = []
        for dimension, sizes in zip(self.selector.dimensions[::-1], self.parts[::-1], strict=True):
            if isinstance(counts := dimension[-1].size, tuple):
                node, antenna = (index[axis.name] for axis in dimension)
                present = antenna < np.array(counts)[node]
                exists, flat = exists & present, np.cumsum((0, *counts))[node] + antenna * present
            else:
                flat, stride = np.array(0), 1
                for axis, size in zip(dimension[::-1], sizes[::-1], strict=True):
                    left[axis.name], own = np.divmod(left[axis.name], size)
                    flat, stride = flat + stride * own, stride * size
            saved.insert(0, flat)
        return saved, exists

    def _gather(self, saved: list[Array]) -> Array:
        outer, needed = len(self.selector.outer_dimensions), [np.unique(each) for each in saved]
        values = np.zeros(list(map(len, needed)), complex)
        for place in product(*(range(len(each)) for each in needed[:outer])):
            element = tuple(int(each[at]) for each, at in zip(needed, place, strict=False))
            array, sizes, name = walk(self.root, self.selector, element)
            expected = list(self.saved)
            for axis, (node, counts) in self.ragged.items():
                expected[axis] = counts[element[node]]
            if sizes != tuple(expected):
                axes = ", ".join(map(spelt, self.selector.dimensions))
                raise InputError(
                    f"{name} has the sizes {sizes} along ({axes}), but the others have "
                    f"{tuple(expected)}; all must agree, but for the antennas of different nodes"
                )
            present = [each[each < size] for each, size in zip(needed, sizes, strict=True)][outer:]
            if all(map(len, present)):
                corner: tuple[Any, ...] = (*place, *(slice(len(each)) for each in present))
                values[corner] = _take(array, present)
        return np.asarray(values[tuple(map(np.searchsorted, needed, saved))])

    def read(self, index: Mapping[str, Array]) -> Array:
        """The values at index arrays, one per axis name, which broadcast."""
        parts = np.arange(2).reshape(2, *[1] * index["snapshot"].ndim)
        saved, exists = self._saved_indices({**index, "complex": parts})
        values = self._gather(saved)
        is_padded = PATH in self.sizes  # a list of paths is filled up with NaN
        if not (finite := ~np.isinf(values) if is_padded else np.isfinite(values)).all():
            place = tuple(np.argwhere(~finite)[0])
            where = tuple(int(np.broadcast_to(each, values.shape)[place]) for each in saved)
            outer = len(self.selector.outer_dimensions)
            name = walk(self.root, self.selector, where[:outer])[2]
            raise InputError(f"{name} holds NaN or infinity at index {where[outer:]} (from 0)")
        if "complex" in self.sizes:
            if np.any(np.nan_to_num(values.imag)):
                raise InputError(f"{self.name} is complex already, so it has no axis `complex`")
            values = values[0] + 1j * values[1]
        return values if exists.all() else np.where(exists, values, 0)
