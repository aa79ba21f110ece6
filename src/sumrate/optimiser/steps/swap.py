"""Check that no swap improves the best design, and take any that does."""

import numpy as np

from sumrate.optimiser.choices import swapped
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.swaps import Swaps
from sumrate.optimiser.trials import compare, moved, shaken, trial_count


def _best_neighbour(search: Search, point: Array, neighbours: Array) -> Rounds:
    """Returns the best of all, each with its continuous variables solved again."""
    instance, options = search.instance, search.options.discrete
    generator, leader = np.random.default_rng(0), search.candidates.take([0])
    points = [
        instance.choices.point_of(each, shaken(instance, point, generator)) for each in neighbours
    ]
    trials = moved(leader, np.vstack([point, *points]))
    return (yield from compare(search, trials, options.trial_rounds[1])).row(0)


def _run(search: Search) -> Rounds:
    instance, options, choices = search.instance, search.options.discrete, search.instance.choices
    for _ in range(options.final_swaps):
        before = search.best
        assert before is not None
        choice, state = choices.of(before.point), search.rounded_starts.row(0)
        swaps = Swaps(instance, state._replace(point=before.point), is_exact=True)
        if not np.array_equal(improved := swaps.improved(choice)[0], choice):
            yield from search.refine(choices.point_of(improved, before.point))
            if search.best is not before:
                continue
        if instance.is_all_discrete or search.are_swaps_checked:
            search.are_swaps_checked = True
            return
        every = choices.swaps(choice, swaps.generator)
        if len(every) > options.listed_per_trial * trial_count(instance):
            return
        best = yield from _best_neighbour(search, before.point, swapped(choice, every))
        if not np.array_equal(choices.of(best.point), choice):
            yield from search.refine(best)
        if search.best is before:
            search.are_swaps_checked = True
            return


def _applies(search: Search) -> bool:
    instance, is_feasible = search.instance, search.best and search.best.is_feasible
    is_rounded_well = instance.choices.are_very_many and not instance.is_all_discrete
    return bool(instance.choices) and not (
        is_rounded_well and is_feasible and search.effort.explores
    )


SWAP = Step("swap", _applies, _run)
