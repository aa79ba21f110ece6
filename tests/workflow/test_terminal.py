"""What a run says, and how many processes it takes."""

import json
import re
from pathlib import Path

import pytest
from harness import ROOT


def test_a_run_says_what_it_solves_and_why_and_ends_with_the_rates(study):
    algorithms = [{"name": "multiconvex", "max_iterations": 7}, "mrt", "zf"]
    study.configure(algorithms=algorithms, snr_db=[0, 10, 20])
    before, plan = study.solutions(), study.sumrate("run", "-n").splitlines()
    assert plan[1:] == [
        "Network: 2 BSs of 2 antennas, 2 relays of 1 antenna, 2 users of 1 antenna "
        "(served by BS 0 1); 12 snapshots",
        "To solve: 7 of 9 cases",
        "  multiconvex at 0, 10, 20 dB: changed setting (max_iterations)",
        "  mrt at 20 dB: new",
        "  zf at 0, 10, 20 dB: new",
    ]
    assert study.solutions() == before
    output = study.sumrate("run")
    assert output.startswith("\n".join(plan))
    assert re.search(r": \d+%, \d\d:\d\d so far, about \d\d:\d\d left", output)
    assert "#" not in output
    for row in study.summary()[1::3]:
        assert re.search(rf"{row['algorithm']} +{float(row['mean']):.2f} ± ", output)
    assert str(study.results / "small/figures") in output
    assert "jobid" not in output
    assert "Finished jobid" in study.sumrate("run", "summarise", "--force", "--snakemake-output")


def test_a_large_sweep_takes_few_processes_and_few_lines(empty):
    sweep, algorithms = {"bs_antennas": [2, 3, 4, 5, 6]}, ["mrt", "zf", "rzf", "sum_mse"]
    empty.configure(snr_db="0:5:45", sweep=sweep, algorithms=algorithms, snapshots=8)
    planned = empty.run("-n")
    assert "Solve sum_mse, bs_antennas=6 at " in planned
    assert len(empty.sumrate("run", "summarise").splitlines()) <= 40
    assert len(empty.solutions()) == 200
    assert len(list(empty.results.glob("logs/small/*/*.log"))) <= 12


def test_a_run_goes_on_quietly_when_its_reader_leaves(empty):
    empty.configure(algorithms="mrt", snr_db=5)
    output = empty.execute(["bash", "-o", "pipefail", "-c", "sumrate run summarise | head -1"])
    assert len(output.splitlines()) == 1
    assert len(empty.summary()) == 1


def test_a_failure_is_named_once(empty):
    (empty.path / "own.py").write_text("def broken(channels, budgets):\n    yield 1 / 0")
    empty.configure(algorithms="own.py:broken", snr_db=5)
    output = empty.sumrate("run", succeeds=False)
    assert output.count("Error: broken at 5 dB") == output.count("ZeroDivisionError") == 1
    assert "yield 1 / 0" in output
    assert len(output.splitlines()) <= 12
    assert "ZeroDivisionError" in empty.run(succeeds=False)


@pytest.mark.parametrize("shipped", ["paper", "own_algorithm"])
def test_init_names_the_study_after_its_file(empty, shipped):
    (empty.path / "study.yaml").unlink()
    empty.sumrate("init", "--from", shipped)
    empty.sumrate("init", "007.yaml", "--from", shipped)
    assert "Study 007, " in empty.sumrate("run", "-n", "--configfile", "007.yaml")
    elsewhere = empty.sumrate("run", "-n", "--directory", "elsewhere")
    assert f"Study study, from {empty.path / 'study.yaml'}" in elsewhere
    assert ("SLNR at" in elsewhere) == (shipped == "own_algorithm")


def test_a_spawned_job_works_from_the_config_that_the_run_began_with(empty):
    """The first job ruins the config. This executor starts Snakemake for each job."""
    submit = empty.path / "submit"
    submit.write_text(
        f'#!/bin/sh\necho "snr_db: [" > "{empty.path}/study.yaml"\nsh "$1" >&2\necho 1'
    )
    submit.chmod(0o755)
    flags = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit, "--jobs", "2"]
    empty.run("summarise", *flags, "--seconds-between-status-checks", "1")
    assert [row["algorithm"] for row in empty.summary()] == ["multiconvex"] * 2 + ["mrt"] * 2


def test_a_conda_environment_gets_the_package_and_nothing_beside_it(empty):
    conda = empty.path / "bin/conda"
    conda.parent.mkdir()
    info = json.dumps(
        {
            "conda_prefix": str(empty.path),
            "conda_version": "25.1.0",
            "platform": "linux-64",
            "get": {},
        }
    )
    conda.write_text(
        f"#!/bin/sh\ncase $1 in --version) echo conda 25.1.0;; *) echo '{info}';; esac"
    )
    conda.chmod(0o755)
    empty.environment["PATH"] += f":{conda.parent}"
    (folder,) = set(re.findall(r"PYTHONPATH=(\S+)", empty.run("-n", "-p", "--sdm", "conda")))
    assert [path.resolve() for path in Path(folder).iterdir()] == [ROOT / "src/sumrate"]
