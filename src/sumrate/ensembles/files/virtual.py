"""Where an HDF5 dataset's numbers really lie. HDF5 reads a missing source as zeros, silently."""

import os
from itertools import count
from pathlib import Path

import h5py

from sumrate.ensembles.files.hdf5_locks import open_for_reading
from sumrate.model.checks import InputError

_MAX_DEPTH = 16


def _find(name: str, beside: Path) -> Path | None:
    """The file that HDF5 takes for a virtual dataset's source: the first of these that exists."""
    if name == ".":
        return beside
    own = Path(name).name if Path(name).is_absolute() else name
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(beside.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += [beside.parent, Path(), beside.resolve().parent]
    tried = ([Path(name)] if Path(name).is_absolute() else []) + [
        Path(folder, own) for folder in folders
    ]
    return next((path for path in tried if path.is_file()), None)


def _of_mapping(
    dataset: h5py.Dataset, file_name: str, name: str, space: h5py.h5s.SpaceID, depth: int
) -> list[tuple[Path, str]]:
    missing = f"{dataset.name} is a virtual dataset, and its source {file_name}"
    if (path := _find(file_name, Path(dataset.file.filename))) is None:
        raise InputError(f"{missing} is missing")
    with open_for_reading(path) as file:
        if not isinstance(source := file.get(name), h5py.Dataset):
            raise InputError(f"{missing} has no dataset {name}")
        if space.get_select_type() == h5py.h5s.SEL_HYPERSLABS and not _is_unlimited(space):
            last = space.get_select_bounds()[1]
            if len(last) != source.ndim or any(map(int.__ge__, last, source.shape)):
                raise InputError(f"{missing} has only the shape {source.shape} in {name}")
        return sources(source, depth + 1)


def _is_unlimited(space: h5py.h5s.SpaceID) -> bool:
    if not space.is_regular_hyperslab():
        return False
    return any(h5py.h5s.UNLIMITED in part for part in space.get_regular_hyperslab())


def sources(dataset: h5py.Dataset, depth: int = 0) -> list[tuple[Path, str]]:
    """Each file that the dataset's numbers come from, with the array's name there."""
    if depth > _MAX_DEPTH:
        raise InputError(f"{dataset.name} is a virtual dataset that leads back to itself")
    found = [(Path(dataset.file.filename), dataset.name)]
    for name, *_ in dataset.external or ():
        prefix = os.environ.get("HDF5_EXTFILE_PREFIX", "")
        path = Path(prefix.replace("${ORIGIN}", str(found[0][0].parent)), name)
        if not path.is_file():
            raise InputError(f"{dataset.name} keeps its numbers in {path}, which is missing")
        found.append((path, ""))
    for mapping in dataset.virtual_sources() if dataset.is_virtual else ():
        names = (mapping.file_name, mapping.dset_name)
        for block in count():  # `%b` in a name stands for 0, 1, 2, ..., as far as they exist
            file_name, name = (each.replace("%b", str(block)).replace("%%", "%") for each in names)
            try:
                found += _of_mapping(dataset, file_name, name, mapping.src_space, depth)
            except InputError:
                if not block:
                    raise
                break
            if "%b" not in "".join(names):
                break
    return found
