"""The channels of some files: their sizes at once, and their snapshots block by block."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sumrate.ensembles.files.grammar import SAMPLE_AXES, Expression, parse, selectors
from sumrate.ensembles.files.link import Link, power_gains
from sumrate.ensembles.files.nodes import listing
from sumrate.ensembles.files.paths import Paths, expand
from sumrate.ensembles.files.subset import Pick, check_pick, draw
from sumrate.model.channels import Channels, assign_users, axis_sizes, check_link_names
from sumrate.model.checks import MAX_SEED, Array, InputError, check_allocation, whole_number
from sumrate.model.network import LINK_AXES

_BLOCK_ENTRIES = 2**21
_GAIN = "mean_gain of "  # before a link's name, this names the string of its mean gain
REPEATED_SNAPSHOT = (
    "The axis snapshot is named more than once, so all its entries count as independent. Name "
    "samples of one drop subcarrier or symbol, or the confidence intervals will be too narrow."
)


@contextmanager
def _opened(path: Path, expressions: Mapping[str, Expression]) -> Iterator[dict[str, Link]]:
    """The strings in the open file. Any error names the file and lists what it holds."""
    from sumrate.ensembles.files.formats import open_file  # h5py is slow to import

    holds = ""
    try:
        with open_file(path) as root:
            try:
                yield {key: Link(root, expression) for key, expression in expressions.items()}
            except Exception:
                holds = f". The file holds: {listing(root)}"
                raise
    except InputError as error:
        if not holds:
            raise
        raise InputError(f"{path}: {error!s}{holds}".replace("?.", "?")) from None
    except MemoryError:
        raise
    except Exception as error:  # each reader has its own ways to meet a broken file
        raise InputError(f"{path} is truncated or damaged ({error}){holds}") from error


def _saved_sizes(links: Mapping[str, Link]) -> dict[str, int]:
    """The size of every axis in one file, with the axes of samples in the order written."""
    own = {key: link for key, link in links.items() if key in LINK_AXES}
    check_link_names(own)
    sizes = axis_sizes(
        {key: tuple(own[key].sizes.get(axis, 1) for axis in LINK_AXES[key]) for key in own}
    )
    sizes = {axis: size for link in own.values() for axis, size in link.sizes.items()} | sizes
    for key, link in links.items():
        for axis in (*link.sizes, *(SAMPLE_AXES if key in own else ())):
            if (size := link.sizes.get(axis, 1)) != sizes.get(axis, 1):
                raise InputError(
                    f"{key} has {size} along its {axis} axis but the channels have "
                    f"{sizes.get(axis, 1)}; they must agree"
                )
    return sizes


class ChannelFile:
    """See `load_channels`. `mean_gains` holds, by link, a string of the mean power of its entries.

    drops, samples_per_drop: the size of the axis `snapshot`, and of `subcarrier` times `symbol`.
    snapshots: their product, which is how many snapshots are solved.
    sources: for each file, the arrays that it takes from other files.
    notes: what the reader assumed, for the user to check.
    """

    def __init__(
        self,
        path: Paths,
        links: Mapping[str, str | None],
        serving_bs: Sequence[int] | Array | None = None,
        pick: Pick | None = None,
        draw_users: int | None = None,
        snapshots: int | None = None,
        seed: int = 0,
        mean_gains: Mapping[str, str] | None = None,
    ) -> None:
        self.paths, self.seed = expand(path), whole_number("seed", seed, 0, MAX_SEED)
        texts = {link: text for link, text in links.items() if text is not None}
        self.expressions = {
            link: parse(link, text, LINK_AXES[link]) for link, text in texts.items()
        }
        for link, expression in self.expressions.items():
            if not any(selectors(expression)):
                raise InputError(f"{link} must name a variable and its axes, got {texts[link]!r}")
        for link, text in (mean_gains or {}).items():
            self.expressions[_GAIN + link] = parse(_GAIN + link, text, LINK_AXES[link][:3])
        saved = self._survey()
        self.pick = check_pick(pick, saved)
        self.picked = saved | {axis: len(indices) for axis, indices in self.pick.items()}
        self.sizes = dict(self.picked)
        self.draws = draw_users is not None
        if self.draws:
            self.sizes["user"] = whole_number("draw_users", draw_users, 1, self.picked["user"])
        is_grid = self.draws and self.picked["snapshot"] == 1
        if is_grid and snapshots is None:
            raise InputError("draw_users needs snapshots, the number of times to draw")
        most = 10**9 if is_grid else self.picked["snapshot"]
        self.drops = most if snapshots is None else whole_number("snapshots", snapshots, 1, most)
        self.sample_sizes = {axis: size for axis, size in self.sizes.items() if axis in SAMPLE_AXES}
        self.samples_per_drop = math.prod(self.sample_sizes.values())
        self.snapshots = self.drops * self.samples_per_drop
        self.shapes = {
            link: tuple(self.sizes[axis] for axis in LINK_AXES[link][1:]) for link in texts
        }
        if serving_bs is None:
            serving_bs = self._saved_cells(saved)
        self.serving_bs = assign_users(serving_bs, self.sizes["user"], self.sizes["bs"])

    @property
    def all_files(self) -> list[Path]:
        """The files that were named, and those that HDF5 reads for them."""
        return list(
            dict.fromkeys([*self.paths, *(path for each in self.sources for path, _ in each)])
        )

    def _survey(self) -> dict[str, int]:
        """Read every file's sizes, which must agree but for the snapshots. Returns those of all."""
        found: list[dict[str, int]] = []
        self.sources: list[list[tuple[Path, str]]] = []
        for path in self.paths:
            with _opened(path, self.expressions) as links:
                found.append(sizes := _saved_sizes(links))
                for axis in sizes.keys() - {"snapshot"}:
                    if sizes[axis] != found[0][axis]:
                        raise InputError(
                            f"it has {sizes[axis]} along the {axis} axis but {self.paths[0]} has "
                            f"{found[0][axis]}; all files must agree"
                        )
                variables = [each for link in links.values() for each in link.variables.values()]
                self.sources.append([pair for each in variables for pair in each.first.sources()])
        self.ends = np.cumsum([sizes["snapshot"] for sizes in found])
        self.antennas = {axis: size for each in variables for axis, size in each.antennas.items()}
        self.notes = []
        for key in LINK_AXES.keys() & links.keys():
            padded = {axis for each in links[key].variables.values() for axis in each.padded}
            saved = links[key].sizes.keys() - {axis for axis in padded if sizes.get(axis) == 1}
            if ones := [axis for axis in LINK_AXES[key][1:] if axis not in saved]:
                self.notes.append(f"In {key}, size one is taken for: {', '.join(ones)}.")
        self.notes.sort()
        if any(each.selector.names.count("snapshot") > 1 for each in variables):
            self.notes.append(REPEATED_SNAPSHOT)
        return found[0] | {"snapshot": int(self.ends[-1])}

    def _saved_cells(self, saved: Mapping[str, int]) -> list[int] | None:
        """The cells that picked users had in the whole file, if those BSs are picked too."""
        if self.draws or saved["user"] % saved["bs"]:
            return None
        cells = self._saved("user", np.arange(self.sizes["user"])) // (saved["user"] // saved["bs"])
        kept = self._saved("bs", np.arange(self.sizes["bs"])).tolist()
        return [kept.index(cell) for cell in cells] if set(cells) <= set(kept) else None

    def _saved(self, axis: str, indices: Array) -> Array:
        return np.asarray(self.pick[axis][indices] if axis in self.pick else indices)

    def _locate(self, snapshots: Array) -> tuple[Array, Array, Array]:
        """Each snapshot's drop, its file, and its place along that file's axis `snapshot`."""
        drops = snapshots // self.samples_per_drop
        saved = self._saved("snapshot", drops % self.picked["snapshot"])
        files = np.searchsorted(self.ends, saved, side="right")
        return drops, files, saved - np.append(0, self.ends)[files]

    def _index(self, link: str, snapshots: Array) -> dict[str, Array]:
        """For each axis, the saved indices of some snapshots of one file, in five dimensions."""
        drops, _, places = self._locate(snapshots)
        index, left = {"snapshot": places[:, None]}, snapshots[:, None]
        for axis, size in reversed(self.sample_sizes.items()):
            left, own = np.divmod(left, size)
            index[axis] = self._saved(axis, own)
        for position, axis in enumerate(LINK_AXES[link][1:], 1):
            own = np.arange(self.sizes[axis])[None]
            if axis == "user" and self.draws:
                drawn = range(drops[0], drops[-1] + 1)
                own = draw(self.picked[axis], self.sizes[axis], drawn, self.seed)[drops - drops[0]]
            index[axis] = self._saved(axis, own).reshape(len(own), *[1] * (position - 1), -1)
        return {axis: each[(..., *[None] * (5 - each.ndim))] for axis, each in index.items()}

    def _fill(self, arrays: Mapping[str, Array], snapshots: range) -> None:
        """Read (snapshot, ...) arrays of five dimensions, by the keys of their strings."""
        size = max(1, _BLOCK_ENTRIES // sum(array[0].size for array in arrays.values()))
        if self.draws and self.picked["snapshot"] > 1:  # else all drawn users are read for all
            size = min(size, self.samples_per_drop)
        numbers = np.arange(snapshots.start, snapshots.stop)
        files = self._locate(numbers)[1]
        for file in np.unique(files):
            rows = np.flatnonzero(files == file)
            with _opened(self.paths[file], {key: self.expressions[key] for key in arrays}) as links:
                for part in np.split(rows, range(size, len(rows), size)):
                    for key, link in links.items():
                        values = link.read(self._index(key.removeprefix(_GAIN), numbers[part]))
                        arrays[key][part] = values if key in LINK_AXES else power_gains(key, values)

    def read(self, snapshots: range) -> Channels:
        """The channels of these snapshots."""
        entries = sum(map(math.prod, self.shapes.values()))
        what = f"{len(snapshots):,} snapshots of {self.paths[0]}"
        check_allocation(what, (len(snapshots), entries))
        links = {
            link: np.empty((len(snapshots), *shape), complex) for link, shape in self.shapes.items()
        }
        self._fill(links, snapshots)
        return Channels(**links, serving_bs=self.serving_bs, first_snapshot=snapshots.start)

    def mean_gains(self, snapshots: range) -> dict[str, Array]:
        """(snapshot, receiver, transmitter), for the links that have a string for it."""
        gains = {
            _GAIN + link: np.empty((len(snapshots), *shape[:2], 1, 1))
            for link, shape in self.shapes.items()
            if _GAIN + link in self.expressions
        }
        if gains:
            self._fill(gains, snapshots)
        return {key.removeprefix(_GAIN): values[..., 0, 0] for key, values in gains.items()}
