"""Rate splitting, hardening, movable antennas and sensing, against peers and theory."""

import ast

import numpy as np
import pytest
from harness import ROOT
from support import gaussian

import sumrate
from benchmarks import scheme_peers as peers
from examples import targets
from sumrate.engine.settings import SHIPPED_SCHEMES
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.multipath import Multipath
from sumrate.ensembles.square import Square


@pytest.mark.parametrize("name", SHIPPED_SCHEMES)
def test_a_shipped_scheme_uses_public_names_alone(name):
    for node in ast.walk(ast.parse((ROOT / f"src/sumrate/schemes/{name}.py").read_bytes())):
        if isinstance(node, ast.ImportFrom):
            is_parts = (node.module, [each.name for each in node.names]) == ("sumrate", ["parts"])
            assert is_parts or "sumrate" not in node.module
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "sumrate" or node.attr in sumrate.__all__
            assert getattr(node.value, "id", "") != "parts" or node.attr in sumrate.parts.__all__


def test_rate_splitting_meets_slsqp_in_an_overloaded_cell_and_never_loses_to_linear_beams():
    channels = ChannelModel(layout=Layout()).draw(sumrate.Network(1, 3, 2), range(3), 1)
    keywords = {"snr_db": 125, "objective": "max_min"}
    result = sumrate.solve(channels, scheme="rate_splitting", **keywords)
    h, found = channels.bs_to_user[:, :, 0, 0], result.variables
    private, decodable = peers.split_rates(
        h, found["private"][:, 0, :, :, 0].mT, found["common"][:, 0]
    )
    assert np.all(result.user_rates >= private - 1e-9)
    assert result.sum_rate == pytest.approx(private.sum(axis=1) + decodable.min(axis=1))
    assert result.power_used.max() <= 10**12.5 * (1 + 1e-6)
    best = [peers.rate_splitting_by_slsqp(each, 10**12.5, True, 2) for each in h]
    assert np.all(result.history[:, -1] >= 0.999 * np.array(best))
    linear = sumrate.solve(channels, **keywords).history[:, -1]
    assert np.all(result.history[:, -1] > 1.2 * linear)
    unmoved = sumrate.solve(channels, scheme="rate_splitting", max_iterations=0, **keywords)
    assert np.all(unmoved.history[:, -1] >= linear - 1e-9)


def test_one_design_for_all_samples_has_an_ergodic_common_rate_in_each_cell():
    generator = np.random.default_rng(0)
    h = gaussian(generator, 4, 2, 1, 2) + 0.5 * gaussian(generator, 20, 4, 2, 1, 2)
    channels = sumrate.Channels(
        bs_to_user=h * np.array([[1, 0.2]] * 2 + [[0.2, 1]] * 2)[..., None, None],
        samples_per_drop=20,
    )
    scheme = {"name": "rate_splitting", "per_sample": False}
    with pytest.warns(UserWarning, match="the 20 samples that it was fitted to"):
        result = sumrate.solve(
            channels, snr_db=25, power="per_node", objective="max_min", scheme=scheme, starts=4
        )
    private, common = (result.variables[name][0, 0] for name in ("private", "common"))
    sent = np.hstack([private[..., 0].T, common * np.eye(2).repeat(2, axis=0)])
    assert np.sum(abs(sent.reshape(2, -1)) ** 2, axis=1).max() <= 10**2.5 / 2 * (1 + 1e-6)
    gains = abs(channels.bs_to_user.reshape(20, 4, 4) @ sent) ** 2
    total, own, shared = (
        1 + gains.sum(axis=2),
        gains[:, range(4), range(4)],
        gains[:, range(4), [4, 4, 5, 5]],
    )
    common_rate = np.log2(total / (total - shared)).mean(axis=0).reshape(2, 2).min(axis=1).sum()
    private_rate = np.log2((total - shared) / (total - shared - own)).mean(axis=0).sum()
    assert result.sum_rate.mean() == pytest.approx(private_rate + common_rate)
    assert result.reports["common_rate"] == pytest.approx(common_rate)
    assert common_rate > 1


CELL_FREE = ChannelModel(layout=Square(side_m=300)).draw(
    sumrate.Network(6, None, 2, users=4), range(4000), 0, "strongest", 3, samples=4000
)
CELL_FREE.data["pilot"] = np.array([[0, 1, 1, 0]])
HARDENING = {"name": "hardening", "pilots": 2, "coherence": 20, "pilot_power": 1e11}


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_matched_filters_have_the_closed_form_and_reach_its_max_min(direction):
    keywords = {"snr_db": 115, "power": "per_node", "direction": direction, "scheme": HARDENING}
    result = sumrate.solve(CELL_FREE, objective="max_min", **keywords)
    signal, interference, spread = peers.matched_closed_form(
        CELL_FREE.data["mean_gain"][0],
        CELL_FREE.data["pilot"][0],
        2e11,
        CELL_FREE.serving_mask[0],
        2,
    )
    loads = 4 * np.eye(4) / 10**11.5 if direction == "uplink" else 6 * spread / 10**11.5
    interference = interference if direction == "uplink" else interference.T
    powers = result.variables["powers"][0]
    expected = 0.9 * np.log2(1 + signal * powers / (interference @ powers + 1))
    assert result.user_rates[0] == pytest.approx(expected, rel=0.04)
    assert (loads @ powers).max() == pytest.approx(1, rel=0.04)
    best = 0.9 * np.log2(1 + peers.max_min_sinr(signal, interference, loads))
    assert result.history[0, -1] == pytest.approx(best, rel=0.03)
    assert np.ptp(result.user_rates[0]) < 1e-3


@pytest.mark.parametrize("filters", ["local_mmse", "mmse"])
def test_mmse_filters_agree_with_a_simulation(filters):
    scheme, powers = HARDENING | {"filters": filters}, np.full(4, 10**11.5 / 4)
    keywords = {"snr_db": 115, "power": "per_node", "direction": "uplink", "scheme": scheme}
    found = sumrate.evaluate(CELL_FREE, {"powers": powers[None]}, **keywords)[0]
    h, pilot = CELL_FREE.bs_to_user.reshape(4000, 4, 12), CELL_FREE.data["pilot"][0]
    gain, shares = CELL_FREE.data["mean_gain"][0].repeat(2, axis=1), pilot[:, None] == pilot
    weight = gain / (shares @ gain + 1 / 2e11)
    known = weight * (
        shares @ h + gaussian(np.random.default_rng(1), 4000, 2, 12)[:, pilot] / 2e11**0.5
    )
    covariance = known.mT * powers @ known.conj() + np.diag(1 + powers @ (gain - weight * gain))
    covariance *= np.kron(np.eye(6), np.ones((2, 2))) if filters == "local_mmse" else 1
    for user, serves in enumerate(CELL_FREE.serving_mask[0].repeat(2, axis=1)):
        v = np.linalg.solve(covariance[:, serves][:, :, serves], known[:, user, serves, None])
        gains = (h[:, :, serves] @ v.conj())[..., 0]
        signal = powers[user] * abs(gains[:, user].mean()) ** 2
        total = np.mean(abs(gains) ** 2 @ powers) + np.sum(abs(v) ** 2) / 4000
        assert found[user] == pytest.approx(0.9 * np.log2(total / (total - signal)), rel=0.04)


@pytest.mark.slow
def test_movable_antennas_keep_their_limits_and_beat_the_fixed_array():
    paths = Multipath(clusters=3, rays=1, array="planar")
    model = ChannelModel(layout=Layout(), multipath=paths)
    channels = model.draw(sumrate.Network(2, 2, 4), range(3), 0)
    result = sumrate.solve(channels, snr_db=125, scheme={"name": "movable", "side": 1.5})
    places = result.variables["places"].reshape(3, 2, 4, 2)
    distances = np.linalg.norm(places[:, :, None] - places[:, :, :, None], axis=4) + np.eye(4)
    assert (distances.min() >= 0.5 - 1e-6, places.min() >= 0, places.max() <= 1.5) == (True,) * 3
    directions = np.stack([channels.data["phi"], channels.data["theta"]], axis=4)
    waves = np.exp(-2j * np.pi * np.einsum("dlubx,dbax->dluba", directions, places))
    h = np.sum(channels.data["gain"][..., 0] * waves, axis=1).reshape(3, 4, 1, 8)
    assert result.user_rates == pytest.approx(sumrate.rates(h, result.variables["beams"][:, 0]))
    assert np.all(result.sum_rate > sumrate.solve(channels, snr_db=125).sum_rate + 0.5)
    scheme = {"name": "movable", "side": 1.5}
    drawn = sumrate.solve(channels, snr_db=125, scheme=scheme, hold={"places": "random"})
    assert np.all(drawn.sum_rate < result.sum_rate)  # so none is infeasible


def test_sensing_reaches_the_semidefinite_optimum_under_path_loss():
    network = sumrate.Network(2, users=2, bs_antennas=3)
    drops = [targets.draw(np.random.default_rng(seed), network) for seed in range(2)]
    h, target = (np.array([each[key] for each in drops]) for key in ("bs_to_user", "target"))
    channels = sumrate.Channels(bs_to_user=h, serving_bs="all", data={"target": target})
    keywords = {"power": "per_node", "scheme": "sensing", "min_rate": 3}
    for snr_db in (130, 155):
        result = sumrate.solve(channels, snr_db=snr_db, **keywords)
        pairs = zip(h[:, :, :, 0], target, strict=True)
        best = [peers.sensing_optimum(*pair, 7, 10 ** (snr_db / 10) / 2) for pair in pairs]
        assert result.reports["sensing_power"] == pytest.approx(best, rel=1e-4)
        assert result.user_rates.min() >= 3 - 1e-5
    baseline = sumrate.solve(channels, targets.null_space, snr_db=155, **keywords)
    assert baseline.user_rates == pytest.approx(3)
    assert np.all(baseline.reports["sensing_power"] < best)
    for more, message in (
        ({"weights": [1, 2]}, "weights"),
        ({"objective": "max_min"}, "objective="),
    ):
        with pytest.raises(ValueError, match=f"its own objective, so {message}"):
            sumrate.solve(channels, snr_db=130, **keywords | more)


def test_pilots_that_count_from_one_are_refused():
    channels = sumrate.Channels(
        bs_to_user=CELL_FREE.bs_to_user[:4],
        serving_bs="all",
        samples_per_drop=4,
        data={"pilot": [[1, 2, 2, 1]]},
    )
    with pytest.raises(ValueError, match=r"the scheme hardening: .* a number from 0 to 1"):
        sumrate.evaluate(channels, {"powers": np.ones((1, 4))}, scheme=HARDENING, snr_db=100)


def test_hardening_from_covariances_has_the_closed_form_and_the_default_warns():
    nodes = {"bs": {"at_m": [0, 0]}, "user": {"distance_m": 100, "azimuth_deg": [60, 120]}}
    link = {"loss_1m_db": 40, "exponent": 3, "angle_spread_deg": 10}
    scene = {"model": "scene", "samples": 3000, "nodes": nodes, "links": {"bs_to_user": link}}
    channels = sumrate.draw_channels({"cells": 1, "users": 2, "bs_antennas": 16}, scene, 1)

    def rates(**options):
        keywords = {"direction": "uplink", "power": "per_node", "hold": {"powers": "start"}}
        scheme = {"name": "hardening", "pilots": 1} | options
        return sumrate.solve(channels, snr_db=110, scheme=scheme, **keywords).user_rates[0]

    # Corollary 4.5 of Björnson, Hoydis and Sanguinetti, Massive MIMO Networks.
    angles, weights = np.polynomial.hermite_e.hermegauss(60)
    cosines = np.cos(np.radians([[[60]], [[120]]] + 10 * angles))
    responses, power = np.exp(1j * np.pi * np.arange(16)[:, None] * cosines), 5
    r = responses * weights @ responses.conj().mT / weights.sum()
    mixed = power * r[::-1] @ np.linalg.solve(power * r.sum(axis=0) + np.eye(16), r)
    known = power * r @ np.linalg.solve(power * r.sum(axis=0) + np.eye(16), r)
    signal = np.einsum("kaa->k", known).real
    rest = np.einsum("iab,kba->k", r, known).real + abs(np.einsum("kaa->k", mixed)) ** 2
    wanted = 199 / 200 * np.log2(1 + power * signal**2 / (power * rest + signal))
    assert rates(estimator="covariance") == pytest.approx(wanted, rel=0.03)
    with pytest.warns(UserWarning, match="correlated across the antennas"):
        assert np.all(rates() < wanted / 2)


def test_uplink_ofdma_is_the_best_of_all_assignments():
    generator, count = np.random.default_rng(0), 4
    h = gaussian(generator, 3 * count, 2, 1, 1, 1) * np.array([1e-5, 2e-6])[:, None, None, None]
    channels = sumrate.Channels(bs_to_user=h, samples_per_drop=count)
    found = sumrate.solve(
        channels, snr_db=115, scheme="ofdma", direction="uplink", power="per_node"
    )

    def filled(gains):
        """Water filling is the best of the levels that give no subcarrier a negative power."""
        strongest = (np.sort(gains)[first:] for first in range(len(gains)))
        snrs = [each * (10**11.5 * count / 2 + np.sum(1 / each)) / len(each) for each in strongest]
        return max((np.log2(each).sum() for each in snrs if each.min() >= 1), default=0)

    for gains, bits in zip(
        abs(h.reshape(3, count, 2)) ** 2, found.objective_value[::count], strict=True
    ):
        owners = np.array(list(np.ndindex(*[2] * count)))
        best = max(sum(filled(gains[own == user, user]) for user in (0, 1)) for own in owners)
        assert bits == pytest.approx(best / count, rel=1e-5)


def test_uplink_noma_reaches_the_sum_capacity():
    h = 1e-5 * gaussian(np.random.default_rng(0), 2, 3, 1, 1, 2)
    channels = sumrate.Channels(bs_to_user=h)
    found = sumrate.solve(channels, snr_db=110, scheme="noma", direction="uplink", power="per_node")
    heard = np.eye(2) + 1e11 / 3 * h[:, :, 0, 0].mT @ h[:, :, 0, 0].conj()
    assert found.sum_rate == pytest.approx(np.log2(np.linalg.det(heard).real), rel=1e-5)
