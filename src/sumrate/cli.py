"""The `sumrate` command. Subcommands import what they need, so `--help` answers at once."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import sumrate
from sumrate.algorithms.table import ALGORITHMS
from sumrate.model.checks import InputError
from sumrate.model.network import LINK_AXES
from sumrate.study.files import (
    CONFIG_VARIABLE,
    RESULTS,
    StudyError,
    workflow_root,
    write_atomically,
)

_SOLVE_KEYWORDS: dict[str, dict[str, Any]] = {
    "max_iterations": {"type": float},
    "tolerance": {"type": float},
    "start": {"help": "random or matched"},
    "seed": {"type": int},
    "starts": {"type": int},
    "streams": {"type": int},
    "weights": {"type": float, "nargs": "+", "help": "one per user"},
    "power": {"help": "sum, per_node or per_antenna"},
    "bs_power_share": {"type": float},
    "direction": {"help": "downlink or uplink"},
    "engine": {"help": "compiled or cvxpy"},
    "threads": {"type": int},
}


def _become(module: str, arguments: Sequence[str], environment: dict[str, str]) -> NoReturn:
    """Replace this process, so that signals and the exit code are the tool's own."""
    sys.stdout.flush()
    os.execve(sys.executable, [sys.executable, "-m", module, *arguments], os.environ | environment)


def _run(options: argparse.Namespace) -> None:
    root, flags = workflow_root(), list(options.flags)
    for profile in options.profile:
        shipped = root / "profiles" / profile
        flags += [
            "--profile",
            str(shipped) if shipped.is_dir() and not Path(profile).exists() else profile,
        ]
    files = json.dumps([str(path.absolute()) for path in options.configfile])
    _become("snakemake", ["--snakefile", str(root / "Snakefile"), *flags], {CONFIG_VARIABLE: files})


def _init(options: argparse.Namespace) -> None:
    if options.file.exists():
        raise InputError(f"{options.file} exists already; name another file")
    write_atomically(options.file, (workflow_root() / "config" / "config.yaml").read_bytes())
    print(f"Wrote {options.file}. Edit it, then: sumrate run --cores 2 --configfile {options.file}")


def _ui(options: argparse.Namespace) -> None:
    from sumrate.study.tracking import backend

    uri, path = backend.tracking_uri(), backend.database()
    if uri.startswith(("http://", "https://")):
        print(f"MLFLOW_TRACKING_URI names a server, which has its own UI: {backend.shown_uri()}")
        return
    if path and not path.exists():
        raise InputError(f"there is no {path}; run a study first, or give its --directory")
    if path:
        backend.follow_move(path)
    print(
        f"MLflow will answer on http://127.0.0.1:{options.port} in a few seconds; Ctrl+C stops it."
    )
    flags = ["--host", "127.0.0.1", "--port", str(options.port), "--workers", "1"]
    lean = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}  # saves 10 s and 2 GB
    _become("mlflow", ["ui", "--backend-store-uri", uri, *flags], backend.QUIET | lean)


def _solve(options: argparse.Namespace) -> None:
    from sumrate.ensembles.files.load import ChannelFile
    from sumrate.study.single_file import solve_file

    given = {name: value for name, value in vars(options).items() if value is not None}
    file = ChannelFile(
        options.file, {link: given.get(link) for link in LINK_AXES}, options.serving_bs
    )
    keywords = {name: given[name] for name in ("snr_db", *_SOLVE_KEYWORDS) if name in given}
    arrays = solve_file(file, options.algorithm, keywords, options.output)
    solved = arrays["status"] != sumrate.Status.FAILED
    if not solved.all():
        print(f"Warning: {(~solved).sum()} of {len(solved)} snapshots failed", file=sys.stderr)
    for name in ("sum_rate", "weighted_sum_rate")[: 2 if options.weights else 1]:
        mean = arrays[name][solved].mean() if solved.any() else float("nan")
        print(
            f"Mean {name.replace('_', ' ')} of {solved.sum()} snapshots: {mean:.6g} bit/channel use"
        )


def _store(options: argparse.Namespace) -> None:
    from sumrate.study import housekeeping

    if not RESULTS.is_dir():
        raise InputError(f"there is no {RESULTS.absolute()}; give the study's --directory")
    if options.check:
        if reports := housekeeping.damage_reports():
            raise StudyError("\n".join(reports))
        print(f"All {len(housekeeping.store_files())} store files are intact.")
        return
    unused = housekeeping.unused_files()
    megabytes = sum(path.stat().st_size for path in unused) / 1e6
    for path in unused:
        print(path)
        if options.prune:
            housekeeping.remove(path)
    ending = "removed" if options.prune else "that no study uses; --prune removes them"
    print(f"{len(unused)} files ({megabytes:.1f} MB) {ending}.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sumrate", description=sumrate.__doc__)
    parser.add_argument("--version", action="version", version=f"sumrate {sumrate.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(action=action)
        return added

    run = command("run", _run, "Run a study. Other flags, such as --cores 2, go to Snakemake.")
    run.add_argument(
        "--configfile",
        "--configfiles",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="default: study.yaml if it exists, or else the paper's study",
    )
    run.add_argument("--profile", action="append", default=[], help="slurm, or a Snakemake profile")
    init = command("init", _init, "Write a commented config.")
    init.add_argument(
        "file", type=Path, nargs="?", default=Path("study.yaml"), help="default: study.yaml"
    )
    ui = command("ui", _ui, "Open the MLflow UI on 127.0.0.1.")
    ui.add_argument("--port", type=int, default=5000)
    solve = command("solve", _solve, "Solve one channel file, without the workflow.")
    solve.add_argument("file", type=Path, help="a .mat, .npz, .npy or HDF5 file")
    for link, axes in LINK_AXES.items():
        example = f"such as 'H[{', '.join(axes)}]'"
        solve.add_argument(f"--{link.replace('_', '-')}", metavar="VARIABLE[AXES]", help=example)
    solve.add_argument("--serving-bs", type=int, nargs="+", help="one BS index per user, from 0")
    solve.add_argument("--snr-db", type=float, required=True, help="total power over noise")
    solve.add_argument(
        "--algorithm", default="graduated", help=f"{', '.join(ALGORITHMS)}, or file.py:function"
    )
    solve.add_argument("--output", "-o", type=Path, help="a .mat, .npz or .h5 file for the result")
    for name, settings in _SOLVE_KEYWORDS.items():
        solve.add_argument(f"--{name.replace('_', '-')}", **settings)
    store = command("store", _store, "List the store files that no study uses.")
    choice = store.add_mutually_exclusive_group()
    choice.add_argument("--prune", action="store_true", help="remove them")
    choice.add_argument("--check", action="store_true", help="verify every store file instead")
    for each in (ui, store):
        each.add_argument("--directory", "-d", type=Path, help="the folder that holds results/")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if others and options.action is not _run:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.flags = others
    try:
        if directory := getattr(options, "directory", None):
            os.chdir(directory)
        options.action(options)
    except (InputError, StudyError, OSError) as error:
        sys.exit(f"sumrate: {error}")
