"""Save a finished study's channels, filters and rates. Give sweep keys as --key value."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError, plain_name
from sumrate.model.description import counted
from sumrate.study.store.disk import store_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The study, the case and the file."""
    parser.add_argument(
        "study", type=Path, help="its folder, such as results/study or results/letter/power"
    )
    parser.add_argument("--algorithm", help="its label")
    parser.add_argument("--snr-db", type=float)
    parser.add_argument("--power-dbm", type=float, help="instead, for a study that runs over it")
    parser.add_argument("--output", "-o", type=Path, required=True, help="a .mat, .npz or .h5 file")


def _sweep_point(flags: list[str]) -> dict[str, Any]:
    """`--relays 4 --weights 1 2` as a dict."""
    words: dict[str, list[str]] = {}
    for flag in flags:
        if flag.startswith("--"):
            name, _, value = flag[2:].partition("=")
            if plain_name(name) in words:
                raise InputError(f"--{name} is given twice; an export holds one sweep point")
            words[plain_name(name)] = [value] if value else []
        elif words:
            words[next(reversed(words))].append(flag)
        else:
            raise InputError(f"{flag!r} belongs to no flag; give a sweep key as --key value")
    return {name: values[0] if len(values) == 1 else values for name, values in words.items()}


def execute(options: argparse.Namespace) -> None:
    """Read one case from the store, and save it."""
    # pandas and SciPy are slow to import.
    from sumrate.study.finished import case_arrays, load_study
    from sumrate.study.store.export import check_output, save_arrays
    from sumrate.study.store.housekeeping import study_inputs

    with warnings.catch_warnings(action="ignore"):  # the one warning is a note below
        study = load_study(options.study)
    if isinstance(study, dict):
        folders = ", ".join((options.study / name).as_posix() for name in study)
        raise InputError(f"{options.study} has experiments; name one of {folders}")
    store = store_of(options.study.resolve())
    check_output(options.output, [*study_inputs(store.parent), store])
    case = (options.algorithm, options.snr_db, options.power_dbm, _sweep_point(options.flags))
    arrays, settings = case_arrays(study, *case)
    save_arrays(options.output, arrays, settings)
    count = counted(len(arrays["sum_rate"]), "snapshot")
    print(f"Wrote {count} of {settings['label']} to {options.output}.")
    if "outdated" in settings:
        print(f"Note: {settings['outdated']}")
    if not any(name.startswith(("filters/", "variables/")) for name in arrays):
        print("Note: it holds no filters, since the study's `store` has `filters: false`.")
