"""Read the solutions or the channels of one case back from the store."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sumrate.engine.task import extend
from sumrate.model.channels import Channels, join_channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.named_axes import Axes, same_axes
from sumrate.solver.audit import AUDITED
from sumrate.solver.bound import Bound
from sumrate.solver.result import Result
from sumrate.status import UNSOLVED
from sumrate.study.store.blocks import Block, open_block, read_axes, read_channels, read_weights

_PER_SNAPSHOT = ("sum_rate", "weighted_sum_rate", "user_rates", "iterations", "status")
_OPTIONAL = ("power_used", "objective_value", "residual")


@dataclass(frozen=True, eq=False)
class Samples:
    """The fields of `Result`, with the history averaged over the snapshots that did not fail."""

    sum_rate: Array
    weighted_sum_rate: Array
    user_rates: Array
    iterations: Array
    status: Array
    mean_history: Array  # empty unless asked for
    cpu_seconds: Array  # of all snapshots, up to each iteration
    budget_used: Array | None = None  # release 0.1.0 did not store it
    joint_sum_rate: Array | None = None
    rzf_rate: Array | None = None
    power_used: Array | None = None
    objective_value: Array | None = None  # of a scheme
    reports: dict[str, Array] = field(default_factory=dict)  # each drop's, for each of its samples
    residual: Array | None = None
    violations: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    measures: dict[str, Array] = field(default_factory=dict)  # those that are numbers, as reports

    @property
    def has_rates(self) -> Array:
        """(snapshot,): whether it is solved, by a scheme that gives rates or without one."""
        return np.asarray(self.solved & ~np.isnan(self.sum_rate))

    @property
    def solved(self) -> Array:
        """(snapshot,): whether the snapshot has a solution."""
        return np.asarray(~np.isin(self.status, UNSOLVED))


def read_samples(blocks: list[Block], snapshots: int | range, with_history: bool) -> Samples:
    """These or the first so many, from blocks that cover them in order and may overlap."""
    parts: dict[str, list[Array]] = defaultdict(list)
    groups: dict[str, Any] = {group: defaultdict(list) for group in ("reports", "violations")}
    sums, clocks, notes = [], [], []
    for block, rows in _rows(blocks, snapshots):
        with open_block(block) as file:
            for name in (
                *_PER_SNAPSHOT,
                *(name for name in (*AUDITED, *_OPTIONAL) if name in file),
            ):
                parts[name].append(file[name][rows])
            for group, own in groups.items():
                for name, values in file.get(group, {}).items():
                    if values.ndim == 1:
                        each = len(file["status"]) // len(values)
                        own[name].append(np.repeat(values, each)[rows])
            notes += json.loads(file.attrs.get("notes", "[]"))
            clocks.append(
                file["cpu_seconds"][()] * (rows.stop - rows.start) / (block.stop - block.start)
            )
            if with_history and (history := file.get("history", file.get("objective"))):
                sums.append(history[rows][~np.isin(parts["status"][-1], UNSOLVED)].sum(axis=0))
            elif with_history:
                sums.append(file["history_sum"][()])
    arrays: dict[str, Any] = {name: np.concatenate(part) for name, part in parts.items()}
    length, solved = arrays["iterations"].max() + 1, np.sum(~np.isin(arrays["status"], UNSOLVED))
    history = np.empty(0)
    if with_history and solved:
        history = np.sum([extend(total, length) for total in sums], axis=0) / solved
    seconds = np.sum([extend(clock, length) for clock in clocks], axis=0)
    fields: dict[str, Any] = {
        group: {name: np.concatenate(part) for name, part in own.items()}
        for group, own in groups.items()
    }
    fields |= {
        "mean_history": history,
        "cpu_seconds": seconds,
        "notes": tuple(dict.fromkeys(notes)),
    }
    return Samples(**arrays | fields)


def _rows(blocks: list[Block], snapshots: int | range) -> Iterator[tuple[Block, slice]]:
    """Each block with its rows that are wanted. The blocks are in order, and may overlap."""
    wanted = range(snapshots) if isinstance(snapshots, int) else snapshots
    position = wanted.start
    for block in blocks:
        if (stop := min(block.stop, wanted.stop)) > position:
            yield block, slice(position - block.start, stop - block.start)
            position = stop


def array_parts(
    blocks: list[Block], snapshots: int | range, path: str
) -> Iterator[tuple[Array, Axes]]:
    """A dataset with a row for each drop, block by block, and its axes. Nothing if it is absent."""
    first = None
    for block, rows in _rows(blocks, snapshots):
        with open_block(block) as file:
            if path not in file:
                return
            each, axes = (block.stop - block.start) // len(file[path]), read_axes(file)
            own = {} if path.startswith("variables/") else axes.get(path.rpartition("/")[2], {})
            values = file[path][rows.start // each : rows.stop // each]
        first = same_axes(
            path.rpartition("/")[2].replace("values", "a measure"),
            own if first is None else first,
            own,
        )
        yield values, first


def read_array(blocks: list[Block], snapshots: int | range, path: str) -> tuple[Array, Axes]:
    """The same as one array."""
    values, axes = zip(*array_parts(blocks, snapshots, path), strict=True)
    return np.concatenate(values), axes[0]


def read_result(blocks: list[Block], snapshots: int | range) -> Result:
    """These or the first so many snapshots. `filters` and `history` are None if not stored."""
    samples, parts = read_samples(blocks, snapshots, with_history=False), defaultdict(list)
    axes: dict[str, Axes] = {}
    by_drop: dict[str, Any] = {group: defaultdict(list) for group in ("variables", "reports")}
    for block, rows in _rows(blocks, snapshots):
        with open_block(block) as file:
            found = read_axes(file)
            axes = {
                name: same_axes(name, axes.get(name, found[name]), found[name]) for name in found
            }
            direction = json.loads(file.attrs["recipe"])["settings"]["direction"]
            for name, values in file.get("filters", {}).items():
                parts[name].append(values[rows])
            for group, own in by_drop.items():
                for name, values in file.get(group, {}).items():
                    each = len(file["status"]) // len(values)
                    own[name].append(values[rows.start // each : rows.stop // each])
            if "history" in file:
                parts["history"].append(extend(file["history"][rows], len(samples.cpu_seconds)))
    arrays: dict[str, Any] = {name: np.concatenate(part) for name, part in parts.items()}
    fields = {
        name: getattr(samples, name)
        for name in (*_PER_SNAPSHOT, *_OPTIONAL, "cpu_seconds", "violations", "notes")
    }
    for group, own in by_drop.items():
        fields[group] = {name: np.concatenate(part) for name, part in own.items()}
    fields["history"] = arrays.pop("history", None)
    fields["filters"] = Filters(**arrays, direction=direction) if arrays else None
    return Result(**fields, report_axes=axes)


def read_bound(
    blocks: list[Block], snapshots: int, is_on_cost: bool = False
) -> tuple[Bound, float]:
    """The first `snapshots` snapshots of a bound, without filters, and their CPU seconds.

    A user's bound on a cost is a `lower` one, and `upper` is then NaN.
    """
    parts, seconds = defaultdict(list), 0.0
    for block, rows in _rows(blocks, snapshots):
        with open_block(block) as file:
            for name in {"upper", "converged", "lower", "values"} & file.keys():
                parts[name].append(file[name][rows])
            seconds += (
                file["cpu_seconds"][0] * (rows.stop - rows.start) / (block.stop - block.start)
            )
    arrays: dict[str, Any] = {name: np.concatenate(part) for name, part in parts.items()}
    if (own := arrays.pop("values", None)) is not None:
        arrays = (
            {"upper": np.full(len(own), np.nan), "lower": own} if is_on_cost else {"upper": own}
        )
        arrays["converged"] = np.ones(len(own), bool)
    return Bound(**arrays), seconds


def read_ensemble(blocks: list[Block], snapshots: int | range) -> Channels:
    """These or the first so many snapshots of the true channels, with any estimate."""
    return join_channels([read_channels(block)[rows] for block, rows in _rows(blocks, snapshots)])


def read_ensemble_weights(blocks: list[Block], snapshots: int) -> Array | None:
    """The (snapshot, user) weights that came with those channels, if any did."""
    parts = [
        each[rows]
        for block, rows in _rows(blocks, snapshots)
        if (each := read_weights(block)) is not None
    ]
    return np.concatenate(parts) if parts else None
