"""Hashes of settings and of files."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any


def digest(value: Any) -> str:
    """80 bits of the SHA-256 of canonical JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def file_state(path: Path) -> tuple[int, int]:
    """The size and the time of the last change."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@cache
def _hashed(path: Path, state: tuple[int, ...]) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's content. A process reads it again only after a change."""
    return _hashed(path.absolute(), (*file_state(path), path.stat().st_ctime_ns))
