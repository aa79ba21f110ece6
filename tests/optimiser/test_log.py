"""`Result.log` says which steps ran, what each had found, and where the time went."""

import numpy as np
import pytest
from support import gaussian

import sumrate
from sumrate import Status

COLUMNS = ["drop", "step", "objective", "violation", "cpu_seconds"]


def least_power(drop, choose):
    h = drop.downlink[0, :, 0]
    beam = choose.complex("beam", h.shape[1])
    choose.at_least("snr", abs(h @ beam) ** 2, 10.0)
    return sumrate.Score(cost=(abs(beam) ** 2).sum())


@pytest.fixture(scope="module")
def channels():
    return sumrate.Channels(bs_to_user=gaussian(np.random.default_rng(0), 3, 3, 1, 1, 4))


@pytest.mark.parametrize("threads", [1, 2])
def test_each_drop_ends_at_its_result_and_the_times_add_up(channels, threads):
    result = sumrate.solve(channels, snr_db=0, scheme=least_power, threads=threads)
    log, by_drop = result.log, result.log.groupby("drop")
    assert list(log.columns) == COLUMNS
    assert not log.duplicated(["drop", "step"]).any()
    assert by_drop.step.first().tolist() == ["start"] * 3
    assert by_drop.objective.last().tolist() == result.objective_value.tolist()
    assert by_drop.violation.last().tolist() == result.violations["snr"].tolist()
    assert log.cpu_seconds.sum() == pytest.approx(result.cpu_seconds[-1], rel=0.02)


def test_a_search_that_is_cut_short_names_the_step_that_it_was_in(channels):
    result = sumrate.solve(channels[:1], snr_db=0, scheme=least_power, max_iterations=2)
    assert result.status[0] in (Status.MAX_ITERATIONS, Status.INFEASIBLE)
    assert result.log.step.tolist() == ["start", "screen", "judge"]


@pytest.mark.filterwarnings("ignore:The score does not change with the phases")
def test_a_design_for_an_estimate_keeps_its_log(channels):
    noisy = sumrate.Channels(bs_to_user=1.1 * channels.bs_to_user, estimate=channels)
    log = sumrate.solve(noisy, snr_db=0, scheme=least_power).log
    exact = sumrate.solve(channels, snr_db=0, scheme=least_power).log
    assert log.objective.tolist() == pytest.approx(exact.objective.tolist())


def test_built_in_constraints_have_a_log_and_a_closed_form_has_none(channels):
    result = sumrate.solve(channels, snr_db=20, min_rate=3)
    last = result.log.groupby("drop").objective.last()
    assert last.tolist() == pytest.approx(result.sum_rate.tolist())
    empty = sumrate.solve(channels, "zf", snr_db=20).log
    assert empty.empty
    assert list(empty.columns) == COLUMNS
