"""`load_study` and `sumrate export`."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from harness import ROOT, SMALL, Folder

import sumrate

STEPS = """
import sumrate

def steps(channels, budgets):
    filters = sumrate.solve(channels, "mrt", snr_db=-20).filters
    for _ in range(4):
        yield filters
        filters.transmit[...] *= 1.5
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("swept"))
    (folder.path / "own.py").write_text(STEPS)
    algorithms = [*SMALL["algorithms"], {"name": "own.py:steps", "label": "007"}]
    sweep = {"seed": [0, 1], "power": ["sum", "per_node"]}
    folder.configure(sweep=sweep, algorithms=algorithms, block_size=5).run("summarise")
    (folder.path / "own.py").unlink()
    return folder


def test_a_study_gives_back_what_the_library_solves(swept):
    study = sumrate.load_study(swept.results / "small")
    channels = sumrate.rayleigh(sumrate.Network(**SMALL["network"]), 12, seed=1)
    np.testing.assert_equal(study.channels(seed=1).links, channels.links)
    found = study.result("multiconvex", snr_db=10, seed=1, power="per_node")
    keywords = {"snr_db": 10, "seed": 1, "power": "per_node", "max_iterations": 5}
    expected = sumrate.solve(channels, "multiconvex", **keywords)
    for name in ("sum_rate", "user_rates", "history", "iterations", "status"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    np.testing.assert_equal(found.filters.arrays, expected.filters.arrays)


def test_the_tables_agree_with_the_csv_and_with_each_other(swept):
    study = sumrate.load_study(swept.results / "small")
    csv = pd.read_csv(swept.results / "small/summary.csv", dtype={"algorithm": str})
    pd.testing.assert_frame_equal(study.summary, csv, check_dtype=False)
    means = study.rates.groupby(
        ["seed", "power", "algorithm", "snr_db"], sort=False
    ).sum_rate.mean()
    np.testing.assert_allclose(means, study.summary["mean"])
    assert means[0, "sum", "mrt", 10] != means[1, "sum", "mrt", 10]


def test_yielded_iterates_reach_the_figures(swept):
    history = pd.read_csv(
        swept.results / "small/figures/sum_rate_vs_cpu_time.csv", dtype={"algorithm": str}
    )
    own = history.query("algorithm == '007' and seed == 0 and power == 'sum'")
    assert list(own.iteration) == [0, 1, 2, 3]
    assert own["mean"].is_monotonic_increasing
    assert own["mean"].is_unique


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algorithm": "mtr"}, "did you mean 'mrt'"),
        ({"seed": 5}, "seed must be one of 0, 1"),
        ({"snr_db": 5}, "snr_db must be one of 0, 10"),
        ({"relays": 2}, "relays is not swept; the study sweeps"),
    ],
)
def test_a_case_that_is_not_there_is_named(swept, keywords, message):
    study = sumrate.load_study(swept.results / "small")
    with pytest.raises(ValueError, match=message):
        study.result(**{"algorithm": "mrt", "snr_db": 0, "seed": 0, "power": "sum"} | keywords)
    with pytest.raises(ValueError, match=r"give .*seed \(0, 1\)"):
        study.channels()
    for wrong in (swept.results, swept.results / "paper"):
        with pytest.raises(ValueError, match=r"no finished study.* studies in .*small"):
            sumrate.load_study(wrong)


@pytest.mark.parametrize("suffix", ["mat", "npz", "h5"])
def test_an_export_holds_channels_and_filters_that_give_its_rates(swept, suffix):
    case = ["--algorithm", "multiconvex", "--snr-db", "10", "--seed", "1", "--power=per_node"]
    swept.sumrate("export", "results/small", *case, "--output", f"train.{suffix}")
    path = swept.path / f"train.{suffix}"
    if suffix == "mat":
        saved = scipy.io.loadmat(path)
    else:
        with (h5py.File if suffix == "h5" else np.load)(path) as file:
            saved = {name: file[name][()] for name in file}
    links = {link: saved[link] for link in ("bs_to_relay", "relay_to_user")}
    channels = sumrate.Channels(**links, serving_bs=saved["serving_bs"].ravel())
    rates = sumrate.evaluate(channels, sumrate.Filters(saved["transmit"], saved["relay"]))
    np.testing.assert_allclose(rates, saved["user_rates"], atol=1e-9)
    assert json.loads(np.ravel(saved["settings"])[0])["power"] == "per_node"


def test_a_study_without_an_index_is_recovered_row_by_row(swept, tmp_path):
    shutil.copytree(swept.results, tmp_path / "results")
    (tmp_path / "results/small/.state/index.json").unlink()
    recovered, indexed = (
        sumrate.load_study(each / "results/small") for each in (tmp_path, swept.path)
    )
    pd.testing.assert_frame_equal(recovered.rates, indexed.rates)


def test_a_released_study_opens():
    study = sumrate.load_study(ROOT / "tests/fixtures/store_v1/released")
    for row in study.summary.itertuples():
        result = study.result(row.algorithm, snr_db=row.snr_db)
        assert result.sum_rate.mean() == row.mean
        np.testing.assert_allclose(
            sumrate.evaluate(study.channels(), result.filters), result.user_rates
        )
    assert len(study.rates) == 8
