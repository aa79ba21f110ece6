"""Channel files in a study and on the command line."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from scipy import stats
from support import gaussian, reflected

import sumrate

FROM_A_FILE = {"network": None, "snapshots": None, "snr_db": 10}
TEXT = "conj(h[subcarrier, (user, user_antenna=2), bs_antenna])"


@pytest.fixture
def drops(empty):
    generator = np.random.default_rng(0)
    (empty.path / "drops").mkdir()
    for number in range(5, 12):
        np.save(empty.path / f"drops/{number}.npy", number * gaussian(generator, 8, 10, 4))
    keywords = {"pick": {"subcarrier": [0, 2, 4, 6]}, "draw_users": 2, "seed": 3}
    return sumrate.load_channels(empty.path / "drops/*.npy", bs_to_user=TEXT, **keywords)


def test_a_study_takes_the_drop_as_the_unit_of_its_intervals(empty, drops):
    channel = {
        "file": "drops/*.npy",
        "bs_to_user": TEXT,
        "pick": {"subcarrier": "0:2:6"},
        "draw_users": 2,
    }
    empty.configure(**FROM_A_FILE, channel=channel, seed=3, algorithms=["zf", "mrt"], block_size=5)
    output = empty.run("summarise")
    assert "1 BS of 4 antennas, 2 users of 2 antennas; 28 snapshots in 7 drops" in output
    assert "size one is taken for: bs." in output
    zf, mrt = (
        sumrate.solve(drops, name, snr_db=10).sum_rate.reshape(7, 4).mean(axis=1)
        for name in ("zf", "mrt")
    )
    row = empty.summary()[1]
    assert (row["snapshots"], row["drops"]) == ("28", "7")
    for prefix, values in (("", mrt), ("weighted_", mrt), ("difference_", mrt - zf)):
        interval = [float(row[f"{prefix}ci_{end}"]) for end in ("low", "high")]
        assert interval == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_the_command_line_reads_the_same(empty, drops):
    flags = "--pick subcarrier=0:2:6 --draw-users 2 --seed 3 --snr-db 10 --algorithm zf -o out.npz"
    output = empty.execute(["sh", "-c", f"sumrate solve drops/*.npy --bs-to-user '{TEXT}' {flags}"])
    assert "2 users of 2 antennas; 28 snapshots in 7 drops" in output
    with np.load(empty.path / "out.npz") as saved:
        np.testing.assert_array_equal(
            saved["sum_rate"], sumrate.solve(drops, "zf", snr_db=10).sum_rate
        )


def test_with_its_mean_gain_a_file_has_the_estimation_error_of_its_model(empty):
    network, error = {"cells": 2, "users_per_cell": 1, "bs_antennas": 1}, {"estimation_error": 0.2}
    empty.configure(network=network, snr_db=10, channel=error | {"other_cell_gain_db": -10}).run(
        "summarise"
    )
    expected = [float(row["mean"]) for row in empty.summary()]
    h = sumrate.load_study(empty.results / "small").channels().bs_to_user[..., 0, 0]
    np.savez(empty.path / "h.npz", h=h, gain=[[1, 0.1], [0.1, 1]])
    channel = error | {"file": "h.npz", "bs_to_user": "h[snapshot, user, bs]"}
    assert "channel.mean_gain" in empty.configure(**FROM_A_FILE, channel=channel).run("-n")
    empty.configure(**FROM_A_FILE, channel=channel | {"mean_gain": "gain[user, bs]"}).run(
        "summarise"
    )
    assert [float(row["mean"]) for row in empty.summary()] == pytest.approx(expected, rel=1e-12)


def test_masks_weights_antennas_and_powers_from_a_file(empty):
    generator = np.random.default_rng(1)
    mask, weights = generator.random((9, 3, 3)) < 0.2, generator.uniform(0.5, 2, (9, 3))
    mask[..., 0], mask[:4, :, 1:] = True, False  # the first block has smaller clusters
    saved = {"X": 1e-5 * gaussian(generator, 9, 3, 7), "D": mask.transpose(2, 1, 0), "w": weights}
    scipy.io.savemat(empty.path / "h.mat", saved)
    strings = {
        "bs_to_user": "X[snapshot, user, (bs, bs_antenna=[4, 2, 1])]",
        "serving_bs": "D[bs, user, snapshot]",
    }
    channel = strings | {"file": "h.mat", "weights": "w[snapshot, user]"}
    algorithms = ["wmmse", {"name": "graduated", "objective": "max_min"}]
    powers = {"snr_db": None, "bs_power_dbm": [30, 20, 20], "noise_dbm": -90}
    empty.configure(**FROM_A_FILE | powers, channel=channel, algorithms=algorithms, block_size=4)
    assert "3 BSs of 4 2 1 antennas, 3 users of 1 antenna (each served by 1 to" in empty.run("plot")
    study = sumrate.load_study(empty.results / "small")
    channels = sumrate.load_channels(empty.path / "h.mat", **strings)
    np.testing.assert_array_equal(study.channels().serving_bs, mask)
    assert study.summary.snr_db[0] == pytest.approx(90 + 10 * np.log10(1200))
    keywords = {"power": "per_node", "power_shares": [1000, 100, 100], "weights": weights}
    expected = sumrate.solve(
        channels, objective="max_min", snr_db=study.summary.snr_db[0], **keywords
    )
    np.testing.assert_array_equal(study.result("graduated").user_rates, expected.user_rates)
    row, rates = study.summary.iloc[1], expected.user_rates
    assert row.least_user_rate == pytest.approx(rates.min(axis=1).mean())
    assert row.geometric_mean_rate == pytest.approx(stats.gmean(rates, axis=1).mean())
    assert (empty.results / "small/figures/least_user_rate_vs_snr.png").exists()
    flags = [f"--{key.replace('_', '-')}={text}" for key, text in channel.items() if key != "file"]
    flags += ["--snr-db", repr(float(study.summary.snr_db[0])), "--objective", "max-min"]
    output = empty.sumrate(
        "solve", "h.mat", *flags, "--power", "per_node", "--power-shares", "1000", "100", "100"
    )
    assert f"Mean least user rate: {expected.history[:, -1].mean():.6g}" in output


def test_a_surface_from_a_file_to_the_export(empty):
    generator = np.random.default_rng(2)
    saved = {"F": gaussian(generator, 6, 2, 9), "B": gaussian(generator, 3, 6, 9)}
    scipy.io.savemat(empty.path / "h.mat", saved)
    strings = {
        "bs_to_ris": "F[ris_element, bs_antenna, snapshot]",
        "ris_to_user": "B[user, ris_element, snapshot]",
    }
    algorithms = [
        {"name": "graduated", "phase_bits": 2},
        {"name": "wmmse", "error_as_noise": True},
        {"name": "rzf", "phases": "random"},
        {"name": "mrt", "phases": "off"},
    ]
    channel = strings | {"file": "h.mat", "estimation_error": 0.1}
    empty.configure(
        **FROM_A_FILE | {"snr_db": 10}, channel=channel, algorithms=algorithms, block_size=4
    ).run("summarise")
    study = sumrate.load_study(empty.results / "small")
    np.testing.assert_array_equal(
        study.channels().bs_to_ris[:, 0, 0], saved["F"].transpose(2, 0, 1)
    )
    for label in ("graduated", "wmmse", "rzf"):
        result = study.result(label)
        true = sumrate.Channels(bs_to_user=reflected(study.channels(), result.filters.phases))
        rates = sumrate.evaluate(true, replace(result.filters, phases=None))
        np.testing.assert_allclose(result.user_rates, rates, atol=1e-9)
    assert not study.result("mrt").sum_rate.any()
    empty.sumrate("export", "results/small", "--algorithm", "graduated", "--output", "out.mat")
    exported = scipy.io.loadmat(empty.path / "out.mat")
    np.testing.assert_array_equal(exported["phases"], study.result("graduated").filters.phases)
