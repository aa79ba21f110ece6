"""What an edit of a study costs, in CPU seconds of all processes, here and at an earlier commit.

Each study is run once beforehand, so that all is compiled. `--jobs` shows where the time goes.
"""

import argparse
import io
import os
import re
import resource
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
STUDIES = [Path(__file__).with_name("studies") / f"{name}.yaml" for name in ("smallest", "scheme")]


def checked_out(commit: str) -> Path:
    """Its files, in a folder that stays, so that its kernels are compiled once."""
    if not (folder := ROOT / ".venv" / "commits" / commit).exists():
        packed = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", str(folder / "src")], check=True)
    return folder


def cpu_seconds(arguments: list[str], checkout: Path, folder: Path) -> float:
    """Of Python with these arguments and that checkout's package, and of all its children."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def edits(study: Path, checkout: Path) -> Iterator[tuple[str, float, dict[str, float]]]:
    """Each edit, with its CPU seconds and those of each rule's jobs."""
    config = yaml.safe_load(study.read_text())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in study.parent.glob("*.py"):
            shutil.copy(file, folder)

        def run() -> tuple[float, dict[str, float]]:
            (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
            began, jobs = time.time(), defaultdict[str, float](float)
            seconds = cpu_seconds(["-m", "sumrate", "run", "--cores", "1"], checkout, folder)
            for log in folder.glob("results/logs/*/**/*.log"):
                if log.stat().st_mtime > began:
                    rule = log.relative_to(folder).parts[3].removesuffix(".log")
                    jobs[rule] += float(re.findall(r"[\d.]+", log.read_text())[-1])
            return seconds, jobs

        run()
        shutil.rmtree(folder / "results")
        yield "the first run", *run()
        yield "nothing changed", *run()
        config["figures"] = config.get("figures", {}) | {"sum_rate_vs_snr": {"x_label": "Power"}}
        yield "one label", *run()
        config["snapshots"] *= 2
        yield "twice the drops", *run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="*", default=STUDIES)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--jobs", action="store_true")
    options = parser.parse_args()
    checkouts = [ROOT, *([checked_out(options.against)] if options.against else [])]
    for study in options.studies:
        for (edit, seconds, jobs), *earlier in zip(
            *(edits(study, each) for each in checkouts), strict=True
        ):
            line = f"{study.stem}, {edit}: {seconds:.1f} s"
            line += "".join(
                f" against {each:.1f} s, {each / seconds:.1f} times" for _, each, _ in earlier
            )
            if options.jobs:
                parts = {"the plan and Snakemake": seconds - sum(jobs.values())} | jobs
                line += f" ({', '.join(f'{name} {each:.1f}' for name, each in parts.items())})"
            print(line, flush=True)


if __name__ == "__main__":
    main()
