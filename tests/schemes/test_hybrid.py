"""The scheme `hybrid` and its baselines, against NumPy transcriptions and theory."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import sumrate
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.multipath import Multipath


def drawn(network, drops=2, layout=None, **paths):
    model = ChannelModel(layout=layout, multipath=(paths := Multipath(**paths)))
    return model.draw(network, range(drops * paths.subcarriers), 3, samples=paths.subcarriers)


def rescored(channels, variables):
    """The log-det rates behind the combiners, and the (snapshot, bs) powers."""
    rates, powers, samples = [], [], channels.samples_per_drop
    for snapshot, links in enumerate(channels.bs_to_user):
        drop, sample = divmod(snapshot, samples)
        sent = block_diag(*variables["analog"][drop]) @ variables["digital"][drop, sample]
        powers.append(np.sum(abs(sent) ** 2, axis=(0, 2)).reshape(links.shape[1], -1).sum(axis=1))
        for user, h in enumerate(map(np.hstack, links)):
            w = (
                variables["user_analog"][drop, user]
                if "user_analog" in variables
                else np.eye(len(h))
            )
            parts = [(y := w.conj().T @ h @ v) @ y.conj().T for v in sent]
            total = w.conj().T @ w + sum(parts)
            rates.append(
                np.log2(np.linalg.det(total).real / np.linalg.det(total - parts[user]).real)
            )
    return np.reshape(rates, (len(channels), -1)), np.array(powers)


def test_twice_the_chains_equal_fully_digital_in_cells_with_path_loss():
    channels = drawn(sumrate.Network(2, 2, 6), layout=Layout())
    keywords = {"snr_db": 135, "power": "per_node", "weights": [1, 2, 1, 3], "starts": 2}
    result = sumrate.solve(channels, scheme={"name": "hybrid", "rf_chains": 4}, **keywords)
    digital = sumrate.solve(channels, **keywords | {"starts": None})
    assert np.all(result.weighted_sum_rate >= digital.weighted_sum_rate - 1e-6)
    rates, powers = rescored(channels, result.variables)
    assert result.user_rates == pytest.approx(rates, abs=1e-6)
    assert powers.max() <= 10**13.5 / 2 * (1 + 1e-6)
    assert abs(result.variables["analog"]) == pytest.approx(1)
    assert not result.variables["digital"][:, :, :2, 4:].any()  # a BS sends only to its own users


def test_partly_connected_arrays_with_few_bits_are_shared_by_subcarriers():
    channels = drawn(sumrate.Network(1, 2, 8, 4), subcarriers=3)
    scheme = {"name": "hybrid", "user_rf_chains": 2, "connection": "partial"}
    keywords = {"snr_db": 10, "streams": 2, "decoding": "joint", "phase_bits": 2, "scheme": scheme}
    result = sumrate.solve(channels, starts=4, **keywords)
    baseline = sumrate.solve(channels, "hybrid_zf", **keywords)
    assert result.variables["digital"].shape == (2, 3, 2, 4, 2)
    for each in (result, baseline):
        rates, powers = rescored(channels, each.variables)
        assert each.user_rates == pytest.approx(rates, abs=1e-6)
        assert powers.max() <= 10 * (1 + 1e-6)
        for name, chains in (("analog", 4), ("user_analog", 2)):
            wired = np.kron(np.eye(chains), np.ones((2, 1)))
            assert abs(each.variables[name] ** 4 - wired).max() < 1e-9
    assert np.all(result.history[:, -1] > baseline.history[:, -1])


def test_phased_zero_forcing_is_that_of_its_paper():
    channels = sumrate.rayleigh(sumrate.Network(1, 3, 16), 4)
    result = sumrate.solve(channels, "hybrid_zf", snr_db=10)
    for h, rates in zip(channels.bs_to_user[:, :, 0, 0], result.user_rates, strict=True):
        analog = np.exp(-1j * np.angle(h.T))
        norms = np.linalg.norm(analog @ np.linalg.inv(h @ analog), axis=0)
        assert rates == pytest.approx(np.log2(1 + 10 / 3 / norms**2))


@pytest.mark.parametrize("array", ["linear", "planar"])
def test_the_pursuit_is_exact_with_a_chain_for_each_path(array):
    channels = drawn(sumrate.Network(1, 1, 16, 4), clusters=3, rays=1, array=array)
    scheme = {"name": "hybrid", "rf_chains": 3, "user_rf_chains": 3}
    result = sumrate.solve(channels, "hybrid_omp", snr_db=10, streams=2, scheme=scheme)
    gains = np.linalg.svdvals(channels.bs_to_user[:, 0, 0])[:, :2] ** 2
    assert result.sum_rate == pytest.approx(np.log2(1 + 5 * gains).sum(axis=1), rel=1e-6)


def test_the_pursuit_finds_directions_on_its_grid_and_separates_users():
    h = np.exp(1j * np.pi * np.outer([0.25, -0.5], np.arange(8)))
    channels = sumrate.Channels(bs_to_user=h[None, :, None, None])
    result = sumrate.solve(channels, "hybrid_omp", snr_db=20, scheme="hybrid")
    assert result.user_rates[0] == pytest.approx(np.log2(1 + 50 * 8))


@pytest.mark.parametrize(
    ("algorithm", "keywords", "message"),
    [
        ("hybrid_zf", {"scheme": "rate_splitting"}, "only a scheme with the variables of 'hybrid'"),
        ("hybrid_zf", {"scheme": {"name": "hybrid", "rf_chains": 1}}, "at least the 2 streams"),
        ("hybrid_zf", {"min_rate": 1}, "cannot serve min_rate"),
        ("hybrid_omp", {"scheme": {"name": "hybrid", "connection": "partial"}}, "connection="),
        ("graduated", {"scheme": {"name": "hybrid", "rf_chains": 5}}, "from 1 to 4, got 5"),
        ("graduated", {"scheme": {"name": "hybrid", "chains": 2}}, "Its options are rf_chains"),
        ("graduated", {"scheme": "hybird"}, "did you mean 'hybrid'"),
        ("graduated", {"direction": "uplink"}, "the scheme hybrid: .* direction='uplink'"),
        ("graduated", {"scheme": "rate_splitting", "phase_bits": 2}, "chooses no phases"),
        ("graduated", {"scheme": "movable"}, "the scheme movable: drop.data has no 'gain'"),
        ("graduated", {"scheme": "hardening"}, "many samples of each drop"),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(algorithm, keywords, message):
    channels = sumrate.rayleigh(sumrate.Network(1, 2, 4))
    with pytest.raises(ValueError, match=message):
        sumrate.solve(channels, algorithm, snr_db=0, **{"scheme": "hybrid"} | keywords)
