"""Each step of the pipeline by itself, on plain NumPy problems whose optima are known."""

import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from optimiser.plain import Plain, run, search_of

from sumrate.optimiser.judge import judge
from sumrate.optimiser.log import Log
from sumrate.optimiser.newton.refine import measure
from sumrate.optimiser.options import DEFAULTS
from sumrate.optimiser.pipeline import optimise
from sumrate.optimiser.steps.blocks import BLOCKS
from sumrate.optimiser.steps.choose import CHOOSE
from sumrate.optimiser.steps.converge import CONVERGE
from sumrate.optimiser.steps.eliminate import ELIMINATE
from sumrate.optimiser.steps.enumerate import ENUMERATE
from sumrate.optimiser.steps.explore import EXPLORE
from sumrate.optimiser.steps.highs import HIGHS
from sumrate.optimiser.steps.ipopt import IPOPT_LAST
from sumrate.optimiser.steps.jump import JUMP
from sumrate.optimiser.steps.refine import REFINE
from sumrate.optimiser.steps.restore import RESTORE
from sumrate.optimiser.steps.round import ROUND
from sumrate.optimiser.steps.scan import SCAN
from sumrate.optimiser.steps.screen import SCREEN
from sumrate.optimiser.steps.swap import SWAP
from sumrate.optimiser.steps.wrap import WRAP
from sumrate.status import Status

GAINS, FILLED = np.array([10.0, 2.5, 0.5]), [0.65, 0.35, 0]  # the water stands at 0.75


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def water_filling():
    return Plain(lambda p: (np.log(1 + GAINS * p).sum(), (1, p.sum())), p=("between", 3))


def peaks(x):
    """Its maxima are near 0.1, 0.3, 0.5, 0.7 and 0.9, and the last is the highest."""
    return (np.sum(2 + x - np.cos(10 * np.pi * x)),)


def ascended(search):
    search.candidates.ascend(60)
    search.candidates = search.candidates.best()
    return search


def test_the_optimiser_loads_neither_jax_nor_radio():
    code = "import sys, sumrate.optimiser.pipeline; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_screen_goes_on_with_one_candidate_only_if_the_starts_agree():
    assert run(SCREEN, search := search_of(water_filling()))["p"] == pytest.approx(FILLED, abs=0.02)
    assert len(search.candidates) == 1
    search = search_of(Plain(peaks, x=("between", 4)))
    list(SCREEN.run(search))
    assert len(search.candidates) == 0


def test_explore_finds_the_highest_of_five_maxima():
    assert run(EXPLORE, search_of(Plain(peaks, x=("between", 1)), 24))["x"] == pytest.approx(
        0.9, abs=0.01
    )


def test_eliminate_drops_the_lower_maxima():
    search = search_of(Plain(peaks, x=("between", 1)), np.arcsin(np.sqrt([[0.1], [0.88], [0.5]])))
    assert run(ELIMINATE, search)["x"] == pytest.approx(0.9, abs=0.01)
    assert len(search.candidates) == 1


@pytest.mark.parametrize("step", [JUMP, BLOCKS])
def test_each_entry_gets_the_best_of_the_starts(step):
    search = search_of(Plain(peaks, jumps=True, x=("between", 3)), 24)
    search.candidates = search.candidates.take([0])
    assert run(step, search)["x"] == pytest.approx([0.9] * 3, abs=0.01)


def test_blocks_that_a_constraint_joins_are_one():
    assert not BLOCKS.applies(search_of(water_filling()))


def test_scan_finds_the_highest_of_a_hundred_maxima():
    problem = Plain(
        lambda x: (np.sum(3 - (x - 0.7) ** 2 + np.cos(200 * np.pi * x)),), x=("between", 2)
    )
    assert run(SCAN, ascended(search_of(problem, 1)))["x"] == pytest.approx([0.7] * 2, abs=0.011)


def test_wrap_takes_an_angle_past_the_edge_of_its_box():
    problem = Plain(lambda x: (np.sum(2 + np.cos(2 * np.pi * (x - 0.85))),), x=("between", 1))
    search = ascended(search_of(problem, [[0.2]]))
    assert problem.variables(search.candidates.state.point[0])["x"] < 1e-3
    assert run(WRAP, search)["x"] == pytest.approx(0.85, abs=1e-4)


@pytest.mark.parametrize(("step", "error"), [(CONVERGE, 1e-3), (REFINE, 1e-3)])
def test_the_local_methods_fill_water(step, error):
    search = search_of(water_filling(), 1)
    search.candidates.ascend(3)
    assert run(step, search)["p"] == pytest.approx(FILLED, abs=error)
    assert step is CONVERGE or judge(search, search.best, True)[0] == Status.CONVERGED


def test_ipopt_finishes_a_design_that_has_not_converged():
    search = search_of(water_filling(), 1)
    assert not IPOPT_LAST.applies(search)
    search.keep(measure(search.iterate_at(np.array([0.1, 0.2, 0.3]))))
    assert run(IPOPT_LAST, search)["p"] == pytest.approx(FILLED, abs=1e-5)
    assert judge(search, search.best, True)[0] == Status.CONVERGED


def test_restore_finds_a_small_feasible_set():
    problem = Plain(lambda x: (9 - x @ x, (1e-4, np.sum((x - 2) ** 2))), x=("real", 2))
    search = search_of(problem)
    search.keep(search.judged(where := search.standard.around(np.zeros(2)), where.start, np.inf))
    assert not search.best.is_feasible
    assert run(RESTORE, search)["x"] == pytest.approx(2 - 0.01 / np.sqrt(2), abs=1e-5)


WORTH, WEIGHT = np.array([6.0, 5, 4, 3, 7, 2, 8, 5, 9, 4, 6, 3]), np.arange(12) % 5 + 2.0


def knapsack(count, **keywords):
    def function(x):
        return 1 + WORTH[:count] @ x, (11, 1 + WEIGHT[:count] @ x)

    every = np.array(list(itertools.product((0, 1), repeat=count)))
    best = max(WORTH[:count] @ each for each in every if WEIGHT[:count] @ each <= 10)
    return Plain(function, x=("integer", count, 2), **keywords), best


def test_round_leaves_whole_numbers():
    values = run(ROUND, search_of(Plain(sleeping, on=("integer", 3, 2), p=("between", 1))))["on"]
    assert values == pytest.approx(values.round(), abs=1e-12)


@pytest.mark.parametrize(("step", "count"), [(ENUMERATE, 6), (HIGHS, 12)])
def test_the_knapsack_is_that_of_brute_force(step, count):
    problem, best = knapsack(count, is_linear=True)
    few = replace(DEFAULTS, discrete=replace(DEFAULTS.discrete, listed_flops=0))
    assert WORTH[:count] @ run(step, search_of(problem, 2, few))["x"] == pytest.approx(best)


def sleeping(on, p):
    """The first is the best alone, though it does harm at the power that the others like."""
    return (
        3 + np.sum(on * (np.array([2, 0.5, 0.4]) - 9 * (p - np.array([0.9, 0.2, 0.2])) ** 2)),
        (2, 1 + on.sum()),
    )


def test_choose_solves_the_rest_again_for_each_choice():
    search = search_of(Plain(sleeping, on=("integer", 3, 2), p=("between", 1)), 2)
    search.candidates = search.rounded_starts
    found = run(CHOOSE, search)
    assert [*found["on"], *found["p"]] == pytest.approx([1, 0, 0, 0.9], abs=0.01)


@pytest.mark.parametrize(("allowed", "status"), [(4, Status.CONVERGED), (0, Status.STALLED)])
def test_a_swap_is_judged_with_the_rest_solved_again_or_the_status_does_not_claim_it(
    allowed, status
):
    options = replace(DEFAULTS, discrete=replace(DEFAULTS.discrete, listed_per_trial=allowed))
    start = [0, np.pi / 2 / np.sqrt(3), 0, np.arcsin(np.sqrt(0.2))]
    search = search_of(Plain(sleeping, on=("integer", 3, 2), p=("between", 1)), [start], options)
    search.candidates = search.rounded_starts
    list(search.refine(np.array(start)))
    assert run(SWAP, search)["on"] == pytest.approx([1, 0, 0] if allowed else [0, 1, 0])
    assert judge(search, search.best, True)[0] == status


def test_the_pipeline_logs_its_steps_and_leaves_out_those_that_are_skipped():
    ticks, steps = itertools.count(), []
    for skipped in ((), ("screen",)):
        search = search_of(water_filling(), options=replace(DEFAULTS, skipped=frozenset(skipped)))
        outcome = optimise(search.starts, search.effort, log := Log(lambda: next(ticks)))
        assert outcome.status == Status.CONVERGED
        assert outcome.history[-1] == pytest.approx(np.log(1 + GAINS * FILLED).sum())
        steps.append({each.step for each in log.entries} & {"screen", "explore"})
    assert steps == [{"screen"}, {"explore"}]
