"""The `sumrate` command: one file per subcommand, whose docstring is its help."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence

import sumrate
from sumrate.cli import export, init, run, solve, store, ui
from sumrate.model.checks import InputError
from sumrate.study.store.disk import StudyError, tolerate_any_text

COMMANDS = {"run": run, "init": init, "ui": ui, "solve": solve, "export": export, "store": store}


def make_parser() -> argparse.ArgumentParser:
    """The parser of all subcommands."""
    parser = argparse.ArgumentParser(prog="sumrate", description=sumrate.__doc__)
    parser.add_argument("--version", action="version", version=f"sumrate {sumrate.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        text = module.__doc__
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(command=module)
        module.add_arguments(command)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    tolerate_any_text()
    parser = make_parser()
    options, others = parser.parse_known_args(arguments)
    if others and options.command not in (run, export):
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.flags = others
    try:
        if directory := getattr(options, "directory", None):
            os.chdir(directory)
        options.command.execute(options)
    except (InputError, StudyError, OSError) as error:
        sys.exit(f"sumrate: {error}")
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)  # as a shell reports it
