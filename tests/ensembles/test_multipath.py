"""The multipath model, against its equation and its statistics."""

import numpy as np
import pytest

import sumrate
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.multipath import Multipath


def test_the_channel_is_the_sum_of_the_paths_in_its_data_however_it_is_cut():
    paths = Multipath(clusters=2, rays=3, array="planar", subcarriers=4)
    model, network = ChannelModel(layout=Layout(), multipath=paths), sumrate.Network(2, 2, 6, 2)
    channels = model.draw(network, range(24), 5, samples=8)
    data, x, z = channels.data, np.arange(6) % 3 / 2, np.arange(6) // 3 / 2
    waves = np.exp(-2j * np.pi * (data["phi"][..., None] * x + data["theta"][..., None] * z))
    h = np.einsum("dlubns,dlubm->dsubnm", data["gain"], waves).reshape(24, 4, 2, 2, 6)
    assert np.allclose(channels.bs_to_user, h, rtol=1e-10, atol=0)
    assert np.max(data["phi"] ** 2 + data["theta"] ** 2) <= 1
    part = model.draw(network, range(11, 19), 5, samples=8)
    assert np.array_equal(part.bs_to_user, channels.bs_to_user[11:19])


def test_power_rank_spread_and_frequency_correlation():
    paths = Multipath(clusters=1, rays=3, angle_spread_deg=2, subcarriers=8, max_delay=2)
    model = ChannelModel(serving_gain_db=3, multipath=paths)
    channels = model.draw(sumrate.Network(1, 1, 5, 5), range(8 * 4000), 0, samples=8)
    h = channels.bs_to_user.reshape(4000, 8, 5, 5)
    assert np.mean(abs(h) ** 2) == pytest.approx(10**0.3, rel=0.05)
    assert np.linalg.matrix_rank(h[0]).max() == 3
    # For a delay that is uniform over a quarter of the symbol.
    expected = np.sinc(np.arange(8) / 4) * np.exp(-1j * np.pi * np.arange(8) / 4)
    assert np.mean(h * h[:, :1].conj(), axis=(0, 2, 3)) / 10**0.3 == pytest.approx(
        expected, abs=0.06
    )
    angles = np.degrees(np.arcsin(channels.data["phi"][:, :, 0, 0]))
    inner = angles[abs(angles.mean(axis=1)) < 60]
    assert np.sqrt(inner.var(axis=1, ddof=1).mean()) == pytest.approx(2, rel=0.05)
