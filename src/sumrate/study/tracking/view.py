"""The view that `sumrate ui` opens: a study's current runs, ranked and drawn by its objective.

MLflow's page reads a shared view from a tag of the experiment. A key that it lacks has its default.
"""

import json
from typing import Any

from sumrate.study.config.schema import Config
from sumrate.study.plan.outputs import Outputs, headline_measure
from sumrate.study.report.measures import unit_of
from sumrate.study.store.digests import digest
from sumrate.study.tracking.backend import STATE_TAG
from sumrate.study.tracking.content import GAIN_TAG, RunContent, level_axis, metric_name

TAG = "mlflow.sharedViewState."


def view_key(config: Config) -> str:
    """Each experiment has a view of its own."""
    return f"sumrate-{digest(config.title)}"


def view_state(config: Config, outputs: Outputs, contents: list[RunContent]) -> str:
    """The tag's value."""
    column = headline_measure(config, outputs.measures)
    name, unit = (
        metric_name(column),
        unit_of(column, config)[1] or ("bit" if column != "objective" else ""),
    )
    words = f"{name.replace('_', ' ').capitalize()}{f' ({unit})' if unit else ''}"
    at_focus, focus = f"at {config.focus:g} {config.level_unit}", f"focus/{name}"
    against = f"{'SNR' if config.level_key == 'snr_db' else 'power'} ({config.level_unit})"
    wanted = [
        ("BAR", focus, f"{words} {at_focus}"),
        (
            "LINE",
            f"{name}_vs_{level_axis(config)}" if len(config.levels) > 1 else "",
            f"{words} against {against}",
        ),
        ("BAR", f"{focus}_difference", f"Minus {config.baseline}, where both solved"),
        ("BAR", "focus/solved_share", f"Share solved {at_focus}"),
    ]
    logged = {
        metric for content in contents for metric, series in content.metrics.items() if series
    }
    charts: list[dict[str, Any]] = [
        {"uuid": f"chart{number}", "type": kind, "metricKey": metric, "displayName": title}
        | {"metricSectionId": "objective", "runsCountToCompare": 40, "displayPoints": True}
        | (
            {"selectedMetricKeys": [metric], "xAxisKey": "step", "lineSmoothness": 0}
            if kind == "LINE"
            else {}
        )
        for number, (kind, metric, title) in enumerate(wanted)
        if metric in logged
    ]
    section = {"uuid": "objective", "name": config.title, "display": True, "isReordered": True}
    section |= {
        "columns": 3 if len(charts) == 3 else min(len(charts), 2) or 1,
        "cardHeight": min(360 + 12 * len(contents), 700),
    }
    own = f" AND params.experiment = '{config.experiment}'" if config.experiment else ""
    return json.dumps(
        {
            "searchFilter": f"tags.`{STATE_TAG}` = 'current'{own}",
            "orderByKey": f"metrics.`{focus}`",
            "orderByAsc": outputs.is_lower_better(column),
            "selectedColumns": [f"metrics.`{focus}`", f"tags.`{GAIN_TAG}`"],
            "runsHiddenMode": "SHOW_ALL" if len(contents) <= 40 else "FIRST_20_RUNS",
            "compareRunCharts": charts,
            "compareRunSections": [section],
            "isAccordionReordered": True,
        }
    )
