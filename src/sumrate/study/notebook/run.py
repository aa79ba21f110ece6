"""`run_study`: the `sumrate run` command, with its output in the caller's cell."""

import codecs
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError, whole_number
from sumrate.study.config.load import load_configs
from sumrate.study.finished import load_study
from sumrate.study.notebook.functions import FOLDER, stored_function
from sumrate.study.notebook.values import config_text
from sumrate.study.processes import BAR_VARIABLE, interrupt
from sumrate.study.store.digests import digest
from sumrate.study.store.disk import RESULTS, write_atomically


def _relay(command: list[str]) -> tuple[int, str]:
    """Run it and print its output as it comes. Returns its exit code and its errors."""
    settings = os.environ | {
        BAR_VARIABLE: "1",
        "PYTHONIOENCODING": "utf-8",
        "PYTHONUNBUFFERED": "1",
    }
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    with tempfile.TemporaryFile() as errors:
        streams: dict[str, Any] = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": errors,
        }
        with subprocess.Popen(command, env=settings, start_new_session=True, **streams) as process:
            assert process.stdout is not None
            try:
                while chunk := os.read(process.stdout.fileno(), 2**16):
                    print(decoder.decode(chunk).replace("\r\n", "\n"), end="", flush=True)
            except BaseException:
                if not interrupt(process):  # it could not give up its lock on the folder
                    subprocess.run([*command, "--unlock"], capture_output=True, check=False)
                print("\nStopped. Finished blocks are kept; run again to go on.")
                raise
        errors.seek(0)
        return process.returncode, errors.read().decode("utf-8", "replace").strip()


def run_study(
    config: str | os.PathLike[str] | Mapping[str, Any], *, cores: int | None = None
) -> Any:
    """Run a study in the working folder, as `sumrate run` does, and return what `load_study` does.

    config: the path of a config file, or its keys as a dict. That may hold functions as algorithms,
        schemes and channel models. Their results are solved again when they change, or a global or
        a file that they read.
    cores: how many to use; all by default.

    A bad config raises a `ValueError`, and a failed job a `RuntimeError`. An interrupt keeps the
    finished blocks.

    >>> network = {"cells": 1, "users_per_cell": 2, "bs_antennas": 4}
    >>> config = {"name": "first", "network": network, "snapshots": 20, "snr_db": [0, 10]}
    >>> study = sumrate.run_study({**config, "algorithms": ["zf", "rzf"]})
    Study first, from ...
    >>> len(study.summary)
    4
    """
    if isinstance(config, Mapping):
        text = config_text({"name": "study", **config}, stored_function)
        write_atomically(path := FOLDER / f"{digest(text)}.yaml", text)
    elif isinstance(config, str | os.PathLike):
        path = Path(config)
    else:
        raise InputError(f"config must be a path or a dict, got {type(config).__name__}")
    configs, experiments = load_configs([path])[:2]
    command = [sys.executable, "-m", "sumrate", "run", "--configfile", str(path)]
    command += [] if cores is None else ["--cores", str(whole_number("cores", cores, 1, 10**6))]
    code, errors = _relay(command)
    if errors.startswith("Bad config"):
        raise InputError(errors.partition("\n")[2])
    if code:
        raise RuntimeError(errors or f"the study ended with the exit code {code}")
    if errors:
        print(errors, file=sys.stderr)
    if not experiments:
        return load_study(RESULTS / configs[0].title)
    return {each.experiment: load_study(RESULTS / each.title) for each in configs}
