"""Channel models against their theoretical statistics."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import BOTH_LINKS, PAPER

import sumrate
from sumrate.ensembles.estimation import estimate_channels
from sumrate.ensembles.hexagonal import Layout, cell_centres
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.square import Square

MANY = range(20_000)


def test_rayleigh_entries_are_independent_complex_normals():
    links = sumrate.rayleigh(PAPER, len(MANY)).links.values()
    entries = np.concatenate([h.reshape(len(MANY), -1) for h in links], axis=1)
    assert stats.kstest(abs(entries[:, 7]) ** 2, "expon").pvalue > 0.001
    np.testing.assert_allclose(entries.conj().T @ entries / len(MANY), np.eye(144), atol=0.035)
    np.testing.assert_allclose(entries.T @ entries / len(MANY), 0, atol=0.045)
    assert abs(np.mean(entries[1:] * entries[:-1].conj())) < 0.003


def test_a_snapshot_depends_only_on_its_seed_and_index():
    model = ChannelModel(k_factor_db=3, bs_correlation=0.5, layout=Layout())
    whole, part = (model.draw(BOTH_LINKS, chosen, 1) for chosen in (range(20), range(7, 10)))
    for link, values in part.links.items():
        np.testing.assert_array_equal(values, whole.links[link][7:10])
    plain = ChannelModel().draw(PAPER, range(3, 5), 2).bs_to_relay
    np.testing.assert_array_equal(plain, sumrate.rayleigh(PAPER, 9, seed=2).bs_to_relay[3:5])
    assert not np.any(plain == sumrate.rayleigh(PAPER, 9, seed=3).bs_to_relay[3:5])


def test_each_kind_of_link_has_its_own_gain():
    channels = ChannelModel(3, -10, 5, -2).draw(BOTH_LINKS, MANY, 0)
    expected = {
        "bs_to_user": [[3, -10], [3, -10], [-10, 3], [-10, 3]],
        "bs_to_relay": 5,
        "relay_to_user": -2,
    }
    for link, h in channels.links.items():
        measured = 10 * np.log10(np.mean(abs(h) ** 2, axis=(0, 3, 4)))
        np.testing.assert_allclose(
            measured, np.broadcast_to(expected[link], measured.shape), atol=0.07
        )


def test_rician_amplitudes_follow_rice_and_the_path_has_rank_one():
    k = 10**0.6
    amplitudes = abs(ChannelModel(k_factor_db=6).draw(PAPER, MANY, 0).bs_to_relay[:, 1, 0, 1, 2])
    assert (
        stats.kstest(amplitudes, stats.rice(np.sqrt(2 * k), scale=(2 * k + 2) ** -0.5).cdf).pvalue
        > 0.001
    )
    pure = ChannelModel(k_factor_db=200).draw(PAPER, range(5), 0).bs_to_relay
    values = np.linalg.svd(pure, compute_uv=False)
    np.testing.assert_allclose(values, np.broadcast_to([np.sqrt(6), 0], values.shape), atol=1e-8)


def test_kronecker_covariance():
    channels = ChannelModel(bs_correlation=0.8, relay_correlation=0.2, user_correlation=0.5).draw(
        BOTH_LINKS, MANY, 0
    )
    for link, coefficients in {
        "bs_to_user": (0.5, 0.8),
        "bs_to_relay": (0.2, 0.8),
        "relay_to_user": (0.5, 0.2),
    }.items():
        h = channels.links[link][:, 1, 0]
        sides = [
            c ** abs(np.subtract.outer(range(n), range(n)))
            for c, n in zip(coefficients, h.shape[1:], strict=True)
        ]
        flat = h.reshape(len(h), -1)
        np.testing.assert_allclose(flat.T @ flat.conj() / len(h), np.kron(*sides), atol=0.03)


def test_cells_form_rings():
    distances = abs(cell_centres(19, 100)) / (100 * np.sqrt(3))
    np.testing.assert_allclose(distances, [0] + [1] * 6 + [np.sqrt(3)] * 6 + [2] * 6)


def test_users_are_uniform_in_their_own_hexagon():
    network = sumrate.Network(7, 1, 1, relays=14)
    places = Layout(cell_radius_m=200, min_distance_m=40).positions(network, MANY[:5000], 0)
    distances = abs(places["user"][:, :, None] - places["bs"][:, None])
    assert np.all(distances.argmin(axis=2) == np.arange(7))
    own = distances.min(axis=2)
    assert 40 <= own.min() < own.max() <= 200
    area = 1.5 * np.sqrt(3) * 200**2 - np.pi * 40**2
    for radius in (80, 170):
        assert np.mean(own < radius) == pytest.approx(np.pi * (radius**2 - 40**2) / area, abs=0.01)
    np.testing.assert_allclose(abs(places["relay"][0] - np.tile(places["bs"][0], 2)), 120)


def test_path_loss_and_shadowing():
    network = sumrate.Network(3, 1, 1)
    layout = Layout(path_loss_1km_db=120, path_loss_exponent=3, shadowing_db=6)
    places = layout.positions(network, MANY, 0)
    kilometres = abs(places["user"][:, :, None] - places["bs"][:, None]) / 1000
    h = ChannelModel(layout=layout).draw(network, MANY, 0).bs_to_user[..., 0, 0]
    excess = 20 * np.log10(abs(h)) + 120 + 30 * np.log10(kilometres)
    # In dB, Rayleigh fading has the mean -2.507 and the deviation 5.570.
    assert excess.mean() == pytest.approx(-2.507, abs=0.07)
    assert excess.std() == pytest.approx(np.hypot(6, 5.570), abs=0.07)


def test_the_estimation_error_has_its_power_and_is_uncorrelated_with_the_estimate():
    model, network = ChannelModel(serving_gain_db=10), sumrate.Network(1, 2, 2)
    truth = model.draw(network, MANY, 0)
    estimate = estimate_channels(truth, 0.2, 0, model.gains(network, MANY, 0)).bs_to_user
    error = truth.bs_to_user - estimate
    assert np.mean(abs(error) ** 2) == pytest.approx(2, rel=0.02)
    assert abs(np.mean(error * estimate.conj())) < 0.05


def test_a_square_with_wrap_around_has_no_edge():
    layout, network = Square(side_m=400, shadowing_db=0), sumrate.Network(2, None, 1, users=1)
    gains = layout.gains_db(network, MANY, 0)["bs_to_user"].ravel()
    metres = 1000 * 10 ** ((-gains - 140.6) / 36.7)
    assert 10 - 1e-9 <= metres.min() < metres.max() <= 200 * np.sqrt(2)
    for radius in (50, 200):
        assert np.mean(metres < radius) == pytest.approx(np.pi * radius**2 / 400**2, abs=0.01)


@pytest.mark.parametrize("layout", [Layout(), Square(), None])
def test_the_strongest_are_chosen_by_mean_gain_and_else_by_power(layout):
    model, network = ChannelModel(layout=layout), sumrate.Network(7, 1, 2)
    channels = model.draw(network, range(50), 0, "strongest", 3)
    powers = np.sum(abs(channels.bs_to_user) ** 2, axis=(3, 4))
    ranked = model.gains(network, range(50), 0)["bs_to_user"] if layout else powers
    np.testing.assert_array_equal(channels.serving_mask, ranked >= np.sort(ranked)[..., -3, None])
    alone = sumrate.Channels(bs_to_user=channels.bs_to_user, serving_bs="strongest")
    np.testing.assert_array_equal(alone.serving_bs, powers.argmax(axis=2))


def test_a_network_counts_its_users_either_way():
    assert replace(sumrate.Network(2, 3, 4), cells=5).users == 15
    assert replace(sumrate.Network(2, None, 4, users=3), cells=5).users == 3
    with pytest.raises(ValueError, match="give one of them"):
        sumrate.Network(2, 3, 4, users=5)


def test_each_hop_of_a_surface_has_its_own_gain_and_line_of_sight():
    network = sumrate.Network(1, 1, 2, ris=1, ris_elements=3)
    model = ChannelModel(bs_to_ris_gain_db=-10, ris_to_user_gain_db=3, bs_to_ris_k_factor_db=60)
    channels = model.draw(network, MANY, 0)
    np.testing.assert_allclose(abs(channels.bs_to_ris) ** 2, 0.1, rtol=0.02)
    assert stats.kstest(abs(channels.ris_to_user.ravel()) ** 2 / 10**0.3, "expon").pvalue > 0.001
    without = model.draw(replace(network, ris=0), MANY, 0)
    np.testing.assert_array_equal(channels.bs_to_user, without.bs_to_user)
    layout = Layout(ris_positions_m=((0, 100),), bs_to_ris_path_loss_exponent=2.5)
    placed = ChannelModel(layout=layout).draw(network, MANY, 0)
    assert np.mean(abs(placed.bs_to_ris) ** 2) / 10 ** (-3 - 5) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    "model", [ChannelModel(other_cell_gain_db=-30), ChannelModel(layout=Layout(shadowing_db=0))]
)
def test_users_stand_in_the_cell_of_their_listed_bs(model):
    serving_bs = (1, 0, 0, 0)
    channels = model.draw(sumrate.Network(2, 2, 64), range(50), 0, serving_bs)
    strongest = np.sum(abs(channels.bs_to_user) ** 2, axis=(3, 4)).argmax(axis=2)
    assert np.mean(strongest == serving_bs) > 0.95


def test_a_surface_keeps_the_direct_link_unless_it_is_switched_off():
    plain = sumrate.Network(1, 2, 2)
    assert "bs_to_user" in replace(plain, ris=1).link_shapes()
    assert "bs_to_user" not in replace(plain, ris=1, direct_link=False).link_shapes()
    assert "bs_to_user" not in replace(replace(plain, ris=1), ris=0, relays=1).link_shapes()
