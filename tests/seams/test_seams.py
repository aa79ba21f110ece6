"""Every pair of features is refused with its cause, or has the rates and powers of the scorer."""

import itertools
import re
import warnings

import numpy as np
import pytest
from seams import scorer
from seams.combinations import FEATURES, LINEAR, covering, refusals
from support import gaussian

import sumrate
from sumrate import parts

CASES = covering()
POWER_DBM, NOISE_DBM, PILOT_DBM = 20, -95, 220
TOTAL, USERS, ANTENNAS, ELEMENTS = 10**11.5, 4, 4, 4


def star(drop, choose):
    h = parts.star_surface(drop, choose, np.arange(USERS) == 0)
    return sumrate.Score(sumrate.rates(h, choose.beams("beams", h), decoding=drop.decoding))


def beyond_diagonal(drop, choose):
    h = parts.beyond_diagonal_surface(drop, choose, groups=2)
    return sumrate.Score(sumrate.rates(h, choose.beams("beams", h), decoding=drop.decoding))


def active_noma(drop, choose):
    if drop.decoding != "joint" and np.max(drop.budgets.streams) > 1:
        raise ValueError("give decoding='joint'")
    link = parts.active_surface(
        drop, choose, lambda h: choose.beams("beams", h, structured=False), drop.power / 10, 2.0
    )
    return sumrate.Score(
        parts.successive_rates(drop, link.h, link.beams, np.eye(USERS), link.noise)
    )


def short_packets(drop, choose):
    h = parts.surface(drop, choose)
    beams = choose.beams("beams", h)
    choose.report("harvest", parts.harvested_power(h[:, :1], beams, efficiency=0.5).mean())
    bits = sumrate.rates(h, beams, decoding=drop.decoding)
    return sumrate.Score(parts.short_packet_rates(bits, 300, 1e-3))


SCHEMES = {
    "hybrid": {"name": "hybrid", "rf_chains": 3},
    "hybrid with combiners": {
        "name": "hybrid",
        "connection": "partial",
        "rf_chains": 2,
        "user_rf_chains": 1,
    },
    "hybrid_zf": {"name": "hybrid", "rf_chains": 8},
    "ergodic rate_splitting": {"name": "rate_splitting", "per_sample": False},
    "sensing": {"name": "sensing", "min_sensing_power": 0},
    "hardening": {"name": "hardening", "pilots": 2, "pilot_power_dbm": PILOT_DBM},
} | {each.__name__: {"name": each} for each in (star, beyond_diagonal, active_noma, short_packets)}


def network_of(case, seed, nearest=1):
    """Two drops with path loss. The `nearest` BS of half the users is not that of their cell."""
    generator, topology, samples = np.random.default_rng(seed), case["topology"], case["samples"]
    count, cells = 2 * samples, 1 if topology == "one cell" else 2
    heard = 1 if case["streams"] == "one antenna" else 2
    sent = 2 * ANTENNAS + 1 if case["method"] == "hybrid_zf" else ANTENNAS
    sizes = {"bs": [sent] * cells, "user": [heard] * USERS}
    if topology == "unequal nodes":
        sizes = {"bs": [sent, sent - 1], "user": [heard] * (USERS - 1) + [2 * heard - 1]}
    sizes |= {"relay": [2, 2], "ris": [ELEMENTS], "eve": [2, 2]}

    def link(name, amplitude):
        transmitter, receiver = (np.array(sizes[each]) for each in name.split("_to_"))
        exists = [np.arange(each.max()) < each[:, None] for each in (receiver, transmitter)]
        exists = exists[0][:, None, :, None] & exists[1][None, :, None, :]
        return amplitude * exists * gaussian(generator, count, *exists.shape)

    is_near = (np.arange(USERS)[:, None] + np.arange(cells)) % 2 == nearest
    links = {"bs_to_user": link("bs_to_user", np.where(is_near, 1e-5, 5e-7)[..., None, None])}
    for node, amplitude in {"relays": [("relay", 1e-5)], "surface": [("ris", 1e-3)]}.get(
        topology, ()
    ):
        links |= {name: link(name, amplitude) for name in (f"bs_to_{node}", f"{node}_to_user")}
    data = {
        "pilot": np.tile([0, 1, 1, 0], (2, 1)),
        "target": gaussian(generator, 2, 2, cells, sent),
    }
    for name, amplitude in [("bs_to_eve", 1e-6), ("ris_to_eve", 1e-3)][
        : 1 + (topology == "surface")
    ]:
        data[name] = (values := link(name, amplitude)).reshape(2, samples, *values.shape[1:])
    data["gain"] = 1e-5 * gaussian(generator, 2, 3, USERS, cells, max(sizes["user"]), samples)
    data["phi"], data["theta"] = generator.uniform(-0.7, 0.7, (2, 2, 3, USERS, cells))
    return links, data, {"bs_antennas": sizes["bs"], "user_antennas": sizes["user"]}


def channels_of(case, other_truth=False):
    known, data, sizes = network_of(case, 0)
    links, estimate = known, None
    if case["estimate"]:
        error = network_of(case, 1 + other_truth, nearest=1 - other_truth)[0]
        links = {name: known[name] + (3 if other_truth else 0.1) * error[name] for name in known}
        estimate = sumrate.Channels(**known)
    serving_bs = None if case["serving"] == "by cell" else case["serving"]
    return sumrate.Channels(
        **links,
        **sizes,
        serving_bs=serving_bs,
        samples_per_drop=case["samples"],
        data=data,
        estimate=estimate,
    )


def solved(case, channels):
    method, streams = case["method"], case["streams"]
    keywords = {
        "direction": case["direction"],
        "power": case["power"],
        "streams": 1 + streams.startswith("two"),
        "decoding": "joint" if streams == "two jointly" else "separate",
    }
    if case["power"] != "sum":
        keywords["power_shares"] = shares_of(case, channels)
    keywords |= {"weights": {"weights": [1, 3, 2, 0.5]}, "max_min": {"objective": "max_min"}}.get(
        case["objective"], {}
    )
    keywords |= {
        "default": {},
        "two bits": {"phase_bits": 2},
        "per drop": {"phases_per": "drop"},
        "per sample": {"phases_per": "sample"},
    }.get(case["phases"], {"phases": case["phases"]})
    if method not in LINEAR:
        keywords["scheme"] = SCHEMES.get(method, {"name": method})
    algorithm = method if method in (*LINEAR, "hybrid_zf") else "graduated"
    if algorithm in ("graduated", "wmmse"):  # any design will do, so the search is cut short
        keywords |= {"max_iterations": 4, "starts": 2}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One design of|The estimate has no effect")
        return sumrate.solve(
            channels, algorithm, power_dbm=POWER_DBM, noise_dbm=NOISE_DBM, **keywords
        )


def shares_of(case, channels):
    shares = np.arange(1.0, 1 + len(senders_of(case, channels)))
    return shares / shares.sum()


def senders_of(case, channels):
    return channels.user_antennas if case["direction"] == "uplink" else channels.bs_antennas


def check_budgets(case, channels, powers, total):
    """powers: (sample, antenna of all transmitters)."""
    antennas, shares = np.array(senders_of(case, channels)), shares_of(case, channels)
    powers = powers.reshape(len(powers), len(antennas), -1) / total
    assert not powers[:, np.arange(powers.shape[2]) >= antennas[:, None]].any()
    loads = {
        "sum": powers.sum(axis=(1, 2)),
        "per_node": powers.sum(axis=2) / shares,
        "per_antenna": powers * (antennas / shares)[:, None],
    }
    assert loads[case["power"]].max() <= 1 + 2e-6


def check_phases(case, phases):
    """phases: (drop, sample or 1, ris, element)."""
    assert abs(phases) == pytest.approx(1)
    if case["phases"] == "two bits":
        assert phases**4 == pytest.approx(1)
    if case["phases"] == "per drop":
        assert np.all(phases == phases[:, :1])
    if case["phases"] == "per sample":
        assert phases.shape[1] == case["samples"]


def check_filters(case, channels, result):
    for snapshot, mask in enumerate(channels.serving_mask):
        links = {name: each[snapshot] for name, each in channels.links.items()}
        filters = {name: each[snapshot] for name, each in result.filters.arrays.items()}
        bits, powers, relayed = scorer.linear(
            links, mask, filters, case["direction"] == "uplink", case["streams"] == "two jointly"
        )
        assert result.user_rates[snapshot] == pytest.approx(bits, rel=1e-6, abs=1e-7)
        assert result.power_used[snapshot] == pytest.approx(powers.sum() + relayed.sum())
        check_budgets(case, channels, powers[None], TOTAL / (1 + bool(len(relayed))))
        assert relayed.sum() <= TOTAL / 2 * (1 + 1e-6)
    if (phases := result.filters.phases) is not None:
        check_phases(case, phases.reshape(2, -1, *phases.shape[1:]))


def reflected(links, phases):
    paths = links["ris_to_user"], phases, links["bs_to_ris"]
    return links["bs_to_user"] + np.einsum("sukae,ske,skbem->subam", *paths)


def check_variables(case, channels, result, score=None):
    name = SCHEMES.get(case["method"], {"name": case["method"]})["name"]
    score = score or getattr(scorer, getattr(name, "__name__", name))
    for number in range(2):
        rows = slice(number * case["samples"], (number + 1) * case["samples"])
        own = channels[rows]
        drop = own.links | {name: each[0] for name, each in own.data.items()}
        shares = (
            shares_of(case, channels) if case["power"] != "sum" else np.ones(len(own.bs_antennas))
        )
        drop |= {
            "channels": own,
            "mask": own.serving_mask[0],
            "known": (own.estimate or own).links,
            "uplink": case["direction"] == "uplink",
            "budgets": TOTAL * shares if name == "ofdma" else np.array([TOTAL]),
            "pilot_power": 10 ** ((PILOT_DBM - NOISE_DBM) / 10),
        }
        values = {name: each[number] for name, each in result.variables.items()}
        if (
            name in ("ofdma", "hardening") and "phases" in values
        ):  # held, so part of the direct link
            for links in (drop, drop["known"]):
                links["bs_to_user"] = reflected(links, values["phases"])
        bits, powers, more = score(drop, values, case["streams"] == "two jointly")
        if not more.pop("is feasible", True):
            assert set(result.status[rows]) == {sumrate.Status.INFEASIBLE}
            continue
        assert result.user_rates[rows] == pytest.approx(bits, rel=1e-6, abs=1e-7)
        used = np.broadcast_to(more.pop("used", powers.sum(axis=1)), case["samples"])
        assert result.power_used[rows] == pytest.approx(used)
        is_mean = more.pop("holds on average", False)
        check_budgets(case, channels, powers.mean(axis=0)[None] if is_mean else powers, TOTAL)
        assert {name: result.reports[name][number] for name in more} == pytest.approx(more)
    if "phases" in result.variables and name is not star:
        check_phases(case, result.variables["phases"])


def design_of(result):
    if result.filters is None:
        return result.variables
    arrays = dict(result.filters.arrays)
    if "relay" in arrays:  # the relays scale down together, if the true first hop needs that
        arrays["relay"] = arrays["relay"] / abs(arrays["relay"]).max(axis=(1, 2, 3), keepdims=True)
    return arrays


def is_quick(number):
    """Every refusal, and for each method the first combination that is solved."""
    case = CASES[number]
    return refusals(case) or all(each["method"] != case["method"] for each in CASES[:number])


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(
            case,
            id="-".join(map(str, case.values())),
            marks=[] if is_quick(number) else pytest.mark.slow,
        )
        for number, case in enumerate(CASES)
    ],
)
def test_it_is_refused_or_scored_right(case):
    channels = channels_of(case)
    if causes := refusals(case):
        with pytest.raises(ValueError, match=re.compile("|".join(causes))):
            solved(case, channels)
        return
    result = solved(case, channels)
    (check_filters if case["method"] in LINEAR else check_variables)(case, channels, result)
    if case["estimate"]:
        other = design_of(solved(case, channels_of(case, other_truth=True)))
        for name, values in design_of(result).items():
            np.testing.assert_allclose(other[name], values, rtol=1e-12, err_msg=name)


def test_every_pair_meets():
    for first, second in itertools.combinations(FEATURES, 2):
        met = {(case[first], case[second]) for case in CASES}
        assert len(met) == len(FEATURES[first]) * len(FEATURES[second])
