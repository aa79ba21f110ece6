"""Between the coordinates x of the search and those u of the standard form; see `standard`."""

from collections.abc import Iterator

import numpy as np

from sumrate.optimiser.choices import Choices
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import TINY
from sumrate.optimiser.problem import Structure


def budgets(structure: Structure) -> Iterator[tuple[Array, Array, bool]]:
    """(row, entry) directions and (row, 1) amplitudes, as indices; and whether they are shares.

    A row of u is `exp(-amplitude²) direction / ‖direction‖`, or the square of that for shares.
    """
    for each in structure.variables.values():
        if each.kind in ("shares", "power") and len(each.indices):
            rows = int(np.prod(each.shape[:-1])) if each.kind == "shares" else 1
            directions, amplitudes = each.indices[:-rows], each.indices[-rows:]
            yield directions.reshape(rows, -1), amplitudes[:, None], each.kind == "shares"


class Coordinates:
    """`lower` and `upper` bound u. `is_whole` marks the entries that must be whole numbers."""

    def __init__(self, structure: Structure, frequencies: Array) -> None:
        self.structure, self._is_box = structure, frequencies > 0
        self._rates = frequencies[self._is_box]
        self.lower, self.upper = np.outer([-np.inf, np.inf], np.ones(structure.size))
        self.lower[self._is_box], self.upper[self._is_box] = 0, self._rates**-2
        for directions, amplitudes, are_shares in budgets(structure):
            self.lower[amplitudes] = self.upper[amplitudes] = 0
            self.lower[directions] = 0 if are_shares else -np.inf
        self._whole = [each for each in structure.variables.values() if each.is_whole]
        self.is_whole = np.zeros(structure.size, bool)
        for each in self._whole:
            self.is_whole[each.coordinates] = True
            self.lower[each.coordinates], self.upper[each.coordinates] = 0, each.highest

    def own(self, point: Array) -> Array:
        """u, from an x whose choices are rounded."""
        own = point.copy()
        own[self._is_box] = (np.sin(self._rates * point[self._is_box]) / self._rates) ** 2
        for directions, amplitudes, are_shares in budgets(self.structure):
            norms = np.linalg.norm(point[directions], axis=1, keepdims=True) + TINY
            rows = point[directions] / norms * np.exp(-(point[amplitudes] ** 2))
            own[directions], own[amplitudes] = rows**2 if are_shares else rows, 0
        for each in self._whole:
            angles = point[each.coordinates] * np.sqrt(len(each.indices))
            is_one_hot = each.kind in ("one_of", "order")
            own[each.coordinates] = (
                angles != 0 if is_one_hot else np.sin(angles) ** 2 * each.highest
            )
        return np.where(self.is_whole, own.round(), own)

    def point(self, own: Array, choices: Choices) -> Array:
        """x, from a u that may have further entries."""
        own = own[: self.structure.size].clip(self.lower, self.upper)
        point, roots = own.copy(), np.sqrt(own[self._is_box]) * self._rates
        point[self._is_box] = np.arcsin(roots.clip(max=1)) / self._rates
        for directions, amplitudes, are_shares in budgets(self.structure):
            rows = np.sqrt(own[directions]) if are_shares else own[directions]
            norms = np.linalg.norm(rows, axis=1, keepdims=True) + TINY
            point[directions] = rows / norms / np.sqrt(len(rows))
            point[amplitudes] = np.sqrt(-np.log(norms.clip(max=1)))
        for each in self._whole:  # for a one-hot row, any angle marks the one that is on
            angles = np.arcsin(np.sqrt(own[each.coordinates].round() / each.highest))
            point[each.coordinates] = angles / np.sqrt(len(each.indices))
        return choices.rounded(point)
