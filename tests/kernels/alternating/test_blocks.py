import numpy as np
import pytest
from support import PAPER, POWERS, SYSTEMS, budget_use

import sumrate


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize(("network", "streams", "direction"), SYSTEMS)
@pytest.mark.parametrize("algorithm", ["multiconvex", "sum_mse"])
def test_subproblems_agree_with_cvxpy(algorithm, network, streams, direction, power):
    channels = sumrate.rayleigh(network, 2, seed=4)
    keywords = {"snr_db": 15, "streams": streams, "direction": direction, "power": power}
    keywords |= {"weights": np.linspace(0.5, 2, network.users), "max_iterations": 4}
    compiled = sumrate.solve(channels, algorithm, bs_power_share=0.3, **keywords)
    reference = sumrate.solve(channels, algorithm, bs_power_share=0.3, engine="cvxpy", **keywords)
    np.testing.assert_allclose(compiled.history, reference.history, atol=1e-4)
    for result in (compiled, reference):
        assert budget_use(channels, result.filters, 15, power, 0.3).max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("network", "serving_bs", "power"),
    [
        (sumrate.Network(1, 3, 8), None, "per_antenna"),
        (sumrate.Network(2, 2, 8), [1, 0, 1, 0], "per_antenna"),
        (sumrate.Network(4, 1, 2), "all", "per_node"),
        (sumrate.Network(3, 2, 2), [2, 0, 2, 0, 0, 2], "per_node"),
        (sumrate.Network(3, 2, 3), [2, 0, 2, 0, 0, 2], "per_antenna"),
    ],
)
def test_large_arrays_and_separate_transmitters_agree_with_cvxpy(network, serving_bs, power):
    """At 0 dB the budgets are tight, so each step has one solution."""
    channels = sumrate.Channels(**sumrate.rayleigh(network, 2).links, serving_bs=serving_bs)
    compiled, reference = (
        sumrate.solve(channels, "multiconvex", snr_db=0, power=power, max_iterations=4, engine=name)
        for name in ("compiled", "cvxpy")
    )
    np.testing.assert_allclose(compiled.history, reference.history, atol=1e-4)


def test_engines_agree_over_fifty_iterations_and_stop_together():
    channels = sumrate.rayleigh(PAPER, 2, seed=5)
    keywords = {"snr_db": 30, "max_iterations": 50, "tolerance": 0.02}
    results = [
        sumrate.solve(channels, "wmmse", engine=e, **keywords) for e in ("compiled", "cvxpy")
    ]
    np.testing.assert_allclose(results[0].history, results[1].history, atol=1e-3)
