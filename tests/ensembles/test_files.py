"""One array, saved as people save it."""

import tracemalloc
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io

import sumrate
from sumrate.ensembles.files.reader import ChannelFile

# Many of these files are real, with two users or antennas.
pytestmark = pytest.mark.filterwarnings("ignore:.* is real and has an axis of size 2")

OCTAVE = Path(__file__).parents[1] / "fixtures" / "octave"
COUNT = np.arange(1, 241.0).reshape((2, 3, 4, 2, 5), order="F")
SAVED = COUNT + 1j * COUNT**2
EXPECTED = SAVED.transpose(4, 2, 3, 0, 1)
AXES = "[user_antenna, bs_antenna, user, bs, snapshot]"
INNER = "[user_antenna, bs_antenna, snapshot]"
MATLAB_FORMS = {
    f"H{AXES}": EXPECTED,
    f"single_H{AXES}": EXPECTED,
    f"real_H{AXES}": EXPECTED.real,
    f"first{AXES}": EXPECTED[:1, :, :1],
    f"cells{{user, bs}}{INNER}": EXPECTED,
    f"links(user, bs).H{INNER}": EXPECTED,
    f"data.H{AXES}": EXPECTED,
}


def load(path, selector, **keywords):
    return sumrate.load_channels(path, bs_to_user=selector, **keywords).bs_to_user


def matlab_variables():
    cells, links = np.empty((4, 2), object), np.empty((4, 2), [("H", object)])
    for index in np.ndindex(4, 2):
        cells[index] = links["H"][index] = SAVED[:, :, *index].copy()
    variables = {"H": SAVED, "single_H": SAVED.astype(np.complex64), "real_H": COUNT}
    return variables | {
        "first": SAVED[..., 0, 0],
        "cells": cells,
        "links": links,
        "data": {"H": SAVED},
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    scipy.io.savemat(folder / "v5.mat", matlab_variables())
    scipy.io.savemat(folder / "v7.mat", matlab_variables(), do_compression=True)
    hdf5storage.savemat(str(folder / "v73.mat"), matlab_variables(), store_python_metadata=False)
    np.save(folder / "h.npy", SAVED)
    np.savez_compressed(folder / "h.npz", H=SAVED, single_H=SAVED.astype(">c8"))
    with h5py.File(folder / "h.h5", "w") as file:
        file["H"] = file["group/H"] = SAVED
        file["parts/real"], file["parts/imag"] = SAVED.real, SAVED.imag
        file["pairs"] = np.rec.fromarrays([SAVED.real, SAVED.imag], names="real,imag")
    return folder


@pytest.mark.parametrize(
    "name",
    ["v5.mat", "v7.mat", "v73.mat", *(OCTAVE / f"{form}.mat" for form in ("v6", "v7", "hdf5"))],
)
def test_matlab_forms(folder, name):
    for selector, expected in MATLAB_FORMS.items():
        real_only = name == OCTAVE / "hdf5.mat" and selector.startswith("single")  # see write.m
        found = load(folder / name, selector)
        np.testing.assert_array_equal(found, expected.real if real_only else expected, selector)


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("h.npy", "H"),
        ("h.npy", ""),
        ("h.npz", "H"),
        ("h.npz", "single_H"),
        *(("h.h5", v) for v in ("H", "/group/H", "group.H", "parts", "pairs")),
    ],
)
def test_numpy_and_hdf5_forms(folder, name, variable):
    np.testing.assert_array_equal(load(folder / name, variable + AXES), EXPECTED)


@pytest.mark.parametrize("name", ["h.h5", "v73.mat"])
def test_any_block_of_several_snapshot_axes(folder, name):
    file = ChannelFile(
        folder / name, {"bs_to_user": "H[snapshot, bs_antenna, snapshot, user, snapshot]"}
    )
    expected = SAVED.transpose(0, 2, 4, 3, 1).reshape(40, 2, 1, 1, 3)
    for start, stop in ((0, 40), (3, 4), (3, 27), (5, 20), (19, 40)):
        np.testing.assert_array_equal(
            file.read(range(start, stop)).bs_to_user, expected[start:stop]
        )


def test_a_large_file_is_read_block_by_block(tmp_path):
    with h5py.File(tmp_path / "large.h5", "w") as file:
        file.create_dataset("H", (10**9, 4, 8), complex, chunks=(64, 4, 8))[10**8] = 7
    tracemalloc.start()
    file = ChannelFile(tmp_path / "large.h5", {"bs_to_user": "H[snapshot, user, bs_antenna]"})
    block = file.read(range(10**8 - 1, 10**8 + 1)).bs_to_user
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(block[:, 0, 0, 0, 0]) == [0, 7]
    assert peak < 10**8


def test_power_gains_and_two_hops(tmp_path):
    np.savez(tmp_path / "g.npz", gains=np.full((3, 2, 2), 9.0))
    assert np.all(load(tmp_path / "g.npz", "sqrt(gains[snapshot, user, bs])") == 3)
    channels = sumrate.load_channels(
        tmp_path / "g.npz",
        bs_to_relay="gains[snapshot, relay, bs]",
        relay_to_user="gains[snapshot, user, relay]",
        serving_bs=[1, 1],
    )
    assert channels.relay_to_user.shape == (3, 2, 2, 1, 1)
    assert channels.serving_bs == (1, 1)


def test_the_recipes_in_the_docs(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "channels.md").read_text()
    recipes = {
        row[1].strip(): row[3].split("`")[1]
        for line in page.splitlines()
        if len(row := line.split("|")) == 5 and "`" in row[3]
    }
    h = np.random.default_rng(0).standard_normal((30, 4, 2, 2, 3))
    np.save(tmp_path / "sionna.npy", h.reshape(2, 3, 5, 4, 2, 2, 3).transpose(0, 3, 5, 4, 6, 1, 2))
    np.save(tmp_path / "deepmimo.npy", h[:, :, 0].transpose(1, 2, 3, 0) / np.sqrt(512))
    dataset, responses = np.empty((1, 2), object), np.empty((4, 2), object)
    for bs in range(2):
        dataset[0, bs] = {"user": np.empty((1, 4), object)}
        for user in range(4):
            dataset[0, bs]["user"][0, user] = {
                "channel": h[:, user, bs].transpose(1, 2, 0) / np.sqrt(512)
            }
            responses[user, bs] = h[:, user, bs].reshape(5, 6, 2, 3).transpose(2, 3, 0, 1)
    scipy.io.savemat(tmp_path / "m.mat", {"DeepMIMO_dataset": dataset, "H": responses})
    np.testing.assert_array_equal(load(tmp_path / "sionna.npy", recipes["Sionna"]), h)
    np.testing.assert_allclose(
        load(tmp_path / "deepmimo.npy", recipes["DeepMIMO, Python"]), h[:, :, :1]
    )
    np.testing.assert_allclose(load(tmp_path / "m.mat", recipes["DeepMIMO, MATLAB"]), h)
    np.testing.assert_array_equal(load(tmp_path / "m.mat", recipes["QuaDRiGa"]), h)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "h.npz", "h.h5"])
@pytest.mark.parametrize(
    ("selector", "cause"),
    [(f"G{AXES}", "no variable 'G'"), ("H[user, bs]", "has 5 axes.*but 2 are named")],
)
def test_errors_name_the_cause_and_list_the_variables(folder, name, selector, cause):
    with pytest.raises(ValueError, match=rf"{name}.*{cause}.*H \(2, 3, 4, 2, 5\)"):
        load(folder / name, selector)


@pytest.mark.parametrize(
    ("selector", "cause"),
    [
        ("H", "variable and its axes"),
        ("H[users]", "did you mean 'user'"),
        ("H[user, user]", "twice"),
        (f"cells{INNER}", r"cell array of shape \(4, 2\)"),
        (f"links.H{INNER}", r"write it as links\(axes\)"),
        (f"sqrt(H{AXES})", "no power gains"),
    ],
)
def test_selectors_are_never_guessed(folder, selector, cause):
    with pytest.raises(ValueError, match=cause):
        load(folder / "v5.mat", selector)


@pytest.mark.parametrize("name", ["v5.mat", "v7.mat", "v73.mat", "h.npy", "h.npz", "h.h5"])
@pytest.mark.parametrize("size", [40, 700])
def test_truncated_files(folder, tmp_path, name, size):
    (tmp_path / name).write_bytes((folder / name).read_bytes()[:size])
    with pytest.raises(ValueError, match=f"{name} is truncated"):
        load(tmp_path / name, f"H{AXES}")


def test_nan_ragged_cells_pickles_and_octave_text(tmp_path):
    np.savez(tmp_path / "bad.npz", H=[[1, np.nan]], objects=np.array([{}]))
    cells = np.array([np.ones((2, 3)), np.ones((1, 3)), None], object)[:2]
    scipy.io.savemat(tmp_path / "ragged.mat", {"H": cells})
    with pytest.raises(ValueError, match=r"NaN or infinity at index \(0, 1\).*H \(1, 2\)"):
        load(tmp_path / "bad.npz", "H[snapshot, user]")
    with pytest.raises(ValueError, match="pickled"):
        load(tmp_path / "bad.npz", "objects[user]")
    with pytest.raises(ValueError, match=r"H\{2\} has the sizes"):
        load(tmp_path / "ragged.mat", "H{snapshot}[user_antenna, bs_antenna]")
    with pytest.raises(ValueError, match=r"Octave's text format.*-v7.*first \(2, 3, 4\)"):
        load(OCTAVE / "text.mat", f"first{AXES}")
