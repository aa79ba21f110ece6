"""Open the MLflow UI on 127.0.0.1."""

import argparse
from pathlib import Path

from sumrate.cli._process import become
from sumrate.model.checks import InputError
from sumrate.study.tracking import backend


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The port and the folder."""
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--directory", "-d", type=Path, help="the folder that holds results/")


def execute(options: argparse.Namespace) -> None:
    """Serve the database of the working folder."""
    uri, path = backend.tracking_uri(), backend.database()
    if uri.startswith(("http://", "https://")):
        print(f"MLFLOW_TRACKING_URI names a server, which has its own UI: {backend.shown_uri()}")
        return
    if path and not path.exists():
        raise InputError(f"there is no {path}; run a study first, or give its --directory")
    if path:
        backend.follow_move(path)
    print(
        f"MLflow will answer on http://127.0.0.1:{options.port} in a few seconds; Ctrl+C stops it."
    )
    flags = ["--host", "127.0.0.1", "--port", str(options.port), "--workers", "1"]
    lean = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}  # saves 10 s and 2 GB
    become("mlflow", ["ui", "--backend-store-uri", uri, *flags], backend.QUIET | lean)
