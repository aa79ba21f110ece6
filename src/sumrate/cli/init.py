"""Write a commented config."""

import argparse
from pathlib import Path

from sumrate.model.checks import InputError
from sumrate.study.config.locate import workflow_root
from sumrate.study.store.disk import write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file to write."""
    parser.add_argument(
        "file", type=Path, nargs="?", default=Path("study.yaml"), help="default: study.yaml"
    )


def execute(options: argparse.Namespace) -> None:
    """Copy the paper's study."""
    if options.file.exists():
        raise InputError(f"{options.file} exists already; name another file")
    write_atomically(options.file, (workflow_root() / "config" / "config.yaml").read_bytes())
    print(f"Wrote {options.file}. Edit it, then: sumrate run --cores 2 --configfile {options.file}")
