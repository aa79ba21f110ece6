"""The addresses at which MLflow's UI compares a study's runs."""

import json
import sys
from typing import Any
from urllib.parse import quote

from sumrate.model.checks import InputError, suggestion
from sumrate.study.store.disk import RESULTS, STATE, study_folders
from sumrate.study.store.outdated import read_outdated_note

_MOST_RUNS = 100  # the UI is slow with more


def _receipts(study: str | None) -> dict[str, Any]:
    """By title: those of the named study or experiment, or else of the last study."""
    paths = [path for folder in study_folders(RESULTS) for path in folder.glob(f"{STATE}/track-*")]
    paths.sort(key=lambda path: path.stat().st_mtime)
    logged = {path.parents[1].relative_to(RESULTS).as_posix(): path for path in paths}
    wanted = (study or next(reversed(logged), "").partition("/")[0]).replace("\\", "/").strip("/")
    wanted = wanted.removeprefix(f"{RESULTS}/")
    titles = sorted(title for title in logged if f"{title}/".startswith(f"{wanted}/"))
    if study is not None and not titles:
        raise InputError(f"no study {study!r} has been logged from here{suggestion(study, logged)}")
    for note in filter(None, (read_outdated_note(RESULTS / title) for title in titles)):
        print(f"Note: {note}", file=sys.stderr)
    return {title: json.loads(logged[title].read_bytes()) for title in titles}


def comparison_links(address: str, study: str | None) -> dict[str, str]:
    """By what they show. The first is the one to open."""
    # Release 0.1.0 did not record the experiment, and none before 0.4.0 a view.
    receipts = {title: each for title, each in _receipts(study).items() if isinstance(each, dict)}
    address = address.rstrip("/")
    links = {
        title: f"{address}/#/experiments/{each['experiment']}/runs?compareRunsMode=CHART"
        f"&workflowType=machine_learning&viewStateShareKey={each['view']}"
        for title, each in receipts.items()
        if "view" in each
    }
    runs = [
        run for state in ("current", "earlier") for each in receipts.values() for run in each[state]
    ]
    for receipt in list(receipts.values())[:1]:
        lists = (
            json.dumps(each, separators=(",", ":"))
            for each in (runs[:_MOST_RUNS], [receipt["experiment"]])
        )
        link = "{}/#/compare-runs?runs={}&experiments={}".format(address, *map(quote, lists))
        links["The settings of the current and the earlier runs"] = link
    return links or {"MLflow": address}
