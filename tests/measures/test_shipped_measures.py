"""The shipped measures, against closed forms and against users that stand where they look."""

import numpy as np
import pytest
from scipy.stats import norm

import sumrate
from examples.symbol_errors import errors
from sumrate.measures.apply import apply_measure
from sumrate.measures.design import Solve
from sumrate.solver.request import make_request
from sumrate.solver.solve import run

SIGHT = {"loss_1m_db": 40, "exponent": 2, "k_factor_db": "inf"}


def measured(name, channels, algorithm="mrt", options=None, **keywords):
    """At 1 W, with noise of 1e-12 W."""
    request = make_request(channels, algorithm, 120, keywords)
    solve = Solve(channels, request.settings.determining(), 120, -90)
    return *apply_measure(name, solve, result := run(request), options or {}), result


def scene(network, nodes, links, drops=1, **channel):
    channel |= {"model": "scene", "nodes": nodes, "links": links}
    return sumrate.draw_channels({"cells": 1, "users": 1} | network, channel, drops)


def test_a_uniform_array_has_the_dirichlet_pattern_about_its_own_axis():
    nodes = {"bs": {"at_m": [5, 5], "turn_deg": 20, "pitch": 0.7}}
    nodes["user"] = {"from": "bs", "distance_m": 50, "azimuth_deg": 80}
    values, axes, _ = measured(
        "beampattern", scene({"bs_antennas": 8}, nodes, {"bs_to_user": SIGHT})
    )
    half = 0.7 * np.pi * (np.cos(np.radians(axes["azimuth_deg"] - 20)) - 0.5) + 1e-9
    assert values[0] == pytest.approx((np.sin(8 * half) / np.sin(half)) ** 2 / 8, abs=1e-5)


def test_a_pattern_of_paths_peaks_on_the_path_and_other_channels_need_a_pitch():
    network = {"cells": 1, "users": 1, "bs_antennas": 16}
    channels = sumrate.draw_channels(network, {"model": "multipath", "clusters": 1, "rays": 1}, 3)
    values, axes, _ = measured("beampattern", channels)
    peaks = np.sin(np.radians(axes["angle_deg"][values.argmax(axis=1)]))
    assert peaks == pytest.approx(channels.data["phi"].ravel(), abs=0.005)
    with pytest.raises(ValueError, match="do not say where the antennas are"):
        measured("beampattern", sumrate.draw_channels(network, None, 1))


def test_a_schemes_pattern_has_all_its_beams():
    nodes = {
        "bs": {"at_m": [0, 0]},
        "user": {"at_m": [0, 50]},
        "target": {"distance_m": 10, "azimuth_deg": 40},
    }
    channels = scene(
        {"bs_antennas": 4}, nodes, dict.fromkeys(("bs_to_user", "bs_to_target"), SIGHT)
    )
    options, keywords = (
        {"angle_deg": [0, 40, 90]},
        {"scheme": "sensing", "min_rate": 2, "starts": 1},
    )
    values, _, result = measured("beampattern", channels, "graduated", options, **keywords)
    assert values[0, 1] * 1e-6 == pytest.approx(result.reports["sensing_power"][0] * 1e-12)


@pytest.mark.parametrize("fading", [{"k_factor_db": 0}, {"paths": 4}, {"angle_spread_deg": 15}])
def test_a_map_through_a_surface_is_the_mean_power_of_users_that_stand_there(fading):
    network = {"bs_antennas": 3, "ris": 1, "ris_elements": 4, "direct_link": True}
    nodes = {"bs": {"at_m": [0, 0, 5]}, "ris": {"at_m": [30, 20, 5], "along": "y"}}
    law = {"loss_1m_db": 10, "exponent": 2} | fading
    links = {
        "bs_to_ris": SIGHT | {"loss_1m_db": 0, "exponent": 0.2},
        "bs_to_user": law,
        "ris_to_user": law,
    }

    def with_user(place, drops):
        return scene(network, nodes | {"user": {"at_m": place}}, links, drops, carrier_ghz=3)

    options = {"x_m": [10, 25], "y_m": [-5, 8], "points": 2}
    values, _, result = measured(
        "power_map", with_user([20, 0], 1), options=options, phases="random"
    )
    there, beam = with_user([25, -5], 4000), result.filters.transmit[0, 0, :, 0]
    reflected = result.filters.phases[0, 0] * (there.bs_to_ris[0, 0, 0] @ beam)
    heard = there.bs_to_user[:, 0, 0, 0] @ beam + there.ris_to_user[:, 0, 0, 0] @ reflected
    assert values[0, 1, 0] == pytest.approx(1e-12 * np.mean(abs(heard) ** 2), rel=0.06)


def test_a_map_of_pinching_antennas_has_the_users_own_snr_at_its_place():
    link = SIGHT | {"wave": "spherical", "loss_between": "antennas"}
    nodes = {"bs": {"at_m": [0, 0, 3]}, "user": {"at_m": [2, 1]}}
    channels = scene({"bs_antennas": 2}, nodes, {"bs_to_user": link}, carrier_ghz=3)
    options, scheme = {"x_m": [2, 3], "y_m": [1, 2], "points": 2}, {"name": "pinching", "sites": 4}
    values, _, result = measured(
        "power_map", channels, "graduated", options, scheme=scheme, starts=1
    )
    assert np.log2(1 + values[0, 0, 0] / 1e-12) == pytest.approx(result.sum_rate[0], rel=1e-4)


def rayleigh(gain, snapshots):
    network = sumrate.Network(cells=1, users_per_cell=1, bs_antennas=1)
    return sumrate.Channels(bs_to_user=gain**0.5 * sumrate.rayleigh(network, snapshots).bs_to_user)


def test_the_outage_of_rayleigh_fading_counts_what_is_infeasible():
    values, axes, _ = measured(
        "outage", channels := rayleigh(1e-11, 4000), options={"rate": [1, 3]}
    )
    assert values.mean(axis=0) == pytest.approx(1 - np.exp(-(2 ** axes["rate"] - 1) / 10), abs=0.02)
    full_power = sumrate.solve(channels, "mrt", snr_db=120).filters
    missed, _, result = measured("outage", channels, lambda *_: full_power, min_rate=3)
    assert np.isnan(result.sum_rate).any()
    assert np.array_equal(missed, values[:, 1])


def test_the_examples_symbol_errors_are_those_of_qpsk():
    channels = rayleigh(5e-12, 40)
    wrong = norm.sf(np.sqrt(1e12) * abs(channels.bs_to_user.ravel()))
    found = measured(errors, channels, options={"order": 4})[0]
    assert found == pytest.approx(1 - (1 - wrong) ** 2, abs=0.04)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda channels, result: 1.0, "one number for each of 3 drops"),
        (lambda channels, result: np.ones((3, 2)), r"or \(values, axes\)"),
        (lambda channels, result: (np.ones((3, 2)), {"a": [1]}), "each with a name and its values"),
        (lambda channels, result: 1j * np.ones(3), "must be real"),
        ("outage", "needs the option rate"),
        ("power_map", "needs the channel model scene"),
    ],
)
def test_a_mistake_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        measured(function, rayleigh(1, 3))
