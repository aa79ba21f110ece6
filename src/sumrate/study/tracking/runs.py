"""Make a study's MLflow experiment match its tables, from any earlier state."""

import secrets
import time
from typing import Any

from sumrate.study.plan.cases import Plan
from sumrate.study.plan.digests import digest
from sumrate.study.plan.outputs import Outputs
from sumrate.study.store.disk import RESULTS, write_atomically
from sumrate.study.tracking import backend
from sumrate.study.tracking.content import RunContent, run_contents

_IDENTITY, _OWNER = "sumrate.identity", "sumrate.results_folder"
_ALL_RUNS = 3  # ViewType.ALL


def _owner() -> str:
    """Tells this results folder's runs from others' on a shared server, wherever it moves."""
    path = RESULTS / ".tracking-id"
    if not path.exists():
        write_atomically(path, secrets.token_hex(8))
    return path.read_text()


def _experiment(client: Any, name: str) -> str:
    found, path = client.get_experiment_by_name(name), backend.database()
    if found is None:
        place = path and f"{backend.artifact_root(path)}/sumrate-{digest(name)}"
        # Without this tag, the UI opens the experiment on a page for language models.
        kind = {"mlflow.experimentKind": "custom_model_development"}
        return str(client.create_experiment(name, artifact_location=place, tags=kind))
    if found.lifecycle_stage != "active":
        client.restore_experiment(found.experiment_id)
    return str(found.experiment_id)


def _logged_points(client: Any, run: Any, content: RunContent) -> set[tuple[str, int]] | None:
    """The points that a run has, or None if one of them no longer holds: none can be changed."""
    points = set()
    for name in run.data.metrics:
        for metric in client.get_metric_history(run.info.run_id, name):
            if content.metrics.get(name, {}).get(metric.step) != metric.value:
                return None
            points.add((name, metric.step))
    return points


def _log_run(
    client: Any, experiment: str, content: RunContent, candidates: list[Any], outputs: Outputs
) -> str:
    """Complete an earlier run of the same parameters if it still holds, or start one."""
    from mlflow.entities import Metric, Param, RunTag  # `backend.connect` must import MLflow first

    for run in sorted(candidates, key=lambda run: run.info.lifecycle_stage):
        if (logged := _logged_points(client, run, content)) is not None:
            if run.info.lifecycle_stage != "active":
                client.restore_run(run.info.run_id)
            break
    else:
        tags = {
            _IDENTITY: digest(content.parameters),
            _OWNER: _owner(),
            "mlflow.source.name": "sumrate",
        }
        run, logged = client.create_run(experiment, tags=tags, run_name=content.name), set()
    run_id, now = str(run.info.run_id), int(1000 * time.time())
    client.log_batch(
        run_id,
        metrics=[
            Metric(name, value, now, step)
            for name, series in content.metrics.items()
            for step, value in series.items()
            if (name, step) not in logged
        ],
        params=[
            Param(*pair) for pair in content.parameters.items() if pair[0] not in run.data.params
        ],
        tags=[RunTag("cpu_seconds", f"{content.cpu_seconds:.3f}")],
    )
    for path in (outputs.summary, outputs.config):
        client.log_artifact(run_id, str(path))
    for name in outputs.figures:
        client.log_artifact(run_id, str(outputs.figure(name, "png")), "figures")
    if run.info.status != "FINISHED":
        client.set_terminated(run_id)
    return run_id


def synchronise(plan: Plan) -> list[str]:
    """Log what is missing, and return the IDs of the study's current runs."""
    client, path = backend.connect(), backend.database()
    if path:
        backend.follow_move(path)
    experiment = _experiment(client, plan.config.name)
    earlier = backend.all_runs(client, experiment, _ALL_RUNS)
    run_ids = []
    for content in run_contents(plan):
        identity = digest(content.parameters)
        candidates = [run for run in earlier if run.data.tags.get(_IDENTITY) == identity]
        run_ids.append(_log_run(client, experiment, content, candidates, Outputs(plan.config)))
    for run in earlier:
        is_ours = run.data.tags.get(_OWNER) == _owner() or (
            _OWNER in run.data.tags and not backend.configured_uri()
        )
        if is_ours and run.info.run_id not in run_ids and run.info.lifecycle_stage == "active":
            # Outdated runs would pass for current ones. MLflow keeps them under "Deleted".
            if run.info.status == "RUNNING":
                client.set_terminated(run.info.run_id, "KILLED")
            client.delete_run(run.info.run_id)
    return run_ids
