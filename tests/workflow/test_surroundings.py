"""A study beside the user's own settings: of MLflow, of the home folder, and Ctrl+C."""

import os
import signal
import subprocess

from harness import BIN, wait_for


def test_an_sqlite_address_may_have_a_query(study):
    (study.results / "mlflow.db").rename(shared := study.results / "shared.db")
    study.environment["MLFLOW_TRACKING_URI"] = "sqlite:///results/shared.db?timeout=30"
    study.sumrate("run")
    assert "Nothing to be done" in study.sumrate("run")
    assert list(study.results.glob("*.db*")) == [shared]


def test_the_remedy_of_mlflow_is_shown(study):
    study.environment["MLFLOW_TRACKING_URI"] = "file:./mlruns"
    assert "MLFLOW_ALLOW_FILE_STORE" in study.sumrate("run", succeeds=False)


def test_a_home_that_cannot_be_written_is_named(study):
    study.environment.pop("XDG_CACHE_HOME", None)
    study.environment["HOME"] = str(study.path / "study.yaml" / "home")
    output = study.configure(figures={"intervals": False}).sumrate("run", "plot")
    assert output.count("cannot be written") == output.lower().count("cache_home") == 1
    assert "Matplotlib" not in output


def test_ctrl_c_only_says_that_it_stopped(empty):
    (empty.path / "own.py").write_text(
        "import time\ndef slow(channels, budgets):\n open('began', 'w').close()\n time.sleep(99)\n"
    )
    empty.configure(algorithms=["own.py:slow"])
    signal.signal(signal.SIGINT, signal.default_int_handler)  # see `harness.started`
    with subprocess.Popen(
        [BIN / "sumrate", "run"],
        cwd=empty.path,
        env=empty.environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as run:
        wait_for((empty.path / "began").exists)
        os.killpg(run.pid, signal.SIGINT)
        output = run.communicate()[0]
    assert output.count("Stopped") == 1
    assert "failed" not in output
    assert "Traceback" not in output
