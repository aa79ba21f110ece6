"""Random numbers that belong to a snapshot, however the snapshots are counted or split."""

import math
import zlib

import numpy as np

from sumrate.model.checks import Array

_WORDS_PER_COUNT = 4


def uniform(seed: int, purpose: str, snapshots: range, shape: tuple[int, ...]) -> Array:
    """(snapshot, *shape) values in [0, 1). Each `purpose` has an independent sequence."""
    # Philox is counter-based, so a snapshot's numbers are reached without drawing earlier ones.
    size = math.prod(shape)
    counts = -(-size // _WORDS_PER_COUNT)
    key = np.array([seed, zlib.crc32(purpose.encode())], dtype=np.uint64)
    generator = np.random.Generator(np.random.Philox(key=key, counter=snapshots.start * counts))
    values = generator.random((len(snapshots), counts * _WORDS_PER_COUNT))
    return values[:, :size].reshape(len(snapshots), *shape)


def complex_normal(seed: int, purpose: str, snapshots: range, shape: tuple[int, ...]) -> Array:
    """(snapshot, *shape) independent CN(0, 1) values."""
    # Box and Muller's method takes a fixed count of uniforms; NumPy's own normals do not.
    draws = uniform(seed, purpose, snapshots, (2, *shape))
    radius, angle = np.sqrt(-np.log1p(-draws[:, 0])), 2 * np.pi * draws[:, 1]
    values = np.empty(radius.shape, complex)
    values.real, values.imag = radius * np.cos(angle), radius * np.sin(angle)
    return values
