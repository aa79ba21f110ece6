"""The address at which MLflow's UI compares a study's runs."""

import json
from urllib.parse import quote

from sumrate.model.checks import InputError, suggestion
from sumrate.study.store.disk import RESULTS, STATE

_MOST_RUNS = 100  # the UI is slow with more


def comparison_link(address: str, study: str | None) -> str:
    """For the named study, or else the one that was logged last; the current runs come first."""
    receipts = sorted(RESULTS.glob(f"*/{STATE}/track-*"), key=lambda path: path.stat().st_mtime)
    logged = {path.parents[1].name: path for path in receipts}
    if study is not None and study not in logged:
        raise InputError(f"no study {study!r} has been logged from here{suggestion(study, logged)}")
    receipt = (
        json.loads((logged[study] if study else receipts[-1]).read_bytes()) if logged else None
    )
    if not isinstance(receipt, dict):  # release 0.1.0 did not record the experiment
        return address
    runs = [*receipt["current"], *receipt["earlier"]][:_MOST_RUNS]
    lists = (json.dumps(each, separators=(",", ":")) for each in (runs, [receipt["experiment"]]))
    return "{}/#/compare-runs?runs={}&experiments={}".format(
        address.rstrip("/"), *map(quote, lists)
    )
