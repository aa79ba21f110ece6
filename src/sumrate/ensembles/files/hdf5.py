"""HDF5 files: plain ones, MATLAB's v7.3, and Octave's `-hdf5`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import h5py
import numpy as np

from sumrate.ensembles.files.nodes import Container, Node, Numbers, Record, Unusable
from sumrate.ensembles.files.virtual import sources
from sumrate.model.checks import Array

_COMPLEX_PARTS = ({"real", "imag"}, {"re", "im"}, {"r", "i"})
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


def _part_names(names: Any) -> tuple[str, str] | None:
    """The names of the real and the imaginary part, if `names` are such a pair."""
    if {name.lower() for name in names} not in _COMPLEX_PARTS or len(names) != 2:
        return None
    imaginary, real = sorted(names, key=str.lower)
    return real, imaginary


def _numbers(dataset: h5py.Dataset, reversed_axes: bool) -> Node:
    parts = _part_names(dataset.dtype.names or ())
    if dataset.shape is None or (parts is None and dataset.dtype.kind not in "biufc"):
        return Unusable(f"of type {dataset.dtype}")
    if np.any(dataset.attrs.get("scale_factor", 1) != 1) or np.any(
        dataset.attrs.get("add_offset", 0)
    ):
        return Unusable("packed by NetCDF; unpack it with xarray.open_dataset(FILE)[NAME].values")
    step = -1 if reversed_axes else 1

    def read(slices: tuple[slice, ...]) -> Array:
        values = np.asarray(dataset[slices[::step]])
        if parts:
            values = np.asarray(values[parts[0]] + 1j * values[parts[1]])
        return values.T if reversed_axes else values

    return Numbers(dataset.shape[::step], read, reversed_axes, partial(sources, dataset))


def _record(group: h5py.Group, convert: Callable[[Any], Node]) -> Record:
    def load(name: str) -> Node:
        link = group.get(name, getlink=True)
        if not isinstance(link, h5py.HardLink) and group.get(name) is None:
            file = f"{link.filename}:" if isinstance(link, h5py.ExternalLink) else ""
            return Unusable(f"a link to {file}{link.path}, which is missing")
        return convert(group[name])

    return Record({name: partial(load, name) for name in group if not name.startswith("#")})


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _matlab(item: Any) -> Node:
    """MATLAB reverses the axes, and keeps cells and struct arrays as references."""
    kind = _text(item.attrs.get("MATLAB_class", ""))
    if item.attrs.get("MATLAB_empty", 0):
        return Unusable("empty")
    if "MATLAB_sparse" in item.attrs:
        return Unusable("sparse; save it with full()")

    def referred(references: h5py.Dataset, index: tuple[int, ...]) -> Node:
        return _matlab(item.file[references[index[::-1]]])

    if isinstance(item, h5py.Group):
        fields = {name: item[name] for name in item}
        first = next(iter(fields.values()), None)
        if (
            kind == "struct"
            and isinstance(first, h5py.Dataset)
            and "MATLAB_class" not in first.attrs
        ):
            return Container(
                "struct",
                first.shape[::-1],
                lambda index: Record(
                    {name: partial(referred, fields[name], index) for name in fields}
                ),
            )
        return _record(item, _matlab)
    if kind == "cell":
        return Container("cell", item.shape[::-1], partial(referred, item))
    if kind and not kind.startswith(_MATLAB_NUMBERS):
        return Unusable("text" if kind == "char" else f"of class {kind}")
    return _numbers(item, reversed_axes=True)


def _octave(item: h5py.Group) -> Node:
    """Octave wraps each variable in a group with its `type` and its `value`."""
    kind, value = _text(item["type"][()]), item["value"]
    if kind == "cell":
        shape = tuple(int(size) for size in value["dims"][()][::-1])
        members = sorted(name for name in value if name != "dims")
        return Container(
            "cell",
            shape,
            lambda index: _octave(value[members[np.ravel_multi_index(index, shape, order="F")]]),
        )
    if kind == "scalar struct":
        return _record(value, _octave)
    if kind == "struct":
        cells: Mapping[str, Any] = {name: _octave(value[name]) for name in value}
        return Container(
            "struct",
            next(iter(cells.values())).shape,
            lambda index: Record({name: partial(cells[name].element, index) for name in cells}),
        )
    if "OCTAVE_EMPTY_MATRIX" in item.attrs or "OCTAVE_EMPTY_MATRIX" in value.attrs:
        return Unusable("empty")
    if not kind.endswith(("matrix", "scalar")) or any(
        word in kind for word in ("sparse", "diagonal", "permutation")
    ):
        return Unusable(f"of type {kind}")
    return _numbers(value, reversed_axes=True)


def hdf5_node(item: Any, is_matlab: bool = False) -> Node:
    """The node of an HDF5 file, group or dataset."""
    if is_matlab or "MATLAB_class" in item.attrs:
        return _matlab(item)
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave(item)
    if isinstance(item, h5py.Dataset):
        return _numbers(item, reversed_axes=False)
    record = _record(item, hdf5_node)
    if parts := _part_names(record.members):
        real, imaginary = (record.members[part]() for part in parts)
        if isinstance(real, Numbers) and isinstance(imaginary, Numbers) and item.name != "/":
            if real.shape != imaginary.shape:
                return Unusable(
                    f"a real part {real.shape} with an imaginary part {imaginary.shape}"
                )
            return Numbers(
                real.shape,
                lambda slices: real.read(slices) + 1j * imaginary.read(slices),
                sources=lambda: real.sources() + imaginary.sources(),
            )
    return record
