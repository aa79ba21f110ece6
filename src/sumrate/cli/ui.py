"""Serve MLflow on 127.0.0.1, and open a study's comparison."""

import argparse
import os
import socket
import sys
import time
import webbrowser
from contextlib import suppress
from pathlib import Path

from sumrate.model.checks import InputError
from sumrate.study.tracking import backend
from sumrate.study.tracking.links import comparison_link

_SECONDS_TO_START = 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The study, the port and the folder."""
    parser.add_argument("study", nargs="?", help="its name; default: the one that ran last")
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--directory", "-d", type=Path, help="the folder that holds results/")
    parser.add_argument("--no-browser", action="store_true", help="only print the link")


def _has_browser() -> bool:
    """Without a display, Python would start a text browser in this terminal."""
    hints = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")
    return sys.platform == "darwin" or any(os.environ.get(name) for name in hints)


def _is_served(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


def _open_when_served(link: str, port: int) -> None:
    """In a child process, since this one becomes the server."""
    server = os.getpid()
    if os.fork():
        return
    try:
        deadline = time.monotonic() + _SECONDS_TO_START
        while os.getppid() == server and time.monotonic() < deadline:
            if _is_served(port):
                webbrowser.open(link)
                break
            time.sleep(0.3)
    finally:
        os._exit(0)


def execute(options: argparse.Namespace) -> None:
    """Become MLflow's server, so that signals and the exit code are its own."""
    uri, path, port = backend.tracking_uri(), backend.database(), options.port
    opens = _has_browser() and not options.no_browser
    if uri.startswith(("http://", "https://")):
        link = comparison_link(backend.shown_uri(), options.study)
        print(f"MLFLOW_TRACKING_URI names a server, which has its own UI:\n{link}")
        if opens:
            webbrowser.open(link)
        return
    if path and not path.exists():
        raise InputError(f"there is no {path}; run a study first, or give its --directory")
    if _is_served(port):
        raise InputError(f"port {port} is in use, perhaps by another `sumrate ui`; give --port")
    if path:
        backend.follow_move(path)
    link = comparison_link(f"http://127.0.0.1:{port}", options.study)
    print(f"MLflow will answer in a few seconds; Ctrl+C stops it.\n{link}", flush=True)
    if opens:
        _open_when_served(link, port)
    flags = [
        "--backend-store-uri",
        uri,
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    flags += ["--uvicorn-opts", "--log-level warning"]  # else every request scrolls the link away
    lean = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}  # saves 10 s and 2 GB
    command = [sys.executable, "-m", "mlflow", "ui", *flags]
    os.execve(sys.executable, command, os.environ | backend.QUIET | lean)
