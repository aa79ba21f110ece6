"""The cases of a finished study, read from the store by its index."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sumrate.model.checks import Array, InputError
from sumrate.model.named_axes import Axes
from sumrate.study.report.measures import Counting
from sumrate.study.report.statistics import student_factor
from sumrate.study.store.blocks import Block, covering_blocks
from sumrate.study.store.samples import Samples, array_parts, read_array, read_samples


@dataclass(frozen=True, eq=False)
class StoredCase:
    """`curve` is an entry of `index`, and `number` counts its levels."""

    curve: dict[str, Any]
    number: int
    store: Path

    @property
    def level(self) -> float:
        """The SNR or the power."""
        return float(self.curve["cases"][self.number][0])

    @property
    def snr_db(self) -> float:
        """Also if the level is a power."""
        return float(self.curve["cases"][self.number][1])

    @property
    def samples_per_drop(self) -> int:
        """Of its channels."""
        return int(self.curve["channels"].get("samples_per_drop", 1))

    @property
    def drops(self) -> int:
        """How many it has."""
        return int(self.curve["snapshots"]) // self.samples_per_drop

    @property
    def counting(self) -> Counting:
        """An index of an earlier release has none, and its figures need none."""
        return Counting(*self.curve.get("counting", (1, None, 1.0)))

    @property
    def measure_keys(self) -> dict[str, str]:
        """By the name of each measure that it has."""
        return {name: keys[self.number] for name, keys in self.curve.get("measures", {}).items()}

    def blocks(self, kind: str = "solutions", key: str | None = None) -> list[Block]:
        """Those that hold all its snapshots."""
        key = key or self.curve["cases"][self.number][2]
        if not (blocks := covering_blocks(kind, key, self.curve["snapshots"], self.store)):
            raise InputError(
                f"{self.store / kind / key} lacks {kind} of the study. Keep `store` beside the "
                "study's folder; blocks that were deleted come back when the study runs."
            )
        return blocks

    def measure(self, name: str) -> tuple[Array, Axes]:
        """The (drop, ...) values of one."""
        blocks = self.blocks("measures", self.measure_keys[name])
        return read_array(blocks, self.curve["snapshots"], "values")

    def has_numbers(self, name: str) -> bool:
        """Whether a measure gives one number for each drop."""
        blocks = self.blocks("measures", self.measure_keys[name])
        return not next(array_parts(blocks, self.samples_per_drop, "values"))[1]

    def with_measures(self, samples: Samples) -> Samples:
        """Its samples, with the measures that are numbers."""
        numbers = filter(self.has_numbers, self.measure_keys)
        found = {name: self.measure(name)[0].repeat(self.samples_per_drop) for name in numbers}
        return replace(samples, measures=found)

    def samples(self) -> Samples:
        """Without the history."""
        return self.with_measures(read_samples(self.blocks(), self.curve["snapshots"], False))

    def parts(self, path: str, drop: int | None = None) -> Iterator[tuple[Array, Axes]]:
        """An array of `Subject`, for all drops or one, block by block. It is NaN where unsolved."""
        (group, _, name), size = path.partition("/"), self.samples_per_drop
        wanted = (
            range(self.curve["snapshots"])
            if drop is None
            else range(drop * size, (drop + 1) * size)
        )
        if group == "measures":
            if name in self.measure_keys:
                yield from array_parts(
                    self.blocks(group, self.measure_keys[name]), wanted, "values"
                )
            return
        solved = read_samples(self.blocks(), wanted, False).solved[::size]
        for values, axes in array_parts(self.blocks(), wanted, path):
            own, solved = solved[: len(values)], solved[len(values) :]
            if group == "reports" and not axes:
                return
            yield np.where(own.reshape(-1, *[1] * (values.ndim - 1)), values, np.nan), axes

    def mean_array(self, path: str, drop: int | None = None) -> tuple[Array, Array, Axes] | None:
        """The mean over the solved drops, its 95% margin, and the axes; None if it has none."""
        sums, axes = None, Axes()
        for values, axes in self.parts(path, drop):
            values, axes = (values, axes) if axes else _with_axes(values)
            powers = np.array([~np.isnan(values), values, values**2])
            sums = np.nansum(powers, axis=1) + (0 if sums is None else sums)
        if sums is None:
            return None
        with np.errstate(all="ignore"):
            count, mean = sums[0], sums[1] / sums[0]
            variance = np.maximum(sums[2] / count - mean**2, 0) / (count - 1)
            return mean, student_factor(count) * np.sqrt(variance), axes


def _with_axes(variable: Array) -> tuple[Array, Axes]:
    """A variable without its axes of one entry. Phases show their angles, and others their size."""
    shape = [size for size in variable.shape[1:] if size > 1] or [1]
    if np.iscomplexobj(variable):
        sizes = abs(variable)
        are_phases = np.allclose(sizes[sizes > 0], 1)
        variable = np.degrees(np.angle(variable)) if are_phases else sizes
    names = ["index"] if len(shape) == 1 else ["first_index", "second_index"]
    return variable.reshape(-1, *shape), {
        name: np.arange(size) for name, size in zip(names, shape, strict=True)
    }


def stored_cases(curves: list[dict[str, Any]], store: Path) -> list[StoredCase]:
    """In the order of the summary."""
    return [
        StoredCase(curve, number, store)
        for curve in curves
        for number in range(len(curve["cases"]))
    ]
