"""`make bench-workflow`: what the workflow adds to the solvers' time, at several sizes.

It runs the default study at 30 dB alone. Arguments such as `snr_db=0:5:50` change the config.
"""

import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from sumrate.study.report.tables import read_csv

SUMRATE = str(Path(sys.executable).with_name("sumrate"))
SMALL_CASES = """
network: {cells: 1, users_per_cell: 4}
snapshots: 100
snr_db: 0:5:45
sweep: {bs_antennas: [4, 5, 6, 7, 8]}
algorithms: [mrt, zf, rzf, {name: wmmse, max_iterations: 50}]
"""


def compile_time() -> None:
    """All kernels, from an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "benchmarks.warm_up"],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            check=True,
        )
        print(f"Compiling every kernel: {time.perf_counter() - began:.0f} s", flush=True)


def _cpu_seconds(command: list[str], folder: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True, cwd=folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def small_cases() -> None:
    """200 cases that take no time to solve, in processes that import sumrate and solve once."""
    once = "import sumrate as s; s.solve(s.rayleigh(s.Network(1, 2, 2)), 'wmmse', snr_db=0)"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(SMALL_CASES)
        one = min(_cpu_seconds([sys.executable, "-c", once], folder) for _ in range(5))
        whole = _cpu_seconds([SUMRATE, "run", "summarise", "--cores", "2"], folder)
        times = read_csv(Path(folder, "results/study/cpu_time.csv"))
    print(
        f"200 small cases: {whole:.1f} CPU seconds, "
        f"{sum(float(row['cpu_seconds']) for row in times):.1f} of them in the solvers; "
        f"as much as {whole / one:.0f} processes that solve once",
        flush=True,
    )


def scheme_study(drops: int) -> None:
    """A scheme with a measure. The memory is that of the largest process."""
    studies = Path(__file__).with_name("studies")
    config = yaml.safe_load((studies / "scheme.yaml").read_text())
    config |= {"snapshots": drops, "measures": {"beampattern": {}}}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(studies / "scheme.py", folder)
        Path(folder, "study.yaml").write_text(yaml.safe_dump(config))
        run = subprocess.Popen([SUMRATE, "run"], cwd=folder, stdout=subprocess.DEVNULL)
        _, run.returncode, usage = os.wait4(run.pid, 0)
        if run.returncode:
            raise RuntimeError("the study failed")
    print(
        f"A scheme and a measure, {drops} drops: {usage.ru_utime + usage.ru_stime:.0f} CPU "
        f"seconds; largest process {usage.ru_maxrss / 1000:.0f} MB",
        flush=True,
    )


def study(snapshots: int, overrides: list[str]) -> None:
    """Run a study on two cores in an empty folder, and print what it cost."""
    values = dict(
        each.split("=", 1) for each in ["snr_db=30", f"snapshots={snapshots}", *overrides]
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [
            SUMRATE,
            "run",
            "--cores",
            "2",
            "--directory",
            folder,
        ]
        before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run(
            [*command, "--config", *map("=".join, values.items())], check=True, capture_output=True
        )
        after, seconds = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - began
        results = Path(folder) / "results"
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        solving = sum(
            float(row["cpu_seconds"]) for row in read_csv(results / "paper" / "cpu_time.csv")
        )
        jobs = [
            float(re.findall(r"[\d.]+", log.read_text())[-1])
            for log in results.glob("logs/*/solve/*.log")
        ]
        sizes = [
            sum(path.stat().st_size for path in results.glob(pattern)) / 1e6
            for pattern in ("ml*", "ml*/**/*", "store/**/*")
        ]
    print(
        f"{snapshots:,} snapshots: {seconds:.0f} s; "
        f"{solving / cpu:.0%} of {cpu:.0f} CPU seconds in the solvers; "
        f"{(sum(jobs) - solving) / len(jobs):.2f} s more per solve job; "
        f"largest process so far {after.ru_maxrss / 1000:.0f} MB; "
        f"MLflow {sizes[0] + sizes[1]:.2f} MB; store {sizes[2]:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    small_cases()
    for size in (1000, 10_000, 100_000):
        study(size, sys.argv[1:])
    for drops in (4, 4, 40, 400):  # the first one compiles
        scheme_study(drops)
    compile_time()
