"""MLflow as a view of the store, in SQLite and on a real server."""

import sys
from pathlib import Path
from urllib.parse import unquote

import requests
from harness import BIN, answers, free_port, started, wait_for

BOTH = [("mrt", "FINISHED", "active"), ("multiconvex", "FINISHED", "active")]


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
    assert [stage for *_, stage in study.runs()] == ["deleted", "active", "deleted"]
    assert series(study, "sum_rate_vs_snr_x1000") == [(2500, float(study.summary()[0]["mean"]))]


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


def test_a_server_that_is_down_costs_nothing_and_gets_the_runs_later(study):
    port = free_port()
    address = study.environment["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{port}"
    output = study.configure(name="remote").run(succeeds=False)
    assert f"could not log to MLflow at {address}" in output
    assert "Traceback" not in output
    assert (study.results / "remote/figures/density.pdf").exists()
    study.environment |= {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
    }
    (study.results / "mlflow.db").rename(study.path / "server.db")  # saves creating the tables
    server = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--backend-store-uri",
        "sqlite:///server.db",
    ]
    with started([*server, "--host", "127.0.0.1", "--port", str(port), "--workers", "1"], study):
        wait_for(lambda: answers(address), pause=0.3)
        assert study.jobs() == {"track": 1}
        assert study.jobs() == {}
        api = f"{address}/api/2.0/mlflow"
        runs = requests.post(f"{api}/runs/search", json={"experiment_ids": ["2"]}).json()["runs"]
        assert (
            sorted((run["info"]["run_name"], run["info"]["status"], "active") for run in runs)
            == BOTH
        )
        listed = requests.get(
            f"{api}/artifacts/list", {"run_id": runs[0]["info"]["run_id"], "path": "figures"}
        )
        assert len(listed.json()["files"]) == 5


def test_the_ui_serves_the_curves_and_figures_of_a_moved_folder(study):
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    ((run,),) = study.query("SELECT run_uuid FROM runs WHERE name = 'mrt'")
    with started([BIN / "sumrate", "ui", "--port", str(port)], study):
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
