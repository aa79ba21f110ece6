"""Local search among the choices, by values alone: the continuous variables stay where they are."""

import numpy as np

from sumrate.kernels.optimiser.step import INFEASIBLE, Point
from sumrate.model.checks import Array
from sumrate.optimiser.candidates import multipliers_at
from sumrate.optimiser.discrete.choices import swapped
from sumrate.optimiser.scaling import Instance

_MOST_SWEEPS = 200
_BLOCK = 1024  # choices whose free numbers are held at once
_RISE = 1e-10


class Swaps:
    """Around one point. Its merit is the point's Lagrangian, or if `is_exact`, that of `Point`."""

    def __init__(self, instance: Instance, point: Point, is_exact: bool = False) -> None:
        self.instance, self.choices, self.is_exact = instance, instance.choices, is_exact
        self.numbers, self.generator = point.numbers, np.random.default_rng(0)
        self.evaluations = 0
        self.given = multipliers_at(point)

    def merits(self, choices: Array) -> Array:
        """(choice,). NaN ranks last."""
        instance, parts = self.instance, [np.empty((0, 3))]
        for first in range(0, len(choices), _BLOCK):
            points = self.choices.numbers_of(choices[first : first + _BLOCK], self.numbers)
            parts.append(
                instance.relaxation.values(instance.inputs, instance.scaling, self.given, points)
            )
        lagrangian, utility, violation = np.concatenate(parts).T
        self.evaluations += len(choices)
        exact = np.where(violation > 0, INFEASIBLE * (1 + violation), utility.clip(INFEASIBLE / 2))
        merits = exact + 0 * (utility + violation) if self.is_exact else lagrangian
        return np.asarray(np.nan_to_num(merits, nan=-1e300, posinf=-1e300, neginf=-1e300))

    def ranked(self, choice: Array, swaps: Array) -> tuple[Array, Array]:
        """These swaps from a choice, the best first, and their merits."""
        blocks = np.split(swaps, range(_BLOCK, len(swaps), _BLOCK))
        merits = np.concatenate([self.merits(swapped(choice, each)) for each in blocks])
        order = np.argsort(-merits, kind="stable")
        return swaps[order], merits[order]

    def improved(self, choice: Array) -> tuple[Array, float]:
        """The choice that swaps lead to and that no swap improves, with its merit."""
        (merit,) = self.merits(choice[None])
        for _ in range(_MOST_SWEEPS):
            every = self.choices.swaps(choice, self.generator)
            is_single = every[:, 0] == every[:, 2]
            for own in (every[is_single], every[~is_single]):  # the first are far fewer
                swaps, merits = self.ranked(choice, own)
                if len(rising := swaps[merits > merit + _RISE]):
                    break
            else:
                break
            # Swaps of different entries often add up, which saves a sweep for each.
            chain, touched = [choice], set[int]()
            for swap in rising:
                if touched.isdisjoint(entries := swap[::2].tolist()):
                    touched.update(entries)
                    chain.append(swapped(chain[-1], swap[None])[0])
            merits = self.merits(np.array(chain[1:]))
            choice, merit = chain[1 + merits.argmax()], merits.max()
        return choice, float(merit)

    def best_of(self, starts: Array, evaluations: float) -> Array:
        """Iterated local search from (start, entry) choices, for about this many evaluations."""
        best, highest = self.improved(starts[0])
        for turn in range(1, 4 * len(starts)):
            if self.evaluations > evaluations:
                break
            choice = starts[turn] if turn < len(starts) else self._shaken(best, 2 + turn % 4)
            choice, merit = self.improved(choice)
            if merit > highest + _RISE:
                best, highest = choice, merit
        return best

    def _shaken(self, choice: Array, count: int) -> Array:
        for _ in range(count):
            swaps = self.choices.swaps(choice, self.generator)
            choice = swapped(choice, swaps[self.generator.integers(len(swaps), size=1)])[0]
        return choice
