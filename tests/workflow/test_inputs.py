"""A result is as current as the files that it was solved from, and no input is written over."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from harness import Folder

import sumrate

OWN = """
import glob, os, pathlib, sys
import h5py, numpy as np, sumrate

def send(channels, budgets, share):
    beam = channels.bs_to_user[:, :, 0, 0].conj()
    beam *= np.sqrt(share * budgets.transmit) / np.linalg.norm(beam, axis=(1, 2), keepdims=True)
    return sumrate.Filters(beam[..., None])

def learned(channels, budgets, how, path=None):
    if how == "log":
        with open(f"{path}/log.txt", "a") as log:
            log.write("called")
    if how == "hdf5":
        with h5py.File("w.h5", "a") as file:
            return send(channels, budgets, file["w"][()])
    files = {"beside": pathlib.Path(__file__).with_name("w.npy"), "stem": f"{path}.npy"}
    files["latest"] = max(glob.glob(str(path)), default=None)
    return send(channels, budgets, np.load(files.get(how, f"{path}/w.npy")))

def interrupted(channels, budgets):
    share = np.load("w.npy")
    if os.path.exists("next.npy"):  # as a training run would, unseen by this process
        os.replace("next.npy", "w.npy")
    return send(channels, budgets, share)
"""
LINK = {"network": {"cells": 1, "users_per_cell": 1, "bs_antennas": 2}, "snapshots": 4}


def rate(share, snr_db=20):
    h = sumrate.rayleigh(sumrate.Network(**LINK["network"]), 4).bs_to_user
    return np.log2(1 + share * 10 ** (snr_db / 10) * np.sum(abs(h) ** 2, axis=(1, 2, 3, 4))).mean()


def means(folder):
    return [float(row["mean"]) for row in folder.summary()]


def test_retraining_solves_again_however_the_weights_are_read(empty):
    places = {"folder": "results/model", "log": "run", "stem": "w", "latest": "saved/*.npy"}
    algorithms = [
        {"name": "own.py:learned", "label": how, "options": {"how": how, "path": places.get(how)}}
        for how in (*places, "hdf5", "beside")
    ]
    algorithms.append({"name": "twin/own.py:learned", "options": algorithms[-1]["options"]})
    empty.configure(**LINK, snr_db=20, algorithms=algorithms)
    for folder in ("results/model", "run", "saved", "twin"):
        (empty.path / folder).mkdir(parents=True)
    for folder in (".", "twin"):
        (empty.path / folder / "own.py").write_text(OWN)
    np.save(empty.path / "twin/w.npy", 0.5)
    for share in (0.01, 1.0):
        for name in ("results/model/w", "run/w", "w", f"saved/{share}"):
            np.save(empty.path / f"{name}.npy", share)
        with h5py.File(empty.path / "w.h5", "w") as file:
            file["w"] = share
        output = empty.sumrate("run", "summarise")
        assert means(empty) == pytest.approx([rate(share)] * 6 + [rate(0.5)])
    assert "hdf5 at 20 dB: changed file (w.h5)" in output
    assert "Watched: own.py, results/model/, " in output
    assert "Not watched: installed packages" in output
    assert (
        "run/ changes whenever your function runs"
        in (empty.results / "small/notes.txt").read_text()
    )
    empty.sumrate("store", "--prune")
    moved = Folder(shutil.move(empty.path, empty.path.with_name("moved")))
    assert "To solve: 1 of 7 cases" in moved.sumrate("run", "-n")
    assert "is an input" in moved.sumrate("export", "results/small", "-o", "w.h5", succeeds=False)


def test_a_file_that_is_replaced_during_a_job_gives_no_mixed_result(empty):
    (empty.path / "own.py").write_text(OWN)
    np.save(empty.path / "w.npy", 0.01)
    np.save(empty.path / "next.npy", 1.0)
    empty.configure(**LINK, snr_db=[20, 21], algorithms=["own.py:interrupted"]).run("summarise")
    assert means(empty) == pytest.approx([rate(1), rate(1, 21)])
    np.save(empty.path / "h.npy", np.ones((1, 3), complex))
    (empty.path / "w.npy").rename(empty.path / "w.npz")
    (empty.path / "own.py").write_text(OWN.replace('load("w.npy")', 'load("w.npz")'))
    flags = ["--bs-to-user", "h[user, bs_antenna]", "--snr-db", "0", "-o", "w.npz"]
    refusal = empty.sumrate(
        "solve", "h.npy", *flags, "--algorithm", "own.py:interrupted", succeeds=False
    )
    assert "is an input" in refusal


def test_an_export_keeps_the_channel_file_and_states_the_estimation_error(empty):
    scipy.io.savemat(empty.path / "h.mat", {"H": 1j * np.ones((3, 4))})
    channel = {"file": "h.mat", "bs_to_user": "H[bs_antenna, snapshot]", "estimation_error": 0.25}
    empty.configure(network=None, snapshots=None, snr_db=0, channel=channel, algorithms="mrt")
    empty.run("summarise")
    for target in ("h.mat", min(empty.solutions()), "h.mat"):
        assert "is an input" in empty.sumrate(
            "export", "results/small", "-o", target, succeeds=False
        )
        (empty.results / "small/.state/inputs.json").unlink(missing_ok=True)  # as in release 0.2.0
    shutil.rmtree(empty.results / "store/channels")
    assert empty.jobs("summarise") == {"channels": 1, "summarise": 1}
    empty.sumrate("export", "results/small", "-o", "out.npz")
    with np.load(empty.path / "out.npz") as saved:
        assert json.loads(str(saved["settings"]))["estimation_error"] == 0.25


def test_the_command_line_and_a_sorted_summary(empty):
    sweep = {"bs_antennas": [2, 16], "bs_power_share": [0.25, 0.5]}
    empty.configure(**LINK, sweep=sweep, algorithms="zf", store={"history": False})
    flags = ["--config", "snr_db=[0, 30]", "--config", "snapshots=6"]
    output = empty.sumrate("run", "solve", *flags)
    assert "No effect: solver.bs_power_share (there are no relays)." in output
    assert len(empty.solutions()) == 4
    assert not (empty.results / "small/summary.csv").exists()
    assert "Nothing to solve" in empty.sumrate("run", "summarise", *flags[:2])
    path = empty.results / "small/summary.csv"
    table = pd.read_csv(path).sort_values("snr_db", ignore_index=True)
    table.to_csv(path, index=False)
    columns = ["bs_antennas", "bs_power_share", "snr_db", "mean"]
    loaded = sumrate.load_study(path.parent).summary
    np.testing.assert_array_equal(loaded[columns].to_numpy(float), table[columns])


def test_a_question_mark_in_the_path_and_a_name_beyond_the_locale(finished, tmp_path):
    study = finished.copy(tmp_path / "does it work? 100%20").configure(snr_db=[10])
    study.run()
    assert [path.name for path in tmp_path.iterdir()] == [study.path.name]
    assert "Nothing to be done" in study.run()  # so the database holds this config's runs
    plain = Folder(tmp_path / "plain").configure(name="étude")
    plain.environment |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    refusal = plain.sumrate("run", "-n", succeeds=False)
    assert "this locale's encoding" in refusal
    assert "Traceback" not in refusal
