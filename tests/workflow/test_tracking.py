"""MLflow as a view of the store, in SQLite and on a real server."""

import os
import shutil
import signal
from pathlib import Path
from urllib.parse import unquote

import pytest
import requests
from harness import BIN, answers, free_port, mlflow_server, started, wait_for
from mlflow import MlflowClient

BOTH = [("mrt", "FINISHED", "active"), ("multiconvex", "FINISHED", "active")]


def names(folder):
    return [name for name, _, stage in folder.runs() if stage == "active"]


def series(folder, key):
    return folder.query(
        "SELECT step, value FROM metrics JOIN runs USING (run_uuid) WHERE name = 'multiconvex' "
        f"AND lifecycle_stage = 'active' AND key = '{key}' ORDER BY step"
    )


def test_runs_follow_the_config_without_duplicates(study):
    assert study.configure(snr_db=[-5, 0, 10], focus_snr_db=10).jobs()["track"] == 1
    assert study.runs() == BOTH
    means = [(int(row["snr_db"]), float(row["mean"])) for row in study.summary()[:3]]
    assert series(study, "sum_rate_vs_snr") == means
    assert [step for step, _ in series(study, "convergence")] == list(range(6))
    assert all(seconds > 0 for _, seconds in series(study, "cpu_seconds_vs_snr"))
    parameters = {key for (key,) in study.query("SELECT key FROM params")}
    assert {"algorithm", "max_iterations", "network.relays", "code_version"} <= parameters
    study.configure(snr_db=[2.5], algorithms=[{"name": "multiconvex", "max_iterations": 5}]).run()
    assert names(study) == [
        "mrt (earlier: not in the study)",
        "multiconvex",
        "multiconvex (earlier: focus_snr_db=10, snr_db=(-5 0 10))",
    ]
    assert series(study, "sum_rate_vs_snr_x1000") == [(2500, float(study.summary()[0]["mean"]))]


@pytest.mark.slow
def test_change_a_setting_compare_and_go_back(study):
    def configure(iterations, **changes):
        algorithms = [{"name": "multiconvex", "max_iterations": iterations}, "mrt"]
        study.configure(algorithms=algorithms, **changes).run()

    def run_id(name):
        return study.query(f"SELECT run_uuid FROM runs WHERE name = '{name}'")[0][0]

    def artifact(run, name):
        return next(study.results.glob(f"mlartifacts/*/{run}/artifacts/{name}"), None)

    client = MlflowClient(f"sqlite:///{study.results / 'mlflow.db'}")
    first, figure = (
        run_id("multiconvex"),
        (study.results / "small/figures/convergence.png").read_bytes(),
    )
    client.log_metric(first, "my_score", 3)
    client.set_tag(first, "mlflow.note.content", "looks good")
    configure(9)
    second = run_id("multiconvex")
    assert names(study) == ["mrt", "multiconvex", "multiconvex (earlier: max_iterations=5)"]
    tags = client.get_run(first).data.tags
    assert (tags["sumrate.state"], tags["sumrate.differs"]) == ("earlier", "max_iterations=5")
    assert artifact(first, "figures/convergence.png").read_bytes() == figure
    assert "max_iterations: 5" in artifact(first, "config.yaml").read_text()
    assert artifact(run_id("mrt"), "figures/convergence.png").read_bytes() != figure

    configure(5, sweep={"relays": [2]})
    assert names(study) == [
        "mrt, relays=2",
        "multiconvex (earlier: max_iterations=9)",
        "multiconvex, relays=2",
    ]
    back = client.get_run(first)
    assert (back.info.run_name, back.data.tags["sumrate.state"]) == (
        "multiconvex, relays=2",
        "current",
    )
    assert (back.data.metrics["my_score"], back.data.tags["mlflow.note.content"]) == (
        3,
        "looks good",
    )
    assert artifact(first, "figures/sum_rate_vs_relays.png")

    client.delete_run(second)
    client.update_run(first, name="mine")
    configure(9)
    assert client.get_run(second).info.lifecycle_stage == "deleted"
    assert names(study) == ["mine", "mrt", "multiconvex"]
    assert not artifact(run_id("mrt"), "figures/sum_rate_vs_relays.png")


def test_an_interrupt_leaves_no_run_open(study):
    study.configure(sweep={"max_iterations": [1, 2, 3, 4, 6, 7]}).run("plot")
    with started(study.command(), study) as process:
        wait_for(lambda: any(status == "RUNNING" for _, status, _ in study.runs()), pause=0.001)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) != 0
    assert {status for _, status, _ in study.runs()} == {"FINISHED"}


@pytest.mark.slow
def test_a_moved_folder_a_deleted_experiment_and_a_deleted_database(study):
    assert study.jobs() == {"track": 1}  # the fixture is a moved copy
    for (place,) in study.query("SELECT artifact_uri FROM runs"):
        folder = Path(unquote(place.removeprefix("file://")))
        assert folder.is_relative_to(study.results)
        assert (folder / "figures/density.png").exists()
    study.environment |= {
        "MLFLOW_TRACKING_URI": "sqlite:///results/mlflow.db",
        "MLFLOW_DISABLE_TELEMETRY": "true",
    }
    study.execute([BIN / "mlflow", "experiments", "delete", "--experiment-id", "1"])
    del study.environment["MLFLOW_TRACKING_URI"]
    assert study.jobs() == {"track": 1}
    assert study.runs() == BOTH
    (study.results / "mlflow.db").unlink()
    assert study.jobs() == {"track": 1}
    assert study.runs() == BOTH
    assert study.jobs() == {}


@pytest.mark.slow
def test_a_server_that_is_down_costs_nothing_and_gets_each_run_once(study, tmp_path):
    port = free_port()
    address = study.environment["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{port}"
    output = study.configure(name="remote").run(succeeds=False)
    assert f"could not log to MLflow at {address}" in output
    assert "Traceback" not in output
    assert (study.results / "remote/figures/density.pdf").exists()
    with mlflow_server(study, port) as api:
        assert study.jobs() == {"track": 1}
        assert study.jobs() == {}
        runs = requests.post(f"{api}/runs/search", json={"experiment_ids": ["2"]}).json()["runs"]
        assert (
            sorted((run["info"]["run_name"], run["info"]["status"], "active") for run in runs)
            == BOTH
        )
        listed = requests.get(
            f"{api}/artifacts/list", {"run_id": runs[0]["info"]["run_id"], "path": "figures"}
        )
        assert len(listed.json()["files"]) == 5

        def search():
            found = requests.post(f"{api}/runs/search", json={"experiment_ids": ["2"]}).json()
            return {run["info"]["run_id"]: run for run in found["runs"]}

        original, copy = search(), study.copy(tmp_path / "copy")
        copy.environment = study.environment
        algorithms = [{"name": "multiconvex", "max_iterations": 9}, "mrt"]
        copy.configure(name="remote", algorithms=algorithms).run()
        with_copy = search()
        assert len(with_copy) == 3
        assert {run_id: with_copy[run_id] for run_id in original} == original
        shutil.rmtree(study.results)
        study.run()
        assert {run_id: run["info"] for run_id, run in search().items()} == {
            run_id: run["info"] for run_id, run in with_copy.items()
        }


def test_the_ui_serves_the_curves_and_figures_of_a_moved_folder(study):
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    ((run,),) = study.query("SELECT run_uuid FROM runs WHERE name = 'mrt'")
    opened, browser = study.path / "opened", study.path.parent / "browser"
    browser.write_text('#!/bin/sh\necho "$1" > link && mv link opened')
    browser.chmod(0o755)
    study.environment["BROWSER"] = str(browser)
    with started([BIN / "sumrate", "ui", "--port", str(port)], study):
        wait_for(opened.exists, pause=0.3)
        link = unquote(opened.read_text())
        assert link.startswith(f"{address}/#/experiments/1/runs?")
        ((view,),) = study.query(
            "SELECT key FROM experiment_tags WHERE key LIKE 'mlflow.sharedViewState.%'"
        )
        assert link.strip().endswith(f"viewStateShareKey={view.rpartition('.')[2]}")
        wait_for(lambda: answers(address), pause=0.3)
        query = {"run_ids": run, "metric_key": "sum_rate_vs_snr", "max_results": 100}
        history = requests.get(
            f"{address}/ajax-api/2.0/mlflow/metrics/get-history-bulk-interval", query
        )
        assert [point["step"] for point in history.json()["metrics"]] == [0, 10]
        figure = requests.get(
            f"{address}/get-artifact", {"run_uuid": run, "path": "figures/density.png"}
        )
        assert figure.content.startswith(b"\x89PNG")
