"""The numbers of each figure, as the CSV file beside it."""

from collections.abc import Callable, Iterator

import numpy as np

from sumrate.model.checks import Array, InputError
from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.config.values import cell_text
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.subjects import CPU_SECONDS, USER_RATE, Subject
from sumrate.study.report import layout, statistics
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.measures import (
    columns_of,
    counted_user_rates,
    difference_columns,
    values_of,
)
from sumrate.study.report.stored import StoredCase
from sumrate.study.report.tables import Row, write_csv
from sumrate.study.store.samples import Samples

_MAX_CURVE_POINTS = 500
_QUANTILES = np.arange(201) / 200
Table = tuple[list[str], list[Row]]
ARRAY_COLUMNS = ("mean", "ci_low", "ci_high")
# The presets whose rows come from the samples that the summary reads.
DISTRIBUTIONS = {
    "density": ("sum_rate", "density"),
    "convergence": ("iteration", "mean", "objective"),
    "sum_rate_vs_cpu_time": ("iteration", "cpu_ms_per_snapshot", "mean", "objective"),
    "user_rates": ("user_rate", "share_below", "switched_off_share"),
}


def distribution_rows(samples: Samples, user_rates: Array) -> Iterator[tuple[str, Row]]:
    """Rows for the figures at the SNR in focus, each with the name of its figure."""
    if not samples.solved.any():
        return
    last = len(samples.mean_history) - 1
    iterations = np.arange(last + 1)
    if last > _MAX_CURVE_POINTS:
        spread = np.geomspace(100, last, _MAX_CURVE_POINTS - 100).round().astype(int)
        iterations = np.union1d(np.arange(100), spread)
    for iteration in iterations:
        milliseconds = 1000 * samples.cpu_seconds[iteration] / len(samples.status)
        row = {"iteration": iteration, "mean": samples.mean_history[iteration]}
        yield "convergence", row
        yield "sum_rate_vs_cpu_time", row | {"cpu_ms_per_snapshot": milliseconds}
    if not samples.has_rates.any():
        return
    for rate, height in zip(*statistics.density(samples.sum_rate[samples.has_rates]), strict=True):
        yield "density", {"sum_rate": rate, "density": height}
    if not len(user_rates):
        return
    off = statistics.share_switched_off(user_rates)
    for share, rate in zip(_QUANTILES, np.quantile(user_rates, _QUANTILES), strict=True):
        yield "user_rates", {"user_rate": rate, "share_below": share, "switched_off_share": off}


def chosen_cases(files: FinishedFiles, config: Config, subject: Subject) -> list[StoredCase]:
    """Those that `at` names. Unless the level varies along the curves, it is the one in focus."""
    at = dict(subject.at)
    if subject.along != config.level_key:
        at.setdefault(config.level_key, (cell_text(config.focus),))
    cases = [
        case
        for case in files.cases
        if all(cell_text(_identity(config, case)[name]) in values for name, values in at.items())
    ]
    if subject.drop is not None and subject.drop >= (drops := min(case.drops for case in cases)):
        raise InputError(f"drop: must be from 0 to {drops - 1}, got {subject.drop}")
    return cases


def _identity(config: Config, case: StoredCase) -> Row:
    return {"algorithm": case.curve["label"], **case.curve["point"], config.level_key: case.level}


def _row_of(table: list[dict[str, str]], config: Config) -> Callable[[StoredCase], Row]:
    """From a case to the numbers of its row."""
    keys = ["algorithm", *swept_names(config), config.level_key]
    rows = {tuple(row[key] for key in keys): row for row in table}

    def numbers(case: StoredCase) -> Row:
        identity = _identity(config, case)
        if (row := rows.get(tuple(cell_text(identity[key]) for key in keys))) is None:
            raise InputError("the study's tables were edited; run it again")
        names = row.keys() - {*keys, "baseline"}
        return {name: float(row[name] or "nan") for name in names}

    return numbers


def _by_drop(column: str, config: Config, outputs: Outputs, case: StoredCase) -> Array:
    """(drop, value): NaN where there is none."""
    samples = case.samples()
    if column == USER_RATE:
        return counted_user_rates(case.counting, samples).reshape(case.drops, -1)
    values = values_of(outputs.measures.get(column, column), config, case.counting, samples)
    by_drop = np.full((case.drops, 1), np.nan) if values is None else values.reshape(case.drops, -1)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(by_drop, axis=1) / np.sum(~np.isnan(by_drop), axis=1))[:, None]


def _means(files: FinishedFiles, config: Config, outputs: Outputs, subject: Subject) -> Table:
    shown = [each for each in (subject.y, subject.x) if each]
    columns = [name for each in shown for name in columns_of(each)] + ["failed"]
    if subject.y == outputs.bounded and not subject.x:
        columns.append("bound")
    columns += ["infeasible", "solved_share", *difference_columns(subject.y)]
    summary, timing = (_row_of(each, config) for each in (files.summary, files.timing))
    rows = []
    for case in chosen_cases(files, config, subject):
        if subject.drop is not None:
            own = {each: _by_drop(each, config, outputs, case)[subject.drop, 0] for each in shown}
        elif CPU_SECONDS in shown:
            own = summary(case) | {CPU_SECONDS: timing(case)[CPU_SECONDS] / case.drops}
        else:
            own = summary(case)
        rows.append(own | _identity(config, case))
    return [name for name in columns if name in rows[0]], rows


def _cdf(files: FinishedFiles, config: Config, outputs: Outputs, subject: Subject) -> Table:
    rows = []
    for case in chosen_cases(files, config, subject):
        values = _by_drop(subject.y, config, outputs, case)
        values = values if subject.drop is None else values[subject.drop]
        values = np.sort(values[~np.isnan(values)])
        # Every value, or so many evenly among them.
        ranks = np.unique(np.linspace(1, len(values), min(len(values), _MAX_CURVE_POINTS)).round())
        steps = [
            (rank, values[max(rank, 1) - 1]) for rank in (0, *ranks.astype(int)) if len(values)
        ]
        rows += [
            _identity(config, case) | {subject.y: value, "share_below": rank / len(values)}
            for rank, value in steps
        ]
    return [subject.y, "share_below"], rows


def array_table(config: Config, cases: list[StoredCase], path: str, drop: int | None) -> Table:
    """A row for each case and entry: its place on each axis, and its mean."""
    names: list[str] = []
    rows = []
    for case in cases:
        if (found := case.mean_array(path, drop)) is None:
            continue
        (mean, margin, axes), identity = found, _identity(config, case)
        own = [f"{name}_axis" if name in (*identity, *ARRAY_COLUMNS) else name for name in axes]
        if (names := names or own) != own:
            raise InputError(f"{path.partition('/')[2]} has the axes {names} and also {own}")
        places = np.meshgrid(*axes.values(), indexing="ij")
        entries = np.stack([*places, mean, mean - margin, mean + margin], -1).reshape(mean.size, -1)
        rows += [
            identity | dict(zip((*names, *ARRAY_COLUMNS), each, strict=True))
            for each in entries.tolist()
        ]
    return [*names, *ARRAY_COLUMNS], rows


def figure_table(files: FinishedFiles, config: Config, outputs: Outputs, subject: Subject) -> Table:
    """The columns and the rows of a figure that is none of the `DISTRIBUTIONS`."""
    keys = ["algorithm", *swept_names(config), config.level_key]
    if subject.kind == "layout":
        cases = chosen_cases(files, config, subject)
        columns = [
            *keys[1:-1],
            "node",
            *layout.COLUMNS,
            *([keys[0], keys[-1]] if subject.draw else []),
        ]
        rows = list(layout.layout_rows(cases, subject, config.level_key))
        return list(dict.fromkeys(columns)), rows
    if subject.kind == "array":
        columns, rows = array_table(
            config, chosen_cases(files, config, subject), subject.y, subject.drop
        )
    else:
        columns, rows = {"means": _means, "cdf": _cdf}[subject.kind](
            files, config, outputs, subject
        )
    return list(dict.fromkeys([*keys, *columns])), rows


def write_figure_data(files: FinishedFiles, distributions: dict[str, list[Row]]) -> None:
    """Write every figure's CSV."""
    config, outputs = files.outputs()
    keys = ["algorithm", *swept_names(config), config.level_key]
    for name, subject in outputs.figures.items():
        if name in DISTRIBUTIONS:
            table = list(dict.fromkeys([*keys, *DISTRIBUTIONS[name]])), distributions[name]
        else:
            try:
                table = figure_table(files, config, outputs, subject)
            except InputError as error:
                raise InputError(f"figures.{name}: {error}") from None
        write_csv(outputs.figure(name, "csv"), *table)
