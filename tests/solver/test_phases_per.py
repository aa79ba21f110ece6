"""A surface with new phases in each sample, or with one set for the drop."""

import itertools
import warnings

import numpy as np
import pytest
from support import gaussian, reflected

import sumrate
from sumrate import parts

SAMPLES, SNR_DB = 4, 120


def wideband(users=1, antennas=1, elements=5):
    generator = np.random.default_rng(5)
    return sumrate.Channels(
        bs_to_user=1e-6 * gaussian(generator, 2 * SAMPLES, users, 1, 1, antennas),
        bs_to_ris=1e-3 * gaussian(generator, 2 * SAMPLES, 1, 1, elements, antennas),
        ris_to_user=1e-3 * gaussian(generator, 2 * SAMPLES, users, 1, 1, elements),
        samples_per_drop=SAMPLES,
    )


@pytest.mark.parametrize("scheme", [None, "noma", "rate_splitting"])
def test_both_choices_reach_brute_force(scheme):
    channels = wideband()
    keywords = {"snr_db": SNR_DB, "scheme": scheme, "phase_bits": 1, "starts": 24}
    signs = np.array(list(itertools.product([1, -1], repeat=5)))
    gains = [abs(reflected(channels, np.tile(each, (8, 1, 1))).ravel()) ** 2 for each in signs]
    bits = np.log2(1 + 1e12 * np.array(gains)).reshape(len(signs), -1, SAMPLES)
    for unit, best in {"drop": bits.mean(2).max(0), "sample": bits.max(0).mean(1)}.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One design of")
            found = sumrate.solve(channels, phases_per=unit, **keywords)
        assert found.sum_rate.reshape(-1, SAMPLES).mean(axis=1) == pytest.approx(best, rel=1e-4)


def test_random_phases_are_shared_by_every_algorithm():
    channels, keywords = wideband(), {"snr_db": SNR_DB, "phases": "random", "phases_per": "drop"}
    phases = sumrate.solve(channels, "mrt", **keywords).filters.phases
    assert np.array_equal(phases, phases[::SAMPLES].repeat(SAMPLES, axis=0))
    assert np.array_equal(
        sumrate.solve(channels[3:6], "mrt", **keywords).filters.phases, phases[3:6]
    )
    assert np.all(phases[0] != phases[-1])


def test_what_cannot_follow_it_is_refused():
    def beyond_diagonal(drop, choose):
        return sumrate.Score(objective=abs(parts.beyond_diagonal_surface(drop, choose)).sum())

    def apart(channels, budgets):
        return sumrate.solve(channels, snr_db=SNR_DB).filters

    for keywords, message in (
        ({"algorithm": "wmmse", "phases_per": "drop"}, "wmmse cannot serve phases_per"),
        ({"algorithm": apart, "phases_per": "drop"}, "the same in all samples"),
        ({"scheme": beyond_diagonal, "phases_per": "sample"}, "phases_per='sample' cannot act"),
    ):
        with pytest.raises(ValueError, match=message):
            sumrate.solve(wideband(), snr_db=SNR_DB, **keywords)
