"""Which config files a run takes, and where the shipped ones lie."""

import json
import os
import re
from pathlib import Path

CONFIG_VARIABLE = "SUMRATE_CONFIGFILES"  # set by `sumrate run`: Snakemake itself reads only UTF-8


def workflow_root() -> Path:
    """The folder of the Snakefile: within an installed package, or at the top of a checkout."""
    packaged = Path(__file__).parents[2] / "packaged"
    return packaged if packaged.is_dir() else Path(__file__).parents[4]


def config_files(given: list[Path], root: Path) -> list[Path]:
    """The files given, or `study.yaml` in the working folder, or else the paper's study."""
    given = given or [Path(name) for name in json.loads(os.environ.get(CONFIG_VARIABLE, "[]"))]
    own = Path("study.yaml").absolute()
    return given or [own if own.exists() else root / "config" / "config.yaml"]


def study_name(file: Path) -> str:
    """The name of a study whose config does not give one."""
    return re.sub(r"[^\w .-]", "_", file.stem).strip(" .-")
