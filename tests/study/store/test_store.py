"""The stored formats. `fixtures/store_v1` was written by release 0.1.0 and must never change."""

import gzip
import json
import shutil
from contextlib import ExitStack

import h5py
import numpy as np
import pytest
from harness import ROOT, Folder

import sumrate
from sumrate.study.store import blocks as store
from sumrate.study.store.disk import StudyError
from sumrate.study.store.housekeeping import damage_reports, store_files, unused_files
from sumrate.study.store.samples import read_samples


@pytest.fixture
def released(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/fixtures/store_v1", tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    return Folder(tmp_path)


def test_a_released_store_opens_whole(released):
    assert damage_reports() == unused_files() == []
    summary = {row["algorithm"]: float(row["mean"]) for row in released.summary("released")}
    for block in store_files()[1:]:
        with store.open_block(block) as file:
            recipe = json.loads(file.attrs["recipe"])
            filters = sumrate.Filters(
                **{name: values[()] for name, values in file["filters"].items()}
            )
        channels = store.read_channels(block._replace(kind="channels", key=recipe["channels"]))
        samples = read_samples([block], 4, with_history=True)
        np.testing.assert_allclose(sumrate.evaluate(channels, filters), samples.user_rates)
        assert samples.sum_rate.mean() == pytest.approx(summary.pop(recipe["algorithm"]))
        assert channels.estimate.links.keys() == channels.links.keys()
    assert not summary


def test_a_released_mlflow_database_opens_and_takes_new_studies(released):
    packed = (released.results / "mlflow.db.gz").read_bytes()
    (released.results / "mlflow.db").write_bytes(gzip.decompress(packed))
    before = released.query("SELECT * FROM metrics")
    released.configure(snr_db=0, algorithms="zf").run()
    assert [name for name, _, stage in released.runs() if stage == "active"] == [
        "mrt",
        "multiconvex",
        "zf",
    ]
    assert set(before) < set(released.query("SELECT * FROM metrics"))


def test_no_flipped_bit_changes_a_number_unnoticed(released):
    block = store_files()[1]
    original, expected = block.path.read_bytes(), read_samples([block], 4, with_history=True)
    noticed = 0
    for position in range(0, len(original), 13):
        block.path.write_bytes(
            original[:position] + bytes([original[position] ^ 4]) + original[position + 1 :]
        )
        try:
            found = read_samples([block], 4, with_history=True)
        except StudyError:
            noticed += 1
        else:
            np.testing.assert_equal(vars(found), vars(expected))
    assert noticed > 50


def test_a_file_under_another_name_is_not_trusted(released):
    _, first, second = store_files()
    shutil.copy(first.path, second.path)
    with pytest.raises(StudyError, match="another block"):
        read_samples([second], 4, with_history=False)


@pytest.mark.parametrize("how", [{}, {"locking": False}, {"mode": "r+"}])
def test_files_that_the_user_holds_open_are_read(study, how):
    wanted = sumrate.load_study(study.results / "small").result("mrt", snr_db=0).sum_rate
    with h5py.File(own := study.path / "h.h5", "w") as file:
        file["H"] = np.full((3, 4), 2j)
    with ExitStack() as stack:
        for path in study.path.rglob("*.h5"):
            stack.enter_context(h5py.File(path, **how))
        found = sumrate.load_study(study.results / "small").result("mrt", snr_db=0).sum_rate
        read = sumrate.load_channels(own, bs_to_user="H[user, bs_antenna]")
    assert np.array_equal(found, wanted)
    assert np.all(read.bs_to_user == 2j)


def test_a_block_that_another_program_writes_is_not_called_damaged(study):
    with ExitStack() as stack:
        for path in study.solutions():
            stack.enter_context(h5py.File(path, "r+"))
        assert "intact" in study.sumrate("store", "--check")
