"""Lead all starts along the caller's routes, which end at different local maxima."""

import numpy as np

from sumrate.optimiser.candidates import Candidates, first_penalty, joined
from sumrate.optimiser.guidance import DIRECT, Route, Stage
from sumrate.optimiser.routes import Way, along, together
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps.enumerate import can_list
from sumrate.optimiser.steps.screen import leading


def applies(search: Search) -> bool:
    """This and the steps up to the elimination are for random starts."""
    return search.effort.explores and not can_list(search.instance)


def _raise_penalty(candidates: Candidates) -> Way:
    """From a tiny one. A high penalty ties a start to the nearest branch of an equality."""
    instance, options = candidates.instance, candidates.instance.options.explore
    least, last = (
        options.homotopy_penalty / len(instance.structure.constraints),
        first_penalty(instance),
    )
    for turn, penalty in enumerate(np.geomspace(least, last, options.homotopy_rounds)):
        candidates.hold_penalty(penalty)
        yield candidates
        candidates = candidates.best(1 / 2 if turn == options.homotopy_halving_round else 1)
    candidates.most_penalty = instance.options.ascent.penalty_growth * last
    return candidates


def _needs_all_starts(search: Search) -> bool:
    """Not if the score is costly, or if the screened starts nearly agree."""
    if (screened := search.screened) is None:
        return not (search.effort.may_screen and search.standard.replaces_newton)
    options = search.options.screen
    equal, near = (leading(screened, each * options.agreement) for each in (1, options.near))
    return search.structure.is_cheap and not (equal > 2 or (equal == 2 and near >= options.enough))


def _some(starts: Candidates, first: int, step: int) -> Candidates:
    return starts.take(np.arange(first, len(starts), step))


def _run(search: Search) -> Rounds:
    options, routes, screened = (
        search.options.explore,
        search.instance.guidance.routes,
        search.screened,
    )
    starts = search.starts if _needs_all_starts(search) else search.starts.take(range(len(routes)))
    assigned: dict[Route, list[int]] = {}
    for number in range(len(starts)):
        assigned.setdefault(routes[number % len(routes)], []).append(number)
    ways = [along(route, starts.take(rows)) for route, rows in assigned.items()]
    if screened is None:  # the first start may be the caller's own
        ways.append(along(Route((Stage(rounds=options.direct_rounds),)), starts.take([0])))
    if raises_penalty := search.structure.constraints and options.homotopy_starts[0] < len(starts):
        ways.append(_raise_penalty(_some(starts, *options.homotopy_starts)))
    if search.instance.choices and options.rounded_starts[0] < len(starts):
        (rounded := _some(starts, *options.rounded_starts)).round()
        ways.append(along(DIRECT, rounded))
    left = yield from together(search, ways)
    if screened is not None:
        gap = search.options.screen.near * search.options.screen.agreement
        leads = np.fmax.reduce(left[-1].utilities) > np.fmax.reduce(screened.utilities) + gap
        if raises_penalty and leads and options.more_homotopy_starts[0] < len(search.starts):
            more = _some(search.starts, *options.more_homotopy_starts)
            left += yield from together(search, [_raise_penalty(more)])
        left.append(screened.best(options.screened_share))
    search.candidates, search.has_other_maxima = joined(left), False
    search.candidates.enter(Stage())


EXPLORE = Step("explore", applies, _run)
