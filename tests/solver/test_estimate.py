"""One's own estimate: every design sees it, and is scored on the truth."""

import numpy as np
import pytest
from support import gaussian

import sumrate

GENERATOR = np.random.default_rng(0)
TRUE = 1e-5 * gaussian(GENERATOR, 6, 2, 1, 1, 3)
KNOWN = TRUE + 3e-6 * gaussian(GENERATOR, *TRUE.shape)
TRUTH, ESTIMATE = sumrate.Channels(bs_to_user=TRUE), sumrate.Channels(bs_to_user=KNOWN)
BOTH = sumrate.Channels(bs_to_user=TRUE, estimate=ESTIMATE)


def matched(channels, budgets):
    assert channels.estimate is None
    beams = channels.bs_to_user[:, :, 0].conj().mT
    return sumrate.Filters(
        beams / np.linalg.norm(beams, axis=2, keepdims=True) * (budgets.transmit / 2) ** 0.5
    )


@pytest.mark.parametrize("algorithm", ["zf", "wmmse", "graduated", matched])
def test_it_designs_on_the_estimate_and_scores_on_the_truth(algorithm):
    found, blind = (sumrate.solve(each, algorithm, snr_db=120) for each in (BOTH, ESTIMATE))
    assert np.array_equal(found.filters.transmit, blind.filters.transmit)
    heard = abs(np.einsum("sua,sja->suj", TRUE[:, :, 0, 0], found.filters.transmit[..., 0])) ** 2
    own = heard.diagonal(0, 1, 2)
    assert found.user_rates == pytest.approx(np.log2(1 + own / (1 + heard.sum(axis=2) - own)))
    assert np.array_equal(
        sumrate.solve(BOTH[2:5], algorithm, snr_db=120).sum_rate, found.sum_rate[2:5]
    )


def test_a_bound_is_of_the_truth():
    found, exact = (sumrate.bound(each, snr_db=120).upper for each in (BOTH, TRUTH))
    assert np.array_equal(found, exact)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (KNOWN, "estimate must be a sumrate.Channels"),
        (ESTIMATE[:5], r"its bs_to_user is \(5, 2, 1, 1, 3\) and theirs is \(6,"),
        (sumrate.Channels(bs_to_user=KNOWN, data={"a": np.ones(6)}), "has its own data"),
        (BOTH, "has its own estimate"),
    ],
)
def test_a_mismatch_is_refused(estimate, message):
    with pytest.raises(ValueError, match=message):
        sumrate.Channels(bs_to_user=TRUE, estimate=estimate)


def test_it_is_read_from_a_file(tmp_path):
    np.savez(
        path := tmp_path / "h.npz", H=TRUE[:, :, 0, 0], G=KNOWN[:, :, 0, 0].mT, g=KNOWN[0, :, 0, 0]
    )
    link = {"bs_to_user": "H[snapshot, user, bs_antenna]"}
    read = sumrate.load_channels(
        path, **link, estimate={"bs_to_user": "G[snapshot, bs_antenna, user]"}, pick={"user": [1]}
    )
    assert np.array_equal(read.estimate.bs_to_user, KNOWN[:, 1:])
    for estimate, message in (
        ({"bs_to_user": "G[snapshot, user, bs_antenna]"}, "estimate of bs_to_user has 3 along"),
        ({"bs_to_user": "g[user, bs_antenna]"}, "lacks the axis snapshot"),
        ({"bs_to_ris": "g[ris_element, bs_antenna]"}, "each key of estimate"),
    ):
        with pytest.raises(ValueError, match=message):
            sumrate.load_channels(path, **link, estimate=estimate)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("source", ["arrays", "file", "own model", "error", "file with an error"])
def test_the_strongest_bs_is_chosen_on_the_estimate(source, size, tmp_path):
    true, known = gaussian(np.random.default_rng(1), 2, 40, 4, 4, 1, 1)
    np.savez(path := tmp_path / "h.npz", H=true[..., 0, 0], G=known[..., 0, 0])
    network, rule = {"cells": 4, "users": 4, "bs_antennas": 1}, {"cluster_size": size}
    file = {"file": path, "bs_to_user": "H[snapshot, user, bs]"} | rule

    def model(rng, network):
        return {name: gaussian(rng, 4, 4, 1, 1) for name in ("bs_to_user", "estimate_bs_to_user")}

    if source == "arrays":
        estimate = sumrate.Channels(bs_to_user=known)
        found = sumrate.Channels(bs_to_user=true, serving_bs="strongest", estimate=estimate, **rule)
    else:
        keys = {
            "file": (None, file | {"estimate": {"bs_to_user": "G[snapshot, user, bs]"}}),
            "own model": (network, rule | {"model": model}),
            "error": (network, rule | {"estimation_error": 0.9}),
            "file with an error": (None, file | {"estimation_error": 0.9}),
        }
        found = sumrate.draw_channels(*keys[source], snapshots=40)
    powers = abs(found.estimate.bs_to_user[..., 0, 0])
    wanted = powers >= np.sort(powers)[..., -size, None]
    assert np.array_equal(found.serving_mask, wanted)
    assert np.array_equal(found.estimate.serving_mask, wanted)
