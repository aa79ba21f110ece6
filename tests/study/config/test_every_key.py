"""A change of any key, in any place, changes the numbers, or is refused, or is named as unused."""

import copy
from pathlib import Path

import numpy as np
import pytest
from support import gaussian

from sumrate.model.checks import InputError
from sumrate.study.config import schema
from sumrate.study.config.load import load_configs
from sumrate.study.config.text import write_yaml
from sumrate.study.jobs import channels, solve
from sumrate.study.plan.batches import batch_jobs, missing_solutions
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.measures import find_measures
from sumrate.study.plan.schemes import trace_schemes
from sumrate.study.report.measures import counting_of, values_of
from sumrate.study.store.disk import StudyError
from sumrate.study.store.samples import read_result, read_samples

OWN = """
import numpy as np, sumrate
def ascend(channels, budgets, share=1):
    keys = ("streams", "power", "direction", "power_shares")
    keywords = {key: getattr(budgets, key) for key in keys}
    snr_db = 10 * np.log10(share * budgets.transmit) - len(channels.data)
    for step in range(4):
        result = sumrate.solve(channels, "wmmse", snr_db=snr_db, max_iterations=step, **keywords)
        yield result.filters
def tilt(drop, choose):
    return sumrate.Score(choose.between("angle", 0, 1, (1, 2)))
"""
SIZES = {"cells": 2, "users_per_cell": 1, "bs_antennas": 2, "user_antennas": 2}
LEVEL = {"snapshots": 3, "snr_db": 10}
FAR = {"snapshots": 3, "power_dbm": 40, "noise_dbm": -95}
FILE = {"file": "h.npz", "bs_to_user": "h[snapshot, user, bs, user_antenna, bs_antenna]"}
BASES = {
    "closed form": LEVEL | {"network": SIZES | {"user_antennas": 1}, "algorithms": ["rzf"]},
    "relays": FAR
    | {
        "network": SIZES | {"relays": 2, "relay_antennas": 2},
        "channel": {"model": "hexagonal", "estimation_error": 0.1, "min_distance_m": 100},
        "solver": {"power": "per_node", "tolerance": 0.01},
        "algorithms": [{"name": "sum_mse"}],
    },
    "surface": FAR
    | {
        "network": SIZES | {"ris": 1, "ris_elements": 3, "direct_link": False},
        "channel": {"model": "cell_free", "side_m": 40},
        "solver": {"streams": 2},
        "algorithms": [{"name": "graduated", "max_iterations": 30, "starts": 2}],
    },
    "multipath": LEVEL
    | {"network": SIZES, "channel": {"model": "multipath"}, "algorithms": ["rzf"]},
    "scene": FAR
    | {
        "network": SIZES,
        "channel": {
            "model": "scene",
            "carrier_ghz": 2,
            "nodes": {"bs": {"at_m": [[0, 0], [90, 0]]}, "user": {"at_m": [40, 9], "radius_m": 5}},
            "links": {"bs_to_user": {"k_factor_db": 3}},
        },
        "algorithms": ["rzf"],
    },
    "own function": LEVEL | {"channel": FILE, "algorithms": [{"name": "own.py:ascend"}]},
}
# For each key, a value that no base has. A key that is missing here fails the test.
OTHER = {
    "cells": 3, "users_per_cell": 2, "users": 4, "bs_antennas": 3, "user_antennas": 3, "relays": 1,
    "relay_antennas": 3, "direct_link": True, "ris": 2, "ris_elements": 4, "model": "kronecker",
    "cell_radius_m": 400, "min_distance_m": 120, "relay_distance": 0.2, "side_m": 30,
    "relay_positions_m": [[0, 200], [200, 0]], "bs_positions_m": [[0, 9], [9, 0]],
    "ris_positions_m": [[3, 4]], "wrap_around": False, "file": "other.npz",
    "serving_bs": [1, 0], "cluster_size": 1, "pick": {"snapshot": [3, 2, 1]}, "draw_users": 2,
    "mean_gain": "2", "estimation_error": 0.3, "channel.weights": "w[snapshot, user]",
    "max_iterations": 2, "tolerance": 0, "start": "zf", "seed": 7, "starts": 9, "streams": 1,
    "weights": [1, 3], "power": "per_antenna", "power_shares": [1, 4], "bs_power_share": 0.2,
    "relay_power_shares": [1, 4], "direction": "uplink", "objective": "max_min", "phases": "random",
    "phase_bits": 1, "decoding": "joint", "engine": "cvxpy", "error_as_noise": True,
    "options": {"share": 0.5}, "snapshots": 2, "snr_db": 5, "power_dbm": 30, "noise_dbm": -80,
    "bs_power_dbm": 30, "relay_power_dbm": 30, "user_power_dbm": 20, "bounds": ["capacity"],
    "scheme": "own.py:tilt", "rates_per": "drop", "phases_per": "drop",
    "hold": {"angle": "start"}, "min_rate": 1e3, "samples": 2,
    "circuit_power": 2, "circuit_power_dbm": 30, "amplifier_efficiency": 0.5,
    "data": {"w": "w[snapshot, :]"}, "clusters": 2, "rays": 2, "angle_spread_deg": 1,
    "array": "planar", "subcarriers": 3, "max_delay": 2, "layout": "hexagonal", "carrier_ghz": 3,
    "bandwidth_mhz": 20,
    "nodes": {"bs": {"at_m": [[0, 1], [5, 5]]}, "user": {"at_m": [7, 7], "radius_m": 1}},
    "links": {"bs_to_user": {"exponent": 3}},
    "estimate": {"bs_to_user": "2 * " + FILE["bs_to_user"]},
}  # fmt: skip
BY_ENDING = {"_db": 3, "_correlation": 0.5, "_exponent": 3, "_to_user": "2 * " + FILE["bs_to_user"]}
BY_ENDING |= {"_to_relay": "h[snapshot, relay, bs, relay_antenna, bs_antenna]", "_to_ris": "h[ris]"}
# These shape the outputs or the jobs and no number, and have tests of their own.
PRESENTATION = {"name", "label", "baseline", "focus_snr_db", "focus_power_dbm", "store"}
PRESENTATION |= {"block_size", "threads", "network", "channel", "solver", "algorithms", "sweep"}
PRESENTATION |= {"figures", "experiments", "experiment", "measures"}
PLACES = {
    "": schema.Config,
    "algorithms": schema.AlgorithmEntry,
    **schema.SWEEPABLE,
    **{f"sweep.{name}": section for name, section in schema.SWEEPABLE.items()},
}


def changed(base, place, key):
    section = place.removeprefix("sweep.")
    value = OTHER.get(f"{section}.{key}", OTHER.get(key))
    if value is None:
        (value,) = [each for ending, each in BY_ENDING.items() if key.endswith(ending)]
    config = copy.deepcopy(base)
    config["algorithms"] = [{"name": a} if isinstance(a, str) else a for a in config["algorithms"]]
    if key == "streams" and "streams" not in base.get("solver", {}):
        value = 2
    if place.startswith("sweep"):
        config["sweep"] = {f"{section}.{key}": [value]}
    elif place == "algorithms":
        config[place][0][key] = value
    else:
        (config.setdefault(place, {}) if place else config)[key] = value
    return config


def computed(config):
    """The plan, and the numbers that its jobs store."""
    Path("c.yaml").write_text(write_yaml(config))
    plan = Plan(load_configs([Path("c.yaml")])[0][0])
    for job in batch_jobs([plan], missing_solutions(plan), 1):
        work = job.work | {"threads": 1, "compiling": str(Path("compiling").absolute())}
        (channels.write_blocks if job.rule == "channels" else solve.solve_blocks)(work)
    (case,) = plan.cases
    result = read_result(plan.blocks(case), case.curve.ensemble.snapshots)
    numbers = [result.user_rates, result.history, np.array(len(plan.bounds))]
    samples = read_samples(plan.blocks(case), case.curve.ensemble.snapshots, False)
    measures = (
        values_of(each, plan.config, counting_of(plan.config, case), samples)
        for each in find_measures(plan, trace_schemes(plan, set(), {}))
    )
    return plan, [each.tobytes() for each in (*numbers, *measures) if each is not None]


@pytest.mark.parametrize("name", BASES)
def test_every_key_acts_or_is_refused_or_is_named(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    monkeypatch.setattr("sumrate.simd.notices.on_compiling", [])
    Path("own.py").write_text(OWN)
    generator = np.random.default_rng(0)
    for file in ("h.npz", "other.npz"):
        np.savez(file, h=gaussian(generator, 4, 2, 2, 2, 2), w=generator.uniform(1, 2, (4, 2)))
    base, before = computed(BASES[name])
    assert not base.unused
    silent, slandered, outcomes = [], [], set()
    for place, section in PLACES.items():
        for key in sorted(section.model_fields.keys() - PRESENTATION):
            try:
                plan, after = computed(changed(BASES[name], place, key))
            except (InputError, StudyError):
                outcomes.add("refused")
                continue
            spelt = (
                f"{key} of " if place == "algorithms" else f"{place}.{key} ".removeprefix("sweep")
            )
            is_named = any(f"{each} ".startswith(spelt.lstrip(".")) for each in plan.unused)
            outcomes.add("named" if is_named else "acts")
            (slandered if is_named else silent).extend(
                [f"{place}.{key}"] * (is_named == (after != before))
            )
    assert (silent, slandered) == ([], [])
    assert outcomes == {"refused", "named", "acts"}
