"""The examples, on one link with path loss, where each has a closed form."""

import numpy as np
import pytest
from harness import ROOT
from support import gaussian

import sumrate
from benchmarks.scheme_peers import rate_splitting_by_slsqp
from examples import sca, sdr


def scheme(name, **options):
    return {"name": f"{ROOT}/examples/{name}.py:{name}", **options}


def one_link(elements):
    generator = np.random.default_rng(0)
    first, second = 0.03 * gaussian(generator, 2, 3, elements)
    links = {"bs_to_ris": first[:, None, None, :, None], "ris_to_user": second[:, None, None, None]}
    return sumrate.Channels(**links), abs(first), abs(second)


def test_the_active_surface_reaches_the_generalised_rayleigh_quotient():
    channels, f, b = one_link(6)
    result = sumrate.solve(channels, snr_db=50, scheme=scheme("active_surface", share=0.2, noise=2))
    snr = np.sum(8e4 * (b * f) ** 2 / (2 * b**2 + (8e4 * f**2 + 2) / 2e4), axis=1)
    assert result.sum_rate == pytest.approx(np.log2(1 + snr), rel=1e-4)
    assert result.power_used == pytest.approx(1e5, rel=1e-3)


def test_each_group_of_the_beyond_diagonal_surface_meets_cauchy_schwarz():
    channels, *hops = one_link(6)
    result = sumrate.solve(channels, snr_db=60, scheme=scheme("beyond_diagonal", groups=2))
    f, b = (np.linalg.norm(each.reshape(3, 2, 3), axis=2) for each in hops)
    assert result.sum_rate == pytest.approx(np.log2(1 + 1e6 * (f * b).sum(axis=1) ** 2), rel=1e-5)
    network = result.variables["group_1"]
    assert network @ network.conj() == pytest.approx(np.tile(np.eye(3), (3, 1, 1)), abs=1e-9)


def test_three_hops_to_one_user_follow_the_strongest_modes():
    generator = np.random.default_rng(0)
    hops = [gaussian(generator, 3, rows, 2) * gain for rows, gain in ((2, 1), (2, 0.1), (1, 3))]
    channels = sumrate.Channels(
        bs_to_relay=hops[0][:, None, None],
        relay_to_user=hops[2][:, None, None],
        data={"between": hops[1]},
    )
    result = sumrate.solve(channels, snr_db=25, scheme=scheme("three_hops"))
    snrs = np.array([10**2.5 / 3 * np.linalg.norm(hop, 2, axis=(1, 2)) ** 2 for hop in hops])
    snr = 1 / (np.prod(1 + 1 / snrs, axis=0) - 1)
    assert result.sum_rate == pytest.approx(np.log2(1 + snr) / 3, rel=1e-5)


def test_every_example_is_short():
    for path in ROOT.glob("examples/*.py"):
        assert len(path.read_text().splitlines()) < (60 if "cvxpy" in path.read_text() else 40)


def test_sdr_and_its_bound_meet_the_closed_form_of_one_antenna_in_watts():
    generator = np.random.default_rng(1)
    direct, first, second = (
        gain * gaussian(generator, 3, 1, 1, *shape)
        for gain, shape in ((1e-6, (1, 1)), (1e-3, (6, 1)), (1e-3, (1, 6)))
    )
    channels = sumrate.Channels(bs_to_user=direct, bs_to_ris=first, ris_to_user=second)
    amplitude = abs(direct).ravel() + abs(first.mT * second).sum(axis=(1, 2, 3, 4))
    best = np.log2(1 + 1e12 * amplitude**2)
    result = sumrate.solve(channels, sdr.sdr, snr_db=120, options={"draws": 100})
    assert result.sum_rate == pytest.approx(best, rel=1e-4)
    assert result.history.shape == (3, 10)
    bound = sdr.relaxed(channels, sumrate.Budgets(1e12, 0, "sum", 1, (1,), "downlink"))
    assert np.all((best <= bound + 1e-12) & (bound <= best * (1 + 1e-3)))


def test_sca_rises_to_what_slsqp_finds_in_watts():
    h = 1e-5 * gaussian(np.random.default_rng(2), 2, 3, 1, 1, 2)
    keywords = {"scheme": "rate_splitting", "objective": "max_min", "snr_db": 120}
    result = sumrate.solve(sumrate.Channels(bs_to_user=h), sca.sca, **keywords)
    assert np.diff(result.history).min() > -1e-5
    best = [rate_splitting_by_slsqp(each[:, 0, 0], 1e12, True, 2) for each in h]
    assert result.objective_value == pytest.approx(best, rel=0.02)
