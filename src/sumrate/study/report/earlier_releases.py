"""For studies of earlier releases, whose index lacks some keys: find results by their means.

Release 0.1.0 wrote no index, and none before 0.5.0 lists the keys of the bounds.
"""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import yaml

from sumrate.study.config.sweep import swept_name
from sumrate.study.config.values import cell_text
from sumrate.study.report.tables import read_csv, spells
from sumrate.study.store.blocks import covering_blocks, read_recipe, stored_blocks
from sumrate.study.store.disk import STATE, StudyError, store_of
from sumrate.study.store.samples import read_bound, read_samples

Index = list[dict[str, Any]]
_SAME_MEAN = 1e-13  # a table has all digits, so only the order of a sum's terms may differ


def _keys_in_use(folder: Path) -> list[str]:
    keys = [key for path in folder.glob(f"{STATE}/uses-*") for key in json.loads(path.read_bytes())]
    return list(dict.fromkeys(keys))


def _in_use(folder: Path, store: Path) -> list[tuple[str, dict[str, Any], dict[str, Any]]]:
    """The key and both recipes of all solutions that the study uses."""
    found = []
    for key in _keys_in_use(folder):
        for block in stored_blocks("solutions", key, store)[:1]:
            recipe = read_recipe(block)
            channels = stored_blocks("channels", recipe["channels"], store)
            found.append((key, recipe, read_recipe(channels[0]) if channels else {"code": ""}))
    return found


def _agreement(wanted: dict[str, Any], recipe: dict[str, Any], channels: dict[str, Any]) -> int:
    model = channels.get("model", {})
    held = channels | channels.get("network", {}) | model | (model.get("layout") or {})
    held |= recipe["settings"]
    return sum(cell_text(held.get(key)) == cell_text(value) for key, value in wanted.items())


def _all_snapshots(row: dict[str, str]) -> int:
    return sum(int(row.get(column, 0)) for column in ("snapshots", "failed", "infeasible"))


def _gives_the_mean(key: str, row: dict[str, str], store: Path) -> bool:
    snapshots = _all_snapshots(row)
    if not (blocks := covering_blocks("solutions", key, snapshots, store)):
        return False
    samples = read_samples(blocks, snapshots, with_history=False)
    rates = samples.sum_rate[samples.solved]
    if len(rates) != int(row["snapshots"]):
        return False
    return not row["mean"] or math.isclose(rates.mean(), float(row["mean"]), rel_tol=_SAME_MEAN)


def recover_index(folder: Path) -> Index:
    """A row's solutions are those that give its mean."""
    config, store = yaml.safe_load((folder / "config.yaml").read_bytes()), store_of(folder)
    in_use = _in_use(folder, store)
    entries = {each["label"]: each for each in config["algorithms"]}
    swept = {swept_name(key): values for key, values in config.get("sweep", {}).items()}
    curves: dict[str, dict[str, Any]] = {}
    for row in read_csv(folder / "summary.csv"):
        label, snr_db = row["algorithm"], float(row["snr_db"])
        point = {
            name: next((value for value in values if spells(row[name], value)), row[name])
            for name, values in swept.items()
            if name in row
        }
        wanted, name = config.get("solver", {}) | entries[label] | point, entries[label]["name"]
        candidates = [
            (-_agreement(wanted, recipe, channels), key, recipe, channels)
            for key, recipe, channels in in_use
            if (recipe["algorithm"], recipe["snr_db"]) == (name.rpartition(":")[2], snr_db)
        ]
        found = next(
            (each for each in sorted(candidates) if _gives_the_mean(each[1], row, store)), None
        )
        if found is None:
            raise StudyError(
                f"{store} lacks the solutions of {label} at {snr_db:g} dB that {folder} "
                "summarises; run the study again"
            )
        curve: dict[str, Any] = {
            "label": label,
            "point": point,
            "recipe": found[2],
            "channels": found[3],
        }
        curve |= {"snapshots": _all_snapshots(row), "cases": []}
        case = [float(row.get("power_dbm", snr_db)), snr_db, found[1]]
        curves.setdefault(repr((label, point)), curve)["cases"].append(case)
    return list(curves.values())


def recover_bounds(folder: Path, index: Index) -> list[list[Any]]:
    """The entries of `index.bound_entries`. A row's stored bound is the one that gives its mean."""
    store, table, stored = store_of(folder), folder / "bounds.csv", defaultdict(list)
    for key in _keys_in_use(folder):
        for recipe in map(read_recipe, stored_blocks("bounds", key, store)[:1]):
            stored[recipe["channels"], recipe["snr_db"], f"{recipe['algorithm']} bound"].append(key)

    def entry(row: dict[str, str]) -> list[Any]:
        level = float(row.get("power_dbm") or row["snr_db"])
        number, curve = next(
            (number, each)
            for number, each in enumerate(index)
            if all(spells(row[key], value) for key, value in each["point"].items())
        )
        snr_db = next(case[1] for case in curve["cases"] if case[0] == level)
        for key in stored[curve["recipe"]["channels"], snr_db, row["bound"].partition(" for ")[0]]:
            if blocks := covering_blocks("bounds", key, curve["snapshots"], store):
                mean = read_bound(blocks, curve["snapshots"])[0].upper.mean()
                if math.isclose(mean, float(row["upper"]), rel_tol=_SAME_MEAN):
                    return [row["bound"], number, level, snr_db, key]
        raise StudyError(f"{store} lacks the {row['bound']} of {table}; run the study again")

    return list(map(entry, read_csv(table))) if table.exists() else []
