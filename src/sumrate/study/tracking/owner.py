"""Whose run it is. A shared server may hold those of a study, its copies and its namesakes."""

import secrets
import socket
from collections.abc import Mapping
from pathlib import Path

from sumrate.study.store.disk import RESULTS, write_atomically
from sumrate.study.tracking import backend

_FOLDER, _HOST, _PATH = "sumrate.results_folder", "sumrate.host", "sumrate.path"
_TOKEN = ".tracking-id"


def _token(results: Path) -> str | None:
    try:
        return (results / _TOKEN).read_text()
    except OSError:
        return None


def owner_tags() -> dict[str, str]:
    """This results folder: a token that moves and is copied with it, and where it is."""
    if (token := _token(RESULTS)) is None:
        write_atomically(RESULTS / _TOKEN, token := secrets.token_hex(8))
    return {_FOLDER: token, _HOST: socket.gethostname(), _PATH: str(RESULTS.resolve())}


def is_own(tags: Mapping[str, str], own: Mapping[str, str]) -> bool:
    """Whether this folder logged the run: also before a move or a fresh start, but not a copy."""
    if _FOLDER not in tags:
        return False
    if not backend.configured_uri():  # the database is within the folder
        return True
    same_token, same_host = tags[_FOLDER] == own[_FOLDER], tags.get(_HOST) == own[_HOST]
    if tags.get(_PATH, own[_PATH]) == own[_PATH]:
        return same_token or same_host
    return same_token and same_host and _token(Path(tags[_PATH])) != own[_FOLDER]
