"""No compiled program outlives what it was compiled from."""

import os
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import sumrate
from sumrate.compiler import cache, reuse

LINK = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 1)))


def score(scheme):
    return sumrate.evaluate(LINK, {"x": np.ones(1)}, scheme=scheme, snr_db=0).item()


def forget_programs():
    cache._loaded.clear()
    reuse._kept.clear()


def times(factor):
    return lambda drop, choose: sumrate.Score((factor() * choose.between("x", 0, 1)).reshape(1, 1))


def from_python(function):
    return jax.pure_callback(lambda: np.float64(function()), jax.ShapeDtypeStruct((), float))


def test_a_callback_is_never_cached():
    for value in (2, 3):
        assert score(times(lambda value=value: from_python(lambda: value))) == value


def test_a_helper_that_jax_has_traced_sees_its_changed_global():
    helper = jax.jit(lambda: 1.0 * gain)
    for gain in (2, 3):
        assert score(times(helper)) == gain


def test_a_changed_slope_with_the_same_values_is_compiled_again():
    def peak(drop, choose, slope):
        x = choose.real("x", 6, start=1)
        x = x if slope else x.at[1:].set(jax.lax.stop_gradient(x)[1:])
        return sumrate.Score((10 / (1 + ((x - 2) ** 2).sum())).reshape(1, 1))

    sumrate.solve(LINK, snr_db=0, scheme={"name": peak, "slope": False})
    known = set(cache._loaded)
    after = sumrate.solve(LINK, snr_db=0, scheme={"name": peak, "slope": True})
    assert set(cache._loaded) - known
    assert after.status == sumrate.Status.CONVERGED
    assert after.sum_rate == pytest.approx(10)


def test_a_sweep_over_an_option_compiles_once():
    def capped(drop, choose, side, cap):
        x = choose.between("x", 0, side, 2)
        choose.at_most("cap", x @ np.array([1, cap]), cap)
        return sumrate.Score(objective=x.prod())

    for side, cap in ((5, 3), (4.5, 1), (0.25, 2.5)):
        before = cache.spent["compiled"]
        result = sumrate.solve(LINK, snr_db=0, scheme={"name": capped, "side": side, "cap": cap})
        assert result.objective_value == pytest.approx(min(cap / 4, side**2), rel=1e-5)
        assert side == 5 or cache.spent["compiled"] == before


def test_a_damaged_file_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    forget_programs()
    assert score(times(lambda: 1.2345)) == 1.2345
    (path,) = (each for each in tmp_path.glob("kernels-schemes/*") if not each.suffix)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    for rebuilds in (1, 0):
        forget_programs()
        before = cache.spent["compiled"]
        assert score(times(lambda: 1.2345)) == 1.2345
        assert cache.spent["compiled"] == before + rebuilds


@pytest.mark.parametrize("way", ["directly", "once", "callback"])
def test_numpys_random_numbers_are_refused(way):
    draw = np.random.default_rng(0).random

    def scheme(drop, choose):
        drawn = {
            "directly": draw,
            "once": lambda: choose.once(draw),
            "callback": lambda: from_python(draw),
        }
        return times(drawn[way])(drop, choose)

    with pytest.raises(ValueError, match=r"drop\.key"):
        score(scheme)
    assert (
        score(times(lambda: np.random.default_rng(0).random())) == np.random.default_rng(0).random()
    )


def test_it_outlives_the_loss_of_its_files_beside_the_cache_of_jax(tmp_path):
    program = (
        "import numpy as np, sumrate\n"
        "def scheme(drop, choose): return sumrate.Score(3 * choose.real('x', (1, 1)) ** 2)\n"
        "link = np.ones((1, 1, 1, 1, 1))\n"
        "print(sumrate.evaluate(sumrate.Channels(bs_to_user=link), {'x': 2 * link[0, 0]}, "
        "scheme=scheme, snr_db=0))"
    )
    ours = {"NUMBA_CACHE_DIR": str(tmp_path / "ours")}
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for run, settings in enumerate((ours | theirs, ours | theirs, ours)):
        done = subprocess.run(
            [sys.executable, "-c", program], env=os.environ | settings, capture_output=True
        )
        assert done.stdout.strip() == b"[[12.]]", done.stderr
        if not run:
            shutil.rmtree(tmp_path / "ours", ignore_errors=True)


def test_an_unchanged_scheme_is_traced_once_and_any_change_is_seen():
    given, calls = (
        {"high": 2.0, "start": 0.5, "sign": 1, "jumps": False, "once": 1.0, "table": np.ones(2)},
        [],
    )

    def scheme(drop, choose):
        calls.append(None)
        extra = choose.once(lambda: given["once"] * drop.power)
        x = choose.between("x", 0, given["high"], start=given["start"], jumps=given["jumps"])
        y = choose.between("y", 0, 1, start=0.5)
        inner = jax.lax.scan(lambda sums, _: (sums + given["table"], None), np.zeros(2), length=1)[
            0
        ]
        return sumrate.Score(
            objective=(x - y if given["sign"] > 0 else y - x) + extra + inner.sum()
        )

    def solved(snr_db=0):
        calls.clear()
        result = sumrate.solve(LINK, snr_db=snr_db, scheme=scheme, starts=1)
        return pytest.approx((result.history[0, 0], result.objective_value[0]), abs=1e-4), len(
            calls
        )

    assert solved()[0] == (3, 5)
    assert solved(10) == ((12, 14), 1)
    for change, values in [
        ({"high": 3.0}, (3, 6)),
        ({"start": 1.5}, (4, 6)),
        ({"once": 2.0}, (5, 7)),
        ({"table": np.array([1.0, 2.0])}, (6, 8)),
        ({"sign": -1}, (4, 6)),
        ({"jumps": True}, (4, 6)),
    ]:
        given |= change
        found, traces = solved()
        assert found == values
        assert traces > 1


def test_a_changed_derivative_of_ones_own_is_seen():
    for factor, reached in ((1, 1), (-1, 0.5)):
        square = jax.custom_jvp(jax.numpy.square)
        square.defjvps(lambda change, value, x, factor=factor: factor * 2 * x * change)

        def scheme(drop, choose, square=square):
            return sumrate.Score(objective=square(choose.between("x", 0, 1, start=0.5)))

        result = sumrate.solve(LINK, snr_db=0, scheme=scheme, starts=1, max_iterations=3)
        assert (result.variables["x"] > 0.99) == (reached == 1)


def test_a_new_process_can_run_a_kept_program_that_calls_lapack(tmp_path):
    program = (
        "import numpy as np, jax.numpy as jnp, sumrate\n"
        "def scheme(drop, choose):\n"
        "    return sumrate.Score(jnp.linalg.svdvals(choose.real('x', (2, 2)))[None, :1])\n"
        "drop = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 1)))\n"
        "print(sumrate.evaluate(drop, {'x': 3 * np.eye(2)[None]}, scheme=scheme, snr_db=0))"
    )
    for _ in range(2):
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", program], env=settings, capture_output=True)
        assert done.stdout.strip() == b"[[3.]]", done.stderr
