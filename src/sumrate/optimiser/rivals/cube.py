"""A rival's variables as the unit cube, in which the textbooks' population methods search."""

import numpy as np

from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import TINY

_BOX, _PHASE, _DIRECTION, _AMPLITUDE, _UNBOUNDED = range(5)
_EDGE = 1e-9  # keeps a tangent and a logarithm finite at the cube's faces


class Cube:
    """Each of its `size` numbers u, from 0 to 1, gives one coordinate or one discrete entry.

    A number between limits and a phase are linear in u. So is a direction, about u = 1/2. An
    amplitude is 2u, up to its budget. A number without limits is its size times `tan π(u - 1/2)`.
    What the instance holds is taken from the (coordinate,) point `first`.
    """

    def __init__(self, instance: Instance, first: Array) -> None:
        structure, self.choices, self.first = instance.structure, instance.choices, first
        roles, self._scales = np.full(structure.size, _UNBOUNDED), np.ones(structure.size)
        for each in structure.variables.values():
            roles[each.coordinates] = {"between": _BOX, "phases": _PHASE}.get(each.kind, _UNBOUNDED)
            self._scales[each.coordinates] = max(len(each.indices), 1) ** -0.5
        for part, *_ in structure.directions:
            roles[part], self._scales[part] = _DIRECTION, abs(first[part]).max() + TINY
        for part in structure.amplitudes:
            roles[part], self._scales[part] = _AMPLITUDE, 1.0
        self._indices = np.flatnonzero(instance.free & ~self.choices.is_discrete)
        self._is_positive, roles = instance.is_positive & instance.free, roles[self._indices]
        self._columns = {role: np.flatnonzero(roles == role) for role in np.unique(roles)}
        self.size = len(self._indices) + len(self.choices.levels)
        self.is_periodic = np.isin(range(self.size), self._columns.get(_PHASE, ()))

    def points(self, places: Array) -> Array:
        """(candidate, coordinate), for (candidate, size) places in the cube."""
        points = np.tile(self.first, (len(places), 1))
        for role, columns in self._columns.items():
            own = self._indices[columns]
            points[:, own] = self._scales[own] * _MAPS[role][0](places[:, columns])
        np.abs(points, out=points, where=self._is_positive)
        if not self.choices:
            return points
        return self.choices.point_of(
            self.choices.from_keys(places[:, len(self._indices) :]), points
        )

    def place_of(self, point: Array) -> Array:
        """(size,): where this point lies."""
        place = np.empty(self.size)
        for role, columns in self._columns.items():
            own = self._indices[columns]
            place[columns] = _MAPS[role][1](point[own] / self._scales[own])
        if self.choices:
            place[len(self._indices) :] = (self.choices.of(point) + 1 / 2) / self.choices.levels
        return np.nan_to_num(place).clip(0, 1)


# By role: from u to a coordinate, and back.
_MAPS = {
    _BOX: (lambda u: np.arcsin(np.sqrt(u)), lambda x: np.sin(x) ** 2),
    _PHASE: (lambda u: 2 * np.pi * u, lambda x: x / 2 / np.pi % 1),
    _DIRECTION: (lambda u: 2 * u - 1, lambda x: (x + 1) / 2),
    _AMPLITUDE: (
        lambda u: np.sqrt(abs(np.log(np.clip(2 * u, _EDGE, 1)))),
        lambda x: np.exp(-(x**2)) / 2,
    ),
    _UNBOUNDED: (
        lambda u: np.tan((np.pi - _EDGE) * (u - 1 / 2)),
        lambda x: np.arctan(x) / np.pi + 1 / 2,
    ),
}
