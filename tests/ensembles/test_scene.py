"""The channel model `scene`, against formulas."""

import copy

import numpy as np
import pytest
from scipy import stats

import sumrate

NETWORK = {"cells": 1, "users": 1, "bs_antennas": 4, "user_antennas": 6}
LAW = {"loss_1m_db": 30, "exponent": 3}
SCENE = {
    "model": "scene",
    "nodes": {
        "bs": {"at_m": [0, 0, 10], "gain_db": 5, "along": "y", "pitch": 0.7},
        "user": {"at_m": [3, 4, 22], "along": ["x", "z"], "rows": 3},
    },
    "links": {"bs_to_user": LAW},
}
GAIN = 10**-2.5 * 13.0**-3
AT_BS = 0.7 * np.outer(np.arange(4) - 1.5, [0, 1, 0])  # in wavelengths
AT_USER = 0.5 * np.array([[x, 0, z] for x in (-0.5, 0.5) for z in (-1, 0, 1)])


def draw(snapshots=1, network=NETWORK, **changes):
    scene = copy.deepcopy(SCENE)
    for name, keys in changes.items():
        if isinstance(keys, dict):
            group = scene["links" if "_to_" in name else "nodes"]
            group[name] = group.get(name, {}) | keys
        else:
            scene[name] = keys
    return sumrate.draw_channels(network, scene, snapshots)


def test_the_mean_gain_and_the_rician_factor():
    h = draw(4000, bs_to_user={"k_factor_db": 3}).bs_to_user[:, 0, 0]
    assert np.mean(abs(h) ** 2) == pytest.approx(GAIN, rel=0.01)
    assert np.mean(abs(h.mean(axis=0)) ** 2) / h.var(axis=0).mean() == pytest.approx(
        10**0.3, rel=0.03
    )


def test_the_fading_is_white_and_gaussian():
    h = draw(4000).bs_to_user.reshape(4000, -1) / GAIN**0.5
    assert abs(h.conj().T @ h / 4000 - np.eye(24)).max() < 0.07
    assert abs(h.T @ h / 4000).max() < 0.08
    assert abs(np.mean(h[1:] * h[:-1].conj())) < 0.01
    assert stats.kstest(abs(h.ravel()) ** 2, "expon").pvalue > 1e-3


def test_shadowing_is_log_normal():
    decibels = 10 * np.log10(draw(4000, bs_to_user={"shadowing_db": 8}).data["mean_gain"] / GAIN)
    assert (decibels.mean(), decibels.std()) == pytest.approx((0, 8), abs=0.4)


def test_a_plane_wave_has_the_arrays_responses():
    way = np.array([3, 4, 12]) / 13
    wanted = np.outer(np.exp(-2j * np.pi * AT_USER @ way), np.exp(2j * np.pi * AT_BS @ way))
    h = draw(bs_to_user={"k_factor_db": np.inf}).bs_to_user[0, 0, 0]
    assert h == pytest.approx(GAIN**0.5 * wanted)


def test_a_spherical_wave_has_each_pairs_distance_and_free_space_its_loss():
    link = {"k_factor_db": "inf", "wave": "spherical", "loss_1m_db": None, "exponent": None}
    h, wavelength = draw(bs_to_user=link, carrier_ghz=0.1).bs_to_user[0, 0, 0], 2.99792458
    metres = np.linalg.norm([3, 4, 12] + wavelength * (AT_USER[:, None] - AT_BS), axis=-1)
    assert h == pytest.approx(
        10 ** (5 / 20) * wavelength / (4 * np.pi * 13) * np.exp(-2j * np.pi * metres / wavelength)
    )


def test_nodes_are_uniform_in_a_disc_or_a_box():
    disc, box = (
        draw(3000, user=region).data["user_position_m"][:, 0] - [3, 4, 22]
        for region in ({"radius_m": 5}, {"box_m": [2, 4, 6]})
    )
    shares = [
        (disc**2).sum(axis=1) / 25,
        np.arctan2(*disc.T[:2]) / 2 / np.pi + 0.5,
        *(box / [2, 4, 6] + 0.5).T,
    ]
    assert min(stats.kstest(each, "uniform").pvalue for each in shares) > 1e-3
    assert not disc[:, 2].any()


def test_a_larger_network_keeps_the_random_numbers():
    small, large = (
        draw(3, NETWORK | size, user={"radius_m": 2})
        for size in ({}, {"users": 3, "bs_antennas": 9})
    )
    assert np.array_equal(small.bs_to_user, large.bs_to_user[:, :1, ..., :4])


def test_further_nodes_arrive_in_data():
    eve = {"at_m": [[10, 0, 10], [0, 20, 10]], "antennas": 3}
    data = draw(500, eve=eve, bs_to_eve=LAW, samples=2).data
    assert data["bs_to_eve"].shape == (500, 2, 2, 1, 3, 4)
    gains = np.mean(abs(data["bs_to_eve"]) ** 2, axis=(0, 1, 3, 4, 5))
    assert gains == pytest.approx(10**-2.5 * np.array([10.0, 20.0]) ** -3, rel=0.04)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"links": None}, "links.bs_to_user: is required"),
        ({"user": {"at_m": [0, 0, 10]}}, r"bs and user stand at one place, \(0, 0, 10\) m"),
        ({"bs_to_user": {"loss_1m_db": -30}}, "loss_1m_db: is -30, which would be a gain"),
        ({"bs_to_user": {"exponent": None}}, "exponent: is required, unless channel.carrier_ghz"),
        ({"bs_to_user": {"wave": "spherical"}}, "needs channel.carrier_ghz"),
        ({"user_to_bs": LAW}, "the uplink takes their transposes"),
        ({"bs_to_eve": LAW}, "there is no node 'eve'"),
        ({"user": {"rows": 4}}, "4 rows do not divide 6 elements"),
        ({"user": {"count": 2}}, "count: comes from `network`"),
        ({"user": {"radius": 2}}, "did you mean 'radius_m'"),
        ({"user": {"distance_m": 5}}, "distance_m: cannot be used with at_m"),
        ({"eve": {"azimuth_deg": 5}}, "azimuth_deg: needs distance_m"),
        ({"eve": {"from": "usr"}}, "no node 'usr'.*'user'"),
        ({"eve": {"from": "eve"}}, "leads in a circle"),
        ({"eve": {"from": "bs"}, "bs_to_eve": LAW}, "stand at one place"),
        ({"eve": {"distance_m": [1, 2, 3], "azimuth_deg": [1, 2]}}, "one for each of 3, got 2"),
        ({"user": {"radius_m": [5, 2]}}, r"\[inner, outer\]"),
        ({"user": {"sector_deg": [0, 90]}}, "sector_deg: needs radius_m"),
        ({"bs_to_user": {"loss_between": "antennas"}}, "needs channel.carrier_ghz"),
        ({"bs_to_user": {"delay_spread_ns": 5}}, "needs channel.subcarriers"),
        ({"subcarriers": 4}, "bandwidth_mhz: is required"),
        ({"user": {"at_m": [1]}}, r"must be \[x, y\]"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        draw(**changes)


def test_the_least_power_through_a_surface_is_the_published_formula():
    nodes = {
        "bs": {"at_m": [0, 0], "gain_db": 5},
        "ris": {"at_m": [80, 0], "gain_db": 5},
        "user": {"at_m": [80, 10]},
    }
    hop = {"loss_1m_db": 37.542, "exponent": 2.2, "k_factor_db": "inf"}
    links = {
        "bs_to_ris": hop,
        "ris_to_user": hop,
        "bs_to_user": hop | {"loss_1m_db": 35.105, "exponent": 3.67},
    }
    network = {"cells": 1, "users": 1, "bs_antennas": 1, "ris": 1, "ris_elements": 50}
    channels = sumrate.draw_channels(network, {"model": "scene", "nodes": nodes, "links": links}, 1)
    for phases, dbm in (
        ("off", 17.833),
        ("optimised", 5.371),
    ):  # Björnson, Özdogan and Larsson 2020
        found = sumrate.solve(
            channels,
            power_dbm=30,
            noise_dbm=-94,
            objective="least_power",
            min_rate=4,
            phases=phases,
        )
        assert 10 * np.log10(found.power_used) - 94 == pytest.approx(dbm, abs=0.01)


def polar(node, snapshots=1, users=1, **changes):
    """(drop, node, 3) of a scene whose user or eavesdropper has no `at_m`."""
    changes[node] = {"at_m": None} | changes[node]
    return draw(snapshots, NETWORK | {"users": users}, **changes).data[f"{node}_position_m"]


def test_polar_places_run_from_x_towards_y_and_from_another_node():
    keys = {"distance_m": [10, 20], "azimuth_deg": [90, -45], "elevation_deg": 30, "from": "bs"}
    level = np.array([10j, 20 * (1 - 1j) / 2**0.5]) * 3**0.5 / 2
    wanted = np.c_[level.real, level.imag, [15, 20]]
    assert polar("user", users=2, user=keys)[0] == pytest.approx(wanted)
    assert polar("eve", eve=keys | {"from": None, "z_m": 2})[0] == pytest.approx(
        np.c_[wanted[:, :2], [2, 2]]
    )


def test_a_node_follows_one_that_is_dropped():
    data = draw(5, user={"radius_m": 5}, eve={"from": "user", "distance_m": 2, "z_m": 1}).data
    user, eve = (data[f"{each}_position_m"][:, 0] for each in ("user", "eve"))
    assert eve == pytest.approx(user * [1, 1, 0] + [2, 0, 1])
    assert len(set(eve[:, 0])) == 5


def test_users_are_dropped_around_the_bs_of_their_cell():
    network = {"cells": 2, "users": 4, "bs_antennas": 1, "user_antennas": 6}
    user = {"at_m": None, "from": "bs", "radius_m": [3, 3]}
    data = draw(1, network, bs={"at_m": [[0, 0], [100, 0]]}, user=user).data
    away = data["user_position_m"][0] - data["bs_position_m"][0, [0, 0, 1, 1]]
    assert np.linalg.norm(away, axis=1) == pytest.approx(3)


@pytest.mark.parametrize("sector", [[-30, 60], [330, 60]])
def test_nodes_are_uniform_in_a_part_of_a_ring(sector):
    x, y, _ = polar("user", 3000, user={"radius_m": [20, 50], "sector_deg": sector, "z_m": 0})[
        :, 0
    ].T
    shares = (x**2 + y**2 - 20**2) / (50**2 - 20**2), (np.degrees(np.arctan2(y, x)) + 30) / 90
    assert min(stats.kstest(each, "uniform").pvalue for each in shares) > 1e-3


def test_an_array_along_y_is_one_along_x_turned_by_a_right_angle():
    sight = {"k_factor_db": "inf"}
    turned = draw(bs={"along": "x", "turn_deg": 90}, bs_to_user=sight).bs_to_user
    assert turned == pytest.approx(draw(bs_to_user=sight).bs_to_user)


def test_each_pair_of_antennas_has_the_loss_of_its_own_distance():
    link = {"k_factor_db": "inf", "loss_between": "antennas"}
    found = draw(bs_to_user=link, carrier_ghz=0.1)
    metres = np.linalg.norm([3, 4, 12] + 2.99792458 * (AT_USER[:, None] - AT_BS), axis=-1)
    assert abs(found.bs_to_user[0, 0, 0]) ** 2 == pytest.approx(10**-2.5 * metres**-3)
    assert found.data["mean_gain"].item() == pytest.approx(np.mean(10**-2.5 * metres**-3))


def local_scattering(offsets, way, spread_deg):
    """E[a aᴴ], by Gauss and Hermite's rule."""
    angles, weights = np.polynomial.hermite_e.hermegauss(80)
    level = (way[0] + 1j * way[1]) * np.exp(1j * np.radians(spread_deg) * angles)
    responses = np.exp(2j * np.pi * offsets @ [level.real, level.imag, way[2] + 0 * angles])
    return responses * weights @ responses.conj().T / weights.sum()


def correlation(h):
    return (h := h.reshape(len(h), -1)).T @ h.conj() / len(h) / GAIN


@pytest.mark.parametrize("paths", [None, 3])
def test_a_spread_gives_the_covariance_of_local_scattering(paths):
    way = np.array([3, 4, 12]) / 13
    wanted = np.kron(local_scattering(AT_USER, -way, 40), local_scattering(AT_BS, way, 40))
    h = draw(6000, bs_to_user={"angle_spread_deg": 40, "paths": paths}).bs_to_user
    assert abs(correlation(h) - wanted).max() < 0.06


def test_uniform_paths_correlate_as_the_sinc_of_the_distance_and_limit_the_rank():
    def sinc(offsets):
        return np.sinc(2 * np.linalg.norm(offsets[:, None] - offsets, axis=-1))

    h = draw(6000, bs_to_user={"paths": 2}, carrier_ghz=3).bs_to_user
    assert abs(correlation(h) - np.kron(sinc(AT_USER), sinc(AT_BS))).max() < 0.06
    assert np.linalg.matrix_rank(h[0, 0, 0]) == 2


@pytest.mark.parametrize("link", [{}, {"paths": 4}, {"angle_spread_deg": 10}])
def test_a_delay_spread_gives_an_exponential_profile_after_the_line_of_sight(link):
    network, link = {"cells": 1, "users": 1, "bs_antennas": 1}, link | {"delay_spread_ns": 50}
    band = {"subcarriers": 8, "bandwidth_mhz": 20, "user": {"along": "x", "rows": 1}}
    h = draw(6000, network, bs_to_user=link, **band).bs_to_user.reshape(-1, 8)
    apart_hz = 2.5e6 * (np.arange(8)[:, None] - np.arange(8))
    wanted = np.exp(-2j * np.pi * apart_hz * 13 / 299792458) / (1 + 2j * np.pi * apart_hz * 50e-9)
    assert abs(correlation(h) - wanted).max() < 0.05


@pytest.mark.parametrize("wave", ["plane", "spherical"])
def test_each_subcarrier_is_a_scene_at_its_own_frequency(wave):
    link = {"k_factor_db": "inf", "wave": wave}
    wide = draw(bs_to_user=link, carrier_ghz=30, subcarriers=3, bandwidth_mhz=9000).bs_to_user
    for h, ratio in zip(wide, (0.9, 1, 1.1), strict=True):
        pitches = {"bs": {"pitch": 0.7 * ratio}, "user": {"pitch": 0.5 * ratio}}
        assert h == pytest.approx(
            draw(bs_to_user=link, carrier_ghz=30 * ratio, **pitches).bs_to_user[0]
        )


@pytest.mark.parametrize(
    ("owner", "keys", "key"),
    [
        ("bs_to_user", {}, "angle_spread_deg"),
        ("bs_to_user", {"paths": 3}, "angle_spread_deg"),
        ("bs_to_user", {}, "delay_spread_ns"),
        ("bs_to_user", {"paths": 3}, "delay_spread_ns"),
        ("bs", {}, "turn_deg"),
    ],
)
def test_a_small_change_of_a_key_is_a_small_change_of_each_drop(owner, keys, key):
    def at(value):
        changes = {"bs_to_user": {"delay_spread_ns": 20, "k_factor_db": 0}}
        changes[owner] = changes.get(owner, {}) | keys | {key: value}
        return draw(5, subcarriers=4, bandwidth_mhz=20, **changes).bs_to_user

    assert 0 < np.linalg.norm(at(20) - at(20.1)) < 0.03 * np.linalg.norm(at(20))


@pytest.mark.parametrize(
    "link", [{"paths": 3}, {"angle_spread_deg": 20}, {"loss_between": "antennas"}]
)
def test_an_estimates_error_has_its_power_and_is_uncorrelated_with_it(link):
    found = draw(1500, bs_to_user=link | {"k_factor_db": 0}, carrier_ghz=3, estimation_error=0.3)
    known = found.estimate.bs_to_user
    assert np.mean(abs(found.bs_to_user - known) ** 2) == pytest.approx(0.3 * GAIN, rel=0.05)
    assert abs(np.mean((found.bs_to_user - known) * known.conj())) < 0.02 * GAIN


def test_a_gain_above_one_is_noted():
    with pytest.warns(UserWarning, match="mean gain of bs_to_user is above 1, up to 5 dB"):
        draw(bs_to_user={"loss_1m_db": 0, "exponent": 0})
