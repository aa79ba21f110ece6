"""Round the discrete variables a few entries at a time, so that the others can make up for it."""

from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps import explore


def round_gradually(search: Search, candidates: Candidates) -> Rounds:
    """The clearest entries first."""
    options = search.options.explore
    for left in range(options.roundings, 0, -1):
        if not candidates.is_relaxed.any():
            break
        candidates.round(1 if left == 1 else options.rounded_share)
        yield from search.ascend(candidates)


ROUND = Step(
    "round",
    lambda search: explore.applies(search) and search.instance.choices,
    lambda search: round_gradually(search, search.candidates),
)
