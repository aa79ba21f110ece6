"""A user's scheme through `solve` and `evaluate`."""

import itertools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from harness import ROOT
from support import gaussian

import sumrate
from sumrate.compiler import cache

H, EVE = gaussian(np.random.default_rng(0), 2, 5, 1, 3)
CHANNELS = sumrate.Channels(bs_to_user=H[:, None, None], data={"eve": EVE})


def secrecy(drop, choose):
    beam = choose.power("beam", (3, 1), drop.power)
    user, eve = (
        jnp.log2(1 + (abs(link @ beam) ** 2).sum((-2, -1)))
        for link in (drop.bs_to_user[:, 0, 0], drop.data["eve"])
    )
    return sumrate.Score((user - eve)[:, None], report={"leak": eve})


def test_secrecy_is_the_generalised_eigenvalue_and_compiles_once():
    for snr_db, count in ((0, 5), (30, 2)):
        compiled = cache.spent["compiled"]
        result = sumrate.solve(CHANNELS[:count], snr_db=snr_db, scheme=secrecy)
        pencils = (np.eye(3) + 10 ** (snr_db / 10) * x.conj().swapaxes(1, 2) @ x for x in (H, EVE))
        best = [scipy.linalg.eigvalsh(a, b)[-1] for a, b in zip(*pencils, strict=True)]
        assert result.sum_rate == pytest.approx(np.log2(best[:count]), rel=1e-6)
    assert cache.spent["compiled"] == compiled
    assert jnp.ones(1).dtype == np.float32
    assert not jax.config.jax_enable_x64


def test_a_drop_does_not_depend_on_the_others_and_its_variables_score_the_same():
    whole = sumrate.solve(CHANNELS, snr_db=10, scheme=secrecy, threads=2)
    part = sumrate.solve(CHANNELS[3:4], snr_db=10, scheme=secrecy)
    assert np.array_equal(part.variables["beam"], whole.variables["beam"][3:4])
    scored = sumrate.evaluate(CHANNELS, whole.variables, scheme=secrecy, snr_db=10)
    assert np.array_equal(scored, whole.user_rates)
    leak = np.log2(1 + abs(EVE @ whole.variables["beam"])[:, 0, 0] ** 2)
    assert whole.reports["leak"] == pytest.approx(leak)


def test_an_own_algorithm_returns_variables_which_must_lie_in_their_sets():
    def matched(channels, budgets, excess=1):
        h = channels.bs_to_user[:, 0, 0].conj().swapaxes(1, 2)
        return {"beam": h * np.sqrt(excess * budgets.transmit) / np.linalg.norm(h, axis=1)[:, None]}

    result = sumrate.solve(CHANNELS, matched, snr_db=10, scheme=secrecy)
    gain = np.sum(abs(H) ** 2, axis=(1, 2))
    leak = abs(np.sum(EVE * H.conj(), axis=(1, 2))) ** 2 / gain
    assert result.sum_rate == pytest.approx(np.log2((1 + 10 * gain) / (1 + 10 * leak)))
    with pytest.raises(ValueError, match=r"'beam' lies outside what choose\.power allows"):
        sumrate.solve(CHANNELS, lambda *given: matched(*given, 1.01), snr_db=10, scheme=secrecy)


@pytest.mark.parametrize("kind", [np.asarray, jnp.asarray])
def test_a_table_that_the_function_reads_is_not_cached_with_it(kind):
    def looked_up(drop, choose):
        return sumrate.Score((table * choose.real("x")).max().reshape(1, 1))

    for largest in (2, 3):
        table = kind(np.where(np.arange(10**5) == 54321, largest, 1.0))
        scored = sumrate.evaluate(CHANNELS, {"x": np.ones(5)}, scheme=looked_up, snr_db=0)
        assert np.all(scored == largest)


def analog(drop, choose):
    """One set of phases for all samples of a drop."""
    gains = drop.bs_to_user[:, :, 0, 0] @ choose.phases("phases", 4, start=1)
    return sumrate.Score(jnp.log2(1 + drop.power / 4 * abs(gains) ** 2))


def test_discrete_phases_that_samples_share_match_brute_force():
    h = gaussian(np.random.default_rng(1), 4, 3, 4)
    channels = sumrate.Channels(bs_to_user=h.reshape(12, 1, 1, 1, 4), samples_per_drop=3)
    with pytest.warns(UserWarning, match="the 3 samples that it was fitted to"):
        result = sumrate.solve(channels, snr_db=10, scheme=analog, phase_bits=2)
    every = np.array(list(itertools.product([1, 1j, -1, -1j], repeat=4))).T
    best = np.log2(1 + 2.5 * abs(h @ every) ** 2).mean(axis=1).max(axis=1)
    assert result.sum_rate.reshape(4, 3).mean(axis=1) == pytest.approx(best)
    assert result.variables["phases"] ** 4 == pytest.approx(np.ones((4, 4)))
    with pytest.raises(ValueError, match="whole drops of 3 samples"):
        sumrate.solve(channels[:4], snr_db=10, scheme=analog)


def box(drop, choose):
    x, y = choose.between("x", 0, 2, start=0.5), choose.between("y", 0, 2)
    return sumrate.Score(jnp.full((1, 1), x * y), at_most={"sum": (x + 2 * y, drop.data["most"])})


def test_constraints_hold_or_the_drop_is_infeasible_and_held_variables_stay():
    channels = sumrate.Channels(bs_to_user=np.ones((3, 1, 1, 1, 1)), data={"most": [2, -1, 5]})
    for hold, best in (
        (None, [0.5, 3]),
        ({"x": "start"}, [0.375, 1]),
        ({"x": 1.5}, [0.375, 2.625]),
    ):
        result = sumrate.solve(channels, snr_db=0, scheme=box, hold=hold)
        assert result.sum_rate[::2] == pytest.approx(best, rel=1e-5)
        assert result.status[1] == sumrate.Status.INFEASIBLE
        assert np.isnan(result.sum_rate[1])
    with pytest.raises(ValueError, match="hold names 'z', but the scheme's variables are x, y"):
        sumrate.solve(channels, snr_db=0, scheme=box, hold={"z": 1})


def test_the_example_of_the_docs_runs(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/schemes.md").read_text(), re.DOTALL)[1]
    exec(code, {})
    assert "(10, 3, 1)" in capsys.readouterr().out


def test_beams_reach_the_compiled_result_with_path_loss_and_a_budget_per_bs():
    def linear(drop, choose):
        h = drop.bs_to_user.swapaxes(2, 3).reshape(1, 6, 2, -1)
        return sumrate.Score(sumrate.rates(h, choose.beams("beams", h)))

    h = sumrate.rayleigh(sumrate.Network(2, 3, 3, 2), 4).bs_to_user
    gains = 10 ** np.random.default_rng(0).uniform(-1.5, 0, (4, 6, 2, 1, 1))
    channels, keywords = sumrate.Channels(bs_to_user=h * gains), {"snr_db": 35, "power": "per_node"}
    result = sumrate.solve(channels, scheme=linear, **keywords)
    assert result.sum_rate.mean() >= 0.99 * sumrate.solve(channels, **keywords).sum_rate.mean()
    beams = result.variables["beams"].reshape(4, 2, 3, 2, 3)  # by cell, user, BS and antenna
    powers = np.sum(abs(beams) ** 2, axis=(2, 4))
    assert np.all(powers <= np.eye(2) * 10**3.5 / 2 * (1 + 1e-9))


def test_phases_held_at_random_lie_on_the_grid():
    channels = sumrate.rayleigh(sumrate.Network(1, 1, 4), 4)
    result = sumrate.solve(
        channels, snr_db=0, scheme=analog, phase_bits=2, hold={"phases": "random"}
    )
    assert result.variables["phases"] ** 4 == pytest.approx(np.ones((4, 4)))
    assert len(np.unique(result.variables["phases"].round(6), axis=0)) > 1
