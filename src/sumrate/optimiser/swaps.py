"""Local search among the choices, by values alone: the continuous variables stay where they are."""

import numpy as np

from sumrate.kernels.optimiser.step import INFEASIBLE, State
from sumrate.optimiser.candidates import comparing_parameters
from sumrate.optimiser.choices import swapped
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import HUGE


def affordable_evaluations(instance: Instance, flops: float) -> float:
    """How many this much work allows."""
    return flops / max(instance.structure.flops, instance.options.discrete.least_flops)


def exact_merits(utility: Array, violation: Array) -> Array:
    """Feasible designs by their utility, and below them others by their violation (Deb, 2000)."""
    merits = np.where(violation > 0, INFEASIBLE * (1 + violation), utility.clip(INFEASIBLE / 2))
    return np.where(np.isfinite(utility + violation), merits, -HUGE)


class Swaps:
    """Around one candidate. Its merit is the Lagrangian, or if `is_exact`, that of `State`."""

    def __init__(self, instance: Instance, state: State, is_exact: bool = False) -> None:
        self.instance, self.choices, self.is_exact = instance, instance.choices, is_exact
        self.point, self.given = state.point, comparing_parameters(instance, state)
        self.options, self.generator = instance.options.discrete, np.random.default_rng(0)
        self.evaluations = 0

    def _blocks(self, rows: Array) -> list[Array]:
        return np.split(rows, range(self.options.block, len(rows), self.options.block))

    def merits(self, choices: Array) -> Array:
        """(choice,). NaN ranks last."""
        if not len(choices):
            return np.empty(0)
        problem, scaling = self.instance.problem, self.instance.scaling
        points = (self.choices.point_of(each, self.point) for each in self._blocks(choices))
        found = [problem.values(scaling, self.given, each) for each in points]
        lagrangian, utility, violation = np.concatenate(found).T
        self.evaluations += len(choices)
        merits = exact_merits(utility, violation) if self.is_exact else lagrangian
        return np.asarray(np.nan_to_num(merits, nan=-HUGE, posinf=-HUGE, neginf=-HUGE))

    def ranked(self, choice: Array, swaps: Array) -> tuple[Array, Array]:
        """These swaps from a choice, the best first, and their merits."""
        merits = np.concatenate(
            [self.merits(swapped(choice, each)) for each in self._blocks(swaps)]
        )
        order = np.argsort(-merits, kind="stable")
        return swaps[order], merits[order]

    def improved(self, choice: Array) -> tuple[Array, float]:
        """The choice that swaps lead to and that no swap improves, with its merit."""
        (merit,) = self.merits(choice[None])
        for _ in range(self.options.sweeps):
            every = self.choices.swaps(choice, self.generator)
            is_single = every[:, 0] == every[:, 2]
            for own in (every[is_single], every[~is_single]):  # the first are far fewer
                swaps, merits = self.ranked(choice, own)
                if len(rising := swaps[merits > merit + self.options.least_gain]):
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

    def best_of(self, starts: Array) -> Array:
        """Iterated local search, from (start, entry) choices and then from random swaps."""
        (best, highest), restarts = self.improved(starts[0]), self.options.restarts_per_start
        agreeing = 1
        for turn in range(1, restarts * len(starts)):
            if self.evaluations > affordable_evaluations(self.instance, self.options.swept_flops):
                break
            choice = starts[turn] if turn < len(starts) else self._shaken(best, 2 + turn % restarts)
            choice, merit = self.improved(choice)
            if merit > highest + self.options.least_gain:
                best, highest, agreeing = choice, merit, 0
            agreeing += turn < len(starts) and merit > highest - self.options.least_gain
            if agreeing == self.options.agreeing_starts:
                break
        return best

    def _shaken(self, choice: Array, count: int) -> Array:
        for _ in range(count):
            swaps = self.choices.swaps(choice, self.generator)
            choice = swapped(choice, swaps[self.generator.integers(len(swaps), size=1)])[0]
        return choice
