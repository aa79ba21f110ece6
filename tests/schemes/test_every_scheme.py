"""One test for each kind of silently wrong number, on every shipped scheme and every example."""

import inspect
import re
import runpy
from functools import cache

import numpy as np
import pytest
from harness import ROOT
from support import scheme_channels

import sumrate
from sumrate import Status
from sumrate.compiler.program import in_double_precision
from sumrate.engine.settings import SHIPPED_SCHEMES
from sumrate.ensembles.estimation import estimate_channels
from sumrate.model.channels import with_estimate
from sumrate.solver.request import make_request
from sumrate.solver.scoring.scheme_notes import unread_keywords
from sumrate.solver.scoring.variables import BoundScheme
from sumrate.solver.solve import run

IN_SCENES = ("trajectory", "pinching")  # test_places.py and tests/seams/test_scenes.py have these
FILES = {
    name: ROOT / f"src/sumrate/schemes/{name}.py"
    for name in SHIPPED_SCHEMES
    if name not in IN_SCENES
} | {
    name: path
    for path in sorted(ROOT.glob("examples/*.py"))
    if path.stem != "baselines"
    for name in re.findall(r"def (\w+)\(\s*drop: [\w.]+,\s*choose", path.read_text())
}
DROPS, SNR_DB = 3, 110
every_scheme = pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in SHIPPED_SCHEMES else pytest.mark.slow)
        for name in FILES
    ],
)


def request_of(name, channels=None, **keywords):
    keywords = {"scheme": f"{FILES[name]}:{name}", "starts": 2} | keywords
    return make_request(channels or scheme_channels(name), "graduated", SNR_DB, keywords)


@cache
def solved(name):
    return run(request_of(name))


def test_the_examples_are_found():
    assert {"active_surface", "beyond_diagonal", "three_hops"} <= FILES.keys()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "noma" else pytest.mark.slow) for name in FILES]
)
def test_an_edit_of_a_helper_is_never_stale(name, tmp_path):
    found, channels = solved(name), scheme_channels(name)
    (tmp_path / "scheme.py").write_text(FILES[name].read_text())
    (tmp_path / "own.py").write_text(
        "import dataclasses, jax, helper, scheme\n"
        "def own(drop, choose):\n"
        f"    score = scheme.{name}(drop, choose)\n"
        "    return dataclasses.replace(score, rates=helper.scaled(score.rates))\n"
    )
    for factor in (1, 2):
        (tmp_path / "helper.py").write_text(
            f"import jax\nscaled = jax.jit(lambda rates: {factor} * rates)"
        )
        scheme = f"{tmp_path}/own.py:own"
        rates = sumrate.evaluate(channels, found.variables, scheme=scheme, snr_db=SNR_DB)
        assert rates == pytest.approx(factor * found.user_rates)


@every_scheme
def test_the_design_sees_the_estimate_and_the_score_the_truth(name):
    estimate = estimate_channels(scheme_channels(name), 0.3, seed=0)
    first, second = (
        run(request_of(name, with_estimate(scheme_channels(name, seed), estimate.links)))
        for seed in (0, 1)
    )
    for key, values in first.variables.items():
        assert np.array_equal(values, second.variables[key])
    assert not any("true links" in note for note in first.notes)
    assert any("does not read the links" in note for note in first.notes) == (name == "movable")
    samples, solved = estimate.samples_per_drop, np.isfinite(first.sum_rate)
    true = first.sum_rate.reshape(-1, samples).mean(axis=1)
    true = first.reports["sensing_power"] if name == "sensing" else true
    assert first.objective_value[solved] == pytest.approx(true.repeat(samples)[solved])
    if name not in ("movable", "sensing"):  # their objectives read `data` alone
        assert not np.any(first.objective_value == first.history[:, -1])
        if name == "active_surface":  # more arrives than the estimate says, and is amplified
            assert np.all(first.violations["surface_power"] > 0)
        else:
            assert not np.nanmean(second.sum_rate) >= np.nanmean(first.sum_rate)


@every_scheme
def test_min_rate_counts_what_rates_per_says(name):
    found, channels = solved(name), scheme_channels(name)
    rates = found.user_rates.reshape(DROPS, channels.samples_per_drop, -1)
    least = np.maximum(0.999 * rates[0].mean(axis=0), 0)
    for unit, counted in (("drop", rates.mean(axis=1, keepdims=True)), ("sample", rates)):
        keywords = {"scheme": f"{FILES[name]}:{name}", "min_rate": least, "rates_per": unit}
        result = run(make_request(channels, lambda *_: found.variables, SNR_DB, keywords))
        is_infeasible = result.status[:: channels.samples_per_drop] == Status.INFEASIBLE
        assert list(is_infeasible) == list(np.any(counted < least, axis=(1, 2)))


@every_scheme
@in_double_precision
def test_every_keyword_acts_or_is_refused_or_is_named(name):
    def programs(**keywords):
        request = request_of(name, **keywords)
        program = BoundScheme(request, run).program
        texts = [
            (each.fingerprint, each.numbers.tobytes()) for each in (program.values, program.scorer)
        ]
        return texts, " ".join(unread_keywords(request, program)), program.scored_inputs

    plain = programs()[0]
    for keyword, value in {
        "power": "per_antenna",
        "direction": "uplink",
        "streams": 2,
        "decoding": "joint",
        "phase_bits": 2,
        "weights": [1, 2],
        "objective": "max_min",
    }.items():
        more = {"streams": 2} if keyword == "decoding" else {}
        try:
            texts, notes, is_read = programs(**{keyword: value} | more)
        except ValueError as error:
            assert keyword.rstrip("s") in str(error) or "stream" in str(error)  # noqa: PT017
            continue
        assert texts != plain or is_read.get(keyword) or keyword in notes, keyword


@every_scheme
def test_one_drops_trouble_is_its_own_wherever_it_stands(name):
    channels = scheme_channels(name)
    sound, samples = solved(name), channels.samples_per_drop
    for values in (*channels.links.values(), channels.data["gain"]):
        values[len(values) // DROPS : 2 * len(values) // DROPS] *= 1e200
    whole, rest = (run(request_of(name, part)) for part in (channels, channels[samples:]))
    assert whole.status[samples] == Status.FAILED
    assert np.array_equal(whole.status[samples:], rest.status)
    assert np.array_equal(whole.sum_rate[samples:], rest.sum_rate, equal_nan=True)
    assert np.array_equal(whole.sum_rate[-1], sound.sum_rate[-1])


@every_scheme
def test_it_is_annotated(name):
    parameters = inspect.signature(runpy.run_path(FILES[name])[name]).parameters
    assert [parameters[each].annotation for each in ("drop", "choose")] == [
        sumrate.Drop,
        sumrate.Choose,
    ]
