"""The file, an experiment, `--config` and the sweep: which value holds, and what is said."""

import itertools

import pytest

from sumrate.model.checks import InputError
from sumrate.study.config.load import load_configs
from sumrate.study.config.sweep import sweep_points
from sumrate.study.config.text import write_yaml
from sumrate.study.plan.cases import Plan, check_block_count, check_curve_count
from sumrate.study.plan.schemes import phase_notes, trace_schemes
from sumrate.study.plan.unread_data import unread_data

LAW = {"loss_1m_db": 30, "exponent": 3}
SCENE = {
    "model": "scene",
    "nodes": {"bs": {"at_m": [0, 0]}, "user": {"at_m": [9, 9], "x_m": 50, "z_m": 2}},
    "links": {"bs_to_user": LAW},
}
BASE = {
    "network": {"cells": 1, "users": 1, "bs_antennas": 2},
    "snr_db": 10,
    "algorithms": ["graduated"],
    "channel": SCENE,
}
WITH_EVE = SCENE | {
    "nodes": SCENE["nodes"] | {"eve": {"at_m": [5, 5]}},
    "links": SCENE["links"] | {"bs_to_eve": LAW},
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(*flags, **keys):
        (path := tmp_path / "c.yaml").write_text(write_yaml(BASE | keys))
        return load_configs([path], flags)

    return make


@pytest.mark.parametrize("places", [*itertools.combinations(range(4), 2), (0, 1, 2, 3)])
def test_the_later_place_wins_and_the_others_are_named(load, places):
    experiment = {"solver": {"starts": 2}} if 1 in places else {}
    found = load(
        *(["solver={starts: 3}"] if 2 in places else []),
        solver={"starts": 1} if 0 in places else {},
        sweep={"starts": [4]} if 3 in places else {},
        experiments={"a": experiment},
    )
    ((_, config),) = sweep_points(found.configs[0])
    assert config.solver.starts == places[-1] + 1
    assert sum("solver.starts" in line for line in found.remarks) == len(places) - 1


def test_a_value_that_another_experiment_uses_is_not_named(load):
    assert not load(seed=1, experiments={"a": {"seed": 2}, "b": {}}).remarks


def test_an_algorithms_own_keyword_is_named_where_it_beats_a_flag(load):
    found = load("solver={starts: 3}", algorithms=["graduated", {"name": "wmmse", "starts": 2}])
    assert found.remarks == ["No effect for wmmse: solver.starts from --config (it sets its own)."]


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"channel": {"nodes": {"User": {"at_m": [500, 1]}}}}, [500, 1, 2]),
        ({"channel": {"nodes": {"user": {"at_m": [500, 1, 3]}}}}, [500, 1, 3]),
        ({"channel": {"nodes": {"user": {"at_m": [500, 1], "y_m": 7}}}}, [500, 7, 2]),
        ({"channel": {"nodes": {"user": {"x_m": None}}}}, [9, 9, 2]),
        ({"sweep": {"user.at_m": [[500, 1]]}}, [500, 1, 2]),
        ({"sweep": {"user.x_m": [4], "user.at_m": [[500, 1]]}}, [4, 1, 2]),
    ],
)
def test_a_place_replaces_the_coordinates_that_it_gives(load, keys, place):
    found = load(experiments={"a": keys})
    assert Plan(found.configs[0]).curves[0].ensemble.recipe["scene"]["nodes"]["user"]["at_m"] == [
        place
    ]
    assert any("x_m" in line for line in found.remarks)


def test_null_clears_a_key_at_any_depth(load):
    cleared = {
        "snr_db": None,
        "power_dbm": 20,
        "noise_dbm": -90,
        "solver": {"scheme": {"rf_chains": None}},
        "channel": {"nodes": {"eve": None}, "links": {"bs_to_eve": None}},
    }
    scheme = {"scheme": {"name": "hybrid", "rf_chains": 1}}
    (config,) = load(channel=WITH_EVE, solver=scheme, experiments={"a": cleared}).configs
    assert (config.levels, config.solver.scheme) == ((20,), {"name": "hybrid"})
    assert (*config.channel.nodes, *config.channel.links) == ("bs", "user", "bs_to_user")


def test_what_a_new_model_or_scheme_inherits_is_named(load):
    new = {"channel": {"model": "hexagonal"}, "solver": {"scheme": {"name": "noma"}}}
    found = load(
        channel={"model": "rician", "k_factor_db": 3},
        solver={"scheme": {"name": "hybrid", "rf_chains": 1}, "hold": {"analog": "start"}},
        experiments={"a": new, "b": {}},
    )
    assert [line.partition("the experiment a, ")[2] for line in found.remarks] == [
        "the model hexagonal inherits channel.k_factor_db; null clears a key.",
        "the scheme noma inherits solver.scheme.rf_chains, solver.hold.analog; null clears a key.",
    ]


@pytest.mark.parametrize(("scheme", "is_read"), [(None, False), ("noma", False), ("secrecy", True)])
def test_a_link_that_nothing_reads_is_named(load, scheme, is_read):
    plan = Plan(load(channel=WITH_EVE | {"carrier_ghz": 3}, solver={"scheme": scheme}).configs[0])
    assert (
        "channel.links.bs_to_eve" in unread_data(plan, trace_schemes(plan, set(), {}))
    ) != is_read
    assert "channel.carrier_ghz" in plan.unused


@pytest.mark.parametrize("unit", [None, "drop", "sample"])
def test_unequal_freedom_of_the_phases_is_named(load, unit):
    found = load(
        network=BASE["network"] | {"ris": 1, "ris_elements": 2},
        channel={"model": "multipath", "subcarriers": 3},
        solver={"phases_per": unit},
        algorithms=["graduated", {"name": "graduated", "scheme": "noma", "label": "NOMA"}],
    )
    plan = Plan(found.configs[0])
    assert len(list(phase_notes(plan, trace_schemes(plan, set(), {})))) == (unit is None)


def test_the_limits_hold_for_the_whole_file(load):
    three = {name: {} for name in "abc"}
    with pytest.raises(InputError, match="3,000 sweep points x algorithms in all"):
        check_curve_count(load(sweep={"user.y_m": "1:1000"}, experiments=three).configs)
    configs = load(snapshots=40_000, block_size=1, experiments=three).configs
    with pytest.raises(InputError, match="120,000 blocks"):
        check_block_count(list(map(Plan, configs)))
    large = {"samples": 4000, "nodes": SCENE["nodes"] | {"eve": {"at_m": [5, 5], "antennas": 4096}}}
    with pytest.raises(InputError, match="all 4,000 samples of a drop at once"):
        Plan(load("network={bs_antennas: 64}", channel=WITH_EVE | large).configs[0])
