"""Arrays as a file that MATLAB, NumPy or an HDF5 reader opens."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from sumrate.model.checks import InputError
from sumrate.study.store.disk import write_atomically

SUFFIXES = (".mat", ".npz", ".h5")


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write the format that the suffix names."""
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
