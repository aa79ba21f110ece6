"""For variables with many local maxima, such as places: draw single rows of the leader anew."""

import numpy as np

from sumrate.optimiser.candidates import ranking
from sumrate.optimiser.guidance import Route, Stage
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.routes import along, together
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps import explore


def _rows(search: Search) -> list[Array]:
    """The coordinates of each row that may jump."""
    return [
        row
        for each in search.structure.variables.values()
        if each.jumps and search.instance.free[each.coordinates].any()
        for row in np.split(each.indices, (*each.shape, 1)[0])
    ]


def _applies(search: Search) -> bool:
    return explore.applies(search) and len(search.starts) > 1 and bool(_rows(search))


def _run(search: Search) -> Rounds:
    """Each copy of the leader takes one row from another start."""
    options, rows, count = search.options.explore, _rows(search), len(search.starts)
    route = Route(tuple(Stage(kept_share=share) for share in options.jump_shares))
    search.candidates.ascend(steps=1)  # so that all routes' utilities are of one stage
    for turn in range(options.jumps):
        copies = search.candidates.take([ranking(search.candidates.utilities)[0]] * count)
        for copy in range(1, count):
            number = turn * (count - 1) + copy
            row = rows[number % len(rows)]
            alike = [each for each in rows if len(each) == len(row)]
            source = alike[(number + turn // len(rows)) % len(alike)]
            copies.state.point[copy, row] = search.starts.state.point[copy, source]
        (search.candidates,) = yield from together(search, [along(route, copies)])


JUMP = Step("jump", _applies, _run)
