"""What a recipe holds of its inputs besides the settings: source code, and the state of files."""

from pathlib import Path
from typing import Any

from sumrate.algorithms.table import ALGORITHMS, find_start
from sumrate.ensembles.files.reader import ChannelFile
from sumrate.solver.audit import is_checked_against_rzf
from sumrate.study.plan.watched_files import scheme_file
from sumrate.study.store.digests import digest, file_digest, file_state
from sumrate.study.store.sources import code_digest, module_digest, user_code_digest


def channel_code(from_file: bool) -> str:
    """The digest of the source that determines the channels."""
    source = "sumrate.ensembles.files.reader" if from_file else "sumrate.ensembles.models"
    drawing = code_digest(
        source, *(f"sumrate.ensembles.{each}" for each in ("estimation", "own", "scene"))
    )
    return digest([drawing, module_digest("sumrate.study.plan.drawing")])


def solver_code(algorithm: str, file: Path | None) -> str:
    """The digest of the source that determines an algorithm's results, and of no other's."""
    shared = code_digest("sumrate.solver.solve", "sumrate.solver.audit")
    if file:  # it may call anything that sumrate exports; algorithms are watched as they load
        exported = ("solver.bound", "ensembles.fading", "ensembles.files.load")
        own = [
            user_code_digest(file, algorithm),
            code_digest(*(f"sumrate.{each}" for each in exported)),
        ]
    else:
        entry = ALGORITHMS[algorithm]
        own = [
            code_digest(
                entry.module, *([ALGORITHMS["rzf"].module] if is_checked_against_rzf(entry) else [])
            )
        ]
    return digest(
        [
            shared,
            own,
            module_digest("sumrate.study.jobs.solve"),
        ]
    )


def bound_code(name: str, file: Path | None = None) -> str:
    """The same for a bound."""
    if file:
        return digest([solver_code(name, file), module_digest("sumrate.study.jobs.bound")])
    start = [ALGORITHMS["graduated"].module] if name == "optimum" else []
    return digest(
        [code_digest("sumrate.solver.bound", *start), module_digest("sumrate.study.jobs.bound")]
    )


def measure_code(function: str, file: Path | None) -> str:
    """The same for a measure."""
    own = user_code_digest(file, function) if file else code_digest(f"sumrate.measures.{function}")
    shared = code_digest("sumrate.measures.apply"), module_digest("sumrate.study.jobs.measure")
    return digest([own, *shared])


def start_code(start: object) -> str | None:
    """The digest of the source of the closed form that an algorithm starts from, if it does."""
    closed_form = find_start(start)
    return code_digest(closed_form.module) if closed_form else None


def scheme_code(scheme: dict[str, Any] | None) -> str | None:
    """The digest of a scheme's file, with the files that it imports and the code that it calls."""
    if not scheme:
        return None
    file, function = scheme_file(scheme), scheme["name"].rpartition(":")[2]
    own = (
        user_code_digest(file, function)
        if file
        else module_digest(f"sumrate.schemes.{scheme['name']}")
    )
    return digest([own, code_digest("sumrate.parts", ALGORITHMS["graduated"].module)])


def files_state(file: ChannelFile) -> str:
    """What shows, without reading large files again, that one changed since it was hashed."""
    return digest([file_state(path) for path in file.all_files])


def files_digest(file: ChannelFile) -> str:
    """The SHA-256 of a channel file; or a digest of several, and of what HDF5 reads for them."""
    if len(file.all_files) == 1:
        return file_digest(file.paths[0])
    arrays = [[(file_digest(path), name) for path, name in each] for each in file.sources]
    names = [path.stem for path in file.paths if file.parts[0].is_group]  # the strings name them
    return digest([list(map(file_digest, file.paths)), arrays, *names])
