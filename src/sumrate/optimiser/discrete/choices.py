"""The discrete variables of a scheme, as whole numbers: how to round, list and change them.

A *choice* is a vector of whole numbers for all of them. A *swap* sets one or two of its entries,
and is a row (entry, value, entry, value).
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from sumrate.compiler.program import Program
from sumrate.model.checks import Array
from sumrate.modelling.trace import Variable

_MOST_EXCHANGES = 4096  # of one variable; beyond that they are drawn at random
_MOST_TURNS = 16  # the values that one phase is tried at


def _exchanges(values: Array, generator: np.random.Generator) -> Array:
    """The swaps in which two entries trade their values."""
    count = len(values)
    if count**2 > 16 * _MOST_EXCHANGES:
        first, second = generator.integers(count, size=(2, 8 * _MOST_EXCHANGES))
    else:
        first, second = np.triu_indices(count, 1)
    swaps = np.c_[first, values[second], second, values[first]][values[first] != values[second]]
    return np.asarray(generator.permutation(swaps)[:_MOST_EXCHANGES])


def _changes(values: Array, steps: Array, options: int) -> Array:
    """The swaps in which one entry moves by one of the steps."""
    entries = np.arange(len(values)).repeat(len(steps))
    changed = np.ravel(values[:, None] + steps) % options
    return np.asarray(np.c_[entries, changed, entries, changed])


class _Kind(ABC):
    """One variable, with `length` entries. Arrays may have any leading axes."""

    def __init__(self, variable: Variable, options: int) -> None:
        self.numbers, self.options, self.ones = variable.numbers, options, variable.ones
        self.size = self.length = variable.numbers.stop - variable.numbers.start

    @abstractmethod
    def nearest(self, numbers: Array) -> tuple[Array, Array]:
        """Its entries, and how far the free numbers are from each, from 0 to 1."""

    @abstractmethod
    def numbers_of(self, values: Array) -> Array:
        """The free numbers that give exactly these entries."""

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        return _exchanges(values, generator)

    def count(self) -> int:
        return int(self.options**self.length)

    def every(self) -> Iterable[Iterable[int]]:
        return itertools.product(range(self.options), repeat=self.length)


class _Phases(_Kind):
    @property
    def _step(self) -> float:
        return 2 * np.pi / self.options / math.sqrt(self.size)

    def nearest(self, numbers: Array) -> tuple[Array, Array]:
        whole = np.round(places := numbers / self._step)
        return whole.astype(int) % self.options, 2 * abs(places - whole)

    def numbers_of(self, values: Array) -> Array:
        return values * self._step

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        coarse = np.arange(0, self.options, max(self.options // _MOST_TURNS, 1))[1:]
        return _changes(values, np.union1d(coarse, [1, self.options - 1]), self.options)


class _OneOf(_Kind):
    def __init__(self, variable: Variable, options: int) -> None:
        super().__init__(variable, options)
        self.length = self.size // options

    def nearest(self, numbers: Array) -> tuple[Array, Array]:
        squares = numbers.reshape(*numbers.shape[:-1], self.length, -1) ** 2
        return squares.argmax(axis=-1), 1 - squares.max(axis=-1) / (squares.sum(axis=-1) + 1e-300)

    def numbers_of(self, values: Array) -> Array:
        ones = values[..., None] == np.arange(self.options)
        return np.asarray(ones.reshape(*values.shape[:-1], self.size) / math.sqrt(self.length))

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        changes = _changes(values, np.arange(1, self.options), self.options)
        return np.vstack([changes, _exchanges(values, generator)])


class _Order(_OneOf):
    """Rounded as a whole, to the permutation with the greatest product of its weights."""

    def nearest(self, numbers: Array) -> tuple[Array, Array]:
        costs = -np.log(numbers**2 + 1e-300).reshape(-1, self.length, self.length)
        values = np.array([linear_sum_assignment(each)[1] for each in costs])
        shape = (*numbers.shape[:-1], self.length)
        return values.reshape(shape), np.zeros(shape)

    def swaps(self, values: Array, generator: np.random.Generator) -> Array:
        return _exchanges(values, generator)

    def count(self) -> int:
        return math.factorial(self.length)

    def every(self) -> Iterable[Iterable[int]]:
        return itertools.permutations(range(self.length))


class _Subset(_Kind):
    def nearest(self, numbers: Array) -> tuple[Array, Array]:
        shares = np.sin(numbers * math.sqrt(self.size)) ** 2
        ranks = np.argsort(np.argsort(-shares, axis=-1, kind="stable"), axis=-1)
        # By rank, so that those at the border between on and off are decided last.
        return (ranks < self.ones) * 1, 1 - abs(ranks + 0.5 - self.ones) / self.size

    def numbers_of(self, values: Array) -> Array:
        return values * (np.pi / 2 / math.sqrt(self.size))

    def count(self) -> int:
        return math.comb(self.size, self.ones)

    def every(self) -> Iterator[list[int]]:
        for chosen in itertools.combinations(range(self.size), self.ones):
            values = [0] * self.size
            for entry in chosen:
                values[entry] = 1
            yield values


_KINDS: dict[str, type[_Kind]] = {
    "phases": _Phases,
    "one_of": _OneOf,
    "order": _Order,
    "subset": _Subset,
}


class Choices:
    """Those of a program's discrete variables that are `free`, by a (number,) mask."""

    def __init__(self, program: Program, free: Array | bool = True) -> None:
        self._kinds: list[_Kind] = []
        self.is_discrete = np.zeros(program.size, bool)  # of each free number
        for name, variable in program.variables.items():
            if program.is_discrete(name) and (free & ~self.is_discrete)[variable.numbers].any():
                is_phase, bits = variable.kind == "phases", program.context.budgets.phase_bits or 0
                options = 2**bits if is_phase else variable.shape[-1]
                self._kinds.append(_KINDS[variable.kind](variable, options))
                self.is_discrete[variable.numbers] = True
        self._firsts = np.cumsum([0, *(kind.length for kind in self._kinds)])

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def _parts(self, choices: Array) -> Iterator[tuple[_Kind, Array]]:
        return zip(self._kinds, np.split(choices, self._firsts[1:], axis=-1), strict=False)

    def of(self, numbers: Array) -> Array:
        """(..., entry): the choices nearest to (..., number) free numbers."""
        numbers = np.nan_to_num(numbers)
        return np.concatenate(
            [each.nearest(numbers[..., each.numbers])[0] for each in self._kinds], -1
        )

    def numbers_of(self, choices: Array, numbers: Array) -> Array:
        """(..., number): these choices, with the continuous part of the free numbers."""
        numbers = np.array(np.broadcast_to(numbers, (*choices.shape[:-1], numbers.shape[-1])))
        for kind, values in self._parts(choices):
            numbers[..., kind.numbers] = kind.numbers_of(values)
        return numbers

    def rounded(self, numbers: Array) -> Array:
        """(..., number), at the nearest choice."""
        return self.numbers_of(self.of(numbers), numbers) if self else numbers

    def clearest(self, numbers: Array, free: Array, share: float) -> Array:
        """(candidate, number): which to round next: this share of each one's free entries."""
        found = np.zeros(numbers.shape, bool)
        for kind in self._kinds:
            each = kind.size // kind.length
            moves = free[:, kind.numbers][:, ::each] > 0
            doubts = np.where(
                moves, kind.nearest(np.nan_to_num(numbers[:, kind.numbers]))[1], np.inf
            )
            last = np.ceil(share * moves.sum(axis=1, keepdims=True)).astype(int) - 1
            limit = np.take_along_axis(np.sort(doubts), last.clip(0), axis=1)
            found[:, kind.numbers] = np.repeat(moves & (doubts <= limit), each, axis=1)
        return found

    def swaps(self, choice: Array, generator: np.random.Generator) -> Array:
        """(swap, 4): those that lead from one choice to its neighbours."""
        return np.vstack(
            [
                kind.swaps(values, generator) + first * np.array([1, 0, 1, 0])
                for (kind, values), first in zip(self._parts(choice), self._firsts, strict=False)
            ]
        )

    @property
    def count(self) -> int:
        """How many choices there are."""
        return math.prod(kind.count() for kind in self._kinds)

    def every(self) -> Array:
        """(choice, entry): all of them."""
        lists = [np.array(list(kind.every())) for kind in self._kinds]
        picks = np.indices([len(each) for each in lists]).reshape(len(lists), -1)
        return np.hstack([each[rows] for each, rows in zip(lists, picks, strict=True)])


def swapped(choice: Array, swaps: Array) -> Array:
    """(swap, entry): the choice after each swap."""
    choices, rows = np.tile(choice, (len(swaps), 1)), np.arange(len(swaps))
    choices[rows, swaps[:, 0]], choices[rows, swaps[:, 2]] = swaps[:, 1], swaps[:, 3]
    return choices
