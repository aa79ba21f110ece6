"""Lead the candidates to the real problem, and drop those that cannot catch up."""

from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps import explore


def _run(search: Search) -> Rounds:
    for stage in search.instance.guidance.elimination:
        search.candidates.enter(stage)
        for _ in range(stage.rounds):
            before = yield from search.ascend(search.candidates)
        search.candidates = search.candidates.take(search.candidates.can_win(before))


ELIMINATE = Step("eliminate", explore.applies, _run)
