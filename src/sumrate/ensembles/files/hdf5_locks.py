"""Open an HDF5 file that the user's own program may hold open too."""

from pathlib import Path

import h5py


def open_for_reading(path: Path) -> h5py.File:
    """Within one process, HDF5 opens a file again only with the same setting of its locks."""
    try:
        return h5py.File(path, "r")
    except OSError:  # another program has locked it, or the file system has no locks
        return h5py.File(path, "r", locking=False)


def is_unavailable(error: Exception) -> bool:
    """Whether a lock or the system kept a file from being read, whatever it holds."""
    return bool(getattr(error, "errno", None)) or any(
        words in str(error) for words in ("file locking", "already open")
    )
