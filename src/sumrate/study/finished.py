"""A finished study, read from its folder and the store. Nothing is solved or written."""

import json
import os
import textwrap
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sumrate.measures import SHIPPED_MEASURES
from sumrate.measures.apply import apply_measure
from sumrate.measures.design import Solve
from sumrate.model.channels import Channels
from sumrate.model.checks import InputError, one_of, plain_name, suggestion
from sumrate.solver.result import Result, axis_arrays, result_arrays
from sumrate.solver.user_code.functions import find_function, split_name
from sumrate.study.config.values import as_option, cell_text, spellings
from sumrate.study.plan.keys import scheme_code
from sumrate.study.plan.watched_files import scheme_file
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.index import EXPERIMENTS
from sumrate.study.report.stored import StoredCase
from sumrate.study.report.tables import spells
from sumrate.study.store.blocks import Block, channel_arrays
from sumrate.study.store.disk import StudyError, store_of
from sumrate.study.store.outdated import read_outdated_note
from sumrate.study.store.samples import (
    read_bound,
    read_ensemble,
    read_ensemble_weights,
    read_result,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = dict[str, Any]  # an entry of `report.index`
_COUNTS = ("snapshots", "failed", "infeasible", "stalled", "drops", "held_violations")
_COLUMNS = ("sum_rate", "weighted_sum_rate", "iterations", "status", "budget_used", "power_used")
_NEWER_COLUMNS = ("objective_value", "residual")


def _cell(value: Any) -> Any:
    return cell_text(value) if isinstance(value, list | dict) else value


class Study:
    """The results of a study, as `load_study` and `run_study` give them.

    It keeps its own, also after another study of the same name has run.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._store = folder, store_of(folder)
        self._files = FinishedFiles(folder)
        self._curves, self._rows = self._files.curves, self._files.summary
        self._outdated = read_outdated_note(folder)
        self._level_key = "power_dbm" if "power_dbm" in self._rows[0] else "snr_db"

    def __repr__(self) -> str:
        varied = {"algorithms": list(dict.fromkeys(curve["label"] for curve in self._curves))}
        varied[self._level_key] = [f"{case[0]:g}" for case in self._curves[0]["cases"]]
        varied |= {name: _values(self._curves, name) for name in self._curves[0]["point"]}
        lines = (
            f"  {name}: {textwrap.shorten(', '.join(each), 150)}" for name, each in varied.items()
        )
        return "\n".join([f"Study({str(self._folder)!r})", *lines, *filter(None, [self._outdated])])

    def plot(self, name: str | None = None, **options: Any) -> "Figure":
        """One of its figures, such as "sum_rate_vs_snr"; by default its objective's.

        options: the keys of a figure in the config, such as `x_label`; or `style` or `intervals`.
            With `x` and `y`, `cdf` or `show`, it is a new figure, and needs no name.

        >>> figure = sumrate.load_study("results/first").plot("sum_rate_vs_snr", style="ieee")
        >>> figure.savefig("rates.pdf")
        """
        from sumrate.study.report.figures import redrawn  # Matplotlib is slow to import

        try:
            return redrawn(self._files, name, options)
        except StudyError as error:
            raise InputError(str(error)) from None

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table `summary.csv`."""
        table = pd.DataFrame(self._rows)
        points = [curve["point"] for curve in self._curves]
        for column in table.columns.difference(["algorithm", "baseline"]):
            if column in points[0]:  # by each row's own text, since the file may have been sorted
                swept = {cell_text(point[column]): point[column] for point in points}.values()
                table[column] = [
                    _cell(next(value for value in swept if spells(text, value)))
                    for text in table[column]
                ]
            else:
                values = [float(text or "nan") for text in table[column]]
                is_count = column in _COUNTS
                table[column] = np.array(values, int if is_count else float)
        return table

    @cached_property
    def rates(self) -> pd.DataFrame:
        """One row per algorithm, sweep point, SNR and snapshot. Only drops are independent."""
        tables = []
        for case in self._files.cases:
            curve, samples = case.curve, case.samples()
            columns = {
                "algorithm": curve["label"],
                **self._identity(curve, case.level, case.snr_db),
            }
            columns |= {name: getattr(samples, name) for name in _COLUMNS}
            columns |= {
                name: each
                for name in _NEWER_COLUMNS
                if (each := getattr(samples, name)) is not None
            }
            columns |= samples.reports | samples.measures
            tables.append(
                pd.DataFrame(
                    {name: np.nan if each is None else each for name, each in columns.items()}
                )
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """`upper`, `lower` and `converged` of each bound, sweep point, SNR and snapshot."""
        try:
            entries = self._files.bounds()
        except StudyError as error:
            raise InputError(str(error)) from None
        tables, is_on_cost = [], self._files.record.get("bounds_cost", False)
        for label, number, level, snr_db, key in entries:
            curve = self._curves[number]
            each = read_bound(self._blocks("bounds", key, curve), curve["snapshots"], is_on_cost)[0]
            values = {"upper": each.upper, "lower": np.nan if each.lower is None else each.lower}
            identity = {"bound": label, **self._identity(curve, level, snr_db)}
            tables.append(pd.DataFrame(identity | values | {"converged": each.converged}))
        columns = ["bound", *self._identity(self._curves[0], 0, 0), "upper", "lower", "converged"]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)

    def _identity(self, curve: Curve, level: float, snr_db: float) -> dict[str, Any]:
        """The columns that say which sweep point, SNR and snapshot a row is of."""
        numbers = np.arange(curve["snapshots"])
        drops = numbers // curve["channels"].get("samples_per_drop", 1)
        point = {name: _cell(value) for name, value in curve["point"].items()}
        return point | {
            "snr_db": snr_db,
            self._level_key: level,
            "snapshot": numbers,
            "drop": drops,
        }

    def _blocks(self, kind: str, key: str, curve: Curve) -> list[Block]:
        return StoredCase(curve, 0, self._store).blocks(kind, key)

    def _matching(self, algorithm: str | None, point: dict[str, Any]) -> list[Curve]:
        curves = self._curves
        if algorithm is not None:
            labels = list(dict.fromkeys(curve["label"] for curve in curves))
            label = algorithm if algorithm in labels else plain_name(str(algorithm))
            if label not in labels:
                raise InputError(
                    f"algorithm must be one of {', '.join(labels)}, got {algorithm!r}"
                    f"{suggestion(algorithm, labels)}"
                )
            curves = [curve for curve in curves if curve["label"] == label]
        for name, wanted in point.items():
            swept = list(curves[0]["point"])
            name = next((each for each in swept if each.replace(".", "_") == name), name)
            if name not in swept:
                raise InputError(
                    f"{name} is not swept; the study sweeps {', '.join(swept) or 'nothing'}"
                )
            plain = (
                np.asarray(wanted).tolist()
                if isinstance(wanted, np.ndarray | np.generic)
                else wanted
            )
            texts = {cell_text(plain), cell_text(as_option(plain))}
            options = _values(curves, name)
            curves = [curve for curve in curves if texts & spellings(curve["point"][name])]
            if not curves:
                raise InputError(f"{name} must be one of {', '.join(options)}, got {wanted!r}")
        return curves

    def _only(self, curves: list[Curve]) -> Curve:
        """The one curve, or an error that names the sweep keys that are still open."""
        open_keys = {name: _values(curves, name) for name in curves[0]["point"]}
        if missing := [
            f"{name} ({', '.join(each)})" for name, each in open_keys.items() if each[1:]
        ]:
            raise InputError(f"the study has several sweep points; give {' and '.join(missing)}")
        return curves[0]

    def _case(
        self,
        algorithm: str | None,
        snr_db: float | None,
        power_dbm: float | None,
        point: dict[str, Any],
    ) -> StoredCase:
        """What has only one value may be left out."""
        curves = self._matching(algorithm, point)
        if (labels := list(dict.fromkeys(curve["label"] for curve in curves)))[1:]:
            raise InputError(f"the study has several algorithms; give one of {', '.join(labels)}")
        curve, by_power = self._only(curves), self._level_key == "power_dbm" and snr_db is None
        if power_dbm is not None and not by_power:
            raise InputError("give snr_db alone; power_dbm is for a study that runs over it")
        name, wanted = ("power_dbm", power_dbm) if by_power else ("snr_db", snr_db)
        levels = {case[not by_power]: case for case in curve["cases"]}
        found = [
            case for level, case in levels.items() if wanted is None or abs(level - wanted) < 5e-4
        ]
        if len(found) != 1:
            raise InputError(
                f"{name} must be one of {', '.join(map(cell_text, levels))}, got {wanted}"
            )
        return StoredCase(curve, curve["cases"].index(found[0]), self._store)

    def _channels(self, curve: Curve) -> Channels:
        blocks = self._blocks("channels", curve["recipe"]["channels"], curve)
        return read_ensemble(blocks, curve["snapshots"])

    def result(
        self,
        algorithm: str,
        *,
        snr_db: float | None = None,
        power_dbm: float | None = None,
        **point: Any,
    ) -> Result:
        """The `Result` of an algorithm, by its label. Sweep keys are further keywords.

        Its `filters` or `history` are None if the config's `store` left them out.

        >>> sumrate.load_study("results/first").result("zf", snr_db=10).user_rates.shape
        (20, 2)
        """
        case = self._case(algorithm, snr_db, power_dbm, point)
        return read_result(case.blocks(), case.curve["snapshots"])

    def measure(
        self,
        function: str | Callable[..., Any],
        algorithm: str | None = None,
        *,
        snr_db: float | None = None,
        power_dbm: float | None = None,
        **keywords: Any,
    ) -> Any:
        """A measure of an algorithm's designs: (drop,) numbers, or `(values, {axis: numbers})`.

        function: `function(channels, result, **options)`; a shipped name such as "beampattern"; or
            the name of one of the config's `measures`, which is read from the store.
        keywords: the sweep keys, as for `result`. All others are the measure's options.

        >>> sumrate.load_study("results/first").measure("outage", "zf", snr_db=10, rate=3).shape
        (20,)
        """
        swept = {name.replace(".", "_") for name in self._curves[0]["point"]}
        point = {key: each for key, each in keywords.items() if key.replace(".", "_") in swept}
        options = {key: each for key, each in keywords.items() if key not in point}
        case, config = (
            self._case(algorithm, snr_db, power_dbm, point),
            self._files.record.get("config", {}),
        )
        if isinstance(function, str) and function in case.measure_keys and not options:
            values, axes = case.measure(function)
            return (values, axes) if axes else values
        if isinstance(function, str):
            options = config.get("measures", {}).get(function, {"name": function}) | options
            function = options.pop("name")
        if isinstance(function, str) and (own := split_name(function)):
            function = find_function(*own)
        elif isinstance(function, str):
            function = one_of("the measure", function, SHIPPED_MEASURES)
        result, recipe = read_result(case.blocks(), case.curve["snapshots"]), case.curve["recipe"]
        if function in ("beampattern", "power_map") and not (result.filters or result.variables):
            raise InputError(f"{function} needs the designs, which store.filters: false left out")
        if recipe["settings"].get("scheme") and isinstance(function, str):
            _check_scheme(recipe)
        solve = Solve(
            self._channels(case.curve), recipe["settings"], case.snr_db, config.get("noise_dbm")
        )
        values, axes = apply_measure(function, solve, result, options)
        return (values, axes) if axes else values

    def channels(self, **point: Any) -> Channels:
        """The true channels, with any estimate. Give the sweep keys on which they depend.

        >>> sumrate.load_study("results/first").channels().bs_to_user.shape
        (20, 2, 1, 1, 4)
        """
        curves = self._matching(None, point)
        is_shared = len({curve["recipe"]["channels"] for curve in curves}) == 1
        return self._channels(curves[0] if is_shared else self._only(curves))


def _check_scheme(recipe: dict[str, Any]) -> None:
    """A shipped measure runs the scheme again, to learn what it sends."""
    scheme = recipe["settings"]["scheme"]
    if (file := scheme_file(scheme)) and not (
        file.is_file() and scheme_code(scheme) == recipe["scheme_code"]
    ):
        raise InputError(f"{file} or sumrate is not what solved the study; run it again from here")


def _values(curves: list[Curve], name: str) -> list[str]:
    return list(dict.fromkeys(cell_text(curve["point"][name]) for curve in curves))


def case_arrays(
    study: Study,
    algorithm: str | None,
    snr_db: float | None,
    power_dbm: float | None,
    point: dict[str, Any],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """One case's channels, filters and rates by name, and the settings that it was solved with."""
    case = study._case(algorithm, snr_db, power_dbm, point)
    curve, snr_db, result = (
        case.curve,
        case.snr_db,
        read_result(case.blocks(), case.curve["snapshots"]),
    )
    truth = study._channels(curve)
    arrays = channel_arrays(truth) | result_arrays(result) | {"snr_db": snr_db}
    axes = dict(result.report_axes)
    for name in case.measure_keys:
        arrays[f"measures/{name}"], axes[name] = case.measure(name)
    arrays |= axis_arrays(axes)
    arrays["drop"] = np.arange(len(truth)) // curve["channels"].get("samples_per_drop", 1)
    recipe = curve["recipe"]
    blocks = study._blocks("channels", recipe["channels"], curve)
    if (weights := read_ensemble_weights(blocks, curve["snapshots"])) is not None:
        arrays["weights"] = weights
    settings = {"algorithm": recipe["algorithm"], "label": curve["label"], "snr_db": snr_db}
    return arrays, settings | recipe["settings"] | {
        "options": recipe["options"],
        "estimation_error": curve["channels"].get("estimation_error", 0.0),
        "error_as_noise": bool(recipe.get("error_as_noise")),
        "channel": {key: each for key, each in curve["channels"].items() if key != "code"},
        "sweep": curve["point"],
        **({"outdated": study._outdated} if study._outdated else {}),
    }


def load_study(folder: str | os.PathLike[str]) -> Any:
    """Open a finished study, such as "results/study", as a `Study`. Nothing is solved.

    For a study with experiments it gives a dict of studies, by their names. It warns of one whose
    results are outdated, or that the config no longer has.

    This opens the study from the example of `run_study`:

    >>> sumrate.load_study("results/first").summary.algorithm.unique().tolist()
    ['zf', 'rzf']
    """
    path = Path(folder).resolve()
    names = json.loads((path / EXPERIMENTS).read_bytes()) if (path / EXPERIMENTS).exists() else None
    try:
        studies = {name: Study(path / name) for name in names or ()}
        found = Study(path) if names is None else studies
    except StudyError as error:
        raise InputError(str(error)) from None
    for each in found.values() if isinstance(found, dict) else [found]:
        if each._outdated:
            warnings.warn(each._outdated, stacklevel=2)
    return found
