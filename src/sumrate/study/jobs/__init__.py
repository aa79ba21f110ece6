"""One file per Snakemake rule. `run_job` runs each, and reports a failure in a few lines."""

import gc
import json
import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.imports import collect_garbage_rarely
from sumrate.study.store.disk import StudyError, write_atomically

WATCHED_VARIABLE = "SUMRATE_SHOWS_LOGS"  # set where `sumrate run` prints a failed job's log itself


def run_job(function: Callable[[dict[str, Any]], None]) -> None:
    """Run with the command line `JOB_FILE THREADS LOG`, and write the job's stamp at the end."""
    path, threads, log = sys.argv[1:]
    collect_garbage_rarely()
    failure = None
    try:
        job = json.loads(Path(path).read_bytes())
        function(job | {"threads": int(threads)})
        if not Path(job["stamp"]).exists():
            write_atomically(Path(job["stamp"]), "")
    except (InputError, StudyError) as error:
        failure = f"Error: {error}"
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        failure = traceback.format_exc()
    gc.freeze()  # scanning all its objects would slow its exit
    try:
        Path(log).write_text(
            f"{failure or 'Done'}\nCPU seconds: {time.process_time():.3f}\n", "utf-8"
        )
    except OSError:  # on a full disk, only the terminal can take the failure
        sys.exit(failure)
    sys.exit(1 if failure and WATCHED_VARIABLE in os.environ else failure)
