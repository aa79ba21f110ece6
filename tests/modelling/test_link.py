"""`drop.link`, against scenes that have their nodes at those places."""

import copy
import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import moved_link, of_drop

import sumrate

NETWORK = {"cells": 2, "users": 2, "bs_antennas": [3, 2], "user_antennas": 2}
PLACES = {
    "bs": [[0, 0, 10], [40, 5, 12]],
    "user": [[20, 30, 1], [25, -10, 2]],
    "ris": [[10, 40, 5]],
    "relay": [[12, 9, 4]],
    "eve": [[5, -20, 0]],
}
LAWS = {
    "rayleigh": {},
    "rician": {"k_factor_db": 3},
    "near": {"k_factor_db": "inf", "wave": "spherical", "loss_between": "antennas"},
    "spread": {"k_factor_db": 0, "angle_spread_deg": 15, "delay_spread_ns": 30},
    "paths": {"paths": 3, "delay_spread_ns": 30},
    "paths in a spread": {"paths": 3, "angle_spread_deg": 15, "k_factor_db": 0},
}
WAVELENGTH = 0.299792458 / 3


def scene(law, network=None, error=0, **nodes):
    law = {"loss_1m_db": 30, "exponent": 2.5, "shadowing_db": 3} | LAWS[law]
    links = "bs_to_user bs_to_eve bs_to_ris ris_to_user ris_to_eve bs_to_relay relay_to_user"
    channel = {
        "model": "scene", "carrier_ghz": 3, "subcarriers": 2, "bandwidth_mhz": 100, "samples": 2,
        "nodes": {name: {"at_m": each} | nodes.get(name, {}) for name, each in PLACES.items()},
        "links": dict.fromkeys(links.split(), law), "estimation_error": error,
    }  # fmt: skip
    with warnings.catch_warnings(action="ignore"):
        return sumrate.draw_channels(NETWORK | (network or {}), channel, 3, seed=5)[4:]


evaluated = partial(of_drop, row=1)


def last(channels, name):
    return channels.links[name][-4:] if name in channels.links else channels.data[name][-1]


def assert_equal(found, wanted):
    assert found.shape == wanted.shape
    assert abs(found - wanted).max() < 1e-8 * abs(wanted).max()


def moved(node):
    return np.array(PLACES[node]) + np.array([7.3, -2.1, 0.4])


@pytest.mark.parametrize("law", LAWS)
def test_it_is_the_scene_with_its_nodes_there_and_so_is_its_estimate(law):
    channels = scene(law, error=0.2)
    there = scene(
        law, error=0.2, **{node: {"at_m": moved(node).tolist()} for node in ("bs", "user")}
    )
    places = {f"{node}_m": np.array([PLACES[node], moved(node)]) for node in ("bs", "user")}

    found = moved_link(channels, "bs_to_user", places, row=1)
    for number, own in enumerate((channels, there)):
        assert_equal(found[0, number], last(own, "bs_to_user"))
        assert_equal(found[1, number], last(own.estimate, "bs_to_user"))
    plain = evaluated(channels, lambda drop: drop.estimate.link("bs_to_user"))
    assert np.array_equal(plain, last(channels.estimate, "bs_to_user"))


@pytest.mark.parametrize("law", ["near", "spread", "paths", "paths in a spread"])
def test_single_antennas_give_the_scene_of_that_array(law):
    # A spread stays centred on the scene's own line of sight.
    centres = np.array(PLACES["bs"]) if "spread" in law else moved("bs")
    steps = np.array([[-1, 0, 1], [-0.5, 0.5, 99]])  # the last is padding
    places = centres[:, None] + 1.7 * WAVELENGTH * steps[..., None] * [0, 1, 0]
    there = scene(law, bs={"at_m": centres.tolist(), "along": "y", "pitch": 1.7})
    found = evaluated(scene(law), lambda drop: drop.link("bs_to_user", bs_antennas_m=places))
    assert_equal(found, last(there, "bs_to_user"))


@pytest.mark.parametrize(
    ("name", "node", "network", "keywords"),
    [
        ("bs_to_eve", "eve", {}, {}),
        ("ris_to_user", "ris", {"ris": 1, "ris_elements": 4}, {}),
        ("bs_to_relay", "relay", {"relays": 1}, {"direction": "uplink"}),
    ],
)
def test_it_serves_further_nodes_surfaces_relays_and_the_uplink(name, node, network, keywords):
    place = {f"{node}_m": moved(node)}
    found = evaluated(scene("rician", network), lambda drop: drop.link(name, **place), **keywords)
    assert_equal(
        found, last(scene("rician", network, **{node: {"at_m": moved(node).tolist()}}), name)
    )


@pytest.mark.parametrize("phases", ["random", "off"])
@pytest.mark.parametrize("name", ["bs_to_user", "bs_to_eve"])
def test_a_held_surface_is_part_of_the_moved_link(phases, name):
    network = {"ris": 1, "ris_elements": 4, "direct_link": True}
    there = scene("rician", network, bs={"at_m": moved("bs").tolist()})
    found = evaluated(
        scene("rician", network), lambda drop: drop.link(name, bs_m=moved("bs")), phases=phases
    )
    assert_equal(found, evaluated(there, lambda drop: drop.link(name), phases=phases))


@pytest.mark.parametrize("law", ["near", "spread", "paths in a spread"])
def test_its_gradient_agrees_with_differences(law):
    generator = np.random.default_rng(0)
    antennas = np.array(PLACES["bs"])[:, None] + generator.normal(0, 0.1, (2, 3, 3))
    along = generator.normal(size=(2, 3, 3)), generator.normal(size=(2, 3))

    def both(drop):
        @jax.jit
        def link(step):
            places = {
                "bs_antennas_m": antennas + step * along[0],
                "user_m": moved("user") + step * along[1],
            }
            return drop.link("bs_to_user", **places)

        return jnp.stack([jax.jvp(link, (0.0,), (1.0,))[1], (link(1e-5) - link(-1e-5)) / 2e-5])

    exact, difference = evaluated(scene(law), both)
    assert abs(exact - difference).max() < 1e-4 * abs(exact).max()


def test_a_design_learns_nothing_of_paths_that_the_transmitter_does_not_know():
    channel = {
        "model": "scene", "carrier_ghz": 3, "estimation_error": 0.999,
        "nodes": {"bs": {"at_m": [0, 0]}, "user": {"at_m": [50, 0]}},
        "links": {"bs_to_user": {"paths": 8}},
    }  # fmt: skip
    channels = sumrate.draw_channels({"cells": 1, "users": 1, "bs_antennas": 1}, channel, 300)
    line = np.linspace(0, 1, 200)[:, None, None] * [0, 1, 0]

    def strongest(drop, choose):
        true, known = (
            abs(each.link("bs_to_user", bs_m=line)).ravel() ** 2 for each in (drop, drop.estimate)
        )
        gain = true[jnp.argmax(known)] / drop.mean_gain.sum()
        return sumrate.Score(gain[None, None] * choose.between("x", 0, 1))

    gains = sumrate.evaluate(channels, {"x": np.ones(300)}, scheme=strongest, snr_db=0)
    assert gains.mean() == pytest.approx(1, abs=0.2)  # knowing them gives about 3


@pytest.mark.filterwarnings("ignore:One design of")
def test_a_scheme_that_aims_by_the_true_moved_link_is_told():
    def peeking(drop, choose):
        h = drop.link("bs_to_user", bs_m=moved("bs") + choose.between("x", 0, 1))
        return sumrate.Score(jnp.log2(1 + 1e9 * (abs(h) ** 2).sum(axis=(2, 3, 4))))

    with pytest.warns(UserWarning, match="may form its beams from them"):
        sumrate.solve(scene("rayleigh", error=0.1)[:4], snr_db=0, scheme=peeking, starts=1)


@pytest.mark.parametrize(
    ("name", "places", "message"),
    [
        ("bs_to_usr", {}, "did you mean 'bs_to_user'"),
        ("bs_to_user", {"eve_m": np.zeros((1, 3))}, "takes the places user_m, .*got eve_m"),
        ("bs_to_user", {"bs_m": np.zeros((2, 2))}, r"shape \(..., 2, 3\)"),
        ("bs_to_user", {"bs_antennas_m": np.ones((2, 5, 3))}, "Other numbers of antennas need"),
        ("bs_to_user", {"bs_m": moved("bs"), "bs_antennas_m": np.ones((2, 3, 3))}, "give bs_m or"),
    ],
)
def test_a_mistake_is_named(name, places, message):
    with pytest.raises(ValueError, match=message):
        evaluated(scene("rayleigh"), lambda drop: drop.link(name, **places))


def test_channels_that_are_not_the_scenes_are_refused():
    channels = scene("rayleigh")
    edited = copy.copy(channels)
    edited.bs_to_user = 2 * channels.bs_to_user
    for other, message in (
        (channels.with_links(edited.links), "needs channels of the model scene"),
        (edited, "has been changed since its scene was drawn"),
    ):
        with pytest.raises(ValueError, match=message):
            evaluated(other, lambda drop: drop.link("bs_to_user", bs_m=moved("bs")))
