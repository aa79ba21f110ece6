"""Where MLflow keeps its data, and whether that still shows a study."""

import json
import os
import re
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from sumrate.simd.disk_cache import cached_on_disk
from sumrate.study.imports import without_garbage_collection
from sumrate.study.store.disk import PARTIAL_SUFFIX, RESULTS, StudyError

DATABASE = RESULTS / "mlflow.db"
STATE_TAG = "sumrate.state"  # "current" or "earlier"
_SQLITE = "sqlite:///"
_OURS = "/mlartifacts/sumrate-"  # marks the artifact paths that sumrate chose
_SECONDS_TO_ANSWER = 3
# The telemetry switches are forced; a server that is down would otherwise block for minutes.
QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


def configured_uri() -> str:
    """MLFLOW_TRACKING_URI, or nothing for the default database."""
    return os.environ.get("MLFLOW_TRACKING_URI", "")


def _sqlite_uri(path: Path) -> str:
    """A URI has no way to spell these two characters, so with them it begins at this folder."""
    return f"{_SQLITE}{os.path.relpath(path) if {'?', '%'} & set(str(path)) else path}"


def tracking_uri() -> str:
    """The URI in force."""
    return configured_uri() or _sqlite_uri(DATABASE.resolve())


def without_password(text: str) -> str:
    """The text without the credentials of any URI in it."""
    return re.sub(r"//[^/\s]*@", "//", text)


def shown_uri() -> str:
    """The URI for messages."""
    return without_password(tracking_uri())


def database() -> Path | None:
    """The SQLite file, if that is what the URI names."""
    if not configured_uri():
        return DATABASE.resolve()
    if not configured_uri().startswith("sqlite"):
        return None
    from sqlalchemy.engine import make_url  # slow to import; it is what MLflow reads the URI with

    address = make_url(configured_uri())
    name = address.database or ""
    if "uri" in address.query:  # SQLite's own form, `sqlite:///file:name?uri=true`
        name = url2pathname(urlsplit(name).path)
    return Path(name).resolve() if name not in ("", ":memory:") else None


def is_damaged(path: Path) -> bool:
    """Whether SQLite's own check fails. A database that is locked or cannot be opened is not."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
            return bool(connection.execute("PRAGMA quick_check").fetchone() != ("ok",))
    except sqlite3.DatabaseError as error:
        return not isinstance(error, sqlite3.OperationalError)


def artifact_root(path: Path) -> str:
    """Where the artifacts of an SQLite database lie."""
    return (path.parent / "mlartifacts").as_uri()


def _check_server(uri: str) -> None:
    import requests  # slow to import

    try:
        requests.get(f"{uri.rstrip('/')}/health", timeout=_SECONDS_TO_ANSWER)
    except requests.exceptions.SSLError:
        return  # it answers, and MLflow has its own certificate settings
    except requests.RequestException:
        raise StudyError("the server does not answer") from None


def _write_empty_database(path: Path) -> None:
    """MLflow takes seconds to migrate an empty one, so its bytes are kept for each release."""
    from mlflow import MlflowClient, __version__

    def migrated() -> bytes:
        # Without a pool it is closed again, as Windows needs before it renames a file.
        os.environ["MLFLOW_SQLALCHEMYSTORE_POOLCLASS"] = "NullPool"
        MlflowClient(_sqlite_uri(path)).search_experiments()
        del os.environ["MLFLOW_SQLALCHEMYSTORE_POOLCLASS"]
        return path.read_bytes()

    path.write_bytes(cached_on_disk("mlflow", __version__, migrated, bytes, bytes))
    with closing(sqlite3.connect(path)) as connection, connection:  # of the experiment Default
        place = Path("mlruns", "0").absolute().as_uri()
        connection.execute("UPDATE experiments SET artifact_location = ?", (place,))


def connect() -> Any:
    """An `MlflowClient`. A new database appears whole, since a half-migrated one never opens."""
    os.environ.update(
        QUIET | {name: os.environ.get(name, value) for name, value in _DEFAULTS.items()}
    )
    if tracking_uri().startswith(("http://", "https://")):
        _check_server(tracking_uri())
    with without_garbage_collection():
        from mlflow import MlflowClient  # slow to import, and must see the environment above

    path = database()
    if path and not (path.exists() and path.stat().st_size):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
        _write_empty_database(partial)
        for leftover in ("-journal", "-wal", "-shm"):
            Path(f"{path}{leftover}").unlink(missing_ok=True)
        partial.replace(path)
    return MlflowClient(tracking_uri())


def follow_move(path: Path) -> None:
    """Point sumrate's artifacts at where they are now. MLflow stores their paths as absolute."""
    root = artifact_root(path)
    with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            query = f"SELECT DISTINCT {column} FROM {table} WHERE {column} LIKE ?"
            for (old,) in connection.execute(query, (f"file:%{_OURS}%",)).fetchall():
                new = f"{root}/sumrate-{old.rpartition(_OURS)[2]}"
                if new != old:
                    connection.execute(
                        f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (new, old)
                    )


def _finished_in_database(path: Path, experiment: str) -> set[str]:
    # Plain SQL, because importing MLflow would add seconds to every start of the workflow.
    query = """
        SELECT run_uuid, artifact_uri FROM runs JOIN experiments USING (experiment_id)
        JOIN tags USING (run_uuid)
        WHERE experiments.name = ? AND status = 'FINISHED' AND key = ? AND value = 'current'
        AND runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'
    """
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=30)) as connection:
        rows = connection.execute(query, (experiment, STATE_TAG)).fetchall()
    root = artifact_root(path)
    return {
        run
        for run, place in rows
        if _OURS not in place
        or (place.startswith(root) and (path.parent / f"mlartifacts{place[len(root) :]}").is_dir())
    }


def _finished_on_server(experiment: str) -> set[str]:
    client = connect()
    found = client.get_experiment_by_name(experiment)
    if found is None or found.lifecycle_stage != "active":
        return set()
    return {
        run.info.run_id
        for run in all_runs(client, found.experiment_id, 1)
        if run.info.status == "FINISHED" and run.data.tags.get(STATE_TAG) == "current"
    }


def all_runs(client: Any, experiment_id: str, view: int) -> list[Any]:
    """Every run of an experiment in one of MLflow's `ViewType`s."""
    runs, token = [], None
    while True:
        page = client.search_runs([experiment_id], run_view_type=view, page_token=token)
        runs += page
        if not (token := page.token):
            return runs


def is_current(receipt: Path, experiment: str) -> bool:
    """Whether the runs that a receipt lists are all there, finished, current and not deleted."""
    try:
        wanted, path = set(json.loads(receipt.read_text())["current"]), database()
        return wanted <= (
            _finished_in_database(path, experiment) if path else _finished_on_server(experiment)
        )
    except Exception:  # whatever is wrong, the tracking job will meet it and say so
        return False
