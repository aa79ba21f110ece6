"""What ray tracers save: numbered rows, lists of paths, and positions that no ray reaches."""

import json
import re

import numpy as np
import pytest
import scipy.io
from support import gaussian

import sumrate

GENERATOR = np.random.default_rng(0)
H = 1e-7 * gaussian(GENERATOR, 4, 3)


@pytest.mark.parametrize("rows", [1, 2, 4])
@pytest.mark.parametrize(("first", "style"), [(1, "%.17g"), (0, "%.18e")])
def test_a_column_of_element_numbers_is_left_out(tmp_path, rows, first, style):
    table = np.c_[first + np.arange(rows), H[:rows].view(float)]
    np.savetxt(path := tmp_path / "h.csv", table, style, ",", header="<transmitter 1>")
    found = sumrate.load_channels(path, bs_to_user="H[user, (bs_antenna, complex)]")
    assert np.array_equal(found.bs_to_user[0, :, 0, 0], H[:rows])


def test_it_is_left_out_of_links_and_kept_in_other_data(tmp_path):
    for name, part in {"re": H.real, "im": H.imag, "other": abs(H)}.items():
        np.savetxt(tmp_path / f"{name}.csv", np.c_[1:5, part])
    found = sumrate.load_channels(
        tmp_path / "*.csv",
        bs_to_user="complex(re, im)[user, bs_antenna]",
        data={"a": "other[:, :]"},
    )
    assert np.array_equal(found.bs_to_user[0, :, 0, 0], H)
    assert found.data["a"].shape == (1, 4, 4)


def test_two_gains_that_count_are_kept_with_a_warning(tmp_path):
    (path := tmp_path / "h.csv").write_text("1,0.5,0.25\n2,0.5,0.25\n")
    with pytest.warns(UserWarning, match="counts its two rows"):
        found = sumrate.load_channels(path, bs_to_user="complex(H, 0)[user, bs_antenna]")
    assert found.bs_to_user.shape == (1, 2, 1, 1, 3)


POWER, PHASE = GENERATOR.uniform(-120, -90, (4, 5)), GENERATOR.uniform(-180, 180, (4, 5))
POWER[0, 2:] = PHASE[0, 2:] = POWER[3] = np.nan
RAYS = np.nan_to_num(10 ** (POWER / 20) * np.exp(1j * np.deg2rad(PHASE)))
POLAR = "db2mag(power[user, path]) * exp(1j * deg2rad(phase[user, path]))"


@pytest.mark.parametrize(
    ("string", "pick", "wanted"),
    [
        (POLAR, None, RAYS.sum(1)),
        (POLAR, {"path": [0, 3], "user": [0, 2]}, RAYS[::2, [0, 3]].sum(1)),
        (f"2 * (los[user] + {POLAR})", None, 2 * (H[:, 0] + RAYS.sum(1))),
        (POLAR.replace("path])", "path] - 20)", 1), None, RAYS.sum(1) / 10),
        (
            "los[user] / db2mag(power[user, path])",
            None,
            H[:, 0] * np.nansum(10 ** (-POWER / 20), 1),
        ),
    ],
)
def test_paths_add_up_from_a_file_for_each_variable(tmp_path, string, pick, wanted):
    np.savez(tmp_path / "power_bs0.npz", power=POWER)
    scipy.io.savemat(tmp_path / "phase_bs0.mat", {"phase": PHASE})
    np.save(tmp_path / "los.npy", H[:, 0])
    found = sumrate.load_channels(tmp_path / "*", bs_to_user=string, pick=pick)
    np.testing.assert_allclose(found.bs_to_user.ravel(), wanted, rtol=1e-12)


def test_a_variable_in_two_such_files_is_refused(tmp_path):
    for bs in range(2):
        np.savez(tmp_path / f"power_bs{bs}.npz", power=POWER)
        np.savez(tmp_path / f"phase_bs{bs}.npz", phase=PHASE)
    with pytest.raises(ValueError, match="one file for each variable"):
        sumrate.load_channels(tmp_path / "*", bs_to_user=POLAR)


def test_positions_without_a_channel_are_named_and_can_be_left_out(tmp_path):
    np.savez(path := tmp_path / "rays.npz", power=POWER, phase=PHASE)
    keys = {"bs_to_user": POLAR, "draw_users": 2}
    with pytest.warns(UserWarning, match="have no channel at all.*user: reached"):
        sumrate.draw_channels(None, keys | {"file": path}, 50)
    wanted = sumrate.load_channels(path, **keys, snapshots=50, pick={"user": [0, 1, 2]})
    keys |= {"pick": {"user": "reached"}}
    for found in (
        sumrate.load_channels(path, **keys, snapshots=50),
        sumrate.draw_channels(None, keys | {"file": path}, 50),
    ):
        assert np.array_equal(found.bs_to_user, wanted.bs_to_user)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("kind", ["NetCDF", "JSON"])
def test_the_line_that_converts_a_refused_format_works(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    parts, string = {"re": H.real, "im": H.imag}, "complex(re, im)[user, bs_antenna]"
    if kind == "JSON":
        (tmp_path / "saved").write_text(json.dumps({k: v.tolist() for k, v in parts.items()}))
    else:
        with scipy.io.netcdf_file("saved", "w") as file:
            file.createDimension("position", 4)
            file.createDimension("antenna", 3)
            for name, values in parts.items():
                file.createVariable(name, "d", ("position", "antenna"))[:] = values
    with pytest.raises(ValueError, match=f"is a {kind} file") as refusal:
        sumrate.load_channels("saved", bs_to_user=string)
    line = re.search("Convert it with (.*)", str(refusal.value))[1]
    exec(line, {"numpy": np, "scipy": scipy, "json": json, "FILE": "saved"})
    assert np.array_equal(sumrate.load_channels("h.npz", bs_to_user=string).bs_to_user.squeeze(), H)


def test_parquet_is_refused_by_name(tmp_path):
    (path := tmp_path / "h").write_bytes(b"PAR1\x15\x04")
    with pytest.raises(ValueError, match=r"Parquet file.*read_parquet"):
        sumrate.load_channels(path, bs_to_user="H[user, bs_antenna]")
