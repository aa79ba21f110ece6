"""Schemes in a scene, against closed forms and brute force."""

import itertools

import numpy as np
import pytest
from harness import ROOT

import sumrate
from sumrate import Status

WAVELENGTH = 0.299792458 / 28
SIGHT = {"loss_1m_db": 60, "exponent": 2, "k_factor_db": "inf"}
DBM = {"power_dbm": 20, "noise_dbm": -110}  # an SNR of 1e7 at 1 m


def field(users):
    nodes = {"bs": {"at_m": [0, 0, 100]}, "user": {"at_m": users}}
    scene = {"model": "scene", "nodes": nodes, "links": {"bs_to_user": SIGHT}}
    return sumrate.draw_channels({"cells": 1, "users": len(users), "bs_antennas": 1}, scene, 1)


def flight(**options):
    ends = {"start_m": [-300, 0], "end_m": [300, 0]}
    return {"name": "trajectory", "duration_s": 40, "slot_s": 2, "speed_m_s": 25} | ends | options


@pytest.mark.parametrize("name", ["trajectory", "pinching"])
def test_it_is_short(name):
    assert len((ROOT / f"src/sumrate/schemes/{name}.py").read_text().splitlines()) < 40


def test_for_one_user_a_uav_flies_there_hovers_and_flies_on():
    result = sumrate.solve(field([[0, 0]]), scheme=flight(), **DBM)
    slots = np.arange(20)
    away = np.maximum(300 - 50 * np.minimum(slots, slots[::-1]), 0)
    assert result.sum_rate == pytest.approx(np.mean(np.log2(1 + 1e7 / (1e4 + away**2))), rel=1e-5)
    assert abs(result.variables["path"][0, :, 0]) == pytest.approx(away, abs=1)


def test_a_uav_that_stands_still_is_a_marked_baseline_but_must_meet_the_demands():
    channels, keywords = (
        field([[0, 200], [0, -200]]),
        {"scheme": flight(), "hold": {"path": [0, 0]}},
    )
    with pytest.warns(UserWarning, match="breaks the constraint 'ends', so this is a baseline"):
        still = sumrate.solve(channels, objective="max_min", **keywords, **DBM)
    assert still.user_rates == pytest.approx(np.log2(1 + 1e7 / 5e4) / 2, rel=1e-4)
    assert (still.violations["ends"] > 0, still.violations["speed"]) == (True, 0)
    keywords["scheme"] = flight(bits_per_hz=200)
    with pytest.warns(UserWarning, match="breaks the constraint 'ends'"):
        assert sumrate.solve(channels, **keywords, **DBM).status == Status.INFEASIBLE


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed_m_s": 10}, "are 600 m apart, but 19 steps at full speed cover 380 m"),
        ({"start_m": None}, "end_m needs start_m"),
        ({"start_m": [0, 0, 50]}, r"must be \[x, y\]"),
        ({"slot_s": 7}, "whole slots of 7 s"),
    ],
)
def test_a_flight_that_cannot_be_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sumrate.solve(field([[0, 0]]), scheme=flight(**options), **DBM)


def test_a_design_that_is_all_held_may_miss_a_demand():
    def scheme(drop, choose):
        share = choose.between("share", 0, 1, start=0.5)
        return sumrate.Score(objective=share, at_least={"need": (share, drop.data["need"])})

    channels = sumrate.Channels(data={"need": np.array([0.2, 0.8])})
    result = sumrate.solve(channels, scheme=scheme, hold={"share": "start"})
    assert list(result.status) == [Status.CONVERGED, Status.INFEASIBLE]


@pytest.mark.slow
def test_a_tour_of_middling_size_goes_to_ipopt():
    channels = field([[0, 300], [200, -100], [-250, 0]])
    result = sumrate.solve(channels, scheme="trajectory", objective="max_min", **DBM)
    assert result.status == Status.CONVERGED
    assert "ipopt" in set(result.log.step)


@pytest.mark.slow
def test_the_largest_energy_is_the_published_one():
    users = [[-600, 400], [-300, -500], [200, 500], [600, -400]]
    scheme = flight(slot_s=0.5, speed_m_s=50, start_m=[-800, 0], end_m=[800, 0], bits_per_hz=10)
    result = sumrate.solve(field(users), scheme=scheme, power_dbm=20, noise_dbm=-110 + 13.18)
    assert result.objective_value == pytest.approx(0.4355, rel=2e-3)


def hall(guides, users, antennas, drops):
    nodes = {"bs": {"at_m": [[0, 3 * each, 3] for each in range(guides)]}}
    nodes["user"] = {"at_m": [0, 1], "box_m": [10, 6]}
    link = {"k_factor_db": "inf", "wave": "spherical", "loss_between": "antennas"}
    scene = {"model": "scene", "carrier_ghz": 28, "serving_bs": "all", "nodes": nodes}
    network = {"cells": guides, "users": users, "bs_antennas": antennas}
    return sumrate.draw_channels(network, scene | {"links": {"bs_to_user": link}}, drops)


def test_pinching_at_sites_is_brute_force_and_free_places_are_no_worse():
    channels, x = hall(2, 1, 2, drops=3), np.linspace(0, 10, 6)
    scheme, powers = {"name": "pinching", "length_m": 10, "loss_db_per_m": 0.1}, {"snr_db": 100}
    at_sites = sumrate.solve(channels, scheme=scheme | {"sites": 6}, **powers).sum_rate
    for user, found in zip(channels.data["user_position_m"][:, 0], at_sites, strict=True):
        metres = np.sqrt((x - 5 - user[0]) ** 2 + (user[1] - np.array([[0], [3]])) ** 2 + 9)
        h = WAVELENGTH / (4 * np.pi * metres) * 10 ** (-0.1 * x / 20)
        h = h * np.exp(-2j * np.pi * (metres + 1.4 * x) / WAVELENGTH)
        gains = [
            abs(h[:, pair].sum(axis=1)) ** 2 / 2 for pair in itertools.combinations(range(6), 2)
        ]
        assert found == pytest.approx(np.log2(1 + 1e10 * np.max(gains, axis=0).sum()), rel=1e-6)
    assert np.all(sumrate.solve(channels, scheme=scheme, **powers).sum_rate >= at_sites)


@pytest.mark.slow
def test_a_movable_antenna_finds_the_peak_of_two_paths():
    nodes = {"bs": {"at_m": [0, 0], "along": ["x", "y"]}, "user": {"at_m": [500, 0]}}
    scene = {
        "model": "scene",
        "carrier_ghz": 3,
        "nodes": nodes,
        "links": {"bs_to_user": {"paths": 2}},
    }
    network, step = {"cells": 1, "users": 1, "bs_antennas": 1}, 0.299792458 / 3 / 8
    found = sumrate.solve(sumrate.draw_channels(network, scene, 4), snr_db=110, scheme="movable")
    best = np.zeros(4)
    for x, y in itertools.product(range(-10, 11), repeat=2):
        nodes["bs"]["at_m"] = [x * step, y * step]
        best = np.maximum(best, abs(sumrate.draw_channels(network, scene, 4).bs_to_user.ravel()))
    assert found.sum_rate == pytest.approx(np.log2(1 + 1e11 * best**2), rel=3e-3)
