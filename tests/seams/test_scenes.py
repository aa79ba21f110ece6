"""The same for the keys of a scene, and for the schemes and parts that need one."""

import re
import warnings

import numpy as np
import pytest
from seams import scorer, test_seams
from seams.combinations import covering
from seams.test_seams import NOISE_DBM, POWER_DBM, TOTAL
from support import moved_link

import sumrate
from sumrate import parts

FEATURES = {
    "method": (
        "graduated", "sensing", "secrecy", "noma", "ofdma", "movable", "pinching", "sites",
        "trajectory", "multicast", "angle",
    ),
    "fading": ("rayleigh", "sight", "near", "spread", "paths", "paths in a spread"),
    "places": ("polar", "ring", "turned"),
    "topology": ("one cell", "two cells", "surface"),
    "phases": ("default", "random"),
    "direction": ("downlink", "uplink"),
    "power": ("sum", "per_node"),
    "band": ("narrow", "wide"),
    "estimate": (False, True),
}  # fmt: skip
SIGHT = {"k_factor_db": "inf"}
FADINGS = {
    "rayleigh": {},
    "sight": SIGHT,
    "near": SIGHT | {"wave": "spherical", "loss_between": "antennas"},
    "spread": {"angle_spread_deg": 10, "k_factor_db": 0},
    "paths": {"paths": 3, "loss_between": "antennas"},
    "paths in a spread": {"paths": 3, "angle_spread_deg": 10},
}
WAVELENGTH, GROUPS = 0.299792458 / 3, np.array([0, 1, 1, 0])


def multicast(drop, choose):
    h = parts.surface(drop, choose)
    beams = choose.power("beams", (1, h.shape[-1], 2), drop.power)
    return sumrate.Score(parts.multicast_rates(h, beams, GROUPS))


def angle(drop, choose):
    h = parts.surface(drop, choose)
    beams = choose.beams("beams", h, structured=False)
    choose.report("bound", parts.cramer_rao_bound(drop, beams, symbols=20))
    return sumrate.Score(sumrate.rates(h, beams))


SCHEMES = {
    "graduated": None,
    "sensing": {"name": "sensing", "min_sensing_power": 0},
    "pinching": {"name": "pinching", "length_m": 4},
    "sites": {"name": "pinching", "length_m": 4, "sites": 5},
    "trajectory": {"name": "trajectory", "duration_s": 4, "speed_m_s": 5},
    "multicast": multicast,
    "angle": angle,
}


def refusals(case):
    method, fading, has_surface = case["method"], case["fading"], case["topology"] == "surface"
    is_guide = method in ("pinching", "sites")
    is_optimised = has_surface and case["phases"] == "default"
    reasons = {
        "uplink|downlink": case["direction"] == "uplink"
        and method not in ("graduated", "noma", "ofdma", "trajectory"),
        "surface": is_optimised and (is_guide or method in ("ofdma", "movable", "trajectory")),
        "phases.* cannot act": method != "graduated"
        and case["phases"] == "random"
        and not has_surface,
        "needs `paths`": method == "movable" and fading in ("rayleigh", "spread"),
        "loss_between": is_guide and fading not in ("near", "paths"),
        "numbers of antennas": method == "sites"
        and ((fading == "near" and case["estimate"]) or (has_surface and not is_optimised)),
        "one [Bb][Ss]": method in ("trajectory", "angle") and case["topology"] == "two cells",
        "direct echoes": method == "angle" and has_surface,
    }
    return [words for words, holds in reasons.items() if holds]


CASES = covering(FEATURES, refusals)


def channels_of(case):
    cells, is_wide = 1 + (case["topology"] == "two cells"), case["band"] == "wide"
    network = {"cells": cells, "users": 4, "bs_antennas": 3}
    if case["topology"] == "surface":
        network |= {"ris": 1, "ris_elements": 4, "direct_link": True}
    user = {"from": "bs", "z_m": 1} | (
        {"distance_m": [20, 30, 25, 40], "azimuth_deg": [10, 60, 100, 170]}
        if case["places"] == "polar"
        else {"radius_m": [15, 40], "sector_deg": [20, 160]}
    )
    nodes = {
        "bs": {
            "at_m": [[0, 0, 8], [50, 0, 8]][:cells],
            "turn_deg": 30 * (case["places"] == "turned"),
        },
        "user": user,
        "ris": {"at_m": [10, 45, 3]},
        "eve": {"at_m": [-30, 60]},
        "target": {"distance_m": 30, "azimuth_deg": 70, "z_m": 8},
    }
    law = {"loss_1m_db": 60, "exponent": 2.5} | ({"delay_spread_ns": 40} if is_wide else {})
    names = ("bs_to_user", "bs_to_eve", "ris_to_user", "ris_to_eve", "ris_to_target")
    links = dict.fromkeys(names, law | FADINGS[case["fading"]])
    links |= {"bs_to_ris": {"loss_1m_db": 0, "exponent": 1}, "bs_to_target": law | SIGHT}
    channel = {"model": "scene", "carrier_ghz": 3, "nodes": nodes, "links": links}
    channel |= {"subcarriers": 3, "bandwidth_mhz": 200} if is_wide else {}
    return sumrate.draw_channels(network, channel | {"estimation_error": 0.1 * case["estimate"]}, 2)


def keywords_of(case, channels):
    keywords = {"direction": case["direction"], "power": case["power"]}
    keywords |= {"phases": "random"} if case["phases"] == "random" else {}
    shares = test_seams.shares_of(case, channels)
    return keywords | ({} if case["power"] == "sum" else {"power_shares": shares})


def scorer_of(case):
    """Moved links come from `drop.link`, which tests/modelling/test_link.py holds to scenes."""
    turn = np.radians(30 * (case["places"] == "turned"))
    along, phases = np.array([np.cos(turn), np.sin(turn), 0]), {"random": {"phases": "random"}}

    def link(drop, **places):
        return moved_link(drop["channels"], "bs_to_user", places, **phases.get(case["phases"], {}))

    def movable(drop, values, joint):
        x, z = (values["places"] - 1.25).T.reshape(2, -1, 3, 1) * WAVELENGTH
        places = drop["bs_position_m"][:, None] + x * along + z * np.eye(3)[2]
        return scorer.plain(
            scorer.stacked(link(drop, bs_antennas_m=places)[0]), values["beams"], joint
        )

    def pinching(drop, values, joint):
        taken = values.get("sites", 1)
        x = values.get("places", np.tile(np.linspace(0, 4, 5), (len(drop["bs_position_m"]), 1)))
        h = link(drop, bs_antennas_m=drop["bs_position_m"][:, None] + (x[..., None] - 2) * along)[0]
        ratios = 1 + (np.arange(3) - 1) * 0.2 / 9 if len(h) > 1 else np.ones(1)
        guided = taken * np.exp(-2j * np.pi * 1.4 * x * ratios[:, None, None] / WAVELENGTH) / 3**0.5
        bits, powers, _ = scorer.plain(
            np.einsum("subra,sba->surb", h, guided), values["beams"], joint
        )
        return bits, powers.repeat(3, axis=1) / 3, {}

    def trajectory(drop, values, joint):
        path, shares = values["path"], values["shares"]
        if np.linalg.norm(path - np.roll(path, 1, axis=0), axis=1).max() > 5 * (1 + 1e-6):
            return None, None, {"is feasible": False}
        h, known = (each[..., 0, 0, :] for each in link(drop, bs_m=np.c_[path, [8] * 4][:, None]))
        gains = abs(np.sum(h * known.conj(), axis=-1)) ** 2 / np.sum(abs(known) ** 2, axis=-1)
        is_own = drop["uplink"] and case["power"] != "sum"
        powers = TOTAL * (np.arange(1, 5) / 10 if is_own else np.ones(4))
        spent = shares.mean(axis=0) * powers
        by_antenna = spent if drop["uplink"] else np.full(3, spent.sum() / 3)
        return (shares[:, None] * np.log2(1 + powers * gains)).mean(axis=0), by_antenna[None], {}

    def multicast(drop, values, joint):
        heard = abs(scorer.passive(drop, values)[:, :, 0] @ values["beams"][0]) ** 2
        own = heard[:, range(4), GROUPS]
        bits = np.log2(1 + own / (1 + heard.sum(axis=2) - own))
        least = np.stack([bits[:, group == GROUPS].min(axis=1) for group in GROUPS], axis=1)
        return (
            least,
            np.zeros((1, values["beams"].shape[1])),
            {"used": np.sum(abs(values["beams"]) ** 2)},
        )

    def angle(drop, values, joint):
        beams, information = values["beams"], []
        for sent, a in zip(beams[..., 0].mT, drop["bs_to_target"][:, 0, 0, 0], strict=True):
            ratio = 1 + (len(information) - 1) * 0.2 / 9 if len(beams) > 1 else 1
            a_dot = -1j * np.pi * ratio * (np.arange(3) - 1) * np.sin(np.radians(70) - turn) * a
            echo, change = np.outer(a, a) @ sent, (np.outer(a_dot, a) + np.outer(a, a_dot)) @ sent
            information.append(
                np.vdot(change, change).real
                - abs(np.vdot(echo, change)) ** 2 / np.vdot(echo, echo).real
            )
        bits, powers, _ = scorer.plain(scorer.passive(drop, values), beams, joint)
        return bits, powers, {"bound": 1 / (40 * np.mean(information))}

    own = {each.__name__: each for each in (movable, pinching, trajectory, multicast, angle)}
    return (own | {"sites": pinching}).get(case["method"])


def is_quick(number):
    """Every refusal, and the first combination that is solved of each scheme that moves."""
    case = CASES[number]
    is_first = all(each["method"] != case["method"] for each in CASES[:number])
    return refusals(case) or (is_first and case["method"] in ("movable", "sites", "trajectory"))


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
    case = case | {"samples": 3 if case["band"] == "wide" else 1, "streams": "one antenna"}
    scheme = SCHEMES.get(case["method"], case["method"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One design of|.* delay_spread_ns|power(_shares)? has no")
        warnings.filterwarnings("ignore", "The fading of bs_to_ris")
        channels = channels_of(case)
        keywords = keywords_of(case, channels) | {"max_iterations": 4, "starts": 2}
        keywords |= {"scheme": scheme, "power_dbm": POWER_DBM, "noise_dbm": NOISE_DBM}
        if causes := refusals(case):
            with pytest.raises(ValueError, match=re.compile("|".join(causes))):
                sumrate.solve(channels, **keywords)
            return
        result = sumrate.solve(channels, **keywords)
    if scheme is None:
        test_seams.check_filters(case, channels, result)
    else:
        test_seams.check_variables(case, channels, result, scorer_of(case))
