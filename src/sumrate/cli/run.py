"""Run a study on all cores. Other flags, such as --cores 2 or -n, go to Snakemake."""

import argparse
import io
import json
import os
import sys
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

import platformdirs

from sumrate.study.config.locate import CONFIG_VARIABLE, workflow_root
from sumrate.study.imports import collect_garbage_rarely, without_garbage_collection

_TARGETS = {"channels": "all_channels", "solve": "all_solutions"}
# With one of these, Snakemake does something else than run the study, or was asked for its output.
_OWN_OUTPUT = """
    archive cleanup_metadata cleanup_shadow conda_cleanup_envs conda_create_envs_only
    container_cleanup_images containerize d3dag dag debug_dag delete_all_output delete_temp_output
    detailed_summary filegraph generate_unit_tests lint list_changes list_conda_envs
    list_input_changes list_params_changes list_rules list_target_rules list_untracked logger
    print_compilation printshellcmds report reporter rulegraph summary touch unlock verbose
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that Snakemake cannot take as they are."""
    parser.add_argument(
        "--configfile",
        "--configfiles",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="default: study.yaml if it exists, or else the paper's study",
    )
    parser.add_argument("--experiment", metavar="NAME", help="run only this one of `experiments`")
    parser.add_argument(
        "--profile", action="append", default=[], help="slurm, or a Snakemake profile"
    )
    parser.add_argument(
        "--snakemake-output", action="store_true", help="show Snakemake's own output"
    )


def _parse(flags: list[str]) -> tuple[Any, Any]:
    """Snakemake's parser and arguments, without its line on the default profile."""
    from snakemake.cli import parse_args

    try:
        with redirect_stderr(io.StringIO()) as messages:
            parser, arguments = parse_args(flags)
    except SystemExit:
        sys.stderr.write(messages.getvalue())
        raise
    return parser, arguments


def _config_files(given: list[Path], directory: Path | None) -> list[Path]:
    """Those given; or the `study.yaml` here, unless the working directory has its own."""
    own = Path("study.yaml")
    if not given and directory and own.exists() and not (directory / own).exists():
        return [own]
    return given


def _find_a_cache() -> None:
    """Snakemake and Matplotlib need one, and a cluster's home folder is often read-only."""
    usual = Path(platformdirs.user_cache_dir("snakemake"))
    with suppress(OSError):
        usual.mkdir(parents=True, exist_ok=True)
    if sys.platform != "win32" and not os.access(usual, os.W_OK):
        own = Path(".snakemake", "cache").absolute()
        os.environ["XDG_CACHE_HOME"] = str(own)
        os.environ.setdefault("MPLCONFIGDIR", str(own / "matplotlib"))
        print(
            f"Note: {usual} cannot be written, so caches go to {own}; XDG_CACHE_HOME names another."
        )


def execute(options: argparse.Namespace) -> None:
    """Run Snakemake in this process, on the shipped Snakefile."""
    _find_a_cache()
    with without_garbage_collection():  # Snakemake is slow to import
        from snakemake.cli import args_to_api, print_exception
        from snakemake.utils import available_cpu_count
        from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

        from sumrate.study import terminal
        from sumrate.study.jobs import WATCHED_VARIABLE

    collect_garbage_rarely()
    root = workflow_root()
    flags = ["--snakefile", str(root / "Snakefile")]
    for profile in options.profile:
        shipped = root / "profiles" / profile
        flags.append(
            f"--profile={shipped if shipped.is_dir() and not Path(profile).exists() else profile}"
        )
    parser, arguments = _parse(flags + options.flags)
    arguments.targets = [_TARGETS.get(each, each) for each in arguments.targets or ()] or None
    if options.experiment:
        arguments.config = [
            *(arguments.config or ()),
            f"experiment={json.dumps(options.experiment)}",
        ]
    files = _config_files(options.configfile, arguments.directory and Path(arguments.directory))
    os.environ[CONFIG_VARIABLE] = json.dumps([str(path.absolute()) for path in files])
    if arguments.cores is None and arguments.jobs is None:
        arguments.cores = available_cpu_count()
    shows_own = options.snakemake_output or arguments.quiet is not None
    if not shows_own and not any(getattr(arguments, name, None) for name in _OWN_OUTPUT.split()):
        LoggerPluginRegistry().register_plugin("sumrate", terminal)
        arguments.logger, os.environ[WATCHED_VARIABLE] = ["sumrate"], "1"
    try:
        succeeded = args_to_api(arguments, parser)
    except Exception as error:
        print_exception(error)
        succeeded = False
    sys.exit(not succeeded)
