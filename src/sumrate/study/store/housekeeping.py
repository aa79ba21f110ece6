"""Which store files the studies use, and which are damaged."""

import json
import time
from pathlib import Path

from sumrate.study.store.blocks import Block, check_block
from sumrate.study.store.disk import (
    PARTIAL_SUFFIX,
    RESULTS,
    STATE,
    STORE,
    StudyError,
)

_ABANDONED_SECONDS = 3600


def _claims() -> dict[str, int]:
    needs: dict[str, int] = {}
    for folder in RESULTS.glob("*/"):
        claims = list(folder.glob(f"{STATE}/uses-*"))
        try:
            if not claims and (folder / "summary.csv").exists():
                raise ValueError("no record")
            for claim in claims:
                for key, snapshots in json.loads(claim.read_text()).items():
                    needs[key] = max(snapshots, needs.get(key, 0))
        except ValueError:
            raise StudyError(
                f"{folder} has no readable record of the store files that it uses; run that "
                "study again, or move the folder away"
            ) from None
    return needs


def store_files() -> list[Block]:
    """Every block in the store."""
    return [block for path in sorted(STORE.glob("*/*/*.h5")) if (block := Block.at(path))]


def unused_files() -> list[Path]:
    """Store files that no study under `results/` uses, and scraps that killed jobs left."""
    needs = _claims()
    unused = [block.path for block in store_files() if block.start >= needs.get(block.key, 0)]
    scraps = sorted(STORE.glob(f"*/*/.*{PARTIAL_SUFFIX}"))
    return unused + [
        path for path in scraps if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
    ]


def remove(path: Path) -> None:
    """Delete a store file, and its folder once that is empty."""
    path.unlink()
    if not any(path.parent.iterdir()):
        path.parent.rmdir()


def damage_reports() -> list[str]:
    """One message for each store file that cannot be read in full."""
    reports = []
    for block in store_files():
        try:
            check_block(block)
        except StudyError as error:
            reports.append(str(error).partition(" `sumrate")[0])
    return reports
