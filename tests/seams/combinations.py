"""The features, which of them refuse each other, and combinations in which every pair meets.

A new feature joins with an entry in `FEATURES`. A new scheme or part also needs its scorer.
"""

import itertools
import random

FEATURES = {
    "method": (
        "graduated", "wmmse", "rzf", "hybrid", "hybrid with combiners", "hybrid_zf",
        "rate_splitting", "ergodic rate_splitting", "noma", "secrecy", "sensing", "movable",
        "ofdma", "hardening", "star", "beyond_diagonal", "active_noma", "short_packets",
    ),
    "topology": ("one cell", "two cells", "unequal nodes", "relays", "surface"),
    "direction": ("downlink", "uplink"),
    "streams": ("one antenna", "one of two", "two apart", "two jointly"),
    "power": ("sum", "per_node", "per_antenna"),
    "objective": ("sum_rate", "weights", "max_min"),
    "samples": (1, 3),
    "estimate": (False, True),
    "serving": ("by cell", "strongest", "all"),
    "phases": ("default", "random", "off", "two bits", "per drop", "per sample"),
}  # fmt: skip
LINEAR = ("graduated", "wmmse", "rzf")
UPLINK_SCHEMES = ("hardening", "noma", "ofdma")
OWN_SURFACES = ("star", "beyond_diagonal", "active_noma")


def refusals(case):
    """Words for each reason to refuse it, as the manual gives them."""
    method, topology, phases = case["method"], case["topology"], case["phases"]
    is_scheme, has_surface = method not in LINEAR, topology == "surface"
    is_optimised = has_surface and phases not in ("random", "off")
    is_joint = case["serving"] == "all" and topology != "one cell"
    has_streams, is_analog = case["streams"].startswith("two"), method.startswith("hybrid")
    reasons = {
        "objective": method in ("wmmse", "rzf", "hybrid_zf") and case["objective"] == "max_min",
        "phases='optimised'": method in ("rzf", "hybrid_zf") and is_optimised,
        "phases_per": (
            method == "wmmse" and phases == "per drop" and has_surface and case["samples"] > 1
        )
        or (method in OWN_SURFACES and phases == "per sample" and case["samples"] > 1),
        "relays|needs a surface": is_scheme and topology == "relays",
        "uplink|downlink": is_scheme
        and method not in UPLINK_SCHEMES
        and case["direction"] == "uplink",
        "surface": (method in ("movable", "ofdma", "hardening") and is_optimised)
        or (method in OWN_SURFACES and not has_surface),
        "phases.* cannot act": is_scheme
        and phases in ("random", "off")
        and (not has_surface or method in OWN_SURFACES),
        "phase_bits": is_scheme
        and phases == "two bits"
        and not (is_analog or (has_surface and method not in OWN_SURFACES[1:])),
        "decoding": (method in ("noma", "active_noma") and case["streams"] == "two apart")
        or (method in ("ofdma", "hardening") and case["streams"] == "two jointly"),
        "joint transmission": (method in ("ofdma", "hybrid_zf") and is_joint)
        or (method == "ofdma" and (has_streams or case["power"] == "per_antenna")),
        "one antenna": method == "hardening" and case["streams"] != "one antenna",
        "many samples": method == "hardening" and case["samples"] == 1,
        "unequal": method in ("movable", "hybrid_zf") and topology == "unequal nodes",
    }
    return [words for words, holds in reasons.items() if holds]


def _pairs(case):
    return set(itertools.combinations(case.items(), 2))


def covering(features=FEATURES, refusals=refusals, seed=0):
    """Each pair is in a combination that is solved, if it can be; else in one that is refused."""
    generator, names = random.Random(seed), list(features)
    drawn = [{name: generator.choice(features[name]) for name in names} for _ in range(30_000)]
    chosen, seen = [], set()
    for count in range(3):
        # Keywords for a surface truly meet the other features only where there is one.
        pool = [
            (case, _pairs(case))
            for case in drawn
            if len(refusals(case)) == count
            and (case["topology"] == "surface" or case["phases"] == "default" or count)
        ]
        while pool := [(case, pairs - seen) for case, pairs in pool if not pairs <= seen]:
            case, pairs = max(pool, key=lambda each: len(each[1]))
            chosen.append(case)
            seen |= pairs
    return chosen
