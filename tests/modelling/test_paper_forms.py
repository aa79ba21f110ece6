"""Covariances, integers, drops with no link, and the noise in watts."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq
from support import gaussian

import sumrate
from sumrate import Score, Status


def capacity(drop, choose, **keywords):
    h = drop.data["h"]
    covariance = choose.covariance("q", 3, 2, **keywords)
    if "trace" not in keywords:
        choose.at_most("watts", jnp.einsum("kii->", covariance).real, 1e-3)
    heard = np.eye(3) + h @ covariance @ h.conj().mT / 1e-13
    return Score(objective=jnp.log2(jnp.linalg.det(heard).real).sum())


@pytest.fixture(scope="module")
def channels():
    return sumrate.Channels(data={"h": 1e-5 * gaussian(np.random.default_rng(0), 2, 2, 3, 3)})


@pytest.mark.parametrize(
    "keywords", [{}, {"trace": 1e-3}, {"trace": 1e-3, "start": np.diag([5e-4, 0, 0])}]
)
def test_covariances_fill_water_over_the_eigenmodes(channels, keywords):
    def filled(h):
        floors = 1e-13 / np.linalg.svdvals(h).ravel() ** 2
        level = brentq(lambda level: (level - floors).clip(0).sum() - 1e-3, 0, 1, xtol=1e-15)
        return np.log2(level / floors).clip(0).sum()

    result = sumrate.solve(channels, scheme={"name": capacity, **keywords})
    assert result.objective_value == pytest.approx(list(map(filled, channels.data["h"])), rel=1e-5)
    assert np.all(result.status == Status.CONVERGED)
    assert not keywords or result.power_used == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(
    "held", [np.diag([1e-4, -1e-5, 0]), np.triu(np.full((3, 3), 1e-5)), np.eye(3)]
)
def test_a_held_matrix_must_be_a_covariance_within_its_trace(channels, held):
    with pytest.raises(ValueError, match="covariance allows"):
        sumrate.solve(
            channels, scheme={"name": capacity, "trace": 1e-3}, hold={"q": np.stack([held] * 2)}
        )


def test_an_integer_among_a_million():
    def scheme(drop, choose):
        count = choose.integer("count", -500_000, 500_000, 2)
        return Score(
            cost=1 + jnp.sum((count - drop.data["wanted"]) ** 2) + choose.integer("one", 3, 3)
        )

    wanted = np.array([[123_456.3, -600_000]])
    result = sumrate.solve(sumrate.Channels(data={"wanted": wanted}), scheme=scheme)
    assert result.variables["count"].tolist() == [[123_456, -500_000]]


@pytest.mark.parametrize(
    ("use", "complaint"),
    [
        (lambda drop, choose: choose.integer("x", 2, 1), "upper limit of 'x'"),
        (lambda drop, choose: choose.integer("x", 0, 1.5), "upper limit of 'x'"),
        (
            lambda drop, choose: choose.covariance("x", 2, trace=np.ones(2)).real,
            "must be one number",
        ),
        (lambda drop, choose: choose.real("x") * drop.downlink.real, "data alone"),
        (lambda drop, choose: choose.real("x") * drop.noise_watts, "needs noise_dbm"),
        (lambda drop, choose: choose.between("x", 0, drop.power), "reads the power"),
    ],
)
def test_what_cannot_be_known_is_refused(channels, use, complaint):
    with pytest.raises(ValueError, match=complaint):
        sumrate.solve(channels, scheme=lambda drop, choose: Score(cost=use(drop, choose).sum()))


@pytest.mark.parametrize("call", [sumrate.solve, sumrate.bound])
def test_only_a_scheme_takes_drops_with_no_link(channels, call):
    with pytest.raises(ValueError, match="no link"):
        call(channels[1:], snr_db=0)


def test_the_power_in_watts_and_rates_without_links():
    def scheme(drop, choose):
        watts = choose.shares("share", 2) * drop.power * drop.noise_watts
        rates = jnp.log2(1 + watts * drop.data["gain"] / drop.noise_watts)
        return Score(rates[None], report={"watts": watts.sum()})

    channels = sumrate.Channels(data={"gain": np.full((1, 2), 1e-11)}, user_antennas=[1, 1])
    powers = {"power_dbm": 30, "noise_dbm": -90, "scheme": scheme}
    result = sumrate.solve(channels, **powers)
    assert result.reports["watts"] == pytest.approx(1, rel=1e-5)
    assert result.user_rates[0] == pytest.approx([np.log2(6)] * 2, rel=1e-3)
    assert sumrate.evaluate(channels, result.variables, **powers) == pytest.approx(
        result.user_rates
    )
