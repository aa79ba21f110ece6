"""Bounds in a study."""

import h5py
import numpy as np
import pandas as pd
import pytest

import sumrate

NETWORK = {"cells": 2, "users_per_cell": 2, "bs_antennas": 1}


@pytest.mark.slow
def test_bounds_are_stored_shared_and_logged(empty):
    algorithms = ["graduated", "mrt", {"name": "mrt", "power": "per_node", "label": "apart"}]
    study = {"network": NETWORK, "algorithms": algorithms}
    empty.configure(**study).run("summarise")
    assert sumrate.load_study(empty.results / "small").bounds.empty
    before, solutions = empty.summary(), empty.solutions()
    empty.configure(**study, bounds=["capacity", "optimum"]).run()
    assert empty.solutions() == solutions
    assert len(bounds := empty.blocks("bounds")) == 8  # two bounds, systems and SNRs
    after = empty.summary()
    assert [{key: row[key] for key in before[0]} for row in after] == before
    channels = sumrate.load_study(empty.results / "small").channels()
    for row, power in ((after[1], "sum"), (after[5], "per_node")):
        each = [
            sumrate.bound(channels, name, snr_db=10, power=power)
            for name in ("capacity", "optimum")
        ]
        tightest = np.minimum(each[0].upper, each[1].upper).mean()
        assert float(row["bound"]) == pytest.approx(tightest)
        assert float(row["bound_share"]) == pytest.approx(float(row["mean"]) / tightest)
    stored = sumrate.load_study(empty.results / "small").bounds
    assert len(stored) == 8 * 12
    for label, found in zip(("capacity", "optimum"), each, strict=True):
        rows = stored[(stored.bound == f"{label} bound for apart") & (stored.snr_db == 10)]
        assert rows.upper.to_numpy() == pytest.approx(found.upper)
    assert rows.lower.to_numpy() == pytest.approx(found.lower)
    table = pd.read_csv(empty.results / "small/bounds.csv")
    logged = empty.query(
        "SELECT value FROM metrics JOIN runs USING (run_uuid) WHERE name LIKE '% capacity bound' "
        "AND key = 'sum_rate_vs_snr' ORDER BY step"
    )
    assert np.ravel(logged) == pytest.approx(table.upper[table.bound == "capacity bound"])
    assert "bound" in pd.read_csv(empty.results / "small/figures/sum_rate_vs_snr.csv")

    early = {"name": "optimum", "max_boxes": 1}
    output = empty.configure(**study, bounds=["capacity", early]).run("summarise")
    assert "The optimum bound stopped at a limit" in output
    assert len(empty.blocks("bounds").items() - bounds.items()) == 4
    empty.sumrate("store", "--prune")
    assert len(empty.blocks("bounds")) == 8

    for path in empty.blocks("bounds"):
        with h5py.File(path, "r+") as file:
            file["upper"][3] = 0.01
    output = empty.run("summarise", succeeds=False)
    assert "in snapshot 3, above the capacity bound of 0.01" in output


def test_a_bound_that_does_not_apply_stops_the_study_before_it_starts(empty):
    output = empty.configure(bounds="optimum").run("-n", succeeds=False)
    assert "bounds[0], for multiconvex: the bound 'optimum' cannot serve relays" in output


OWN = """
from pathlib import Path
import numpy as np

def least_power(channels, budgets, slack):
    gains = np.sum(abs(channels.bs_to_user) ** 2, axis=(2, 3, 4))
    factor = slack * float(Path("factor.txt").read_text())
    return factor * np.sum((2**budgets.min_rate - 1) / gains, axis=1)
"""


def test_an_own_bound_on_a_cost_is_watched_drawn_and_enforced_and_weak_rivals_are_named(empty):
    (empty.path / "own.py").write_text(OWN)
    (empty.path / "factor.txt").write_text("1")
    study = {
        "network": {"cells": 1, "users": 2, "bs_antennas": 3},
        "channel": {"serving_gain_db": -100},
        **{"snapshots": 3, "snr_db": None, "power_dbm": 20, "noise_dbm": -95},
        "solver": {"objective": "least_power", "min_rate": 1, "scheme": "linear"},
        "algorithms": ["alternating", "particle_swarm"],
        "sweep": {"options.evaluations": [200, 2000]},
        "bounds": [{"name": "own.py:least_power", "options": {"slack": 1}}],
    }
    output = empty.configure(**study).run()
    assert "particle_swarm was still rising at its limit" in output
    finished, rows = sumrate.load_study(empty.results / "small"), empty.summary()
    gains = np.sum(abs(finished.channels(evaluations=200).bs_to_user) ** 2, axis=(2, 3, 4))
    assert finished.bounds.lower[:3].to_numpy() == pytest.approx(np.sum(1 / gains, axis=1))
    watts = np.sum(1 / gains, axis=1).mean() * 10**-12.5
    assert float(rows[0]["bound"]) == pytest.approx(watts)
    assert float(rows[0]["bound_share"]) == pytest.approx(watts / float(rows[0]["power_used"]))
    assert float(rows[3]["power_used"]) < float(rows[1]["power_used"])
    assert "bound" in pd.read_csv(empty.results / "small/figures/power_used_vs_evaluations.csv")
    logged = empty.query(
        "SELECT value FROM metrics JOIN runs USING (run_uuid) WHERE name LIKE '%power bound%' "
        "AND key = 'power_used_vs_power_dbm'"
    )
    assert np.ravel(logged) == pytest.approx([watts] * 2)

    solutions = empty.solutions()
    (empty.path / "factor.txt").write_text("50")
    output = empty.run("summarise", succeeds=False)
    assert "W in drop 0, below the least_power bound" in output
    assert empty.solutions() == solutions
