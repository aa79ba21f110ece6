"""Give each curve of a study a current MLflow run, and mark its other runs as earlier ones."""

import math
import re
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.store.digests import digest
from sumrate.study.tracking import backend, view
from sumrate.study.tracking.backend import STATE_TAG
from sumrate.study.tracking.content import AT_FOCUS, GAIN_TAG, RunContent, run_contents
from sumrate.study.tracking.differences import what_differs
from sumrate.study.tracking.owner import is_own, owner_tags

_IDENTITY, _CURVE, _LEVELS = "sumrate.identity", "sumrate.curve", "sumrate.levels"
_DIFFERS, _GIVEN_NAME, _FIGURES = "sumrate.differs", "sumrate.name", "sumrate.figures"
_ARRAYS, _COLOUR, _GIVEN_COLOUR = "sumrate.arrays", "mlflow.runColor", "sumrate.colour"
_OWN_METRICS = re.compile(
    r"((weighted_)?sum_rate|cpu_seconds|failed)_vs_(snr|power_dbm)(_x1000)?|convergence"
    rf"|focus/({'|'.join(AT_FOCUS)})"
)
_ALL_RUNS = 3  # ViewType.ALL
Points = set[tuple[str, int]]  # a metric's name and a step


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl+C and termination until the end, since they would leave a run open."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda number, _: caught.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _is_active(run: Any) -> bool:
    return bool(run.info.lifecycle_stage == "active")


def _is_earlier(run: Any) -> bool:
    return bool(run.data.tags.get(STATE_TAG) == "earlier")


def _naming(run: Any, name: str) -> dict[str, str]:
    """The tags that give a run this name, unless the user has given it one."""
    is_ours = run.info.run_name == run.data.tags.get(_GIVEN_NAME, run.info.run_name)
    return {_GIVEN_NAME: name} | ({"mlflow.runName": name} if is_ours else {})


class _Experiment:
    """A study's experiment, with its runs as they were before this job."""

    def __init__(self, plan: Plan, outputs: Outputs) -> None:
        self.client = client = backend.connect()
        self.outputs, self.owner, name = outputs, owner_tags(), plan.config.name
        if path := backend.database():
            backend.follow_move(path)
        found = client.get_experiment_by_name(name)
        if found is None:
            place = path and f"{backend.artifact_root(path)}/sumrate-{digest(name)}"
            # Without this tag, the UI opens the experiment on a page for language models.
            kind = {"mlflow.experimentKind": "custom_model_development"}
            self.id = str(client.create_experiment(name, artifact_location=place, tags=kind))
        else:
            self.id = str(found.experiment_id)
        self.places: list[str] = []  # of the files of the runs that this folder has filled
        self.runs = {run.info.run_id: run for run in backend.all_runs(client, self.id, _ALL_RUNS)}
        if found is not None and found.lifecycle_stage != "active":
            with _uninterrupted():
                client.restore_experiment(self.id)
                for run_id in self.runs:  # MLflow restores them all, but the user deleted them
                    client.delete_run(run_id)

    def _tag(self, run: Any, tags: dict[str, str]) -> None:
        from mlflow.entities import RunTag  # `backend.connect` must import MLflow first

        if new := [RunTag(*pair) for pair in tags.items() if run.data.tags.get(pair[0]) != pair[1]]:
            self.client.log_batch(run.info.run_id, tags=new)

    def _points(self, run: Any, content: RunContent) -> Points | None:
        """The points that a run has, or None if it shows something else: none can be changed."""
        if any(run.data.params.get(key, text) != text for key, text in content.parameters.items()):
            return None
        points = set()
        # What a scheme reports may have any name.
        own = {*filter(_OWN_METRICS.fullmatch, run.data.metrics), *content.metrics}
        for name in own & run.data.metrics.keys():
            for metric in self.client.get_metric_history(run.info.run_id, name):
                value = content.metrics.get(name, {}).get(metric.step)
                # CPU times differ each time that the same thing is solved.
                if value is None or not (
                    name.startswith("cpu") or math.isclose(value, metric.value)
                ):
                    return None
                points.add((name, metric.step))
        return points

    def _is_anothers(self, run: Any) -> bool:
        """Whether the run is current for another folder, so that this one may only refer to it."""
        return _is_active(run) and not _is_earlier(run) and not is_own(run.data.tags, self.owner)

    def _reusable(self, content: RunContent) -> tuple[Any, Points]:
        """The run that shows most of the content already and nothing else, or None."""
        found = []
        for run in self.runs.values():
            stays_deleted = not _is_active(run) and _is_earlier(run)
            if run.data.tags.get(_IDENTITY) != content.identity or stays_deleted:
                continue
            if (points := self._points(run, content)) is None:
                continue
            is_whole = len(points) == sum(map(len, content.metrics.values()))
            if not self._is_anothers(run) or (is_whole and run.info.status == "FINISHED"):
                found.append((run, points))
        return max(
            found, key=lambda each: (_is_active(each[0]), len(each[1])), default=(None, set())
        )

    def _log_files(self, run: Any, content: RunContent) -> None:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        self.places.append(run.info.artifact_uri)
        for path in (self.outputs.summary, self.outputs.config):
            self.client.log_artifact(run.info.run_id, str(path))
        for name in self.outputs.figures:
            self.client.log_artifact(
                run.info.run_id, str(self.outputs.figure(name, "png")), "figures"
            )
        for name, text in content.arrays.items():
            self.client.log_text(run.info.run_id, text, f"arrays/{name}.csv")
        for tag, kept, pattern in (
            (_FIGURES, self.outputs.figures, "figures/{}.png"),
            (_ARRAYS, content.arrays, "arrays/{}.csv"),
        ):
            for name in set(run.data.tags.get(tag, "").split()) - set(kept):
                place = get_artifact_repository(run.info.artifact_uri, backend.tracking_uri())
                place.delete_artifacts(pattern.format(name))

    def _fill(self, run: Any, content: RunContent, logged: Points) -> None:
        from mlflow.entities import Metric, Param

        now = int(1000 * time.time())
        self.client.log_batch(
            run.info.run_id,
            metrics=[
                Metric(name, value, now, step)
                for name, series in content.metrics.items()
                for step, value in series.items()
                if (name, step) not in logged
            ],
            params=[
                Param(*pair)
                for pair in content.parameters.items()
                if pair[0] not in run.data.params
            ],
        )
        self._log_files(run, content)
        tags = {STATE_TAG: "current", _DIFFERS: "", _CURVE: content.name, _LEVELS: content.levels}
        tags |= {
            _FIGURES: " ".join(self.outputs.figures),
            _ARRAYS: " ".join(content.arrays),
            GAIN_TAG: content.gain,
            "cpu_seconds": f"{content.cpu_seconds:.3f}",
        }
        if run.data.tags.get(_COLOUR) == run.data.tags.get(_GIVEN_COLOUR):  # else it is the user's
            tags |= dict.fromkeys((_COLOUR, _GIVEN_COLOUR), content.colour)
        self._tag(run, tags | self.owner | _naming(run, content.prefix + content.name))

    def make_current(self, content: RunContent) -> str:
        """Complete a run of the same parameters if its numbers still hold, or start one."""
        run, logged = self._reusable(content)
        if run is not None:
            del self.runs[run.info.run_id]
            if self._is_anothers(run):
                return str(run.info.run_id)
        with _uninterrupted():
            if run is None:
                tags = {_IDENTITY: content.identity, "mlflow.source.name": "sumrate"} | self.owner
                run = self.client.create_run(
                    self.id, tags=tags, run_name=content.prefix + content.name
                )
            elif not _is_active(run):
                self.client.restore_run(run.info.run_id)
            try:
                self._fill(run, content, logged)
            except Exception:
                with suppress(Exception):
                    if run.info.status == "RUNNING":
                        self.client.set_terminated(run.info.run_id, "FAILED")
                raise
            if run.info.status != "FINISHED":
                self.client.set_terminated(run.info.run_id)
        return str(run.info.run_id)

    def mark_earlier(
        self, contents: list[RunContent], is_replaced: Callable[[str | None], bool]
    ) -> list[str]:
        """Say of this folder's other runs what differs. Returns the finished ones, newest first.

        is_replaced: from the name of a run's experiment to whether these contents take its place.
        """
        own = [
            run
            for run in self.runs.values()
            if _is_active(run)
            and is_own(run.data.tags, self.owner)
            and is_replaced(run.data.params.get("experiment"))
        ]
        for run in own:
            curve = run.data.tags.get(_CURVE, run.info.run_name)
            differs = what_differs(curve, run.data.params, run.data.tags.get(_LEVELS), contents)
            if run.info.status == "RUNNING":  # its job was killed
                self.client.set_terminated(run.info.run_id, "KILLED")
            tags = {STATE_TAG: "earlier", _CURVE: curve, _DIFFERS: differs[:2000]}
            shown = differs if len(differs) <= 100 else f"{differs[:97]}..."
            self._tag(run, tags | _naming(run, f"{curve[:130]} (earlier: {shown})"))
        own.sort(key=lambda run: -run.info.start_time)
        return [run.info.run_id for run in own if run.info.status == "FINISHED"]


def synchronise(plan: Plan, files: FinishedFiles, experiments: list[str] | None) -> dict[str, Any]:
    """Log what is missing. Returns the IDs of the experiment and its current and earlier runs."""
    outputs = files.outputs()[1]
    experiment, contents = _Experiment(plan, outputs), run_contents(plan, outputs, files)
    current = [experiment.make_current(content) for content in contents]
    earlier = experiment.mark_earlier(
        contents,
        lambda name: (
            name == plan.config.experiment or (experiments is not None and name not in experiments)
        ),
    )
    key, state = view.view_key(plan.config), view.view_state(plan.config, outputs, contents)
    experiment.client.set_experiment_tag(experiment.id, view.TAG + key, state)
    receipt = {"experiment": experiment.id, "current": current, "earlier": earlier, "view": key}
    # For `renewal`, which needs all runs to be this folder's, with their files on this disk.
    addresses = [urlsplit(each) for each in experiment.places if each.startswith("file:")]
    places = (
        [url2pathname(each.path) for each in addresses] if len(addresses) == len(current) else []
    )
    logged = [
        outputs.summary,
        outputs.config,
        *(outputs.figure(each, "png") for each in outputs.figures),
    ]
    return receipt | {
        "places": places,
        "files": [str(each.relative_to(outputs.folder)) for each in logged],
    }
