"""Each baseline against a plain transcription of its source, from the same start."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from support import budget_use, gaussian, node_powers, random_system

import sumrate
from sumrate import Status
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel

MACRO = ChannelModel(layout=Layout())
PAIRS = range(3)


def pairs(streams, path_loss, snapshots=3, antennas=None):
    """Three pairs, and an SNR in dB that is high for them."""
    network = sumrate.Network(3, 1, antennas or 2 * streams, 2 * streams)
    if path_loss:
        return MACRO.draw(network, range(snapshots), 4), 140
    return sumrate.rayleigh(network, snapshots, 4), 45


def orthonormal_start(channels, streams):
    shape = (len(channels), 3, channels.bs_to_user.shape[4], streams)
    return np.linalg.qr(gaussian(np.random.default_rng(1), *shape)).Q


def covariance(h, v, k, without=()):
    return sum(h[k, j] @ v[j] @ (h[k, j] @ v[j]).conj().T for j in PAIRS if j not in without)


def reverse(h):
    return h.transpose(1, 0, 3, 2).conj()


def mmse(h, v):
    eye = np.eye(h.shape[2])
    return np.array([np.linalg.solve(eye + covariance(h, v, k), h[k, k] @ v[k]) for k in PAIRS])


def stream_errors(h, v, u):
    """(user, stream): the MSE of each stream, as a sum without cancellation."""
    gains = np.einsum("kas,kjab,jbt->ksjt", u.conj(), h, v).reshape(u[:, 0].size, -1)
    errors = np.sum(abs(gains - np.eye(len(gains))) ** 2, axis=1).reshape(3, -1)
    return errors + np.sum(abs(u) ** 2, axis=1)


def unit(columns):
    return columns / np.linalg.norm(columns, axis=-2, keepdims=True)


def gomadam_leakage(h, v, power, iterations):
    streams = v.shape[2]

    def least(h, v):
        return np.array([np.linalg.eigh(covariance(h, v, k, [k]))[1][:, :streams] for k in PAIRS])

    for _ in range(iterations):
        v = least(reverse(h), least(h, v))
    return v * np.sqrt(power / streams), least(h, v)


def gomadam_max_sinr(h, v, power, iterations):
    amplitude = np.sqrt(power / v.shape[2])
    for _ in range(iterations):
        v = unit(mmse(reverse(h), amplitude * unit(mmse(h, amplitude * v))))
    return amplitude * v, None


def weighted_mse_step(h, u, weights, power):
    """Shi, Razaviyayn, Luo and He's transmit step, with one multiplier per BS."""
    scaled, filters = u * np.sqrt(weights)[:, None], []
    for k in PAIRS:
        values, basis = np.linalg.eigh(covariance(reverse(h), scaled, k))
        target = basis.conj().T @ h[k, k].conj().T @ (u[k] * weights[k])

        def excess(price, values=values, target=target):
            return np.sum(abs(target / (values[:, None] + price)) ** 2) - power

        price = brentq(excess, 0, 1e12, xtol=1e-300, maxiter=999) if excess(0) > 0 else 0
        filters.append(basis @ (target / (values[:, None] + price)))
    return np.array(filters)


def alternate(rule):
    def run(h, v, power, iterations):
        v, weights = v * np.sqrt(power / v.shape[2]), np.ones(v.shape[::2])
        for _ in range(iterations):
            u = mmse(h, v)
            weights = 1 / stream_errors(h, v, u) if rule == "wmmse" else weights
            v = weighted_mse_step(h, u, weights, power)
            if rule == "multiconvex":  # t = 1 + SINR, at the receive filters that V was fitted to
                useful = abs(np.einsum("kas,kkab,kbs->ks", u.conj(), h, v)) ** 2
                rest = (
                    stream_errors(h, v, u)
                    - abs(np.einsum("kas,kkab,kbs->ks", u.conj(), h, v) - 1) ** 2
                )
                weights = 1 + useful / np.maximum(rest, np.sum(abs(u) ** 2, axis=1) + 1e-300)
        if rule == "wmmse":  # the departure that the docs state
            v = v * np.sqrt(power / np.sum(abs(v) ** 2, axis=(1, 2)).max())
        return v, None

    return run


SOURCES = {"ia": gomadam_leakage, "max_sinr": gomadam_max_sinr}
SOURCES |= {name: alternate(name) for name in ("wmmse", "sum_mse", "multiconvex")}


@pytest.mark.parametrize("path_loss", [False, True])
@pytest.mark.parametrize("streams", [1, 2, 3])
@pytest.mark.parametrize("name", SOURCES)
def test_iterations_are_those_of_the_source(name, streams, path_loss):
    channels, snr_db = pairs(streams, path_loss)
    start = orthonormal_start(channels, streams)
    transmit, receive = zip(
        *(
            SOURCES[name](h, v, 10 ** (snr_db / 10) / 3, 12)
            for h, v in zip(channels.bs_to_user, start, strict=True)
        ),
        strict=True,
    )
    decoding = "joint" if name == "ia" else "separate"  # Gomadam's method fixes only subspaces
    filters = sumrate.Filters(
        np.array(transmit), receive=np.array(receive) if name == "ia" else None
    )
    result = sumrate.solve(
        channels,
        name,
        snr_db=snr_db,
        power="per_node",
        streams=streams,
        start=sumrate.Filters(start),
        max_iterations=12,
        tolerance=0,
        decoding=decoding,
    )
    expected = sumrate.evaluate(channels, filters, decoding=decoding)
    np.testing.assert_allclose(result.user_rates, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("path_loss", [False, True])
@pytest.mark.parametrize("streams", [1, 2, 3])
@pytest.mark.parametrize("name", ["mrt", "zf", "rzf"])
def test_closed_forms_are_the_textbooks(name, streams, path_loss):
    channels, snr_db = pairs(streams, path_loss, antennas=3 * streams + 1)
    power, expected = 10 ** (snr_db / 10), []
    for h in channels.bs_to_user:
        u, beams = [np.linalg.svd(h[k, k])[0][:, :streams] for k in PAIRS], []
        for k in PAIRS:
            rows = np.vstack([u[j].conj().T @ h[j, k] for j in PAIRS])
            gram = rows @ rows.conj().T + (name == "rzf") * 3 * streams / power * np.eye(len(rows))
            inverse = rows.conj().T @ np.linalg.inv(np.eye(len(rows)) if name == "mrt" else gram)
            beams.append(unit(inverse[:, k * streams : (k + 1) * streams]))
        expected.append(np.array(beams) * np.sqrt(power / (3 * streams)))
    result = sumrate.solve(channels, name, snr_db=snr_db, streams=streams)
    rates = sumrate.evaluate(channels, sumrate.Filters(np.array(expected)))
    np.testing.assert_allclose(result.user_rates, rates, rtol=1e-6)


def test_ia_keeps_streams_apart_so_that_they_lose_little_decoded_alone():
    channels, snr_db = pairs(2, False, 16)
    result = sumrate.solve(channels, "ia", snr_db=snr_db, streams=2, power="per_node")
    assert np.ptp(np.linalg.svdvals(result.filters.transmit)) < 1e-6
    joint = sumrate.evaluate(channels, result.filters, decoding="joint").sum()
    assert result.sum_rate.sum() > 0.97 * joint


@pytest.mark.parametrize("path_loss", [False, True])
@pytest.mark.parametrize("streams", [1, 2, 3])
def test_ia_exact_aligns_systems_that_have_a_closed_form(streams, path_loss):
    channels, snr_db = pairs(streams, path_loss, 100)
    result = sumrate.solve(channels, "ia_exact", snr_db=snr_db, streams=streams, power="per_node")
    aligned = result.status == Status.ALIGNED
    assert aligned.mean() >= 0.99
    u, v = result.filters.receive[aligned], result.filters.transmit[aligned]
    gains = abs(np.einsum("nkas,nkjab,njbt->nksjt", u.conj(), channels.bs_to_user[aligned], v))
    gains = gains.reshape(len(u), 3 * streams, -1)
    assert np.max(gains / np.einsum("nss->ns", gains)[..., None] - np.eye(3 * streams)) < 1e-7


@pytest.mark.parametrize("name", ["wmmse", "multiconvex", "sum_mse"])
@pytest.mark.parametrize("bits", [1, 2])
def test_discrete_phases_reach_the_continuous_result_rounded(name, bits):
    for network in (sumrate.Network(1, 1, 1), sumrate.Network(1, 3, 3)):
        wide = sumrate.Network(1, network.users, network.bs_antennas, ris=1, ris_elements=32)
        channels, keywords = sumrate.rayleigh(wide, 8), {"snr_db": 0, "max_iterations": 60}
        free = sumrate.solve(channels, name, **keywords).filters
        step = 2 * np.pi / 2**bits
        phases = np.exp(1j * step * np.round(np.angle(free.phases) / step))
        rounded = sumrate.evaluate(channels, sumrate.Filters(free.transmit, phases=phases))
        result = sumrate.solve(channels, name, phase_bits=bits, **keywords)
        assert np.all(result.sum_rate >= rounded.sum(axis=1) - 1e-9)
        np.testing.assert_allclose(result.filters.phases**2**bits, 1, atol=1e-9)


@pytest.mark.parametrize("streams", [1, 2])
def test_a_step_of_dc_maximises_the_textbooks_concave_bound(streams):
    channels = sumrate.rayleigh(sumrate.Network(3, 1, 2, streams), 1, 2)
    h, v = channels.bs_to_user[0], orthonormal_start(channels, streams)[0] * np.sqrt(10 / streams)
    unknowns, eye, bound = [cp.Variable((2, 2), hermitian=True) for _ in PAIRS], np.eye(streams), 0
    for k in PAIRS:
        heard = [h[k, j] @ unknowns[j] @ h[k, j].conj().T for j in PAIRS]
        slope = np.linalg.inv(eye + covariance(h, v, k, [k]))
        total = eye + sum(heard)
        bound += cp.log_det(total) if streams > 1 else cp.log(cp.real(total[0, 0]))
        bound -= cp.real(cp.trace(slope @ (sum(heard) - heard[k])))
    limits = [each for q in unknowns for each in (q >> 0, cp.real(cp.trace(q)) <= 10)]
    cp.Problem(cp.Maximize(bound), limits).solve(cp.SCS, eps=1e-9)
    values, vectors = np.linalg.eigh([q.value for q in unknowns])
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    # As in the product, each user sends only what it hears itself.
    roots = np.array(
        [roots[k] @ np.linalg.svd(h[k, k] @ roots[k])[2][:streams].conj().T for k in PAIRS]
    )
    expected = sumrate.evaluate(channels, sumrate.Filters(roots[None]), decoding="joint")
    keywords = {"power": "per_node", "streams": streams, "start": sumrate.Filters(v[None])}
    result = sumrate.solve(channels, "dc", snr_db=10 * np.log10(30), max_iterations=1, **keywords)
    np.testing.assert_allclose(result.user_rates, expected, atol=2e-3)


def test_a_step_of_gp_solves_the_condensed_program():
    channels = sumrate.rayleigh(sumrate.Network(4, 1, 1), 1, 5)
    gains = 25 * abs(channels.bs_to_user[0, :, :, 0, 0]) ** 2

    def sinr(powers):
        return np.diag(gains) * powers / (1 + gains @ powers - np.diag(gains) * powers)

    exponents = sinr(np.ones(4)) / (1 + sinr(np.ones(4)))
    found = minimize(
        lambda x: -exponents @ np.log(sinr(np.exp(x))),
        np.zeros(4),
        bounds=[(-10, 0)] * 4,
        tol=1e-14,
    )
    keywords = {"snr_db": 20, "power": "per_node", "start": "matched", "max_iterations": 1}
    rates = sumrate.solve(channels, "gp", **keywords).user_rates[0]
    np.testing.assert_allclose(rates, np.log2(1 + sinr(np.exp(found.x))), atol=2e-3)


@pytest.mark.parametrize("path_loss", [False, True])
@pytest.mark.parametrize("name", ["dc", "gp"])
def test_the_rivals_reach_the_capacity_of_one_link(name, path_loss):
    network = sumrate.Network(1, 1, 3, 3)
    channels = MACRO.draw(network, range(2), 0) if path_loss else sumrate.rayleigh(network, 2)
    keywords = {"snr_db": 125 if path_loss else 15, "streams": 3}
    result = sumrate.solve(channels, name, start="mrt", **keywords)
    np.testing.assert_allclose(
        result.sum_rate, sumrate.solve(channels, "bd", **keywords).sum_rate, rtol=1e-3
    )
    assert budget_use(channels, result.filters, keywords["snr_db"]).max() <= 1 + 1e-9


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
@pytest.mark.parametrize("name", ["dc", "gp"])
def test_the_rivals_ascend_within_the_budgets_of_any_single_hop(name, seed):
    channels, keywords = random_system(seed, snapshots=1)
    result = sumrate.solve(channels, name, max_iterations=4, **keywords)
    assert np.diff(result.history).min() > -1e-9
    assert result.history[0, -1] > 1.01 * result.history[0, 0]
    assert node_powers(channels, result.filters)[0].sum() <= 10 ** (keywords["snr_db"] / 10) + 1e-6
    checked = sumrate.solve(channels, lambda *_: result.filters, **keywords)  # refuses an excess
    np.testing.assert_allclose(checked.user_rates, result.user_rates, atol=1e-9)


@pytest.mark.parametrize("name", ["dc", "gp"])
def test_the_rivals_refuse_other_systems_by_name(name):
    for more, cause in (({"relays": 1}, "relays"), ({"ris": 1}, "phases='optimised'")):
        with pytest.raises(ValueError, match=f"{name} cannot serve {cause}"):
            sumrate.solve(sumrate.rayleigh(sumrate.Network(1, 1, 1, **more)), name, snr_db=0)
