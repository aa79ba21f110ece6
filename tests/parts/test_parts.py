"""Each part against a closed form or CVXPY, in watts."""

import itertools

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.stats import norm
from support import gaussian

import sumrate
from sumrate import Score, parts

NOISE, WATTS, SNR_DB, DROPS = 1e-12, 1.0, 120, 2


def with_surface(users, antennas, elements=8, direct=1e-6, seed=0, **more):
    generator = np.random.default_rng(seed)
    return sumrate.Channels(
        bs_to_user=direct * gaussian(generator, DROPS, users, 1, 1, antennas),
        bs_to_ris=1e-3 * gaussian(generator, DROPS, 1, 1, elements, antennas),
        ris_to_user=1e-3 * gaussian(generator, DROPS, users, 1, 1, elements),
        **more,
    )


def plain(h, **more):
    return sumrate.Channels(bs_to_user=h[:, :, None, None], **more)


def test_a_passive_surface_aligns_its_paths_and_follows_phases():
    def scheme(drop, choose):
        return Score(jnp.log2(1 + drop.power * abs(parts.surface(drop, choose)[..., 0, 0]) ** 2))

    channels = with_surface(1, 1)
    paths = abs(channels.bs_to_ris.reshape(DROPS, -1) * channels.ris_to_user.reshape(DROPS, -1))
    best = np.log2(1 + (abs(channels.bs_to_user.ravel()) + paths.sum(axis=1)) ** 2 * WATTS / NOISE)
    assert sumrate.solve(channels, snr_db=SNR_DB, scheme=scheme).sum_rate == pytest.approx(best)
    for keywords in ({"phases": "off"}, {"phases": "random", "phase_bits": 1}):
        found = sumrate.solve(channels, snr_db=SNR_DB, scheme=scheme, **keywords)
        built_in = sumrate.solve(channels, "mrt", snr_db=SNR_DB, **keywords)
        assert found.sum_rate == pytest.approx(built_in.sum_rate)
        again = sumrate.evaluate(
            channels, found.variables, scheme=scheme, snr_db=SNR_DB, **keywords
        )
        assert again == pytest.approx(found.user_rates)
    assert found.variables["phases"][:, 0] == pytest.approx(built_in.filters.phases)


def test_held_phases_are_refused_for_a_scheme_that_reads_the_hops():
    def scheme(drop, choose):
        return Score(objective=abs(parts.beyond_diagonal_surface(drop, choose)).sum())

    with pytest.raises(ValueError, match="phases='random' cannot act on a scheme that reads bs_to"):
        sumrate.solve(with_surface(1, 1), snr_db=SNR_DB, scheme=scheme, phases="random")


def test_a_star_surface_reaches_the_ellipse_of_its_two_sides():
    """With w · amplitudes as the objective, element n gives √((w₁ a_n)² + (w₂ b_n)²)."""

    def scheme(drop, choose):
        h = parts.star_surface(drop, choose, [False, True])
        return Score(objective=abs(h.ravel()) @ np.array([1, 2]))

    channels = with_surface(2, 1, direct=0)
    paths = abs(channels.bs_to_ris.reshape(DROPS, 1, -1) * channels.ris_to_user[:, :, 0, 0])
    best = np.hypot(paths[:, 0], 2 * paths[:, 1]).sum(axis=1)
    found = sumrate.solve(channels, snr_db=SNR_DB, scheme=scheme, starts=8).objective_value
    assert found == pytest.approx(best, rel=1e-5)


def test_a_coupled_star_element_is_lossless():
    def scheme(drop, choose):
        reflected, passed = parts.star_surface(drop, choose, [False, True], coupled=True).ravel()
        return Score(
            jnp.array([[abs(reflected) ** 2 + abs(passed) ** 2, (reflected * passed.conj()).real]])
        )

    channels = sumrate.Channels(
        bs_to_ris=np.ones((1, 1, 1, 1, 1)), ris_to_user=np.ones((1, 2, 1, 1, 1))
    )
    variables = {"splitting": [[-0.7]], "phases": [[np.exp(2j)]]}
    found = sumrate.evaluate(channels, variables, scheme=scheme, snr_db=0)
    assert found[0] == pytest.approx([1, 0])


def test_harvesting_under_a_rate_is_the_semidefinite_optimum():
    def scheme(drop, choose):
        h, beams = drop.downlink, choose.power("beams", (1, 1, 3, 1), WATTS)
        watts = parts.harvested_power(drop.data["g"][None], beams, efficiency=0.5)
        return Score(sumrate.rates(h, beams, NOISE), objective=watts.min())

    generator = np.random.default_rng(1)
    h, g = 1e-5 * gaussian(generator, DROPS, 1, 3), 1e-2 * gaussian(generator, DROPS, 1, 2, 3)
    found = sumrate.solve(plain(h, data={"g": g}), snr_db=SNR_DB, scheme=scheme, min_rate=6)
    for own, other, value in zip(1e5 * h[:, 0], 1e2 * g[:, 0], found.objective_value, strict=True):
        sent = cp.Variable((3, 3), hermitian=True)
        limits = [sent >> 0, cp.real(cp.trace(sent)) <= 1, cp.real(own @ sent @ own.conj()) >= 0.63]
        best = cp.Problem(cp.Maximize(cp.real(cp.trace(other @ sent @ other.conj().T))), limits)
        assert value == pytest.approx(0.5e-4 * best.solve(cp.CLARABEL), rel=1e-4)


@jax.enable_x64(True)
def test_the_rectifier_and_the_short_packet_follow_their_papers():
    most, steepness, threshold, watts = 0.024, 150, 0.014, 0.01
    floor = 1 / (1 + np.exp(steepness * threshold))
    wanted = (most / (1 + np.exp(-steepness * (watts - threshold))) - most * floor) / (1 - floor)
    found = parts.harvested_power(
        np.full((1, 1, 1, 1), 0.1), np.ones((1, 1, 1, 1)), logistic=(most, steepness, threshold)
    )
    assert found[0, 0] == pytest.approx(wanted)
    sinr = np.array([1e-3, 1, 100])
    loss = np.sqrt(sinr * (sinr + 2) / (1 + sinr) ** 2 / 200) * norm.isf(1e-5) * np.log2(np.e)
    found = parts.short_packet_rates(np.log2(1 + sinr), 200, 1e-5)
    assert np.asarray(found) == pytest.approx(np.maximum(np.log2(1 + sinr) - loss, 0))


def test_secrecy_reaches_the_capacity_of_one_user():
    """Khisti and Wornell 2010: a generalised eigenvalue."""
    generator = np.random.default_rng(2)
    h, g = 1e-5 * gaussian(generator, DROPS, 1, 3), 2e-5 * gaussian(generator, DROPS, 1, 1, 3, 3)
    found = sumrate.solve(plain(h, data={"bs_to_eve": g}), snr_db=SNR_DB, scheme="secrecy")
    for own, other, rate in zip(h, g[:, 0, 0], found.sum_rate, strict=True):
        pair = (np.eye(3) + each.conj().T @ each * WATTS / NOISE for each in (own, other))
        assert rate == pytest.approx(np.log2(eigh(*pair)[0][-1]), rel=1e-4)


def test_noma_with_one_antenna_spends_the_least_power_of_the_degraded_channel():
    h = np.array([[3e-5, 1e-6, 8e-6], [2e-6, 4e-5, 9e-6]])[..., None] + 0j
    found = sumrate.solve(
        plain(h), snr_db=140, scheme="noma", objective="least_power", min_rate=1.5
    )
    sinr = 2**1.5 - 1
    for gains, power, order in zip(
        abs(h[..., 0]) ** 2, found.power_used, found.variables["order"], strict=True
    ):
        wanted = sum(sinr * (1 + sinr) ** place / gain for place, gain in enumerate(np.sort(gains)))
        assert power == pytest.approx(wanted, rel=1e-4)
        assert list(order @ gains) == sorted(gains)


def test_noma_decodes_within_each_cell():
    h = gaussian(np.random.default_rng(3), 1, 4, 2, 1, 1)
    beams, gains = (
        np.repeat(np.eye(2), 2, axis=0) * [[1], [2], [3], [1]],
        abs(h[0, :, :, 0, 0]) ** 2,
    )
    variables = {"order": np.eye(4)[None, [2, 1, 3, 0]], "beams": beams[None, None, ..., None]}
    found = sumrate.evaluate(sumrate.Channels(bs_to_user=h), variables, scheme="noma", snr_db=20)
    heard = gains @ beams.T**2

    def bits(user, message, others):
        return np.log2(1 + heard[user, message] / (1 + heard[user, others].sum()))

    wanted = [bits(0, 0, [2, 3]), min(bits(user, 1, [0, 2, 3]) for user in (0, 1))]
    wanted += [min(bits(user, 2, [0, 1, 3]) for user in (2, 3)), bits(3, 3, [0, 1])]
    assert found[0] == pytest.approx(wanted)


def test_ofdma_is_the_best_assignment_with_water_filling():
    count, weights = 6, np.array([1, 2, 4])
    h = gaussian(np.random.default_rng(4), DROPS * count, 3, 2) * [[1e-5], [1e-6], [4e-7]]
    found = sumrate.solve(
        plain(h, samples_per_drop=count), snr_db=SNR_DB, scheme="ofdma", weights=weights
    )
    owners = np.array(list(itertools.product(range(3), repeat=count)))
    gains = (abs(h) ** 2).sum(axis=2).reshape(DROPS, count, 3)[:, np.arange(count), owners] / NOISE
    low, high = np.zeros((*gains.shape[:2], 1)), 1e3
    for _ in range(60):
        powers = np.maximum((level := (low + high) / 2) * weights[owners] - 1 / gains, 0)
        is_over = powers.mean(axis=2, keepdims=True) > WATTS
        low, high = np.where(is_over, low, level), np.where(is_over, level, high)
    best = (weights[owners] * np.log2(1 + gains * powers)).mean(axis=2).max(axis=1)
    assert found.objective_value[::count] == pytest.approx(best, rel=1e-4)
    assert found.power_used.reshape(DROPS, -1).mean(axis=1) == pytest.approx(
        WATTS / NOISE, rel=1e-5
    )


@pytest.mark.slow
def test_hybrid_and_rate_splitting_through_a_surface_reach_the_linear_design():
    channels = with_surface(3, 3, seed=5)
    linear = sumrate.solve(channels, snr_db=SNR_DB).sum_rate
    hybrid = sumrate.solve(channels, snr_db=SNR_DB, scheme={"name": "hybrid", "rf_chains": 3})
    assert np.all(hybrid.sum_rate >= 0.99 * linear)
    keywords = {"snr_db": SNR_DB, "phase_bits": 2}
    split = sumrate.solve(channels, scheme="rate_splitting", **keywords)
    assert np.all(split.sum_rate >= sumrate.solve(channels, **keywords).sum_rate - 1e-9)
    assert split.variables["phases"] ** 4 == pytest.approx(1)
    with pytest.raises(ValueError, match="hybrid_zf cannot serve phases='optimised'"):
        sumrate.solve(channels, "hybrid_zf", snr_db=SNR_DB)


NOISES = {"one": (), "powers": (3, 1, 1), "shared": (1, 2, 2), "by sample": (2, 3, 2, 2)}


@pytest.mark.parametrize("form", NOISES)
def test_every_part_reads_a_noise_as_a_whitened_channel(form):
    generator, shape = np.random.default_rng(3), NOISES[form]
    h, beams = 1e-6 * gaussian(generator, 2, 3, 2, 4), gaussian(generator, 2, 3, 4, 1)
    extra, order = gaussian(generator, 2, 4, 1), np.eye(3)[[2, 0, 1]]
    if shape[-1:] == (2,):
        root = gaussian(generator, *shape)
        noise = full = NOISE * (np.eye(2) + root @ root.conj().mT)
    else:
        noise = NOISE * generator.uniform(1, 9, shape)
        full = noise * np.eye(2)

    def scheme(drop, choose, h, noise):
        bits = [
            sumrate.rates(h, beams, parts.noise_with(h, extra, noise)),
            parts.successive_rates(drop, h, beams, order, noise),
            parts.split_rates(drop, choose, h, beams, extra, noise),
            parts.secrecy_rates(30.0, h, beams, noise=noise),
            parts.secrecy_rates(30.0, h, beams, extra, noise=noise, cancels=True),
        ]
        return Score(sum(weight * each for weight, each in enumerate(bits, 1)))

    channels = sumrate.Channels(bs_to_user=h[:, :, None], samples_per_drop=2)
    coloured, white = (
        sumrate.evaluate(
            channels, {"shares": np.ones((1, 2, 3))}, scheme={"name": scheme} | each, snr_db=0
        )
        for each in (
            {"h": h, "noise": noise},
            {"h": np.linalg.solve(np.linalg.cholesky(full), h), "noise": 1.0},
        )
    )
    assert coloured == pytest.approx(white, rel=1e-9)


@pytest.mark.parametrize("shape", [(3,), (2, 2), (2, 1, 1), (5, 3, 1, 1)])
def test_a_noise_of_another_shape_is_refused(shape):
    with pytest.raises(ValueError, match="noise"):
        parts.noise_with(np.ones((2, 3, 2, 4)), np.ones((2, 4, 1)), np.ones(shape))
