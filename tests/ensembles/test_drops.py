"""Drops of several samples, further data, and a channel model of one's own."""

import numpy as np
import pytest
import scipy.io

import sumrate
from sumrate.ensembles.own import draw_own

NETWORK = sumrate.Network(1, 2, 3)


def test_data_follows_the_drops_of_a_file_and_of_a_slice(tmp_path):
    h, eve = np.arange(24.0).reshape(4, 3, 2), np.arange(40.0).reshape(5, 4, 2)
    scipy.io.savemat(tmp_path / "h.mat", {"H": h + 1j, "G": eve})
    channels = sumrate.load_channels(
        tmp_path / "h.mat",
        bs_to_user="H[snapshot, bs_antenna, subcarrier]",
        data={"eve": "2 * G[:, snapshot, :]"},
    )
    assert (len(channels), channels.samples_per_drop) == (8, 2)
    assert np.array_equal(channels.data["eve"], 2 * eve.swapaxes(0, 1))
    assert np.array_equal(channels[4:8].data["eve"], 2 * eve.swapaxes(0, 1)[2:])


def test_data_and_samples_must_fit_the_snapshots():
    h = np.ones((6, 1, 1, 1, 1))
    with pytest.raises(ValueError, match="samples_per_drop"):
        sumrate.Channels(bs_to_user=h, samples_per_drop=4)
    with pytest.raises(ValueError, match="eve"):
        sumrate.Channels(bs_to_user=h, samples_per_drop=2, data={"eve": np.ones(6)})


def test_an_own_model_draws_each_drop_the_same_in_any_block():
    def draw(rng, network):
        return {"bs_to_user": rng.normal(size=(2, network.users, 1, 1, 3)), "x": rng.random()}

    whole, part = (
        draw_own(draw, NETWORK, rows, 7, None, None, 2) for rows in (range(8), range(4, 8))
    )
    assert np.array_equal(whole.bs_to_user[4:], part.bs_to_user)
    assert np.array_equal(whole.data["x"][2:], part.data["x"])
    assert len(set(whole.data["x"])) == 4


@pytest.mark.parametrize(
    ("returned", "message"),
    [(np.ones(3), "must return a dict"), ({"bs_to_user": np.ones((2, 1, 1, 4))}, "network has 3")],
)
def test_an_own_model_is_held_to_the_network(returned, message):
    with pytest.raises(ValueError, match=message):
        draw_own(lambda *_: returned, NETWORK, range(2), 0, None, None, 1)
