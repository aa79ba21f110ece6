import numpy as np
import pytest
from support import BOTH_LINKS, PAPER, SINGLE_HOP, budget_use, gaussian

import sumrate
from sumrate.engine.ascent import Ascent, Stage
from sumrate.engine.points import beam_points, free_points
from sumrate.engine.starts import random_start
from sumrate.kernels.gradient import points_to_filters
from sumrate.kernels.quasi_newton import climb
from sumrate.model.budgets import relay_load, scale_onto_budgets, transmit_load
from sumrate.model.channels import topology_of
from sumrate.model.problem import split_power, stack_problem
from sumrate.model.rates import stream_sinr
from sumrate.model.system import count_budgets, describe_system
from sumrate.simd.layout import pack, unpack

POWERS = ["sum", "per_node", "per_antenna"]
SYSTEMS = [
    (PAPER, 1, "downlink"),
    (SINGLE_HOP, 2, "downlink"),
    (BOTH_LINKS, 2, "uplink"),
    (BOTH_LINKS, 1, "downlink"),
]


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


def test_engines_agree_over_fifty_iterations_and_stop_together():
    channels = sumrate.rayleigh(PAPER, 2, seed=5)
    keywords = {"snr_db": 30, "max_iterations": 50, "tolerance": 0.02}
    results = [
        sumrate.solve(channels, "wmmse", engine=e, **keywords) for e in ("compiled", "cvxpy")
    ]
    np.testing.assert_allclose(results[0].history, results[1].history, atol=1e-3)


@pytest.mark.parametrize("structured", [False, True])
@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize(("network", "streams", "direction"), SYSTEMS)
@pytest.mark.parametrize(("knee", "harmonic"), [(1.0, False), (1e-3, False), (1.0, True)])
def test_gradient_matches_finite_differences(
    knee, harmonic, network, streams, direction, power, structured
):
    channels, rows = sumrate.rayleigh(network, 8, seed=6), np.arange(8)
    weights = tuple(np.linspace(0.5, 2, network.users))
    system = describe_system(topology_of(channels), streams, direction, power, weights)
    problem = stack_problem(channels, system, split_power(system, 15, 0.5))
    start = scale_onto_budgets(problem, random_start(problem, 0, range(8), 0))
    shape = (beam_points if structured else free_points)(problem, start).shape
    point, step = gaussian(np.random.default_rng(0), 2, *shape)
    if structured:  # the exponents of the weights
        point[
            :, -system.streams - system.relay_ports - count_budgets(system.transmit_slot_of) :
        ] /= 5
    ascent = Ascent(problem, point, structured)
    ascent.enter(Stage(knee, harmonic, np.inf, 1))

    def utility(at):
        """From the NumPy evaluator; the kernel only turns the point into filters."""
        lanes = pack(at[..., None])
        points_to_filters(ascent.links, ascent.utility, lanes, *ascent.filters[:2], ascent.space)
        design = ascent.design(rows)._replace(receive=None)
        assert transmit_load(problem, design.transmit).max() <= 1 + 1e-12
        assert not system.relays or relay_load(problem, design).max() <= 1 + 1e-12
        sinr = stream_sinr(problem, design)
        values = -1 / (knee + sinr) if harmonic else np.log1p(sinr / knee)
        return values @ problem.weights[0] * system.bits_per_nat

    climb(ascent.stage_links, ascent.utility, ascent.search, 0, 1, ascent.space)
    slope = np.sum((unpack(ascent.search.gradient, rows)[..., 0].conj() * step).real, axis=1)
    difference = (utility(point + 1e-6 * step) - utility(point - 1e-6 * step)) / 2e-6
    np.testing.assert_allclose(ascent.utilities(), utility(point), rtol=1e-11)
    np.testing.assert_allclose(slope, difference, rtol=1e-5, atol=1e-7)
