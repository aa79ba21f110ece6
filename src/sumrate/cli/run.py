"""Run a study. Other flags, such as --cores 2, go to Snakemake."""

import argparse
import json
from pathlib import Path

from sumrate.cli._process import become
from sumrate.study.config.locate import CONFIG_VARIABLE, workflow_root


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
    parser.add_argument(
        "--profile", action="append", default=[], help="slurm, or a Snakemake profile"
    )


def execute(options: argparse.Namespace) -> None:
    """Start Snakemake on the shipped Snakefile."""
    root, flags = workflow_root(), list(options.flags)
    for profile in options.profile:
        shipped = root / "profiles" / profile
        flags += [
            "--profile",
            str(shipped) if shipped.is_dir() and not Path(profile).exists() else profile,
        ]
    files = json.dumps([str(path.absolute()) for path in options.configfile])
    become("snakemake", ["--snakefile", str(root / "Snakefile"), *flags], {CONFIG_VARIABLE: files})
