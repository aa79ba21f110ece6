"""The discrete variables of a problem, as whole numbers: how to round, list and change them.

A *choice* is a vector of whole numbers for all of them. A *swap* sets one or two of its entries,
and is a row (entry, value, entry, value).
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import TINY, Discrete
from sumrate.optimiser.problem import Structure, Variable

_ENTRIES = np.array([1, 0, 1, 0])  # the columns of a swap that name entries
_DRAWS_PER_EXCHANGE = 8  # most pairs may have equal values, and are then no exchange


def _exchanges_of(values: Array, first: Array, second: Array) -> Array:
    """The swaps in which these pairs of entries trade their values, if those differ."""
    swaps = np.c_[first, values[second], second, values[first]]
    return np.asarray(swaps[values[first] != values[second]])


def _ranks(keys: Array) -> Array:
    return np.argsort(np.argsort(keys, kind="stable"))


def _exchanges(values: Array, generator: np.random.Generator, most: int) -> Array:
    """The swaps in which two entries trade their values; random ones, if there are too many."""
    count = len(values)
    if count**2 > 2 * _DRAWS_PER_EXCHANGE * most:
        first, second = generator.integers(count, size=(2, _DRAWS_PER_EXCHANGE * most))
    else:
        first, second = np.triu_indices(count, 1)
    return np.asarray(generator.permutation(_exchanges_of(values, first, second))[:most])


def _changes(values: Array, steps: Array, levels: int) -> Array:
    """The swaps in which one entry moves by one of the steps."""
    entries = np.arange(len(values)).repeat(len(steps))
    changed = np.ravel(values[:, None] + steps) % levels
    return np.asarray(np.c_[entries, changed, entries, changed])


def _transfers(values: Array, levels: int, generator: np.random.Generator, most: int) -> Array:
    """The swaps in which one entry goes up by one and another down; random ones if too many."""
    rising, falling = np.flatnonzero(values < levels - 1), np.flatnonzero(values > 0)
    count = len(rising) * len(falling)
    pairs = generator.choice(count, min(count, most), replace=False)
    first, second = rising[pairs % max(len(rising), 1)], falling[pairs // max(len(rising), 1)]
    # Where the second is one above the first, that is an exchange.
    is_new = (first != second) & (values[first] + 1 != values[second])
    return np.asarray(np.c_[first, values[first] + 1, second, values[second] - 1][is_new])


class _Kind(ABC):
    """One variable, with `length` entries. Arrays may have any leading axes."""

    def __init__(self, variable: Variable, options: Discrete) -> None:
        self.coordinates, self.options = variable.coordinates, options
        self.levels, self.every_level = variable.levels, options.every_level
        self.size = self.length = len(variable.indices)
        self.has_transfers = variable.kind == "integer"

    @abstractmethod
    def nearest(self, point: Array) -> tuple[Array, Array]:
        """Its entries, and how far the coordinates are from each, from 0 to 1."""

    @abstractmethod
    def point_of(self, values: Array) -> Array:
        """The coordinates that give exactly these entries."""

    def from_keys(self, keys: Array) -> Array:
        """Its entries, from a number between 0 and 1 for each."""
        return np.asarray(np.minimum(keys * self.levels, self.levels - 1).astype(int))

    def single_steps(self, values: Array) -> Array:
        """The smallest swaps: one entry goes to any level, or among very many by a power of 2."""
        steps = np.arange(1, min(self.levels, self.every_level))
        if self.levels > self.every_level:
            powers = 2 ** np.arange((self.levels - 1).bit_length())
            steps = np.union1d(powers, self.levels - powers)
        return _changes(values, steps, self.levels)

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        """Single steps, exchanges and transfers."""
        most = self.options.exchanges
        swaps = [self.single_steps(values), _exchanges(values, generator, most)]
        if self.has_transfers:
            swaps.append(_transfers(values, self.levels, generator, most))
        return np.vstack(swaps)

    def sizes(self) -> tuple[int, int]:
        """How many decisions it stands for, and about how many single steps it has."""
        return self.length, self.length * min(self.levels - 1, self.every_level)

    def count(self) -> int:
        return int(self.levels**self.length)

    def tables(self) -> list[Array]:
        """(option, entry) for each run of its entries that is independent of the others."""
        return [np.arange(self.levels)[:, None]] * self.length


class _Phases(_Kind):
    @property
    def _step(self) -> float:
        return 2 * np.pi / self.levels / math.sqrt(self.size)

    def nearest(self, point: Array) -> tuple[Array, Array]:
        whole = np.round(places := point / self._step)
        return whole.astype(int) % self.levels, 2 * abs(places - whole)

    def point_of(self, values: Array) -> Array:
        return values * self._step

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        coarse = np.arange(0, self.levels, max(self.levels // self.options.phase_turns, 1))[1:]
        return _changes(values, np.union1d(coarse, [1, self.levels - 1]), self.levels)


class _OneOf(_Kind):
    def __init__(self, variable: Variable, options: Discrete) -> None:
        super().__init__(variable, options)
        self.length, self.every_level = self.size // self.levels, self.levels

    def nearest(self, point: Array) -> tuple[Array, Array]:
        squares = point.reshape(*point.shape[:-1], self.length, -1) ** 2
        return squares.argmax(axis=-1), 1 - squares.max(axis=-1) / (squares.sum(axis=-1) + TINY)

    def point_of(self, values: Array) -> Array:
        ones = values[..., None] == np.arange(self.levels)
        return np.asarray(ones.reshape(*values.shape[:-1], self.size) / math.sqrt(self.length))


class _Integer(_Kind):
    def nearest(self, point: Array) -> tuple[Array, Array]:
        whole = np.round(places := (self.levels - 1) * np.sin(point * math.sqrt(self.size)) ** 2)
        return whole.astype(int), 2 * abs(places - whole)

    def point_of(self, values: Array) -> Array:
        return np.asarray(np.arcsin(np.sqrt(values / (self.levels - 1))) / math.sqrt(self.size))


class _Order(_OneOf):
    """Rounded as a whole, to the permutation with the greatest product of its weights."""

    def nearest(self, point: Array) -> tuple[Array, Array]:
        costs = -np.log(point**2 + TINY).reshape(-1, self.length, self.length)
        values = np.array([linear_sum_assignment(each)[1] for each in costs])
        shape = (*point.shape[:-1], self.length)
        return values.reshape(shape), np.zeros(shape)

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        return _exchanges(values, generator, self.options.exchanges)

    def count(self) -> int:
        return math.factorial(self.length)

    def from_keys(self, keys: Array) -> Array:
        return _ranks(keys)

    def single_steps(self, values: Array) -> Array:
        return _exchanges_of(values, *np.triu_indices(self.length, 1))

    def tables(self) -> list[Array]:
        orders = itertools.permutations(range(self.length))
        return [np.fromiter(orders, np.dtype((np.int8, (self.length,))))]


class _Subset(_Integer):
    def __init__(self, variable: Variable, options: Discrete) -> None:
        super().__init__(variable, options)
        self.ones, self.row = variable.ones, variable.shape[-1]

    def nearest(self, point: Array) -> tuple[Array, Array]:
        shares = np.sin(point.reshape(-1, self.row) * math.sqrt(self.size)) ** 2
        ranks = _ranks(-shares).reshape(point.shape)
        # By rank, so that those at the border between on and off are decided last.
        return (ranks < self.ones) * 1, 1 - abs(ranks + 1 / 2 - self.ones) / self.row

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        most = max(self.options.exchanges * self.row // self.size, self.row)
        return np.vstack(
            [
                _exchanges(values[first : first + self.row], generator, most) + first * _ENTRIES
                for first in range(0, self.size, self.row)
            ]
        )

    def sizes(self) -> tuple[int, int]:
        decisions = self.size // self.row * min(self.ones, self.row - self.ones)
        return decisions, decisions * max(self.ones, self.row - self.ones)

    def count(self) -> int:
        return int(math.comb(self.row, self.ones) ** (self.size // self.row))

    def from_keys(self, keys: Array) -> Array:
        return (_ranks(-keys.reshape(-1, self.row)).reshape(keys.shape) < self.ones) * 1

    def single_steps(self, values: Array) -> Array:
        on, off = (
            np.flatnonzero(values == each).reshape(self.size // self.row, -1) for each in (1, 0)
        )
        return _exchanges_of(
            values, *map(np.ravel, np.broadcast_arrays(on[..., None], off[:, None]))
        )

    def tables(self) -> list[Array]:
        picks = itertools.combinations(range(self.row), self.ones)
        ones: Array = np.fromiter(picks, np.dtype((np.int32, (self.ones,))))
        table = np.zeros((len(ones), self.row), np.int8)
        np.put_along_axis(table, ones, 1, axis=1)
        return [table] * (self.size // self.row)


_KINDS: dict[str, type[_Kind]] = {
    "phases": _Phases,
    "one_of": _OneOf,
    "integer": _Integer,
    "order": _Order,
    "subset": _Subset,
}


class Choices:
    """Those of a problem's discrete variables that are `free`, by a (coordinate,) mask."""

    def __init__(self, structure: Structure, options: Discrete, free: Array | bool = True) -> None:
        self._kinds: list[_Kind] = []
        self.is_discrete = np.zeros(structure.size, bool)  # of each coordinate
        for variable in structure.variables.values():
            if variable.levels and (free & ~self.is_discrete)[variable.coordinates].any():
                self._kinds.append(_KINDS[variable.kind](variable, options))
                self.is_discrete[variable.coordinates] = True
        # The options of a `one_of` may have no order, so transfers pay only where a swap is cheap.
        for kind in self._kinds:
            kind.has_transfers |= not np.any(free & ~self.is_discrete)
        self._firsts = np.cumsum([0, *(kind.length for kind in self._kinds)])

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def _parts(self, choices: Array) -> Iterator[tuple[_Kind, Array]]:
        return zip(self._kinds, np.split(choices, self._firsts[1:], axis=-1), strict=False)

    def of(self, point: Array) -> Array:
        """(..., entry): the choices nearest to (..., coordinate) coordinates."""
        point = np.nan_to_num(point)
        return np.concatenate(
            [each.nearest(point[..., each.coordinates])[0] for each in self._kinds], -1
        )

    def point_of(self, choices: Array, point: Array) -> Array:
        """(..., coordinate): these choices, with the continuous part of the coordinates."""
        point = np.array(np.broadcast_to(point, (*choices.shape[:-1], point.shape[-1])))
        for kind, values in self._parts(choices):
            point[..., kind.coordinates] = kind.point_of(values)
        return point

    def rounded(self, point: Array) -> Array:
        """(..., coordinate), at the nearest choice."""
        return self.point_of(self.of(point), point) if self else point

    def clearest(self, point: Array, free: Array, share: float) -> Array:
        """(candidate, coordinate): which to round next: this share of each one's free entries."""
        found = np.zeros(point.shape, bool)
        for kind in self._kinds:
            each = kind.size // kind.length
            moves = free[:, kind.coordinates][:, ::each] > 0
            doubts = np.where(
                moves, kind.nearest(np.nan_to_num(point[:, kind.coordinates]))[1], np.inf
            )
            last = np.ceil(share * moves.sum(axis=1, keepdims=True)).astype(int) - 1
            limit = np.take_along_axis(np.sort(doubts), last.clip(0), axis=1)
            found[:, kind.coordinates] = np.repeat(moves & (doubts <= limit), each, axis=1)
        return found

    def swaps(self, choice: Array, generator: np.random.Generator) -> Array:
        """(swap, 4): those that lead from one choice to its neighbours."""
        return np.vstack(
            [
                kind.swaps(values, generator) + first * _ENTRIES
                for (kind, values), first in zip(self._parts(choice), self._firsts, strict=False)
            ]
        )

    @property
    def count(self) -> int:
        """How many choices there are."""
        return math.prod(kind.count() for kind in self._kinds)

    @cached_property
    def _tables(self) -> list[Array]:
        return [table for kind in self._kinds for table in kind.tables()]

    def numbered(self, numbers: Array) -> Array:
        """(choice, entry): those at these places in the list of all."""
        parts = []
        for table in reversed(self._tables):
            numbers, rows = np.divmod(numbers, len(table))
            parts.append(table[rows])
        return np.hstack(parts[::-1], dtype=int)

    def every(self) -> Array:
        """(choice, entry): all of them."""
        return self.numbered(np.arange(self.count))

    @property
    def are_very_many(self) -> bool:
        """Whether they are left as they are rounded; see `Discrete.many_decisions`."""
        sizes = np.sum([kind.sizes() for kind in self._kinds], axis=0)
        return bool(self and np.all(sizes >= self._kinds[0].options.many_decisions))

    @property
    def levels(self) -> Array:
        """(entry,): how many values each can take."""
        return np.repeat([kind.levels for kind in self._kinds], np.diff(self._firsts))

    def from_keys(self, keys: Array) -> Array:
        """(..., entry) choices from as many numbers between 0 and 1; uniform if those are.

        An order and a subset go by the ranks of these *random keys* (Bean, 1994).
        """
        return np.concatenate([kind.from_keys(own) for kind, own in self._parts(keys)], -1)

    def single_steps(self, choice: Array) -> Array:
        """(swap, 4): one entry changes; or two trade their values, in an order or a subset."""
        parts = zip(self._parts(choice), self._firsts, strict=False)
        return np.vstack(
            [kind.single_steps(own) + first * _ENTRIES for (kind, own), first in parts]
        )


def swapped(choice: Array, swaps: Array) -> Array:
    """(swap, entry): the choice after each swap."""
    choices, rows = np.tile(choice, (len(swaps), 1)), np.arange(len(swaps))
    choices[rows, swaps[:, 0]], choices[rows, swaps[:, 2]] = swaps[:, 1], swaps[:, 3]
    return choices
