"""What `solve` returns."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from sumrate.engine.task import extend
from sumrate.model.budgets import row_sums
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.named_axes import Axes, same_axes
from sumrate.status import UNSOLVED, Status

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """The solution of every snapshot. Rates are bits per channel use per time slot.

    sum_rate, weighted_sum_rate, iterations: (snapshot,).
    status: (snapshot,) values of `Status`. A failed snapshot has NaN rates and zero filters. An
        infeasible one has NaN rates too, and the design that came closest.
    user_rates: (snapshot, user).
    history: (snapshot, most iterations + 1) weighted sum rates, or values of another
        `objective`, beginning with the start's.
        A snapshot that stops early repeats its last value.
    cpu_seconds: (most iterations + 1,) CPU time of all snapshots up to each column of `history`.
    filters: None with a scheme, which has `variables` and `reports` by name, with the drop first.
    report_axes: for each report that is an array, the values along its axes, by their names.
    power_used: (snapshot,), of all transmitters and relays, relative to the noise.
    objective_value: (snapshot,), of a scheme. It is on the true channels, unlike `history`.
    residual: (snapshot,): how far the design is from the first-order conditions, as a share of the
        objective; 0 at an optimum. It is None unless `graduated` had a scheme, `min_rate`, or
        power in its objective.
    violations: by constraint, (snapshot,): the share of its size by which it is missed, or 0.
    notes: what to know before trusting these numbers, which `solve` also gives as warnings.
    """

    sum_rate: Array
    weighted_sum_rate: Array
    user_rates: Array
    iterations: Array
    status: Array
    history: Array
    filters: Filters
    cpu_seconds: Array
    variables: dict[str, Array] = field(default_factory=dict)
    reports: dict[str, Array] = field(default_factory=dict)
    power_used: Any = None
    objective_value: Any = None
    residual: Any = None
    violations: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    report_axes: dict[str, Axes] = field(default_factory=dict)
    _log_rows: tuple[tuple[Any, ...], ...] = ()

    @property
    def log(self) -> "pd.DataFrame":
        """A row for each drop and step of the search that ran, in the order in which they ended.

        Its columns are `drop`, `step`, the `objective` and the worst `violation` of the best design
        so far, and the step's own `cpu_seconds`. It is empty where no such search ran, as in a
        closed form, and in a result that was read from a store.
        """
        import pandas as pd  # slow to import

        kinds = {"drop": int, "step": str, "objective": float, "violation": float}
        kinds["cpu_seconds"] = float
        return pd.DataFrame(list(self._log_rows), columns=list(kinds)).astype(kinds)

    @property
    def _numbers(self) -> dict[str, Array]:
        return {name: each for name, each in self.reports.items() if each.ndim == 1}

    def __repr__(self) -> str:
        codes, counts = np.unique(self.status, return_counts=True)
        statuses = (
            f"{count:,} {Status(code).name}" for code, count in zip(codes, counts, strict=True)
        )
        means = {"sum_rate": self.sum_rate, "objective_value": self.objective_value} | self._numbers
        shown = (
            f"{name} {np.mean(each[np.isfinite(each)]):.5g}"
            for name, each in means.items()
            if each is not None and np.isfinite(each).any()
        )
        design = self.filters.arrays if self.filters else self.variables
        lines = {
            f"Result of {len(self.status):,} snapshots": statuses,
            "  means": shown,
            "  filters" if self.filters else "  variables": (
                f"{name} {each.shape}" for name, each in design.items()
            ),
        }
        return "\n".join(
            f"{name}: {textwrap.shorten(', '.join(each), 200) or 'none'}"
            for name, each in lines.items()
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each snapshot: its rates, status, power and reports.

        >>> channels = sumrate.rayleigh(sumrate.Network(1, 2, 4), snapshots=3)
        >>> sumrate.solve(channels, "zf", snr_db=10).to_frame().status.tolist()
        ['CLOSED_FORM', 'CLOSED_FORM', 'CLOSED_FORM']
        """
        import pandas as pd  # slow to import

        names = (
            "sum_rate",
            "weighted_sum_rate",
            "objective_value",
            "power_used",
            "iterations",
            "residual",
        )
        columns = {name: each for name in names if (each := getattr(self, name)) is not None}
        columns["status"] = [Status(each).name for each in self.status]
        columns |= {f"rate_{user}": each for user, each in enumerate(self.user_rates.T)}
        for name, each in self._numbers.items():
            columns[f"{name}_report" if name in columns else name] = each.repeat(
                len(self.status) // len(each)
            )
        return pd.DataFrame(columns).rename_axis("snapshot")


def make_result(weights: Array, user_rates: Array, **fields: Any) -> Result:
    """The result with these (snapshot, user) rates, and the sums that follow from them.

    An empty history becomes the weighted sum rate.
    """
    fields["sum_rate"] = row_sums(user_rates)
    fields["weighted_sum_rate"] = row_sums(user_rates * weights)
    if not fields["history"].size:
        fields["history"] = fields["weighted_sum_rate"][:, None].copy()
    return Result(**fields, user_rates=user_rates)


def result_arrays(result: Result) -> dict[str, Array]:
    """The arrays of a result by their stored names."""
    arrays = {name: values for name, values in vars(result).items() if values is not None}
    del arrays["notes"], arrays["_log_rows"], arrays["report_axes"]
    groups = {name: arrays.pop(name) for name in ("variables", "reports", "violations")}
    groups["filters"] = arrays.pop("filters").arrays if "filters" in arrays else {}
    return arrays | {
        f"{group}/{name}": values for group, each in groups.items() for name, values in each.items()
    }


def axis_arrays(axes: dict[str, Axes]) -> dict[str, Array]:
    """The axes of some arrays, by their exported names."""
    return {f"axes/{name}/{axis}": each for name in axes for axis, each in axes[name].items()}


def without_unsolved(result: Result) -> Result:
    """The result with NaN for all that a failed or infeasible snapshot would add to a mean."""
    unsolved = np.isin(result.status, UNSOLVED)

    def blanked(values: Array) -> Array:
        rows = unsolved[:: len(unsolved) // len(values)]
        return np.where(rows.reshape(-1, *[1] * (values.ndim - 1)), np.nan, values)

    names = (
        "sum_rate",
        "weighted_sum_rate",
        "user_rates",
        "history",
        "power_used",
        "objective_value",
        "residual",
    )
    fields: dict[str, Any] = {
        name: blanked(each) for name in names if (each := getattr(result, name)) is not None
    }
    return replace(
        result, **fields, reports={name: blanked(each) for name, each in result.reports.items()}
    )


def join(parts: Sequence[Result]) -> Result:
    """The results of consecutive chunks as one."""
    has_iterated = any(part.history.shape[1] > 1 for part in parts)
    length = max(part.iterations.max() for part in parts) + 1 if has_iterated else 1
    if len(parts) == 1 and length == parts[0].history.shape[1] == len(parts[0].cpu_seconds):
        return parts[0]
    seconds = np.sum([extend(part.cpu_seconds, length) for part in parts], axis=0)
    seconds[-1] = sum(part.cpu_seconds[-1] for part in parts)

    def joined(values: list[Any]) -> Any:
        if len(values) == 1 or (first := values[0]) is None:
            return values[0]
        if isinstance(first, Filters):
            return replace(first, **joined([each.arrays for each in values]))
        if isinstance(first, tuple):
            return tuple(dict.fromkeys(note for notes in values for note in notes))
        if isinstance(first, dict):
            return {name: joined([each[name] for each in values]) for name in first}
        return np.concatenate(values)

    axes = {
        name: reduce(partial(same_axes, name), (part.report_axes[name] for part in parts))
        for name in parts[0].report_axes
    }
    fields = joined(
        [
            vars(part) | {"history": extend(part.history, length), "report_axes": None}
            for part in parts
        ]
    )
    return Result(**fields | {"cpu_seconds": seconds, "report_axes": axes})
