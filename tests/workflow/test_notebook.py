"""The library's calls for a notebook, in a real Jupyter kernel."""

import subprocess
import sys
import threading

import nbformat
import numpy as np
import pytest
from harness import wait_for
from nbclient import NotebookClient

import sumrate
from sumrate.study.notebook.functions import stored_function

CELL = """
import pathlib, time, numpy as np, sumrate
SHARE, NETWORK = 1.0, {"cells": 1, "users": 1, "bs_antennas": 1}
def draw(rng, network):
    h = np.full((1, 1, 1, 1), 1e-5 * rng.uniform(1, 2))
    return {"bs_to_user": h, "estimate_bs_to_user": 2 * h}
def flat(channels, budgets):
    while channels.first_snapshot and SHARE == 0.25:
        pathlib.Path("waiting").touch()
        time.sleep(0.1)
    return sumrate.Filters(np.sqrt(SHARE * budgets.transmit) * 2.5e4 * channels.bs_to_user[:, 0])
config = {
    "name": "cell", "network": NETWORK, "channel": {"model": draw}, "snapshots": 4, "block_size": 2,
    "power_dbm": np.array([20]), "noise_dbm": -90, "algorithms": [flat],
}
def check():
    study = sumrate.run_study(config, cores=1)
    channels = sumrate.draw_channels(NETWORK, {"model": draw}, 4)
    assert np.array_equal(study.channels().estimate.bs_to_user, 2 * channels.bs_to_user)
    gains = 1e11 * SHARE * 25e8 * abs(channels.bs_to_user.ravel()) ** 4
    assert np.allclose(study.result("flat").sum_rate, np.log2(1 + gains))
    return study
"""


def test_a_study_in_a_kernel(study):
    notebook = nbformat.v4.new_notebook()
    client = NotebookClient(
        notebook, allow_errors=True, resources={"metadata": {"path": study.path}}
    )

    def execute(source):
        notebook.cells.append(cell := nbformat.v4.new_code_cell(source))
        client.execute_cell(cell, len(notebook.cells) - 1)
        return str(cell.outputs)

    def interrupt():
        wait_for((study.path / "waiting").exists, pause=0.1)
        client.km.provisioner.process.send_signal(2)

    with client.setup_kernel(env=study.environment):
        output = execute(CELL + "check().plot()")
        assert "ename" not in output
        assert "Solving" in output
        assert "image/png" in output
        assert "Nothing to be done" in execute("# another cell\n" + CELL + "check()")
        before = study.solutions()
        (thread := threading.Thread(target=interrupt)).start()
        assert "KeyboardInterrupt" in execute("SHARE = 0.25\ncheck()")
        thread.join()
        assert len(study.solutions()) == len(before) + 1
        output = execute("SHARE = 100\ncheck()")
        assert "'ename': 'RuntimeError'" in output
        assert "budget" in output


def test_a_function_is_another_when_what_it_reads_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_helper.py").write_text("GAIN = 1\n")
    source = (
        "import own_helper\ndef inner(x=1): return table\ndef f(): return inner(), own_helper.GAIN"
    )
    names = []
    for edit in ("", "", "table[1] = 5", "inner.__defaults__ = (2,)", "own_helper.GAIN = 2"):
        exec(
            compile(f"{source}\n{edit}", f"cell{len(names)}", "exec"),
            cell := {"table": np.zeros(3)},
        )
        names.append(stored_function(cell["f"]))
    assert names[0] == names[1]
    assert len(set(names)) == 4
    lock = threading.Lock()
    for function, message in (
        (lambda: globals().get("x"), "uses globals"),
        (lambda: lock, "cannot be sent"),
    ):
        with pytest.raises(ValueError, match=message):
            stored_function(function)


def test_a_result_is_a_few_lines_and_a_table():
    channels = sumrate.draw_channels(sumrate.Network(1, 2, 3), {"model": "hexagonal"}, 500)
    result = sumrate.solve(channels, "rzf", power_dbm=30, noise_dbm=-95)
    assert np.array_equal(result.sum_rate, sumrate.solve(channels, "rzf", snr_db=125).sum_rate)
    assert len(repr(result) + repr(result.filters)) < 400
    table = result.to_frame()
    assert (table.rate_0 + table.rate_1).to_numpy() == pytest.approx(table.sum_rate)
    assert set(table.status) == {"CLOSED_FORM"}
    with pytest.raises(ValueError, match="both power_dbm and noise_dbm"):
        sumrate.solve(channels, power_dbm=30)


KERNEL = """
import contextlib, copy, dataclasses, enum, functools, importlib, sys, typing
import jax, numba, numpy as np
import settings
from sumrate.study.notebook.functions import stored_function

class Kind(enum.Enum):
    NEAR, FAR, OFF = range(3)
@dataclasses.dataclass
class Parameters(typing.Generic[typing.TypeVar("Value")]):
    kinds: set = dataclasses.field(default_factory=lambda: set(Kind))
    @property
    def count(self): return len(self.kinds)
class Pair(typing.NamedTuple):
    left: int = 2
@functools.lru_cache
def factorial(n): return n * factorial(n - 1) if n else 1
@numba.njit
def doubled(x): return 2 * x
@jax.jit
def tripled(x): return 3 * x
@contextlib.contextmanager
def seven(): yield 7
PARAMETERS = Parameters()
settings.SHARE = 5

def function():
    import settings
    from tools.inner import offset
    with seven() as number:
        return (PARAMETERS.count, Pair().left, factorial(3), doubled(2), int(tripled(1)), number,
                settings.SHARE, settings.cached(), offset(),
                importlib.import_module("settings").SHARE)

if sys.argv[1:]:  # this kernel has done other things first
    copy.copy(PARAMETERS), function()
print(stored_function(function), function(), sep="\\n")
"""
JOB = """
import sys
from sumrate.solver.user_code.functions import find_function, split_name
print(find_function(*split_name(sys.argv[1]))())
"""


def test_a_job_gives_what_the_cell_gives_and_a_restart_changes_nothing(tmp_path):
    (tmp_path / "settings.py").write_text(
        "import functools\nSHARE = 1\n@functools.cache\ndef cached(): return SHARE\n"
    )
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/inner.py").write_text("def offset():\n from .deep import N\n return N\n")
    (tmp_path / "tools/deep.py").write_text("N = 11\n")

    def python(*words, folder=tmp_path):
        done = subprocess.run(
            [sys.executable, "-c", *words], cwd=folder, capture_output=True, text=True
        )
        assert not done.returncode, done.stderr
        return done.stdout.splitlines()

    name, in_the_cell = python(KERNEL)
    assert python("# one line lower\n" + KERNEL, "used") == [name, in_the_cell]
    assert in_the_cell == "(3, 2, 6, 4, 3, 7, 5, 5, 11, 5)"
    assert python(JOB, name, folder=tmp_path / "results") == [in_the_cell]
