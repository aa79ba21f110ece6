"""Open a file by what it is, whatever its name says. Nothing is ever unpickled."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sumrate.ensembles.files.hdf5 import hdf5_node
from sumrate.ensembles.files.hdf5_locks import open_for_reading
from sumrate.ensembles.files.nodes import Container, Node, Numbers, Record, Unusable, in_memory
from sumrate.ensembles.files.text_table import is_text, read_table
from sumrate.model.checks import InputError

_OCTAVE_REMEDY = "save it again with `save -v7 FILE`"
_TORCH = (
    "is a PyTorch file, which is a pickle and so is never loaded. Convert it with "
    "numpy.save('h.npy', torch.load(FILE).numpy(force=True)), or several tensors with numpy.savez"
)
_OLD_TORCH = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46"  # how files began before PyTorch 1.6
_OBJECT = Unusable("a MATLAB object")
_PICKLED = Unusable("pickled Python objects, which are never loaded")
_PICKLE_REMEDY = (
    "If you trust the file, load it with numpy.load(FILE, allow_pickle=True), and save the array "
    "of numbers within it with numpy.save"
)
_WORKBOOK = "is a workbook. Save its sheet as CSV, which is read"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # how .xls files begin


_NETCDF = (
    "is a NetCDF file. Convert it with numpy.savez('h.npz', **{name: each[:] for name, each in "
    "scipy.io.netcdf_file(FILE, mmap=False, maskandscale=True).variables.items()})"
)
_JSON = "is a JSON file. Convert it with numpy.savez('h.npz', **json.load(open(FILE)))"
_COLUMNS = "is {} file. Convert it with pandas.read_{}(FILE).to_csv('h.csv', index=False)"
# By how they begin: formats that one line converts.
_CONVERTIBLE = {
    rb"CDF[\x01\x02\x05]": _NETCDF,
    rb'(\xef\xbb\xbf)?\s*\{\s*"': _JSON,
    rb'(\xef\xbb\xbf)?\s*\[\s*\{\s*"': _COLUMNS.format("a JSON", "json"),
    rb"PAR1": _COLUMNS.format("a Parquet", "parquet"),
    rb"ARROW1": _COLUMNS.format("an Arrow or Feather", "feather"),
}


def _mat_node(value: Any) -> Node:
    if hasattr(value, "toarray"):
        value = value.toarray()
    if not isinstance(value, np.ndarray) or type(value).__name__.startswith("Matlab"):
        return _OBJECT
    if value.dtype.names:

        def record(index: tuple[int, ...]) -> Node:
            return Record(
                {name: partial(_mat_node, value[index][name]) for name in value.dtype.names}
            )

        return (
            record((0,) * value.ndim)
            if value.size == 1
            else Container("struct", value.shape, record)
        )
    if value.dtype == object:
        return Container("cell", value.shape, lambda index: _mat_node(value[index]))
    return in_memory(value, from_matlab=True)


def _mat_file(path: Path) -> Node:
    import scipy.io  # slow to import

    @cache
    def variable(name: str) -> Node:
        # After `save -append` a name may stand twice. The last counts, which takes a whole read.
        only = [name] if [entry[0] for entry in found].count(name) == 1 else None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Duplicate variable name")
            return _mat_node(
                scipy.io.loadmat(str(path), variable_names=only, appendmat=False)[name]
            )

    def member(name: str, shape: tuple[int, ...], kind: str) -> Node:
        if kind.startswith(("double", "single", "int", "uint", "logical")):
            # The header gives the shape, so a large array is not read just to list it.
            return Numbers(shape, lambda slices: _loaded(variable(name)).read(slices), True)
        return _OBJECT if kind in ("opaque", "function", "object") else variable(name)

    try:
        found = scipy.io.whosmat(str(path), appendmat=False)
    except TypeError:  # it cannot list a string, table, date or other object
        with path.open("rb") as stream:
            pieces = scipy.io.matlab.varmats_from_mat(stream)
        found = [_mat_header(name, piece) for name, piece in pieces]
    return Record({entry[0]: partial(member, *entry) for entry in found if entry[0][:2] != "__"})


def _mat_header(name: str, piece: io.BytesIO) -> tuple[str, tuple[int, ...], str]:
    """The name, shape and class of the one variable in a piece of a file."""
    import scipy.io

    try:
        header: tuple[str, tuple[int, ...], str] = scipy.io.whosmat(piece)[0]
    except TypeError:
        piece.seek(0)
        own = scipy.io.loadmat(piece)[name][0][0] if name == "None" else name.encode()
        return own.decode(errors="replace"), (), "opaque"
    return header


def _loaded(node: Node) -> Numbers:
    if not isinstance(node, Numbers):
        raise ValueError("an array's data does not match its header")
    return node


def _npy_header(stream: Any) -> tuple[tuple[int, ...], bool, Any]:
    major, _ = np.lib.format.read_magic(stream)
    read = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    return read(stream)


def _npy_file(path: Path) -> Node:
    with path.open("rb") as stream:
        if _npy_header(stream)[2].hasobject:
            raise InputError(f"{path} holds {_PICKLED.description}. {_PICKLE_REMEDY}")
    return in_memory(np.load(path, mmap_mode="r", allow_pickle=False))


def _npz_file(archive: zipfile.ZipFile) -> Node:
    @cache
    def array(name: str) -> Any:
        with archive.open(name) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    def member(name: str) -> Node:
        with archive.open(name) as stream:
            shape, _, dtype = _npy_header(stream)
        if dtype.kind not in "biufc":
            return _PICKLED if dtype.hasobject else Unusable(f"of type {dtype}")
        return Numbers(shape, lambda slices: array(name)[slices])

    names = [name for name in archive.namelist() if name.endswith(".npy")]
    return Record({name.removesuffix(".npy"): partial(member, name) for name in names})


def _octave_text_variables(path: Path) -> str:
    with path.open(errors="replace") as stream:
        text = stream.read(2**26)
    pattern = r"# name: (\w+)\n# type: .*\n(?:# ndims: \d+\n(.*)|# rows: (\d+)\n# columns: (\d+))?"
    found = re.findall(pattern, text)[:30]
    return ", ".join(f"{name} {tuple(map(int, ' '.join(sizes).split()))}" for name, *sizes in found)


def _refuse_other_formats(path: Path, head: bytes) -> None:
    if head.startswith((b"# Created by Octave", b"# name:")):
        raise InputError(
            f"{path} is in Octave's text format; {_OCTAVE_REMEDY}. "
            f"It holds: {_octave_text_variables(path)}"
        )
    if head.startswith((b"Octave-1-", b"\x1f\x8b")):
        raise InputError(f"{path} is gzipped or in Octave's own binary format; {_OCTAVE_REMEDY}")
    if head.startswith(_OLD_TORCH):
        raise InputError(f"{path} {_TORCH}")
    if head.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")):
        raise InputError(f"{path} holds {_PICKLED.description}. {_PICKLE_REMEDY}")
    for beginning, remedy in _CONVERTIBLE.items():
        if re.match(beginning, head):
            raise InputError(f"{path} {remedy}")
    if head.startswith(_OLD_OFFICE):
        raise InputError(f"{path} {_WORKBOOK}")
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data; run `git lfs pull`")
    if not head:
        raise InputError(f"{path} is empty; it may be truncated")
    is_mat = head.startswith(b"MATLAB") or b"\0" in head[:4]  # MAT v4 begins with a small int
    if not (is_mat or is_text(head)):
        raise InputError(
            f"{path} is not a .mat, .npz, .npy, HDF5 or text file; it begins {head[:16]!r}"
        )


def _refuse_other_archives(path: Path, names: list[str]) -> None:
    if any(name.endswith("/data.pkl") for name in names):
        raise InputError(f"{path} {_TORCH}")
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        raise InputError(f"{path} {_WORKBOOK}")
    if names and not any(name.endswith(".npy") for name in names):
        raise InputError(f"{path} is a ZIP archive of {', '.join(names[:3])}; unpack it first")


@contextmanager
def open_file(path: Path) -> Iterator[Node]:
    """The contents of a .mat, .npz, .npy, HDF5 or text file. A damaged one raises an error."""
    try:
        with path.open("rb") as stream:
            head = stream.read(128)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}") from error
    is_matlab = head.startswith(b"MATLAB 7.3")
    if head.startswith(b"\x93NUMPY"):
        yield _npy_file(path)
    elif head.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            _refuse_other_archives(path, archive.namelist())
            yield _npz_file(archive)
    elif is_matlab or head.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        with open_for_reading(path) as file:
            yield hdf5_node(file, is_matlab)
    else:
        _refuse_other_formats(path, head)
        yield read_table(path) if is_text(head) and head[:6] != b"MATLAB" else _mat_file(path)
