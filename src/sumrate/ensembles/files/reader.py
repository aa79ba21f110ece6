"""The channels of some files: their sizes at once, and their snapshots block by block."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sumrate.ensembles.estimation import exact_links_notes
from sumrate.ensembles.files.data import DATA, DATA_AXES, read_data
from sumrate.ensembles.files.expressions import PATH, SAMPLE_AXES, selectors
from sumrate.ensembles.files.grammar import parse
from sumrate.ensembles.files.groups import by_user, plan_parts
from sumrate.ensembles.files.link import power_gains
from sumrate.ensembles.files.opened import ESTIMATE, opened
from sumrate.ensembles.files.paths import Paths, expand
from sumrate.ensembles.files.subset import REACHED, Pick, check_pick, draw, named_pick
from sumrate.ensembles.files.survey import survey
from sumrate.model.channels import (
    Channels,
    associate,
    check_strongest,
    drop_span,
    from_ensemble,
    in_drops,
    with_estimate,
)
from sumrate.model.checks import (
    MAX_SEED,
    Array,
    InputError,
    check_allocation,
    check_finite,
    one_of,
    whole_number,
)
from sumrate.model.network import LINK_AXES
from sumrate.model.serving import Serving, check_association, check_mask, plan_serving, serving_of
from sumrate.model.topology import Topology

_BLOCK_ENTRIES = 2**21
_CHECKED_DRAWS = 1000  # drops; positions without a channel that these miss hardly move a mean
_GAIN = "mean_gain of "  # before a link's name, this names the string of its mean gain
_USER_AXES = LINK_AXES["bs_to_user"][:3]


class ChannelFile:
    """See `load_channels`. `mean_gains` holds, by link, a string of the mean power of its entries.

    `weights` is a string for the users' weights, and `cluster_sizes` saves reading a whole mask.

    drops, samples_per_drop: the size of the axis `snapshot`, and of `subcarrier` times `symbol`.
    snapshots: their product, which is how many snapshots are solved.
    sources: for each file, the arrays that it takes from other files.
    notes: what the reader assumed, for the user to check. Those in `doubts` are often mistakes.
    """

    def __init__(
        self,
        path: Paths,
        links: Mapping[str, str | None],
        serving_bs: Any = None,
        pick: Pick | None = None,
        draw_users: int | None = None,
        snapshots: int | None = None,
        seed: int = 0,
        mean_gains: Mapping[str, str] | None = None,
        cluster_size: int | None = None,
        weights: str | None = None,
        cluster_sizes: Sequence[int] | None = None,
        data: Mapping[str, str] | None = None,
        estimate: Mapping[str, str] | None = None,
    ) -> None:
        self.paths, self.seed = expand(path), whole_number("seed", seed, 0, MAX_SEED)
        texts = {link: text for link, text in links.items() if text is not None}
        self.expressions = {
            link: parse(link, text, LINK_AXES[link]) for link, text in texts.items()
        }
        if not isinstance(estimate, Mapping | None):
            raise InputError(f"estimate must map links to strings like theirs, got {estimate!r}")
        for link, text in (estimate or {}).items():
            one_of("each key of estimate", link, list(texts))
            self.expressions[ESTIMATE + link] = parse(ESTIMATE + link, text, LINK_AXES[link])
        self.estimated = [link for link in texts if ESTIMATE + link in self.expressions]
        for link, expression in self.expressions.items():
            if all(each.array_dimensions is None for each in selectors(expression)):
                text = texts.get(link) or (estimate or {})[link.removeprefix(ESTIMATE)]
                raise InputError(f"{link} must name a variable and its axes, got {text!r}")
        for link, text in (mean_gains or {}).items():
            self.expressions[_GAIN + link] = parse(_GAIN + link, text, LINK_AXES[link][:3])
        if isinstance(serving_bs, str) and "[" in serving_bs:
            self.expressions["serving_bs"] = parse("serving_bs", serving_bs, _USER_AXES)
        if weights is not None:
            self.expressions["weights"] = parse("weights", weights, _USER_AXES[:2])
        if not isinstance(data, Mapping | None):
            raise InputError(
                f"data must map names to strings such as 'G[snapshot, :]', got {data!r}"
            )
        for name, text in (data or {}).items():
            self.expressions[f"{DATA}{name}"] = parse(f"{DATA}{name}", text, DATA_AXES)
        named = {
            axis
            for each in self.expressions.values()
            for one in selectors(each)
            for axis in one.names
        }
        if len(self.paths) > 1 and draw_users not in (None, 1) and "user" not in named:
            self.expressions = {key: by_user(each) for key, each in self.expressions.items()}
        pick = named_pick(pick)
        if is_reached := isinstance(pick.get("user"), str):
            one_of("a word as the pick of user", pick.pop("user"), (REACHED,))
        self.parts, self.ends, saved, self.antennas, self.sources, self.notes, self.doubts = survey(
            plan_parts(self.paths, self.expressions, pick), self.expressions
        )
        self.notes += exact_links_notes(texts, self.estimated)
        # `Link` picks the paths, since each string may have its own.
        self.pick = check_pick(
            {axis: each for axis, each in pick.items() if axis != PATH or PATH not in named}, saved
        )
        if is_reached:
            self._plan_sizes(saved, None, None)
            self.pick["user"] = self._reached_users()
        self._plan_sizes(saved, draw_users, snapshots)
        if serving_bs is None:
            serving_bs = self._saved_cells(saved) if cluster_size is None else "strongest"
        self.serving_bs, self.cluster_size = serving_bs, cluster_size
        serving = self._plan_serving(cluster_sizes)
        self.topology = Topology(self.shapes, serving, self._counts("bs"), self._counts("user"))

    def _plan_sizes(
        self, saved: dict[str, int], draw_users: int | None, snapshots: int | None
    ) -> None:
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
            link: tuple(self.sizes[axis] for axis in axes[1:])
            for link in self.expressions
            if (axes := LINK_AXES.get(link))
        }

    def _has_channel(self, drops: int) -> Array:
        """(drop, user): whether any link to the user is not all zeros, in the first drops."""
        shapes = {link: shape for link, shape in self.shapes.items() if link.endswith("_to_user")}
        whole, found = (
            range(drops * self.samples_per_drop),
            np.zeros((drops, self.sizes["user"]), bool),
        )
        step = max(1, _BLOCK_ENTRIES // sum(map(math.prod, shapes.values())))
        for part in (whole[first : first + step] for first in whole[::step]):
            links = {link: np.empty((len(part), *shape), complex) for link, shape in shapes.items()}
            self._fill(links, part)
            for values in links.values():
                rows = np.array(part) // self.samples_per_drop
                np.logical_or.at(found, rows, values.any(axis=(2, 3, 4)))
        return found

    def _reached_users(self) -> Array:
        if not (is_reached := self._has_channel(self.drops).all(axis=0)).any():
            raise InputError(f"pick: no user of {self.paths[0]} has a channel in every snapshot")
        return np.flatnonzero(is_reached)

    def draw_doubts(self) -> list[str]:
        """What to say if users are drawn where there is no channel. It reads the first drops."""
        entries = self.samples_per_drop * sum(map(math.prod, self.shapes.values()))
        drops = min(self.drops, _CHECKED_DRAWS, max(1, 4 * _BLOCK_ENTRIES // entries))
        if not self.draws or not (share := np.mean(~self._has_channel(drops))):
            return []
        return [
            f"{100 * share:.3g}% of the drawn users have no channel at all, and so a rate of 0. To "
            f"draw only from positions that have one, give pick: {{user: {REACHED}}}."
        ]

    def _plan_serving(self, cluster_sizes: Sequence[int] | None) -> Serving:
        counts = self.sizes["user"], self.sizes["bs"]
        is_array = np.ndim(np.array(self.serving_bs, dtype=object)) > 1
        if self.cluster_size is not None or not (is_array or "serving_bs" in self.expressions):
            serving = plan_serving(
                None if "serving_bs" in self.expressions else self.serving_bs,
                self.cluster_size,
                *counts,
            )
            if serving.fixed is None and serving.least < counts[1]:
                check_strongest(self.shapes)
            return serving
        if is_array:
            self.serving_bs = check_association(self.serving_bs, self.snapshots, *counts)
            return serving_of(self.serving_bs)
        least, most = cluster_sizes or self._cluster_sizes()
        return Serving(None, least, most, is_joint=True)

    def _cluster_sizes(self) -> tuple[int, int]:
        """The least and the most BSs that the mask gives a user of any snapshot."""
        possible = None
        if self.draws:  # no draw goes beyond the whole mask, and one soon reaches its extremes
            whole = copy.copy(self)
            whole.draws, whole.sizes = False, self.picked
            whole.snapshots = min(self.drops, self.picked["snapshot"]) * self.samples_per_drop
            *_, possible = whole._running_extremes(checks=False)
        for found in self._running_extremes(checks=True):
            if found == possible:
                break
        return found

    def _running_extremes(self, checks: bool) -> Iterator[tuple[int, int]]:
        shape, whole = (self.sizes["user"], self.sizes["bs"]), range(self.snapshots)
        least, most, step = shape[1], 0, max(1, _BLOCK_ENTRIES // 16 // math.prod(shape))
        for at in whole[::step]:
            part = whole[at : at + step]
            mask = self._mask(part) if checks else self._per_node("serving_bs", part, shape) > 0
            sizes = mask.sum(axis=2)
            least, most = min(least, int(sizes.min())), max(most, int(sizes.max()))
            yield least, most

    def _counts(self, node: str) -> tuple[int, ...]:
        """The antennas of each picked node."""
        axis, nodes = f"{node}_antenna", np.arange(self.sizes[node])
        if "relay_antenna" in self.antennas or (self.draws and "user_antenna" in self.antennas):
            raise InputError("relays, and users that are drawn, must have equally many antennas")
        if axis not in self.antennas:
            return (self.sizes[axis],) * len(nodes)
        saved = np.array(self.antennas[axis])[self._saved(node, nodes)]
        counts = np.sum(self._saved(axis, np.arange(self.sizes[axis])) < saved[:, None], axis=1)
        return tuple(counts.tolist())

    @property
    def all_files(self) -> list[Path]:
        """The files that were named, and those that HDF5 reads for them."""
        return list(
            dict.fromkeys([*self.paths, *(path for each in self.sources for path, _ in each)])
        )

    def _saved_cells(self, saved: Mapping[str, int]) -> list[int] | None:
        """The cells that picked users had in the whole file. None deals them out in order."""
        users, cells = self.sizes["user"], self.sizes["bs"]
        if self.draws and cells > 1:
            self.notes.append("Drawn users are assigned to the BSs in order; see serving_bs.")
        if self.draws or saved["user"] % saved["bs"]:
            return None
        homes = self._saved("user", np.arange(users)) // (saved["user"] // saved["bs"])
        kept = self._saved("bs", np.arange(cells)).tolist()
        own = [kept.index(home) if home in kept else -1 for home in homes]
        if -1 not in own:
            return own
        if users % cells or any(
            bs not in (-1, user * cells // users) for user, bs in enumerate(own)
        ):
            raise InputError(
                f"pick leaves out the BS of user {own.index(-1)}; pick the users of the picked BSs "
                "too, or give serving_bs"
            )
        self.notes.append("Users whose own BS is not picked are served by another.")
        return None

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
            with opened(self.parts[file], {key: self.expressions[key] for key in arrays}) as links:
                for part in np.split(rows, range(size, len(rows), size)):
                    for key, link in links.items():
                        like = key.rpartition(" ")[2] if "_to_" in key else "bs_to_user"
                        values = link.read(self._index(like, numbers[part]))
                        arrays[key][part] = (
                            values if np.iscomplexobj(arrays[key]) else power_gains(key, values)
                        )

    def read(self, snapshots: range) -> Channels:
        """The channels of these snapshots."""
        entries = sum(map(math.prod, self.shapes.values()))
        what = f"{len(snapshots):,} snapshots of {self.paths[0]}"
        check_allocation(what, (len(snapshots), entries))
        links = {
            link: np.empty((len(snapshots), *shape), complex) for link, shape in self.shapes.items()
        }
        known = {link: np.empty_like(links[link]) for link in self.estimated}
        self._fill(links | {ESTIMATE + link: each for link, each in known.items()}, snapshots)
        for link, values in (
            () if self.topology.has_equal_nodes else (*links.items(), *known.items())
        ):
            values[:, ~self.topology.entries(link)] = 0  # a sum fills the padding too
        if "serving_bs" in self.expressions:
            association: Any = self._mask(snapshots)
        elif isinstance(self.serving_bs, np.ndarray) and self.serving_bs.ndim > 1:
            association = self.serving_bs[snapshots.start : snapshots.stop]
        else:
            gains = (
                self.mean_gains(snapshots).get("bs_to_user")
                if isinstance(self.serving_bs, str)
                else None
            )
            association = associate(links | known, self.serving_bs, self.cluster_size, gains)
        channels = from_ensemble(links, association, self.topology, snapshots.start)
        in_drops(channels, self.samples_per_drop, self._data(snapshots))
        return with_estimate(channels, known)

    def _data(self, snapshots: range) -> dict[str, Array]:
        """The further arrays of the drops that these snapshots belong to."""
        if not (
            strings := {key: each for key, each in self.expressions.items() if key.startswith(DATA)}
        ):
            return {}
        drops = np.array(drop_span(snapshots, self.samples_per_drop))
        _, files, places = self._locate(drops * self.samples_per_drop)
        chosen = {
            axis: self._saved(axis, np.arange(size))[None] for axis, size in self.picked.items()
        }
        chosen = {axis: np.repeat(each, len(drops), axis=0) for axis, each in chosen.items()}
        chosen["snapshot"] = places
        if self.draws:
            users = draw(
                self.picked["user"], self.sizes["user"], range(drops[0], drops[-1] + 1), self.seed
            )
            chosen["user"] = self._saved("user", users)
        return read_data(self.parts, strings, files, chosen)

    def _per_node(self, key: str, snapshots: range, shape: tuple[int, ...]) -> Array:
        """(snapshot, *shape): a string's values, which are real and not negative."""
        values = np.empty((len(snapshots), *shape, *[1] * (4 - len(shape))))
        self._fill({key: values}, snapshots)
        return check_finite(key, values.reshape(len(snapshots), *shape))

    def _mask(self, snapshots: range) -> Array:
        values = self._per_node("serving_bs", snapshots, (self.sizes["user"], self.sizes["bs"]))
        if not np.isin(values, (0, 1)).all():
            raise InputError(f"serving_bs must name a mask of zeros and ones, got {values.max():g}")
        return check_mask(values > 0, snapshots.start)

    def weights(self, snapshots: range) -> Array | None:
        """(snapshot, user), if there is a string for them."""
        has_string = "weights" in self.expressions
        return self._per_node("weights", snapshots, (self.sizes["user"],)) if has_string else None

    def mean_gains(self, snapshots: range) -> dict[str, Array]:
        """(snapshot, receiver, transmitter), for the links that have a string for it."""
        return {
            link: self._per_node(_GAIN + link, snapshots, shape[:2])
            for link, shape in self.shapes.items()
            if _GAIN + link in self.expressions
        }
