"""Optimise a few starts. If they reach one value, the others are not needed."""

import numpy as np

from sumrate.optimiser.candidates import Candidates, joined
from sumrate.optimiser.guidance import Route, Stage
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.routes import along, together
from sumrate.optimiser.search import Rounds, Search, Step


def leading(candidates: Candidates, gap: float | Array) -> int:
    """How many are within this gap of the best."""
    return int(np.sum(np.fmax.reduce(candidates.utilities) - candidates.utilities < gap))


def _applies(search: Search) -> bool:
    is_rugged = search.instance.choices or search.structure.has_jumps or search.has_other_maxima
    return search.effort.explores and search.effort.may_screen and not is_rugged


def _run(search: Search) -> Rounds:
    options, is_cheap = search.options.screen, search.structure.is_cheap
    direct, eased, needed = options.cheap if is_cheap else options.costly
    stages = {direct: Stage(), eased: Stage(search.instance.guidance.screening)}
    ways = [along(Route((stage,)), search.starts.take(rows)) for rows, stage in stages.items()]
    candidates = joined((yield from together(search, ways)))
    for turn in range(1, options.rounds):
        candidates.enter(Stage(sharpness=min(Stage().sharpness + turn, options.most_sharpness)))
        before = yield from search.ascend(candidates)
        reach = options.agreement + options.horizon * abs(candidates.utilities - before)
        agree, cannot = (
            leading(candidates, options.agreement) >= needed,
            leading(candidates, reach) < needed,
        )
        if (turn > 1 and agree) or (turn > 2 and cannot):
            break
        if turn == options.costly_round and not is_cheap:
            candidates = candidates.best(options.costly_share)
    search.screened = candidates.best()
    agree = leading(candidates, options.agreement) >= min(needed, options.enough)
    search.candidates = search.screened.take(np.arange(1 if agree else 0))


SCREEN = Step("screen", _applies, _run)
