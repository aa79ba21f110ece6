"""A study names a rival that had far less time than the method that beat it."""

import pytest

from sumrate.study.config.load import resolved_config
from sumrate.study.notes.rivals import rival_notes
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs


@pytest.mark.parametrize(
    ("rate", "seconds", "scheme", "is_named"),
    [
        (9, 0.1, "linear", True),
        (9, 0.5, "linear", False),
        (11, 0.1, "linear", False),
        (9, 0.1, "noma", False),
    ],
)
def test_only_a_beaten_rival_on_the_same_problem_is_named(rate, seconds, scheme, is_named):
    algorithms = ["graduated", {"name": "evolution", "scheme": scheme}]
    network = {"cells": 1, "users": 2, "bs_antennas": 2}
    config = resolved_config(
        {"network": network, "snapshots": 2, "snr_db": 0, "algorithms": algorithms}, []
    )
    rows = [
        {"weighted_mean": mean, "cpu_seconds": time, "solved_share": 1, "late gain": 0}
        for mean, time in ((10, 1), (rate, seconds))
    ]
    notes = " ".join(rival_notes(Plan(config), rows, Outputs(config)))
    assert ("evolution had far less time than graduated" in notes) == is_named
    assert ("10 times its CPU time. Raise its options.evaluations" in notes) == is_named
