"""One file per Snakemake rule. `run_job` runs each, and reports a failure in a few lines."""

import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.store.disk import StudyError


def run_job(function: Callable[[dict[str, Any]], None]) -> None:
    """Run with the command line `JOB_AS_JSON THREADS LOG`."""
    text, threads, log = sys.argv[1:]
    failure = None
    try:
        function(json.loads(text) | {"threads": int(threads)})
    except (InputError, StudyError) as error:
        failure = f"Error: {error}"
    # The failure also goes to the terminal, because on a full disk the log cannot take it.
    with suppress(OSError):
        Path(log).write_text(
            f"{failure or 'Done'}\nCPU seconds: {time.process_time():.3f}\n", "utf-8"
        )
    sys.exit(failure)
