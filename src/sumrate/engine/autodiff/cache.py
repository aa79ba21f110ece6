"""Compiled programs, kept in the process and on disk under a digest of what they compute."""

import hashlib
import os
import pickle
import platform
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import llvmlite.binding
import platformdirs
from filelock import FileLock
from jax.experimental import serialize_executable

from sumrate.simd.notices import announce

_MOST_KEPT = 64
_loaded: dict[str, Any] = {}
_lock = threading.Lock()
spent = {"seconds": 0.0, "compiled": 0}  # CPU time for loading and compiling, and the count


@cache
def _surroundings() -> str:
    """Of this engine's source, and of what else the machine code depends on."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    cpu = llvmlite.binding.get_host_cpu_features().flatten()
    return f"{digest.hexdigest()} {jax.__version__} {platform.python_version()} {cpu}"


def _folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sumrate")
    return Path(root) / "kernels-schemes"


def _compile(lower: Callable[[], Any]) -> Any:
    announce(True)
    spent["compiled"] += 1
    try:
        return lower().compile()
    finally:
        announce(False)


def _from_disk(key: str, lower: Callable[[], Any]) -> Any:
    path = _folder() / key
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Jobs that start together wait for the first to compile, and then read its file.
        lock = FileLock(f"{path}.lock").acquire()
    except OSError:
        return _compile(lower)
    with lock:
        with suppress(Exception):  # no file yet, or a damaged one
            return serialize_executable.deserialize_and_load(*pickle.loads(path.read_bytes()))
        program = _compile(lower)
        with suppress(Exception):  # a callback into Python cannot be saved, and a disk may be full
            path.write_bytes(pickle.dumps(serialize_executable.serialize(program)))
        return program


def compiled(description: str, lower: Callable[[], Any]) -> Any:
    """The program that `lower` gives. Equal descriptions must stand for equal programs."""
    devices, flags = jax.devices(), os.environ.get("XLA_FLAGS")
    key = hashlib.sha256(f"{_surroundings()} {devices} {flags} {description}".encode()).hexdigest()
    with _lock:
        if key not in _loaded:
            began = time.process_time()
            if len(_loaded) == _MOST_KEPT:
                del _loaded[next(iter(_loaded))]
            _loaded[key] = _from_disk(key[:32], lower)
            spent["seconds"] += time.process_time() - began
        return _loaded[key]
