"""Every rival on every shipped scheme: it is scored as `evaluate` scores, or it refuses."""

import warnings

import numpy as np
import pytest
from support import scheme_channels

import sumrate
from sumrate import Status
from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine.settings import SHIPPED_SCHEMES
from sumrate.ensembles.estimation import estimate_channels
from sumrate.model.channels import with_estimate

RIVALS = [name for name, each in ALGORITHMS.items() if each.is_rival]
SIGHT = {"loss_1m_db": 60, "exponent": 2, "k_factor_db": "inf"}
OPTIONS = {
    "trajectory": {"duration_s": 6, "slot_s": 2, "speed_m_s": 25, "start_m": [0, 0]},
    "pinching": {"sites": 6},
}
DISCRETE = ("noma", "ofdma", "pinching")


def channels_of(scheme):
    """Where it can, with the shapes of test_every_scheme.py, whose compiled programs then serve."""
    if scheme not in OPTIONS:
        channels = scheme_channels(scheme)
        return channels[: channels.samples_per_drop]
    network = {"cells": 1, "users": 2, "bs_antennas": 1 if scheme == "trajectory" else 2}
    nodes = {"bs": {"at_m": [0, 0, 20], "along": "x"}, "user": {"at_m": [10, 0], "box_m": [20, 20]}}
    near = {"wave": "spherical", "loss_between": "antennas"} if scheme == "pinching" else {}
    scene = {"model": "scene", "nodes": nodes, "links": {"bs_to_user": SIGHT | near}}
    return sumrate.draw_channels(network, scene | ({"carrier_ghz": 28} if near else {}), 1)


@pytest.mark.parametrize("rival", RIVALS)
@pytest.mark.parametrize("scheme", SHIPPED_SCHEMES)
def test_a_rival_runs_on_a_shipped_scheme_or_refuses_it(scheme, rival):
    channels = channels_of(scheme)
    if scheme in ("noma",):
        channels = with_estimate(channels, estimate_channels(channels, 0.1, seed=0).links)
    keywords = {"scheme": {"name": scheme, **OPTIONS.get(scheme, {})}, "snr_db": 110}
    effort = {"options": {"evaluations": 200}} if "evaluations" in ALGORITHMS[rival].options else {}
    effort |= {"max_iterations": 1} if rival == "alternating" else {}
    if rival in ("greedy", "exhaustive") and scheme not in DISCRETE:
        with pytest.raises(ValueError, match=f"{rival} needs a discrete variable"):
            sumrate.solve(channels, rival, **keywords)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One design of")
        result = sumrate.solve(channels, rival, **keywords, **effort)
    if (scheme, rival) == ("trajectory", "random_search"):  # no random path begins at its start
        assert result.status[0] == Status.INFEASIBLE
        return
    rates = sumrate.evaluate(channels, result.variables, **keywords)
    assert result.user_rates == pytest.approx(rates)
    assert np.all(result.objective_value > 0)
    assert (result.history[0, -1] == result.objective_value[0]) == (channels.estimate is None)
