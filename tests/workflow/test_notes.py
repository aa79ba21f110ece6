"""A study and `sumrate solve` say what would make a comparison unfair."""

import numpy as np
import pytest

import sumrate

MIXED = """
import numpy as np
import sumrate

def mixed(channels, budgets):
    \"""Block diagonalisation at half the power, with each user's two streams mixed.\"""
    best = sumrate.solve(channels, "bd", snr_db=10 * np.log10(budgets.transmit / 2), streams=2)
    return sumrate.Filters(best.filters.transmit @ np.array([[1, 1], [1, -1]]) / np.sqrt(2))
"""
NETWORK = {"cells": 1, "users_per_cell": 2, "bs_antennas": 4, "user_antennas": 2}


def test_a_study_ends_with_its_notes(empty):
    (empty.path / "own.py").write_text(MIXED)
    algorithms = [
        "own.py:mixed",
        {"name": "own.py:mixed", "label": "together", "decoding": "joint"},
        "wmmse",
        {"name": "wmmse", "label": "short", "max_iterations": 3, "start": "bd"},
    ]
    empty.configure(network=NETWORK, snr_db=50, solver={"streams": 2}, algorithms=algorithms)
    notes = [line for line in empty.run("summarise").splitlines() if line.startswith("Note:")]
    mixed, together, wmmse, _ = empty.summary()
    gain = float(together["mean"]) - float(mixed["mean"])
    assert len(notes) == 3
    assert (
        f"mixed is scored with each stream decoded alone. At the log-det rate it has {gain:.3g}"
        in notes[0]
    )
    assert "wmmse mostly stopped at its default limit of 500 iterations (50 dB)" in notes[1]
    assert "wmmse ends below rzf" in notes[2]
    assert "mostly stopped" in (empty.results / "small/summary.html").read_text()
    shares = [float(row["budget_used_share"]) for row in (mixed, wmmse)]
    assert shares == pytest.approx([0.5, 1])


def test_solving_one_file_gives_the_same_notes(empty):
    (empty.path / "own.py").write_text(MIXED)
    np.save(empty.path / "h.npy", sumrate.rayleigh(sumrate.Network(**NETWORK), 9).bs_to_user)
    axes = "h[snapshot, user, bs, user_antenna, bs_antenna]"
    command = ["solve", "h.npy", "--bs-to-user", axes, "--snr-db", "50", "--streams", "2"]
    for flags, expected in (
        ("--algorithm own.py:mixed", "set decoding to joint"),
        ("--algorithm wmmse", "wmmse mostly stopped at its default limit"),
        ("--algorithm own.py:mixed --decoding joint", None),
        ("--algorithm wmmse --start zf_greedy --max-iterations 2", None),
    ):
        output = empty.sumrate(*command, *flags.split())
        assert expected in output if expected else "Note" not in output


def test_a_baseline_that_ends_below_rzf_is_named(empty):
    network = {"cells": 1, "users_per_cell": 3, "bs_antennas": 96, "user_antennas": 2}
    algorithms = ["wmmse", {"name": "wmmse", "label": "fair", "start": "rzf"}]
    empty.configure(network=network, snr_db=35, solver={"streams": 2}, algorithms=algorithms)
    output = empty.run("summarise")
    channels = sumrate.rayleigh(sumrate.Network(**network), 12)
    lead = sumrate.solve(channels, "rzf", snr_db=35, streams=2).sum_rate.mean()
    lead -= float(empty.summary()[0]["mean"])
    assert f"wmmse ends below rzf on the same system, by {lead:.3g} bits at 35 dB" in output
    assert "fair ends below" not in output
