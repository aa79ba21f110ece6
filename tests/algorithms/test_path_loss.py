"""`graduated` on spread gains, high SINR and more users than antennas."""

from itertools import combinations

import numpy as np
import pytest

import sumrate
from benchmarks.rivals import closest_rival, random_trial
from sumrate import Status
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel

MACRO = ChannelModel(layout=Layout())


@pytest.mark.parametrize("seed", range(1000, 1016))
def test_no_rival_from_any_start_beats_it_on_a_random_network(seed):
    trial = random_trial(seed, most_users=8)
    name, share = closest_rival(trial)
    assert share <= 1.005, f"{name} on {trial}"


def test_it_reaches_the_best_of_all_zero_forcing_selections():
    channels, best = MACRO.draw(sumrate.Network(1, 12, 4), range(16), 4), 0
    for users in combinations(range(12), 4):
        h = 1e7 * channels.bs_to_user[:, users, 0, 0]
        gains = 1 / np.einsum("sii->si", np.linalg.inv(h @ h.conj().swapaxes(1, 2))).real
        best = np.maximum(best, np.log2(1 + gains / 4).sum(axis=1))
    assert np.all(sumrate.solve(channels, snr_db=140).sum_rate >= 0.995 * best)


@pytest.mark.parametrize("network", [sumrate.Network(1, 32, 16), sumrate.Network(7, 4, 16)])
def test_it_converges_above_greedy_zero_forcing_in_macro_cells(network):
    channels, keywords = MACRO.draw(network, range(8), 5), {"snr_db": 141, "power": "per_node"}
    ours = sumrate.solve(channels, **keywords)
    polished = sumrate.solve(channels, "wmmse", start="zf_greedy", **keywords)
    assert ours.sum_rate.mean() >= polished.sum_rate.mean()
    assert np.all(ours.status == Status.CONVERGED)


def test_per_antenna_budgets_cost_a_large_array_little():
    """With 8 antennas per user, the best beams under a sum budget load them almost evenly."""
    channels = MACRO.draw(sumrate.Network(1, 4, 32), range(8), 6)
    pooled, apart = (sumrate.solve(channels, snr_db=141, power=p) for p in ("sum", "per_antenna"))
    assert np.all(apart.sum_rate <= pooled.sum_rate)
    assert np.all(apart.sum_rate >= pooled.sum_rate - 4 * np.log2(4 / np.pi))
