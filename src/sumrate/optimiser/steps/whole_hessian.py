"""The last resort of a large problem: few directions cannot follow many constraints."""

from sumrate.optimiser.options import SIZES
from sumrate.optimiser.search import Rounds, Search, Step


def _applies(search: Search) -> bool:
    best, structure = search.best, search.structure
    if best is None or (best.is_feasible and best.residual < search.options.refine.small_residual):
        return False
    return not structure.is_dense and structure.fits(
        SIZES.last_resort_coordinates, SIZES.last_resort_flops
    )


def _run(search: Search) -> Rounds:
    assert search.best is not None
    search.is_dense = True
    refine = search.refine if search.best.is_feasible else search.refine_from_feasible
    yield from refine(search.best.point)


WHOLE_HESSIAN = Step("whole_hessian", _applies, _run)
