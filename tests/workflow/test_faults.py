"""Crashes, damage and a full disk, with real processes."""

import shutil
import sqlite3
import subprocess

import pytest
from harness import started, wait_for


def is_logging(folder):
    try:
        return any(status == "RUNNING" for _, status, _ in folder.runs())
    except sqlite3.Error:
        return False


def kill_when(folder, reached):
    """Kill a run at some point and unlock it. Returns whether it was still unfinished then."""

    def is_finished():
        return any(folder.results.glob("small/.state/track-*"))

    kept = folder.solutions()
    with started(folder.command(), folder):
        wait_for(lambda: reached() or is_finished())
    assert kept.items() <= folder.solutions().items()
    in_time = not is_finished()
    folder.run("--unlock")
    return in_time


@pytest.mark.slow
def test_a_study_killed_in_every_stage_resumes(empty, finished):
    empty.configure(block_size=4).cores = 2
    assert kill_when(empty, lambda: any(empty.results.glob("store/channels/*/*.h5")))
    assert kill_when(empty, lambda: len(empty.solutions()) >= 3)
    for _ in range(6):  # runs stay open for a tenth of a second, which a busy machine can miss
        if kill_when(empty, lambda: is_logging(empty)):
            break
        (empty.results / "mlflow.db").unlink()
    else:
        pytest.fail("never caught the study while it was logging")
    assert empty.jobs() == {"track": 1}
    assert empty.summary() == finished.summary()
    assert (
        empty.runs()
        == finished.runs()
        == [("mrt", "FINISHED", "active"), ("multiconvex", "FINISHED", "active")]
    )
    count = "SELECT COUNT(*) FROM metrics"
    assert empty.query(count) == finished.query(count)
    assert "intact" in empty.sumrate("store", "--check")


def test_a_damaged_file_is_named_and_its_remedy_works(study, finished):
    path = min(study.solutions())
    path.write_bytes(path.read_bytes()[:2000])
    for output in (
        study.run("summarise", succeeds=False),
        study.sumrate("store", "--check", succeeds=False),
    ):
        assert f"{path.relative_to(study.path)} is damaged" in output
        assert "Delete it and run again" in output
        assert "Traceback" not in output
    path.unlink()
    assert study.jobs("summarise") == {"solve": 1, "summarise": 1}
    assert study.summary() == finished.summary()


@pytest.mark.parametrize("limit", ["disk", "quota"])
def test_a_full_disk_is_named_and_leaves_no_half_file(empty, limit):
    empty.configure(snapshots=5000, snr_db=0, algorithms="mrt")
    store = empty.results / "store"
    store.mkdir(parents=True)
    if limit == "quota":
        # By a shell, since this process may hold JAX's threads and must not fork. 512 kB.
        limited = ["bash", "-c", 'ulimit -f 512 && exec "$@"', "bash"]
        output = empty.execute([*limited, *empty.command()], succeeds=False)
    else:  # a small disk that only these processes see
        private = [
            "unshare",
            "--map-root-user",
            "--mount",
            "sh",
            "-c",
            'mount -t tmpfs -o size=64k none "$0" && "$@"',
            store,
        ]
        if (
            not shutil.which("unshare")
            or subprocess.run([*private, "true"], capture_output=True).returncode
        ):
            pytest.skip("this system does not allow a private mount")
        output = empty.execute([*private, *empty.command()], succeeds=False)
    assert "the disk is full" in output
    assert "sumrate store --prune" in output
    assert "Traceback" not in output
    assert not [path for path in store.rglob("*") if path.is_file()]
    assert empty.jobs("summarise") == {"channels": 1, "solve": 1, "summarise": 1}


def test_a_bad_config_is_a_few_lines_and_starts_nothing(empty):
    output = empty.configure(snapshot=5).run(succeeds=False)
    assert "snapshot: unknown key; did you mean 'snapshots'?" in output
    assert len(output.splitlines()) <= 6
    assert not empty.results.exists()
