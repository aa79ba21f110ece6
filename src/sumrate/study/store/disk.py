"""Where a study's files lie, and how they are written: whole, or not at all."""

import errno
import io
import os
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path

RESULTS = Path("results")
STORE = RESULTS / "store"
LOGS = RESULTS / "logs"
STATE = ".state"  # within a study's folder: what is done, and which store files it uses
PARTIAL_SUFFIX = ".partial"


class StudyError(Exception):
    """A job cannot go on. The message names the cause and the remedy, and needs no traceback."""


def _write_failure(path: Path, error: OSError) -> StudyError:
    """The error for a write that the system refused."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return StudyError(
            f"cannot write {path}: the disk is full or a quota is reached ({error.strerror}). Free "
            "some space, for instance with `sumrate store --prune`, and run again; finished "
            "blocks are kept."
        )
    return StudyError(f"cannot write {path}: {error.strerror}. Check the folder and run again.")


def write_atomically(path: Path, content: bytes | memoryview | str) -> None:
    """Write under another name and then rename, so a file that exists is complete."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise _write_failure(path, error) from None


def clear_stamps(stamp: Path, keep: Iterable[Path] = ()) -> None:
    """Remove the stamps of a stage, `<stage>-<digest>`, since its files are about to change."""
    for other in set(stamp.parent.glob(f"{stamp.name.partition('-')[0]}-*")) - set(keep):
        other.unlink()


def tolerate_any_text() -> None:
    """Print a character that the locale lacks as its code, rather than fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
