"""Surfaces, against closed forms and exhaustive search."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from support import PAPER, SURFACES, reflected

import sumrate
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel


def one_surface(users, antennas, elements, snapshots, seed=0):
    network = sumrate.Network(1, users, antennas, ris=1, ris_elements=elements)
    return sumrate.rayleigh(network, snapshots, seed)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize(
    ("algorithm", "snr_db"),
    [("graduated", -30), ("graduated", 60), ("wmmse", -30), ("multiconvex", -30), ("sum_mse", -30)],
)
def test_one_link_has_all_paths_in_phase(algorithm, snr_db, direction):
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 1, ris=2, ris_elements=12), 8)
    paths = channels.ris_to_user.reshape(8, -1) * channels.bs_to_ris.reshape(8, -1)
    amplitude = abs(channels.bs_to_user.ravel()) + abs(paths).sum(axis=1)
    result = sumrate.solve(channels, algorithm, snr_db=snr_db, direction=direction, tolerance=1e-9)
    best = np.log2(1 + 10 ** (snr_db / 10) * amplitude**2)
    np.testing.assert_allclose(result.sum_rate, best, rtol=1e-4)


@pytest.mark.parametrize(("users", "bits", "elements"), [(1, 1, 8), (1, 2, 4), (3, 1, 6)])
@pytest.mark.parametrize("snr_db", [-5, 20])
def test_discrete_phases_match_exhaustive_search(users, bits, elements, snr_db):
    channels, best = one_surface(users, 3, elements, 16, seed=1), 0
    for steps in product(range(2**bits), repeat=elements):
        phases = np.tile(np.exp(2j * np.pi * np.array(steps) / 2**bits), (16, 1, 1))
        held = sumrate.Channels(bs_to_user=reflected(channels, phases))
        rates = sumrate.solve(held, "graduated" if users > 1 else "mrt", snr_db=snr_db).sum_rate
        best = np.maximum(best, rates)
    found = sumrate.solve(channels, snr_db=snr_db, phase_bits=bits).sum_rate
    assert np.all(found <= best + 1e-3)
    assert found.mean() >= 0.995 * best.mean()


def test_the_search_beats_rounding_with_refitted_beams():
    channels = one_surface(4, 4, 32, 16)
    signs = np.sign(sumrate.solve(channels, snr_db=0).filters.phases.real)
    rounded = sumrate.solve(sumrate.Channels(bs_to_user=reflected(channels, signs)), snr_db=0)
    searched = sumrate.solve(channels, snr_db=0, phase_bits=1)
    assert searched.sum_rate.mean() > 1.01 * rounded.sum_rate.mean()


@pytest.mark.parametrize("snr_db", [-20, 20, 70])
@pytest.mark.parametrize("bits", [None, 2])
def test_multiconvex_never_falls(snr_db, bits):
    channels = sumrate.rayleigh(replace(SURFACES, ris_elements=16), 8)
    keywords = {"max_iterations": 300, "tolerance": 0, "power": "per_node", "streams": 2}
    result = sumrate.solve(channels, "multiconvex", snr_db=snr_db, phase_bits=bits, **keywords)
    assert np.diff(result.history).min() >= -1e-9


def test_with_path_loss_phases_beat_the_paired_baselines():
    network = sumrate.Network(3, 3, 2, ris=3, ris_elements=64)
    channels = ChannelModel(layout=Layout()).draw(network, range(8), 0)
    solve = partial(sumrate.solve, channels, snr_db=135, power="per_node")
    off, random = solve(phases="off"), solve(phases="random")
    rates = [solve(phase_bits=bits).sum_rate.mean() for bits in (None, 2)]
    assert rates[0] > rates[1] > max(off.sum_rate.mean(), random.sum_rate.mean())
    assert rates[0] > solve("wmmse", start="rzf").sum_rate.mean()
    for result, h in (
        (off, channels.bs_to_user),
        (random, reflected(channels, random.filters.phases)),
    ):
        plain = sumrate.solve(sumrate.Channels(bs_to_user=h), snr_db=135, power="per_node")
        np.testing.assert_allclose(result.sum_rate.mean(), plain.sum_rate.mean(), rtol=1e-3)
        np.testing.assert_allclose(sumrate.evaluate(channels, result.filters), result.user_rates)


@pytest.mark.parametrize("keywords", [{}, {"phase_bits": 1}, {"phases": "random"}])
@pytest.mark.parametrize("algorithm", ["graduated", "wmmse"])
def test_a_snapshot_does_not_depend_on_its_batch(algorithm, keywords):
    channels = sumrate.rayleigh(SURFACES, 11)
    whole = sumrate.solve(channels, algorithm, snr_db=10, threads=2, **keywords)
    part = sumrate.solve(channels[6:9], algorithm, snr_db=10, **keywords)
    np.testing.assert_array_equal(whole.filters.phases[6:9], part.filters.phases)
    np.testing.assert_array_equal(whole.user_rates[6:9], part.user_rates)


def test_a_design_serves_as_a_start_and_as_a_function():
    channels = sumrate.rayleigh(SURFACES, 4)
    design = sumrate.solve(channels, snr_db=10)
    again = sumrate.solve(channels, "multiconvex", snr_db=10, start=design.filters)
    np.testing.assert_allclose(again.history[:, 0], design.sum_rate)
    own = partial(sumrate.solve, channels, snr_db=10)
    np.testing.assert_allclose(own(lambda *_: design.filters).sum_rate, design.sum_rate)
    with pytest.raises(ValueError, match="multiples of 2π / 4"):
        own(lambda *_: design.filters, phase_bits=2)
    with pytest.raises(ValueError, match="phases is missing"):
        own(lambda *_: sumrate.Filters(design.filters.transmit))


def test_refusals_name_their_cause():
    channels, relayed = sumrate.rayleigh(SURFACES, 2), sumrate.rayleigh(PAPER, 2)
    transmit = np.ones((2, 4, 3, 1))
    for cause, attempt in {
        "phases='random' or 'off'": lambda: sumrate.solve(channels, "zf", snr_db=0),
        "modulus 1": lambda: sumrate.Filters(transmit, phases=np.full((2, 2, 3), 0.9)),
        "phases.*shape": lambda: sumrate.evaluate(
            channels, sumrate.Filters(transmit, phases=np.ones((2, 1, 6)))
        ),
        "combined with relays": lambda: replace(PAPER, ris=1),
        "relays": lambda: sumrate.Channels(**channels.links | relayed.links),
        "ris_to_user": lambda: sumrate.Channels(bs_to_ris=channels.bs_to_ris),
        "phase_bits": lambda: sumrate.solve(channels, snr_db=0, phase_bits=0),
    }.items():
        with pytest.raises(ValueError, match=cause):
            attempt()
