"""Arrays, measures and figures with a name of one's own, from the plan to the picture."""

from pathlib import Path

import numpy as np
import pytest
from harness import Folder

import sumrate
from sumrate.study.config.load import resolved_config
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.tables import read_csv

OWN = """
import jax.numpy as jnp, numpy as np, sumrate
from pathlib import Path
def hop(drop, choose):
    path = jnp.linspace(0, 1, 6)[:, None] * choose.between("end", 0, 9, 2)
    choose.report("path_m", path, over={"slot": jnp.arange(6), "axis": [0, 1]})
    choose.report("ramp", drop.power * jnp.arange(3.0), over={"step_s": [2, 4, 6]})
    return sumrate.Score(objective=-((path[-1] - drop.data["user_position_m"][0, :2]) ** 2).sum())
def share(channels, result, factor=1):
    offset = float(Path(__file__).with_name("offset.txt").read_text())
    return factor * result.sum_rate + offset
def rates(channels, result):
    return result.user_rates, {"user": np.arange(result.user_rates.shape[1])}
"""
SCENE = {
    "network": {"cells": 1, "users": 2, "bs_antennas": 2},
    "channel": {
        "model": "scene",
        "nodes": {"bs": {"at_m": [0, 0, 3]}, "user": {"at_m": [5, 5], "radius_m": 2}},
        "links": {"bs_to_user": {"loss_1m_db": 0, "exponent": 1, "k_factor_db": 0}},
    },
    "snapshots": 7,
    "snr_db": [10, 20],
    "algorithms": ["mrt", "rzf"],
    "sweep": {"bs_antennas": [2, 4]},
}
MEASURES = {
    "share": {"name": "own.py:share", "factor": 2},
    "rates": "own.py:rates",
    "power_map": {"points": 3},
}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("measured"))
    (folder.path / "own.py").write_text(OWN)
    (folder.path / "offset.txt").write_text("1")
    figures = {"cost": {"x": "bs_antennas", "y": "cpu_seconds"}}
    folder.configure(**SCENE, measures=MEASURES, figures=figures, block_size=4).run("summarise")
    return folder


def points(figure):
    return [line.get_xydata() for line in figure.axes[0].lines if len(line.get_xydata())]


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]


def test_measures_are_columns_and_figures_have_their_numbers(measured):
    study = sumrate.load_study(measured.results / "small")
    table, case = study.summary, {"snr_db": 20, "bs_antennas": 4}
    assert list(table.share) == pytest.approx(list(2 * table["mean"] + 1))
    assert list(table.share_difference) == pytest.approx(list(2 * table.difference))
    assert list(study.rates.share) == pytest.approx(list(2 * study.rates.sum_rate + 1))
    result = study.result("rzf", **case)
    assert np.array_equal(study.measure("rates", "rzf", **case)[0], result.user_rates)
    assert study.measure(
        lambda _, own, by: by * own.sum_rate, "rzf", by=3, **case
    ) == pytest.approx(3 * result.sum_rate)
    stored, again = (
        study.measure("power_map", "rzf", **case | more)[0] for more in ({}, {"points": 3})
    )
    assert np.array_equal(stored, again)

    one = {"at": {"bs_antennas": 4}, "curves": "rzf"}
    assert points(study.plot(cdf="sum_rate", **one))[0][1:, 0] == pytest.approx(
        np.sort(result.sum_rate)
    )
    assert points(study.plot(show="rates", **one))[0][:, 1] == pytest.approx(
        result.user_rates.mean(axis=0)
    )
    assert points(study.plot(show="rates", drop=5, **one))[0][:, 1] == pytest.approx(
        result.user_rates[5]
    )
    own = table.query("algorithm == 'rzf' and snr_db == 20")
    traced = points(study.plot(x="sum_rate", y="share", curves="rzf"))[0]
    assert traced == pytest.approx(own[["mean", "share"]].to_numpy())
    seconds = [
        float(row["cpu_seconds"]) for row in read_csv(measured.results / "small/cpu_time.csv")
    ]
    assert points(study.plot("cost"))[1][1, 1] == pytest.approx(seconds[-1] / 7)

    merged, maps = study.plot("sum_rate_vs_snr"), study.plot("power_map")
    assert (len(merged.axes), legend(merged)) == (
        1,
        ["mrt", "rzf", "bs_antennas = 2", "bs_antennas = 4"],
    )
    assert len({id(axes.collections[0].norm) for axes in maps.axes[:4]}) == 1
    assert len(study.plot("layout").axes) == 1
    with pytest.raises(ValueError, match="did you mean 'share'"):
        study.plot(cdf="shar")


def test_an_edit_measures_again_and_solves_nothing(measured, tmp_path):
    folder = measured.copy(tmp_path / "copy")
    before = folder.solutions()
    (folder.path / "offset.txt").write_text("5")
    folder.configure(**SCENE, measures=MEASURES | {"outage": {"rate": 1}}, block_size=4).run(
        "summarise"
    )
    table = sumrate.load_study(folder.results / "small").summary
    assert list(table.share) == pytest.approx(list(2 * table["mean"] + 5))
    assert table.outage.between(0, 1).all()
    assert folder.solutions() == before


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ({"x": "bs_antenas", "y": "sum_rate"}, "x: the study has no 'bs_antenas'.*'bs_antennas'"),
        ({"x": "snr_db"}, "y: is required"),
        ({"cdf": "cpu_seconds"}, "no value for each drop"),
        ({"y": "pattern"}, "write show: pattern"),
        ({"show": "sum_rate"}, "write y: sum_rate"),
        ({"show": "beams"}, "at most two axes"),
        ({"show": "pattern", "cdf": "sum_rate"}, "x and y, or cdf, or show"),
        ({"show": "pattern", "at": {"bs_antennas": 3}}, "must be among 2, 4, got 3"),
        ({"show": "layout", "draw": "pattern"}, "must end in x and y"),
        ({"cdf": "sum_rate", "decibels": True}, "decibels: cannot act"),
    ],
)
def test_a_mistake_is_known_before_any_job(figure, message):
    config = resolved_config(SCENE | {"figures": {"mine": figure}}, [])
    has = {"sum_rate": "sum_rate", "reports/pattern": "9", "variables/beams": "2 3 4"}
    with pytest.raises(ValueError, match=message):
        raise ValueError(Outputs(config, has).mistakes["mine"])


def test_a_report_may_be_an_array_with_the_same_axes_in_every_drop():
    def scheme(drop, choose, is_shared=True):
        x = choose.between("x", 0, 1)
        axis = np.arange(3) + (0 if is_shared else drop.data["a"])
        choose.report("powers", (x * drop.data["a"]) ** np.arange(3), over={"exponent": axis})
        return sumrate.Score(objective=x)

    channels = sumrate.Channels(data={"a": np.array([2.0, 3.0])})
    result = sumrate.solve(channels, scheme=scheme)
    assert result.reports["powers"] == pytest.approx(np.array([[1, 2, 4], [1, 3, 9]]), rel=1e-4)
    assert list(result.report_axes["powers"]["exponent"]) == [0, 1, 2]
    assert "powers" not in result.to_frame()
    with pytest.raises(ValueError, match="must be the same in every drop"):
        sumrate.solve(channels, scheme={"name": scheme, "is_shared": False})


@pytest.mark.slow
def test_an_array_reaches_the_store_the_export_the_page_and_mlflow(empty):
    (empty.path / "own.py").write_text(OWN)
    changes = {
        "sweep": None,
        "snr_db": 10,
        "algorithms": [{"name": "graduated", "scheme": "own.py:hop"}],
    }
    empty.configure(**SCENE | changes, measures=["beampattern"])
    assert "no beams from choose.beams" in empty.run(succeeds=False)
    empty.configure(**SCENE | changes, figures={"flight": {"draw": "path_m", "drop": 2}}).run()
    study = sumrate.load_study(empty.results / "small")
    path = study.result("graduated").reports["path_m"][2]
    assert path[-1] == pytest.approx(study.channels().data["user_position_m"][2, 0, :2], abs=1e-2)
    assert points(study.plot("flight"))[0] == pytest.approx(path)
    empty.sumrate("export", "results/small", "-o", "out.npz")
    with np.load(empty.path / "out.npz") as saved:
        assert (saved["reports_ramp"].shape, list(saved["axes_ramp_step_s"])) == ((7, 3), [2, 4, 6])
    (logged,) = Path(empty.results).glob("mlartifacts/**/arrays/ramp.csv")
    assert [float(row["mean"]) for row in read_csv(logged)] == pytest.approx([0, 10, 20])
    assert empty.query("SELECT value FROM tags WHERE key = 'mlflow.runColor'") == [
        (study.plot().axes[0].lines[0].get_color(),)
    ]
    page = (empty.results / "small/summary.html").read_text("utf-8")
    assert page.index("Ranking") < page.index("data:image/png") < page.index("All results")
    assert "n/a" not in page.partition("All results")[2]
