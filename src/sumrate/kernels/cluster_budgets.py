"""Power budgets where clusters of BSs serve the users, and differ from snapshot to snapshot.

A slot is a run of antennas under one budget, such as the second BS of a user's cluster. Which BS
that is varies with the snapshot, so each lane has its own map from slots to budgets.
"""

from sumrate.kernels.signals import Links, budget_count
from sumrate.simd.algebra import clear
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import inner
from sumrate.simd.views import Matrix, Work, add_each, load_each, real_scratch


@routine
def collect(budget_of_slot: Matrix, by_slot: Matrix, by_budget: Matrix) -> None:
    """Sum real values into their budgets."""
    clear(by_budget)
    for slot in range(by_slot.rows):
        add_each(by_budget, budget_of_slot[slot], by_slot[slot])


@routine
def spread(budget_of_slot: Matrix, by_budget: Matrix, by_slot: Matrix) -> None:
    """Give each slot its budget's real value."""
    for slot in range(by_slot.rows):
        by_slot[slot] = load_each(by_budget, budget_of_slot[slot])


@inlined
def by_slot(links: Links, by_budget: Matrix, work: Work) -> tuple[Matrix, Work]:
    """The value of each transmit slot's budget."""
    if not links.budget_of_slot.rows:
        return by_budget, work
    values, work = real_scratch(work, budget_count(links.transmit_slot_of), 1)
    spread(links.budget_of_slot, by_budget, values)
    return values, work


@routine
def sum_by_budget(links: Links, left: Matrix, right: Matrix, totals: Matrix, work: Work) -> None:
    """Set `totals` to `Σ Re(conj(left) right)` over each budget's entries of transmit filters."""
    sums = totals
    if links.budget_of_slot.rows:
        sums, work = real_scratch(work, budget_count(links.transmit_slot_of), 1)
    clear(sums)
    for stream in range(left.rows):
        for antenna in range(left.columns):
            slot = links.transmit_slot_of[links.transmitter_of[stream], antenna]
            sums[slot] += inner(left[stream, antenna], right[stream, antenna])
    if links.budget_of_slot.rows:
        collect(links.budget_of_slot, sums, totals)
