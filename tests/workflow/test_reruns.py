"""Reruns are exact. The target `summarise` leaves out plotting and logging, to save time."""

import shutil

import h5py
import numpy as np
import pytest
from harness import ROOT, SMALL

import sumrate

NETWORK = sumrate.Network(**SMALL["network"])


def library_mean(snapshots, snr_db, iterations=5):
    channels = sumrate.rayleigh(NETWORK, snapshots)
    return sumrate.solve(
        channels, "multiconvex", snr_db=snr_db, max_iterations=iterations
    ).sum_rate.mean()


def test_a_study_gives_the_librarys_numbers_and_then_has_nothing_to_do(finished):
    rows = finished.summary()
    assert list(rows[0])[:7] == [
        "algorithm",
        "snr_db",
        "snapshots",
        "mean",
        "std",
        "ci_low",
        "ci_high",
    ]
    assert [float(row["mean"]) for row in rows[:2]] == [library_mean(12, 0), library_mean(12, 10)]
    for name in ("sum_rate_vs_snr", "density", "convergence", "sum_rate_vs_cpu_time", "user_rates"):
        for suffix in ("png", "pdf", "csv"):
            assert (finished.results / f"small/figures/{name}.{suffix}").stat().st_size > 100
    for path in finished.solutions():
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 1
            assert set(file["filters"]) == {"transmit", "relay", "receive"}
            assert len(file["history"]) == 12
    assert "Nothing to be done" in finished.run()


def test_only_what_is_new_is_solved(study):
    snrs, algorithms = [0, 10, 2.5], [*SMALL["algorithms"], "zf"]
    assert study.configure(snr_db=snrs).jobs("summarise") == {"solve": 2, "summarise": 1}
    assert study.configure(snr_db=snrs, algorithms=algorithms).jobs("summarise") == {
        "solve": 3,
        "summarise": 1,
    }
    before = study.solutions()
    assert study.configure(snapshots=20).jobs("summarise") == {
        "channels": 1,
        "solve": 4,
        "summarise": 1,
    }
    assert {
        path.name for path in study.solutions().items() - before.items() for path in path[:1]
    } == {"12-20.h5"}
    assert float(study.summary()[1]["mean"]) == library_mean(20, 10)
    assert study.configure(snapshots=7).jobs("summarise") == {"summarise": 1}
    assert float(study.summary()[1]["mean"]) == library_mean(7, 10)


def test_a_value_changed_and_changed_back_solves_nothing(study, finished):
    study.configure(algorithms=[{"name": "multiconvex", "max_iterations": 6}, "mrt"])
    assert study.jobs("summarise") == {"solve": 2, "summarise": 1}
    assert float(study.summary()[1]["mean"]) == library_mean(12, 10, iterations=6)
    shutil.rmtree(study.path / ".snakemake")
    assert study.configure().jobs("summarise") == {"summarise": 1}
    assert study.summary() == finished.summary()


def test_a_file_as_the_target_is_not_left_stale(study):
    assert study.configure(snr_db=[10]).jobs("results/small/summary.csv") == {"summarise": 1}
    assert len(study.summary()) == 2


def test_edited_code_recomputes_what_it_determines(study, tmp_path):
    package = tmp_path / "src" / "sumrate"
    shutil.copytree(ROOT / "src/sumrate", package, ignore=shutil.ignore_patterns("__pycache__"))
    study.environment["PYTHONPATH"] = str(package.parent)

    def edit(name, old, new):
        text = (package / name).read_text()
        assert old in text
        (package / name).write_text(text.replace(old, new))

    edit("algorithms/multiconvex.py", "It departs", "It differs")
    edit("model/randomness.py", "# Philox is", "# NumPy's Philox is")
    assert study.jobs("plot") == {}
    edit("study/report/panels.py", "Probability density", "Density")
    assert study.jobs("plot") == {"plot": 1}
    before = study.summary()
    edit("algorithms/multiconvex.py", "    batch.minimise_over_relays()\n", "")
    assert study.jobs("summarise") == {"solve": 2, "summarise": 1}
    assert [
        row["mean"] == old["mean"] for row, old in zip(study.summary(), before, strict=True)
    ] == [False, False, True, True]
    edit("model/randomness.py", "2 * np.pi", "-2 * np.pi")
    assert study.jobs("summarise") == {"channels": 1, "solve": 4, "summarise": 1}


def test_channels_that_are_written_again_rerun_no_solution(study):
    shutil.rmtree(study.results / "store/channels")
    min(study.solutions()).unlink()
    assert study.jobs("summarise") == {"channels": 1, "solve": 1, "summarise": 1}


OWN = """
import numpy as np
import sumrate
from helper import SHARE

def flat(channels, budgets, fail=()):
    transmit = np.full((len(channels), 2, 3, 1), np.sqrt(SHARE * budgets.transmit / 6))
    transmit[list(fail)] = np.nan
    return sumrate.Filters(transmit)
"""


def test_own_files_rerun_only_what_depends_on_them(empty):
    def save(scale):
        np.save(empty.path / "h.npy", scale * np.ones((5, 2, 3)))

    save(1)
    (empty.path / "own.py").write_text(OWN)
    (empty.path / "helper.py").write_text("SHARE = 1")
    channel = {"file": "h.npy", "bs_to_user": "h[snapshot, user, bs_antenna]"}
    algorithms = [{"name": "own.py:flat", "options": {"fail": [3]}}, "mrt"]
    empty.configure(network=None, snapshots=None, snr_db=0, channel=channel, algorithms=algorithms)
    assert "1 solutions failed" in empty.run("summarise")
    row = empty.summary()[0]
    assert (row["snapshots"], row["failed"]) == ("4", "1")
    assert float(row["mean"]) == pytest.approx(2 * np.log2(1 + 1.5 / 2.5))
    (empty.path / "helper.py").write_text("SHARE = 0.5")
    assert empty.jobs("summarise") == {"solve": 1, "summarise": 1}
    save(2)
    assert empty.jobs("summarise") == {"channels": 1, "solve": 2, "summarise": 1}
    (empty.path / "own.py").write_text(OWN.replace("/ 6", "/ 2"))
    output = empty.run("summarise", succeeds=False)
    assert "flat exceeds the transmit budget" in output
    assert "Traceback" not in output


def test_pruning_removes_only_what_no_study_uses(study):
    study.configure(name="other", snr_db=[10, 20], algorithms=["mrt"]).run("summarise")
    study.configure(snr_db=[0]).run("summarise")
    before = study.solutions()
    assert "1 files" in study.sumrate("store")
    assert study.solutions() == before
    study.sumrate("store", "--prune")
    assert len(study.solutions()) == len(before) - 1
    assert "Nothing to be done" in study.run("summarise")
    assert "solve" not in study.configure(name="other", snr_db=[10, 20], algorithms=["mrt"]).jobs(
        "summarise"
    )


WRAPPER = """
import os, sys
import sumrate

def wrapped(channels, budgets, table, log):
    sys.path.append(os.environ["HELPERS"])
    import far

    with open(log, "a") as stream:
        stream.write("called")
    far.calls += 1
    snr_db = far.SNR_DB * far.calls + float(open(table).read())
    return sumrate.solve(channels, "multiconvex", snr_db=snr_db, max_iterations=5).filters
"""


@pytest.mark.slow
def test_a_function_is_rerun_when_anything_that_it_reads_changes(empty, tmp_path):
    package = tmp_path / "src" / "sumrate"
    shutil.copytree(ROOT / "src/sumrate", package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "helpers").mkdir()
    empty.environment |= {"PYTHONPATH": str(package.parent), "HELPERS": str(tmp_path / "helpers")}
    (empty.path / "own.py").write_text(WRAPPER)
    options = {"table": "table.txt", "log": "calls.txt"}
    empty.configure(snr_db=[10, 20], algorithms=[{"name": "own.py:wrapped", "options": options}])

    def solved(snr_db, table):
        (tmp_path / "helpers/far.py").write_text(f"calls, SNR_DB = 0, {snr_db}")
        (empty.path / "table.txt").write_text(str(table))
        return empty.jobs("summarise").get("solve", 0)

    for snr_db, table, blocks in ((4, 0, 2), (5, 0, 2), (5, 1, 2), (4, 0, 0)):
        assert solved(snr_db, table) == blocks
        means = [float(row["mean"]) for row in empty.summary()]
        assert means == pytest.approx([library_mean(12, snr_db + table)] * 2)
    for name, blocks in (("sum_mse", 0), ("multiconvex", 2)):
        path = package / f"algorithms/{name}.py"
        path.write_text(path.read_text().replace("    batch.minimise_over_relays()\n", ""))
        assert solved(4, 0) == blocks


def test_the_sources_of_a_virtual_dataset_are_watched(empty):
    def save(name, scale):
        with h5py.File(empty.path / name, "w") as file:
            file["h"] = np.full((3, 2), scale)

    save("part.h5", 1.0)
    layout = h5py.VirtualLayout((3, 2), float)
    layout[:] = h5py.VirtualSource("part.h5", "h", (3, 2))
    with h5py.File(empty.path / "whole.h5", "w") as file:
        file.create_virtual_dataset("h", layout)
    channel = {"file": "whole.h5", "bs_to_user": "h[snapshot, bs_antenna]"}
    empty.configure(network=None, snapshots=None, snr_db=0, channel=channel, algorithms="mrt")
    for scale in (1.0, 2.0):
        save("part.h5", scale)
        empty.run("summarise")
        assert float(empty.summary()[0]["mean"]) == pytest.approx(np.log2(1 + 2 * scale**2))
    (empty.path / "whole.h5").rename(empty.path / "renamed.h5")
    channel["file"] = "renamed.h5"
    empty.configure(network=None, snapshots=None, snr_db=0, channel=channel, algorithms="mrt")
    assert empty.jobs("summarise") == {"summarise": 1}
    assert "renamed.h5" in (empty.results / "small/config.yaml").read_text()


def test_no_report_is_made_of_an_earlier_config(study):
    output = study.configure(snr_db=[5]).run("--report", "report.html", succeeds=False)
    assert "not finished for this config" in output
    assert not (study.path / "report.html").exists()
