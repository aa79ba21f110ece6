"""Try other discrete choices, each with the continuous variables solved again."""

import numpy as np

from sumrate.optimiser.candidates import Candidates, joined, ranking
from sumrate.optimiser.choices import swapped
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps.round import round_gradually
from sumrate.optimiser.swaps import Swaps, affordable_evaluations
from sumrate.optimiser.trials import compare, moved, shaken, trial_count


def _try_every_choice(search: Search, candidates: Candidates) -> Rounds:
    """Each from two starts."""
    choices, starts = search.instance.choices, search.rounded_starts
    search.are_swaps_checked = True
    points = [choices.point_of(choices.every(), each) for each in starts.state.point[:2]]
    trials = joined([candidates, moved(starts, np.concatenate(points))])
    return (yield from compare(search, trials, search.options.discrete.trial_rounds[1]))


def _try_swaps(search: Search, candidates: Candidates) -> Rounds:
    """The likeliest swaps, while that gains.

    Swaps are ranked with the leader's continuous variables, with those of the first start, which
    has nothing switched off, and with some between. If the choices are few enough, all are ranked
    once, as a step of alternating optimisation would.
    """
    instance, options, first = (
        search.instance,
        search.options.discrete,
        search.rounded_starts.row(0),
    )
    choices, generator = instance.choices, np.random.default_rng(0)
    count, tried, failures = trial_count(instance), set[tuple[int, bytes]](), 0
    candidates = yield from compare(search, candidates, 1)
    is_listable = choices.count <= affordable_evaluations(instance, options.ranked_flops)
    for turn in range(options.turns):
        leader, points = candidates.take([0]), []
        choice = choices.of(leader.state.point[0])
        between = (1 - options.blend) * leader.state.point[0] + options.blend * first.point
        bases = {
            0: (leader.row(0), count // 2 - 1),
            1: (first, count // 2 - 1),
            2: (first._replace(point=between), 1),
        }
        for base, (state, most) in bases.items():
            swaps = Swaps(instance, state)
            likeliest = swaps.ranked(choice, choices.swaps(choice, generator))[0][
                : options.turns * count
            ]
            nearby = np.vstack([swaps.improved(choice)[0], swapped(choice, likeliest)])
            if is_listable and not (turn or base):
                every = choices.every()
                nearby = np.vstack([every[ranking(swaps.merits(every))[: most // 2]], nearby])
            fresh = [each for each in nearby if (base, each.tobytes()) not in tried][:most]
            tried.update((base, each.tobytes()) for each in fresh)
            for row, each in enumerate(fresh):
                is_shaken = row and not base
                point = shaken(instance, state.point, generator) if is_shaken else state.point
                points.append(choices.point_of(each, point))
        if not points:
            break
        trials = joined([leader, moved(leader, np.array(points))])
        candidates = yield from compare(search, trials, options.trial_rounds[0])
        is_new = not np.array_equal(choices.of(candidates.state.point[0]), choice)
        gains = (
            is_new and not candidates.utilities[0] < leader.utilities[0] + options.worthwhile_gain
        )
        failures = 0 if gains else failures + 1
        if failures > (1 if search.structure.is_cheap else 0):
            break
    return candidates


def _run(search: Search) -> Rounds:
    candidates, options = search.candidates, search.options.discrete
    if not search.effort.explores:  # the starts as they are, and relaxed from there
        candidates.ascend(options.relaxing_steps)
        yield from round_gradually(search, candidates)
        candidates = joined([candidates, search.rounded_starts])
    are_few = search.instance.choices.count <= options.listed_per_trial * trial_count(
        search.instance
    )
    search.candidates = yield from (_try_every_choice if are_few else _try_swaps)(
        search, candidates
    )


def _applies(search: Search) -> bool:
    choices = search.instance.choices
    is_rounded_well = search.effort.explores and choices.are_very_many
    return bool(choices) and not (search.instance.is_all_discrete or is_rounded_well)


CHOOSE = Step("choose", _applies, _run)
