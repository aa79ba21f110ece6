"""The examples, on one link with path loss, where each has a closed form."""

import numpy as np
import pytest
from harness import ROOT
from support import gaussian

import sumrate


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
    assert max(len(path.read_text().splitlines()) for path in ROOT.glob("examples/*.py")) < 40
