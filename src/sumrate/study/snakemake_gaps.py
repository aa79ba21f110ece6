"""Two things that Snakemake has no setting for."""

import os
import sys
from pathlib import Path
from typing import Any

from snakemake.persistence import file as file_persistence
from snakemake.utils import listfiles


def allow_braces_in_the_path() -> None:
    """Snakemake finds its locks by a pattern, in which a folder such as `run{1}` is a wildcard."""
    if "{" in str(Path.cwd()):
        file_persistence.listfiles = lambda pattern: listfiles(os.path.relpath(pattern))


def guard_report(workflow: Any, folder: Path, *stamps: str) -> None:
    """Snakemake reports whatever files there are, even those of an earlier config."""
    create_report = workflow.create_report

    def checked(*arguments: Any, **keywords: Any) -> Any:
        if not all(Path(stamp).exists() for stamp in stamps):
            sys.exit(
                f"Error: {folder} is not finished for this config and code. Run the study first, "
                "or add --report-after-run."
            )
        return create_report(*arguments, **keywords)

    workflow.create_report = checked
