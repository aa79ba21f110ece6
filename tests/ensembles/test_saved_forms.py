"""One set of channels, in the forms that research code saves, and parts of it."""

import struct
import tracemalloc

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from scipy import stats
from support import gaussian

import sumrate
from sumrate.ensembles.files.reader import ChannelFile

# Many of these files are real, with two users or antennas.
pytestmark = pytest.mark.filterwarnings("ignore:.* is real and has an axis of size 2")

H = gaussian(np.random.default_rng(0), 6, 4, 2, 2, 3)
GAIN = np.random.default_rng(1).uniform(1, 9, (6, 4, 2))
AXES = "snapshot, user, bs, user_antenna, bs_antenna"
PARTS = np.stack([H.real, H.imag], axis=-1)
FADING = H / np.sqrt(GAIN)[..., None, None]
VARIABLES = {
    "H": H,
    "stacked": H.transpose(1, 3, 2, 4, 0).reshape(8, 6, 6),
    "by_antenna": H.transpose(3, 1, 2, 4, 0).reshape(8, 2, 3, 6),
    "H_re": H.real,
    "H_im": H.imag,
    "parts": PARTS,
    "halves": np.concatenate([H.real, H.imag], axis=4),
    "adjoint": H.conj().T,
    "gain": GAIN.transpose(1, 2, 0),
    "fading": FADING,
    "all_re": FADING.real.transpose(0, 1, 3, 2, 4).reshape(6, 8, 6) / 2,
    "all_im": -FADING.imag.transpose(0, 1, 3, 2, 4).reshape(6, 8, 6) / 2,
}
ROWS = "(user, user_antenna=2), (bs=2, bs_antenna)"
FORMS = [
    f"stacked[{ROWS}, snapshot]",
    "by_antenna[(user_antenna=2, user), bs, bs_antenna, snapshot]",
    f"complex(H_re, H_im)[{AXES}]",
    f"complex(H_re[{AXES}], H_im[{AXES}])",
    f"parts[{AXES}, complex]",
    "halves[snapshot, user, bs, user_antenna, (complex, bs_antenna)]",
    "conj(adjoint[bs_antenna, user_antenna, bs, user, snapshot])",
    f"sqrt(gain[user, bs, snapshot]) * fading[{AXES}]",
    f"conj(complex(all_re, all_im)[snapshot, {ROWS}]) * sqrt(4 * gain[user, bs, snapshot])",
]


def load(path, text, **keywords):
    return sumrate.load_channels(path, bs_to_user=text, **keywords).bs_to_user


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    scipy.io.savemat(folder / "v5.mat", VARIABLES)
    hdf5storage.savemat(str(folder / "v73.mat"), VARIABLES, store_python_metadata=False)
    np.savez(folder / "h.npz", **VARIABLES)
    with h5py.File(folder / "h.h5", "w") as file:
        file.update(VARIABLES)
    return folder


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat", "h.npz", "h.h5"])
@pytest.mark.parametrize("text", FORMS)
def test_every_form_whole_and_in_part(folder, name, text):
    np.testing.assert_allclose(load(folder / name, text), H)
    pick = {"snapshot": [5, 0, 2], "user": [3, 0], "bs_antenna": range(1, 3)}
    part = ChannelFile(folder / name, {"bs_to_user": text}, pick=pick).read(range(1, 3))
    np.testing.assert_allclose(part.bs_to_user, H[[0, 2]][:, [3, 0], :, :, 1:])
    assert part.serving_bs == (1, 0)


def test_nodes_of_unequal_size_are_padded(tmp_path):
    np.save(tmp_path / "x.npy", np.arange(1.0, 7).reshape(1, 6))
    found = load(tmp_path / "x.npy", "X[user, (bs, bs_antenna=[3, 1, 2])]", serving_bs=[0])
    np.testing.assert_array_equal(found[0, 0, :, 0], [[1, 2, 3], [4, 0, 0], [5, 6, 0]])


def test_one_file_per_drop_in_natural_order(tmp_path):
    paths = [tmp_path / f"drop.{number}.mat" for number in (1, 2, 9, 10, 11, 100)]
    for path, drop in zip(paths, H, strict=True):
        scipy.io.savemat(path, {"H": drop})
    text = "H[user, bs, user_antenna, bs_antenna]"
    np.testing.assert_array_equal(load(tmp_path / "drop.*.mat", text), H)
    np.testing.assert_array_equal(load(paths[::-1], text, pick={"snapshot": [1, 0]}), H[4:])
    scipy.io.savemat(tmp_path / "drop.12.mat", {"H": H[0, :2]})
    with pytest.raises(
        ValueError, match=r"drop\.12\.mat.*2 along the user axis.*drop\.1\.mat has 4"
    ):
        load(tmp_path / "drop.*.mat", text)
    with pytest.raises(ValueError, match="listed 2 times"):
        load([paths[0], paths[0]], text)
    with pytest.raises(ValueError, match="no file matches"):
        load(tmp_path / "*.npy", text)


def test_samples_of_a_drop_are_consecutive(tmp_path):
    saved = np.arange(24.0).reshape(2, 4, 3)
    np.save(tmp_path / "h.npy", saved)
    text = "h[symbol, subcarrier, snapshot]"
    np.testing.assert_array_equal(
        load(tmp_path / "h.npy", text).ravel(), saved.transpose(2, 0, 1).ravel()
    )
    found = load(tmp_path / "h.npy", text, pick={"subcarrier": 1}, snapshots=2)
    np.testing.assert_array_equal(found.ravel(), saved[:, 1, :2].T.ravel())
    with pytest.warns(UserWarning, match="subcarrier or symbol"):
        np.testing.assert_array_equal(
            load(tmp_path / "h.npy", "h[snapshot, snapshot, snapshot]").ravel(), saved.ravel()
        )


def test_users_are_drawn_uniformly_without_repeats_and_kept_within_a_drop(tmp_path):
    np.save(tmp_path / "grid.npy", np.arange(7.0)[:, None] + [0, 1j])
    keywords = {"draw_users": 3, "snapshots": 3000, "pick": {"user": range(1, 7)}}
    found = load(tmp_path / "grid.npy", "h[user, subcarrier]", **keywords).reshape(3000, 2, 3)
    np.testing.assert_array_equal(found[:, 0] + 1j, found[:, 1])
    triples, counts = np.unique(found[:, 0].real, axis=0, return_counts=True)
    assert len(triples) == 6 * 5 * 4
    assert stats.chisquare(counts).pvalue > 0.001
    file = ChannelFile(tmp_path / "grid.npy", {"bs_to_user": "h[user, subcarrier]"}, **keywords)
    np.testing.assert_array_equal(file.read(range(11, 14)).bs_to_user.ravel(), found.ravel()[33:42])
    other = load(tmp_path / "grid.npy", "h[user, subcarrier]", seed=1, **keywords)
    assert np.mean(other.ravel() == found.ravel()) < 0.2


def test_drawing_from_a_large_grid_reads_only_the_drawn_users(tmp_path):
    with h5py.File(tmp_path / "grid.h5", "w") as file:
        file.create_dataset("h", (10**8, 16), float, chunks=(16, 16), fillvalue=2)
    tracemalloc.start()
    found = load(tmp_path / "grid.h5", "h[user, (bs_antenna, complex)]", draw_users=4, snapshots=20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(found, np.full((20, 4, 1, 1, 8), 2 + 2j))
    assert peak < 10**7


def test_a_workspace_with_objects(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    number = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    path = tmp_path / "workspace.mat"
    scipy.io.savemat(path, {"H": H})
    saved = path.read_bytes()
    objects = [
        matrix(17, *(element(1, text) for text in (name, b"MCOS", b"table")), number)
        for name in (b"a", b"b")
    ]
    path.write_bytes(saved[:128] + objects[0] + saved[128:] + objects[1])
    np.testing.assert_array_equal(load(path, f"H[{AXES}]"), H)
    with pytest.raises(ValueError, match=r"b is a MATLAB object.*holds: a \(a MATLAB object\), H "):
        load(path, "b[user]")


def test_a_missing_source_or_link_is_no_zero(tmp_path):
    layout = h5py.VirtualLayout((4,), float)
    for half in range(2):
        with h5py.File(tmp_path / f"{half}.h5", "w") as file:
            file["h"] = [1.0 + half] * 2
        layout[2 * half : 2 * half + 2] = h5py.VirtualSource(f"{half}.h5", "h", (3,))[:2]
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("h", layout)
        file["linked"] = h5py.ExternalLink("1.h5", "h")
    assert list(load(tmp_path / "all.h5", "h[user]").ravel()) == [1, 1, 2, 2]
    linked = ChannelFile(tmp_path / "all.h5", {"bs_to_user": "linked[user]"})
    assert [path.name for path in linked.all_files] == ["all.h5", "1.h5"]
    with h5py.File(tmp_path / "1.h5", "w") as file:
        file["h"] = [2.0]
    with pytest.raises(ValueError, match=r"source 1\.h5 has only the shape \(1,\)"):
        load(tmp_path / "all.h5", "h[user]")
    (tmp_path / "1.h5").unlink()
    for name in ("h", "linked"):
        with pytest.raises(ValueError, match=r"1\.h5.* is missing"):
            load(tmp_path / "all.h5", f"{name}[user]")


def test_axes_that_were_taken_as_one_are_pointed_out(folder):
    file = ChannelFile(
        folder / "v5.mat", {"bs_to_user": "stacked[user, bs, snapshot, bs_antenna]"}, [0] * 8
    )
    assert file.notes == ["In bs_to_user, size one is taken for: user_antenna, bs_antenna."]
    assert ChannelFile(folder / "v5.mat", {"bs_to_user": f"H[{AXES}]"}).notes == []


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("stacked[(user, user_antenna), bs, snapshot]", {}, "give the size of all but one"),
        ("stacked[(user, user_antenna=3), bs, snapshot]", {}, r"8 along \(user, user_antenna\)"),
        ("stacked[(bs, bs_antenna=[4, 3]), user, snapshot]", {}, "does not fit"),
        ("stacked[(user, bs_antenna=[4, 4]), bs, snapshot]", {}, "unequal nodes"),
        ("stacked[(user, user_antenna=0), bs, snapshot]", {}, "a size of 1 or more"),
        ("gain[user, bs, complex]", {}, "6 along complex"),
        ("H[snapshot, user, bs, complex, bs_antenna]", {}, "complex already"),
        (f"complex(H, H_im)[{AXES}]", {}, "H is complex already"),
        (f"complex(H_re)[{AXES}]", {}, "2 within complex"),
        (
            f"gain[snapshot, bs, user] * H[{AXES}]",
            {},
            "H has 6 along its snapshot axis but gain has 4",
        ),
        (f"H[{AXES}] ^ 2", {}, r"or the end before '\^ 2'"),
        ("__import__('os').getcwd()[user]", {}, "expected an axis"),
        ("sqrt(" * 300, {}, "less nesting"),
        ("2", {}, "must name a variable"),
        (f"H[{AXES}]", {"pick": {"user": [4]}}, "from 0 to 3 for user"),
        (f"H[{AXES}]", {"pick": {"user": [1, 1]}}, "twice"),
        (f"H[{AXES}]", {"pick": {"users": [1]}}, "did you mean 'user'"),
        (f"H[{AXES}]", {"draw_users": 5}, "draw_users.*1 to 4"),
        (f"H[{AXES}]", {"snapshots": 7}, "snapshots.*1 to 6"),
        ("gain[user, bs, bs_antenna]", {"draw_users": 2}, "needs snapshots"),
    ],
)
def test_mistakes_are_named(folder, text, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        load(folder / "v5.mat", text, **keywords)
