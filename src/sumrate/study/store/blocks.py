"""The HDF5 store. `docs/store.md` describes the format."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from sumrate.ensembles.files.hdf5_locks import is_unavailable, open_for_reading
from sumrate.ensembles.scene import with_scene
from sumrate.model.channels import Channels, from_ensemble, in_drops, topology_of, with_estimate
from sumrate.model.checks import Array
from sumrate.model.named_axes import Axes
from sumrate.model.serving import Serving
from sumrate.solver.bound import Bound
from sumrate.solver.result import Result, result_arrays
from sumrate.status import UNSOLVED
from sumrate.study.store.disk import STORE, StudyError, write_atomically
from sumrate.study.store.inputs import Record
from sumrate.version import __version__

FORMAT_VERSION = 1
_CHUNK_BYTES = 2**20
_READ_ERRORS = OSError, KeyError, RuntimeError, ValueError  # h5py raises any of these
_ANTENNAS = ("bs_antennas", "user_antennas")


class Block(NamedTuple):
    """One store file: the snapshots from `start` up to `stop` of what the key stands for."""

    kind: str  # "channels", "solutions", "bounds" or "measures"
    key: str
    start: int
    stop: int
    store: Path = STORE

    @property
    def path(self) -> Path:
        """Where the file lies."""
        return self.store / self.kind / self.key / f"{self.start}-{self.stop}.h5"

    @classmethod
    def at(cls, path: Path) -> "Block | None":
        """The block that a path names, if it names one."""
        bounds = re.fullmatch(r"(\d+)-(\d+)\.h5", path.name)
        kind, key = path.parts[-3:-1]
        return cls(kind, key, int(bounds[1]), int(bounds[2]), path.parents[2]) if bounds else None


def stored_blocks(kind: str, key: str, store: Path = STORE) -> list[Block]:
    """The blocks that exist for a key."""
    return [block for path in (store / kind / key).glob("*.h5") if (block := Block.at(path))]


def covering_blocks(kind: str, key: str, snapshots: int, store: Path = STORE) -> list[Block]:
    """Stored blocks that hold the first `snapshots`, in order; none if some are missing."""
    stored, blocks, position = stored_blocks(kind, key, store), [], 0
    while position < snapshots:
        if not (usable := [block for block in stored if block.start <= position < block.stop]):
            return []
        blocks.append(max(usable, key=lambda block: (block.stop, block.start)))
        position = blocks[-1].stop
    return blocks


def _write(
    block: Block, recipe: Mapping[str, Any], datasets: Mapping[str, Array], **more: Any
) -> None:
    # HDF5 can crash when a disk fills under it, so the file is built in memory.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:  # this format checks its metadata
        file.attrs.update(
            format_version=FORMAT_VERSION,
            key=np.bytes_(block.key),
            first_snapshot=block.start,
            snapshots=block.stop - block.start,
            recipe=np.bytes_(json.dumps(recipe, sort_keys=True)),
            sumrate_version=np.bytes_(__version__),
            numpy_version=np.bytes_(np.__version__),
            **{name: np.bytes_(json.dumps(each)) for name, each in more.items() if each},
        )
        for name, values in datasets.items():
            rows = min(len(values), max(1, _CHUNK_BYTES // values[0].nbytes))
            file.create_dataset(
                name, data=values, chunks=(rows, *values.shape[1:]), fletcher32=True
            )
    write_atomically(block.path, buffer.getbuffer())


def _check_header(block: Block, file: h5py.File) -> None:
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise StudyError(f"{block.path} has format version {version}; upgrade sumrate")
    found = file.attrs["key"].decode(), file.attrs["first_snapshot"], file.attrs["snapshots"]
    if found != (block.key, block.start, block.stop - block.start):
        raise OSError("it holds another block than its name says")


def check_block(block: Block) -> None:
    """Verify every checksum on a copy in memory, where no lock can pass for damage."""

    def read(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            item[()]

    try:
        content = block.path.read_bytes()
    except OSError as error:
        raise StudyError(f"cannot read {block.path}: {str(error.strerror).lower()}") from error
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            _check_header(block, file)
            file.visititems(read)
            dict(file.attrs)
    except (*_READ_ERRORS, OverflowError) as error:
        if is_unavailable(error):  # a writer has marked the file itself as open
            raise StudyError(f"{block.path} is open for writing; close it there") from None
        raise StudyError(
            f"the store file {block.path} is damaged ({error}). Delete it and run again: only "
            "this block is recomputed. `sumrate store --check` finds all damaged files."
        ) from None


@contextmanager
def open_block(block: Block) -> Iterator[h5py.File]:
    """Open a store file for reading. Damage, found now or while reading, is named."""
    if not block.path.exists():
        raise StudyError(f"{block.path} is missing; run again to recompute it")
    try:
        with open_for_reading(block.path) as file:
            _check_header(block, file)
            yield file
    except _READ_ERRORS as error:
        check_block(block)
        raise StudyError(
            f"cannot read {block.path} ({error}). If another program has it open, close it there."
        ) from None


def read_recipe(block: Block) -> dict[str, Any]:
    """All that determined a block's numbers."""
    with open_block(block) as file:
        return dict(json.loads(file.attrs["recipe"]))


def channel_arrays(channels: Channels) -> dict[str, Array]:
    """The true channels by their stored names, and what the algorithms know if that differs."""
    arrays = {"serving_bs": np.array(channels.serving_bs), **channels.links}
    topology = topology_of(channels)
    if topology.serving.is_joint:
        arrays["cluster_sizes"] = np.array([topology.serving.least, topology.serving.most])
    if not topology.has_equal_nodes:
        arrays |= {name: np.array(getattr(topology, name)) for name in _ANTENNAS}
    arrays |= {f"data/{name}": values for name, values in channels.data.items()}
    links = channels.estimate.links if channels.estimate else {}
    return arrays | {f"estimate/{link}": values for link, values in links.items()}


def write_channels(
    block: Block,
    recipe: Mapping[str, Any],
    channels: Channels,
    weights: Array | None,
) -> None:
    """Store the channels and their estimate, and the users' weights if a file gave them."""
    more = {} if weights is None else {"weights": weights}
    _write(block, recipe, channel_arrays(channels) | more)


def read_weights(block: Block) -> Array | None:
    """(snapshot, user), if the channels came with weights."""
    with open_block(block) as file:
        return np.asarray(file["weights"]) if "weights" in file else None


def read_channels(block: Block) -> Channels:
    """Undo `write_channels`."""
    with open_block(block) as file:
        links = {name: file[name][()] for name in file if "_to_" in name}
        counts = {name: file[name][()] for name in _ANTENNAS if name in file}
        channels = Channels(
            **links, serving_bs=file["serving_bs"][()], first_snapshot=block.start, **counts
        )
        if "cluster_sizes" in file:  # those of the whole ensemble
            least, most = file["cluster_sizes"][()].tolist()
            topology = replace(
                topology_of(channels), serving=Serving(None, least, most, is_joint=True)
            )
            channels = from_ensemble(links, channels.serving_bs, topology, block.start)
        recipe = json.loads(file.attrs["recipe"])
        data, known = (
            {name: each[()] for name, each in file.get(group, {}).items()}
            for group in ("data", "estimate")
        )
        in_drops(channels, recipe.get("samples_per_drop", 1), data)
        return with_scene(with_estimate(channels, known), recipe)


def write_solution(
    block: Block,
    recipe: Mapping[str, Any],
    result: Result,
    audited: dict[str, Array],
    inputs: Record | None = None,
) -> None:
    """Store a result, with its filters and history unless the recipe turns them off."""
    datasets = {
        name: values
        for name, values in (result_arrays(result) | audited).items()
        if recipe["store"].get(name.partition("/")[0].replace("variables", "filters"), True)
    }
    if "history" not in datasets:
        datasets["history_sum"] = result.history[~np.isin(result.status, UNSOLVED)].sum(axis=0)
        if result.history.shape[1] == 1:  # so that fewer snapshots can still be averaged
            datasets["objective"] = result.history
    axes = {name: _listed(each) for name, each in result.report_axes.items()}
    _write(block, recipe, datasets, inputs=inputs, notes=result.notes, axes=axes)


def _listed(axes: Axes) -> dict[str, list[float]]:
    return {name: each.tolist() for name, each in axes.items()}


def read_axes(file: h5py.File) -> dict[str, Axes]:
    """By the name of each array that has some."""
    listed = json.loads(file.attrs.get("axes", "{}"))
    return {name: {axis: np.array(each) for axis, each in listed[name].items()} for name in listed}


def write_measure(
    block: Block, recipe: Mapping[str, Any], values: Array, axes: Axes, inputs: Record | None
) -> None:
    """Store a measure's (drop, ...) values."""
    _write(block, recipe, {"values": values}, inputs=inputs, axes={"values": _listed(axes)})


def read_inputs(block: Block) -> Record:
    """What a user's function read to solve the block."""
    with open_block(block) as file:
        return dict(json.loads(file.attrs["inputs"]))


def write_bound(block: Block, recipe: Mapping[str, Any], bound: Bound, seconds: float) -> None:
    """Store a bound, with the filters of its design unless the recipe turns them off."""
    datasets = {name: each for name, each in vars(bound).items() if isinstance(each, np.ndarray)}
    if bound.filters is not None and recipe["store"]["filters"]:
        datasets |= {f"filters/{name}": each for name, each in bound.filters.arrays.items()}
    _write(block, recipe, datasets | {"cpu_seconds": np.array([seconds])})


def write_own_bound(
    block: Block, recipe: Mapping[str, Any], values: Array, seconds: float, inputs: Record
) -> None:
    """Store what a user's function has returned, with a row for each snapshot."""
    _write(block, recipe, {"values": values, "cpu_seconds": np.array([seconds])}, inputs=inputs)
