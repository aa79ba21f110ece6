"""Where compiled programs and other results that can be made again are kept on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import platformdirs
from filelock import FileLock

Value = TypeVar("Value")
_CHECKSUM_BYTES = 32


@cache
def _folder(name: str, preferred_root: str | None) -> Path:
    roots = (
        preferred_root,
        str(Path(__file__).parent / "__pycache__"),
        platformdirs.user_cache_dir("sumrate"),
    )
    for root in filter(None, roots):
        folder = Path(root) / f"kernels-{name}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return Path(tempfile.mkdtemp(prefix="kernels-sumrate-"))


def cache_folder(name: str) -> Path:
    """In the first writable of NUMBA_CACHE_DIR, the package's own cache and the user's."""
    return _folder(name, os.environ.get("NUMBA_CACHE_DIR"))


def _checksum(key: str, content: bytes) -> bytes:
    """With the key, so that a file under another's name counts as damaged too."""
    return hashlib.sha256(key.encode() + content).digest()


def cached_on_disk(
    name: str,
    key: str,
    build: Callable[[], Value],
    to_bytes: Callable[[Value], bytes],
    from_bytes: Callable[[bytes], Value],
) -> Value:
    """The value kept under a key in the cache of this name. If it is damaged, it is built again."""
    path = cache_folder(name) / key
    try:
        # Jobs that start together wait for the first to build it, and then read its file.
        lock = FileLock(f"{path}.lock").acquire()
    except OSError:
        return build()
    with lock:
        with suppress(Exception):  # no file yet, or one that these libraries cannot load
            stored = path.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(key, content):
                return from_bytes(content)
        value = build()
        with suppress(Exception):  # the disk may be full
            content = to_bytes(value)
            path.write_bytes(_checksum(key, content) + content)
        return value
