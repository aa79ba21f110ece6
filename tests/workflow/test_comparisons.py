"""What a study shows where methods solve different drops, or count different things."""

import csv
import json

import numpy as np
import pandas
import pytest
import scipy.io
from scipy import stats

import sumrate

OWN = """
import jax.numpy as jnp, numpy as np, sumrate
def pay(drop, choose):
    gain, power = abs(drop.bs_to_user[:, :, 0, 0, 0]) ** 2, choose.between("power", 0, 1e6)
    report = {"joint_gain": 7.0, "solved_share": power, "γ": jnp.log(drop.bs_to_user.real.sum())}
    return sumrate.Score(jnp.log2(1 + power * gain), power=power, report=report)
def exact(channels, budgets):
    return {"power": 3 / (abs(channels.bs_to_user) ** 2).reshape(-1, 2).min(axis=1)}
def wasteful(channels, budgets):
    power = exact(channels, budgets)["power"]
    return {"power": np.where(power < 8, 1.5 * power, 0)}
def linear(channels, budgets):
    return sumrate.Filters(np.full((len(channels), 1, 1, 1), 100.0))
"""


def median_user_rate(folder, label):
    table = pandas.read_csv(folder / "figures/user_rates.csv")
    return table[(table.algorithm == label) & (table.share_below == 0.5)].user_rate.to_numpy()


def ranks_lowest_first(project):
    query = "SELECT value FROM experiment_tags WHERE key LIKE 'mlflow.sharedViewState.%'"
    ((view,),) = project.query(query)
    return json.loads(view)["orderByAsc"]


@pytest.mark.slow
def test_the_objective_and_each_report_are_compared_on_the_drops_that_both_solved(empty):
    (empty.path / "own.py").write_text(OWN)
    each = {"scheme": "own.py:pay", "rates_per": "sample"}
    empty.configure(
        network={"cells": 1, "users_per_cell": 1, "bs_antennas": 1},
        channel={"samples": 2},
        snapshots=30,
        snr_db=[60, 70],
        solver={"objective": "least_power", "min_rate": 2},
        algorithms=[
            {"name": "own.py:exact", **each},
            {"name": "own.py:wasteful", **each},
            {"name": "own.py:exact", "label": "by drop", "scheme": "own.py:pay", "streams": 1},
            "own.py:linear",
        ],
    ).run()
    folder = empty.results / "small"
    study = sumrate.load_study(folder)
    h = study.channels().bs_to_user.reshape(30, 2)
    least = 3 / (abs(h) ** 2).min(axis=1)
    row, both = study.summary.query("snr_db == 60").set_index("algorithm"), least < 8
    assert row.power_used["wasteful"] < row.power_used["exact"]
    paired = stats.ttest_1samp(0.5 * least[both], 0)
    for column in ("power_used", "solved_share_report"):
        assert row[f"{column}_difference"]["wasteful"] == pytest.approx(0.5 * least[both].mean())
        interval = [row[f"{column}_difference_ci_{end}"]["wasteful"] for end in ("low", "high")]
        assert interval == pytest.approx(paired.confidence_interval())
    assert row.solved_share["wasteful"] == pytest.approx(both.mean())
    assert row.joint_gain["exact"] == 7
    assert row["γ_missing"]["exact"] == 2 * np.sum(h.real.sum(axis=1) < 0)
    rates = study.result("by drop", snr_db=60).user_rates
    assert row.least_user_rate["by drop"] == pytest.approx(rates.mean())
    for label, size in (("by drop", 2), ("exact", 1)):
        counted = study.result(label, snr_db=60).user_rates.reshape(-1, size).mean(axis=1)
        assert row.user_rate_p5[label] == pytest.approx(np.quantile(counted, 0.05))
        assert np.quantile(counted, [0.5]) == pytest.approx(median_user_rate(folder, label))

    with (folder / "figures/power_used_vs_snr.csv").open() as stream:
        assert {"solved_share", "power_used_difference"} <= set(next(csv.reader(stream)))
    for heading in ("Power used minus exact", "Power used (over the noise)"):
        assert heading in (folder / "summary.tex").read_text()
    assert ranks_lowest_first(empty)
    keys = {key for (key,) in empty.query("SELECT key FROM metrics")}
    assert {"focus/solved_share", "focus/power_used_difference"} <= keys
    notes = (folder / "notes.txt").read_text("utf-8")
    for words in ("the drop's means for by drop", "γ is NaN", "shown as solved_share_report"):
        assert words in notes
    empty.sumrate(
        "export", "results/small", "-o", "a.mat", "--algorithm", "exact", "--snr-db", "60"
    )
    assert "reports_u03b3" in scipy.io.loadmat(empty.path / "a.mat")


def test_a_cost_without_rates_and_searches_that_stall(empty):
    (empty.path / "own.py").write_text(
        "import jax, sumrate\n"
        "def pay(drop, choose, is_blind=False):\n"
        "    power, gain = choose.between('power', 0, 3), abs(drop.bs_to_user.sum()) ** 2\n"
        "    choose.at_least('snr', power * gain, 1)\n"
        "    wrong = 2 * jax.lax.stop_gradient(power) - power  # its slope has the wrong sign\n"
        "    return sumrate.Score(cost=wrong if is_blind else power)\n"
    )
    blind = {"name": "own.py:pay", "is_blind": True}
    empty.configure(
        network={"cells": 1, "users_per_cell": 1, "bs_antennas": 1},
        snapshots=8,
        snr_db=0,
        algorithms=[
            {"name": "graduated", "scheme": "own.py:pay"},
            {"name": "graduated", "label": "blind", "scheme": blind},
        ],
    ).run()
    study = sumrate.load_study(folder := empty.results / "small")
    least, row = (
        1 / abs(study.channels().bs_to_user.ravel()) ** 2,
        study.summary.set_index("algorithm"),
    )
    assert row.objective["graduated"] == pytest.approx(least[least < 3].mean(), rel=1e-5)
    assert row.largest_residual["graduated"] < 1e-4
    result = study.result("blind", snr_db=0)
    assert row.stalled["blind"] == np.sum(result.status == sumrate.Status.STALLED) > 0
    assert result.violations["snr"] == pytest.approx(np.maximum(1 - 3 / least, 0), abs=1e-4)
    notes = (folder / "notes.txt").read_text()
    assert "graduated misses the constraint snr" in notes
    assert "blind stalled" in notes
    assert "is shown as" not in notes
    assert ranks_lowest_first(empty)
    assert "Sum rate" not in (folder / "summary.tex").read_text()
    assert not (folder / "figures/sum_rate_vs_snr.png").exists()
    keys = {key for (key,) in empty.query("SELECT key FROM metrics")}
    assert {"focus/stalled", "focus/largest_residual", "focus/objective_difference"} <= keys
