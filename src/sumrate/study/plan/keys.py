"""What a recipe holds of its inputs besides the settings: source code, and the state of files."""

from pathlib import Path

from sumrate.algorithms.table import ALGORITHMS, find_start
from sumrate.study.plan.digests import digest
from sumrate.study.plan.sources import code_digest, module_digest, user_code_digest


def channel_code(from_file: bool) -> str:
    """The digest of the source that determines the channels."""
    source = "sumrate.ensembles.files.load" if from_file else "sumrate.ensembles.models"
    drawing = code_digest(source, "sumrate.ensembles.estimation")
    return digest([drawing, module_digest("sumrate.study.jobs.channels")])


def solver_code(algorithm: str, file: Path | None, start: str) -> str:
    """The digest of the source that determines an algorithm's results, and of no other's."""
    shared = code_digest("sumrate.solver.solve", "sumrate.solver.mismatch", "sumrate.solver.audit")
    own = user_code_digest(file) if file else code_digest(ALGORITHMS[algorithm].module)
    first = find_start(start)
    return digest(
        [
            shared,
            own,
            first and code_digest(first.module),
            module_digest("sumrate.study.jobs.solve"),
        ]
    )


def file_state(path: Path) -> list[int]:
    """What shows, without reading a large file again, that it changed since it was hashed."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
