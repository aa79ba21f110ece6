"""What a function that yields is scored on, and what it is shown of an estimate."""

import subprocess
import sys

import numpy as np
import pytest

import sumrate
from sumrate import Status
from sumrate.model.channels import topology_of
from sumrate.model.problem import Powers
from sumrate.model.system import describe_system
from sumrate.solver.error_as_noise import design_with_error_as_noise

LINK = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 1)))


def at(power):
    return sumrate.Filters(np.full((1, 1, 1, 1), np.sqrt(power)))


@pytest.mark.parametrize(
    ("returned", "limit", "powers", "status"),
    [
        (15, None, [1, 3, 7, 15], Status.CLOSED_FORM),
        (7, None, [1, 3, 7], Status.CLOSED_FORM),
        (15, 1, [1, 3], Status.MAX_ITERATIONS),
        (15, 0, [1], Status.MAX_ITERATIONS),
    ],
)
def test_yields_the_return_and_the_limit(returned, limit, powers, status):
    def ascend(channels, budgets):
        yield from map(at, (1, 3, 7))
        return at(returned)

    result = sumrate.solve(LINK, ascend, snr_db=20, max_iterations=limit)
    np.testing.assert_allclose(result.history[0], np.log2(np.add(powers, 1)))
    assert result.status[0] == status


@pytest.mark.parametrize("reflects", [False, True])
def test_the_error_counts_as_noise_by_each_bss_own_power(reflects):
    estimate = sumrate.rayleigh(sumrate.Network(2, 1, 3, ris=1, ris_elements=8), 4)
    system = describe_system(topology_of(estimate), power="per_node", power_shares=(99, 1))
    seen = []

    def design(channels):
        seen.append(channels.bs_to_user)
        return sumrate.solve(channels, "mrt", snr_db=20, phases="off")

    design_with_error_as_noise(design, estimate, 0.2, system, Powers(100, 0), reflects)
    direct, first, second = (np.mean(abs(h) ** 2, axis=(3, 4)) for h in estimate.links.values())
    unknown = direct * 0.25 + reflects * 8 * second @ first * (1 / 0.64 - 1)
    assumed = abs(estimate.bs_to_user / seen[0])[:, :, 0, 0, 0] ** 2
    np.testing.assert_allclose(assumed, 1 + unknown @ [99, 1])


LOADING = """
import sys, time
import numpy as np
import sumrate
from sumrate.simd import clock

def mine(channels, budgets):
    import numba, jax, slow_to_import
    numba.njit(lambda x: x + 1)(1)
    jax.jit(lambda x: x + 1)(1)
    yield sumrate.solve(channels, "mrt", snr_db=0).filters

def work(channels, budgets):
    ticks.append(1)
    return sumrate.solve(channels, "mrt", snr_db=0).filters

# A clock that moves only with an import or a compilation, or where `work` says.
ticks = []
clock._process_time = lambda: len(ticks)
sys.addaudithook(lambda event, _: event == "import" and ticks.append(1))
channels = sumrate.rayleigh(sumrate.Network(1, 2, 2))
print([float(sumrate.solve(channels, each, snr_db=0).cpu_seconds[-1]) for each in (mine, work)])
"""


def test_loading_is_not_charged_and_work_is(tmp_path):
    (tmp_path / "slow_to_import.py").write_text("")
    done = subprocess.run(
        [sys.executable, "-c", LOADING], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "[0.0, 1.0]", done.stderr
