"""List the store files that no study uses."""

import argparse
from pathlib import Path

from sumrate.model.checks import InputError
from sumrate.study.store.disk import RESULTS, StudyError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """What to do instead of listing, and the folder."""
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--prune", action="store_true", help="remove them")
    choice.add_argument("--check", action="store_true", help="verify every store file instead")
    parser.add_argument("--directory", "-d", type=Path, help="the folder that holds results/")


def execute(options: argparse.Namespace) -> None:
    """List, prune or verify."""
    from sumrate.study.store import housekeeping  # h5py is slow to import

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
