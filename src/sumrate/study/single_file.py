"""Solve one channel file without the workflow."""

import io
import json
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

import sumrate
from sumrate.algorithms.result import extend
from sumrate.ensembles.files.load import ChannelFile
from sumrate.model.checks import Array, InputError
from sumrate.study.files import write_atomically
from sumrate.study.store import result_arrays
from sumrate.study.user_code import load_function, split_name

SUFFIXES = (".mat", ".npz", ".h5")
_BLOCK_ENTRIES = 2**22


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    length = max(len(part["cpu_seconds"]) for part in parts)
    for part in parts:
        part["history"] = extend(part["history"], length)
    seconds = np.sum([extend(part.pop("cpu_seconds"), length) for part in parts], axis=0)
    arrays = {
        name.removeprefix("filters/"): np.concatenate([part[name] for part in parts])
        for name in parts[0]
    }
    return arrays | {"cpu_seconds": seconds}


def _save(path: Path, arrays: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    if path.suffix == ".mat":
        if max(np.asarray(values).nbytes for values in arrays.values()) >= 2**31:
            raise InputError(f"the result is too large for {path}; write a .h5 file")
        scipy.io.savemat(buffer, arrays, oned_as="column")
    elif path.suffix == ".npz":
        np.savez(buffer, **arrays)
    else:
        with h5py.File(buffer, "w") as file:
            file.update(arrays)
    write_atomically(path, buffer.getbuffer())


def solve_file(
    file: ChannelFile, algorithm: str, keywords: dict[str, Any], output: Path | None
) -> dict[str, Array]:
    """Solve block by block, save the result's arrays if there is an output, and return them."""
    if output and output.suffix not in SUFFIXES:
        raise InputError(f"--output must end in {', '.join(SUFFIXES)}, got {output}")
    if output and output.exists() and output.samefile(file.path):
        raise InputError(f"--output would overwrite the channel file {file.path}")
    own = split_name(algorithm)
    function = load_function(*own, {}) if own else algorithm
    size = max(1, _BLOCK_ENTRIES // sum(map(math.prod, file.shapes.values())))
    blocks = (
        range(file.snapshots)[start : start + size] for start in range(0, file.snapshots, size)
    )
    arrays = _joined(
        [result_arrays(sumrate.solve(file.read(block), function, **keywords)) for block in blocks]
    )
    if output:
        settings = {"algorithm": algorithm, **keywords, "sumrate_version": sumrate.__version__}
        _save(output, arrays | {"settings": json.dumps(settings)})
    return arrays
