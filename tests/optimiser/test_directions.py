"""Free numbers of which only the direction counts may grow, and must hide no slope by that."""

import numpy as np
import pytest
from support import gaussian, solve_data

import sumrate
from sumrate import Status
from sumrate.compiler.program import in_double_precision
from sumrate.solver.backends.scheme import SchemeSearch
from sumrate.solver.request import make_request
from sumrate.solver.solve import run


def every_set(drop, choose):
    h, analog = drop.downlink, gaussian(np.random.default_rng(0), 4, 4)
    beams = choose.beams("structured", h)
    found = [
        choose.beams("free", h, structured=False),
        choose.beams("behind", h, behind=analog, structured=False, on="ports"),
        choose.extra_beams("extra", 2, beside=beams),
        choose.power("power", (3, 2), 1.0),
        choose.shares("shares", (2, 3)),
        choose.shares("share", ()),
        choose.unitary("unitary", 3),
        choose.unitary("symmetric", 3, symmetric=True),
    ]
    return sumrate.Score(objective=sum(each.real.sum() for each in [beams, *found]))


@pytest.mark.parametrize("power", ["sum", "per_node", "per_antenna"])
@in_double_precision
def test_shortening_the_directions_changes_no_variable(power):
    generator = np.random.default_rng(1)
    channels = sumrate.Channels(bs_to_user=gaussian(generator, 2, 2, 2, 2, 2), samples_per_drop=2)
    request = make_request(channels, "graduated", 10, {"scheme": every_set, "power": power})
    search = SchemeSearch(request, run)
    inputs, program = search.inputs(0), search.program
    starts = search.starts(0, inputs)
    long = starts.state.point[:2] * 10 ** generator.uniform(0, 1, (2, program.size))
    for part, shape, axes, _ in program.trace.directions:
        each = np.sum(generator.uniform(size=shape), axes, keepdims=True)
        long[:, part] *= np.broadcast_to(1e4 * each, shape).ravel()
    short = starts.instance.shortened(long)
    assert len(program.trace.directions) == len(program.variables)
    assert abs(short).max() < 30
    for before, after in zip(long, short, strict=True):
        for name, values in program.values(inputs, before).items():
            assert program.values(inputs, after)[name] == pytest.approx(
                np.asarray(values), rel=1e-8
            )


def test_nulls_as_equalities_give_the_projected_beam():
    def scheme(drop, choose):
        beam = choose.power("beam", 6, 1.0)
        choose.equal("nulls", drop.data["others"] @ beam, 0)
        return sumrate.Score(cost=1 / abs(drop.data["h"] @ beam) ** 2)

    generator = np.random.default_rng(8)
    h = 1e-5 * gaussian(generator, 40, 6)
    others = gaussian(generator, 40, 3, 6) * 10 ** -generator.uniform(3, 5, (40, 3, 1))
    result = solve_data(scheme, h=h, others=others)
    projected = h[:, None] @ (np.eye(6) - np.linalg.pinv(others) @ others)
    assert np.all(result.status == Status.CONVERGED)
    assert result.objective_value * np.sum(abs(projected) ** 2, (1, 2)) == pytest.approx(
        1, abs=1e-4
    )
