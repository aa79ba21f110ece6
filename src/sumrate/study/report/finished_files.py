"""A finished study's small files, read at one moment. A later run may write over them."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from sumrate.study.config.schema import Config
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.earlier_releases import recover_bounds
from sumrate.study.report.index import outputs_of, read_index, read_record
from sumrate.study.report.stored import stored_cases
from sumrate.study.report.tables import parse_csv, read_csv
from sumrate.study.store.disk import StudyError, store_of


class FinishedFiles:
    """`curves` is its index, and `summary` the rows of that table."""

    def __init__(self, folder: Path, record: dict[str, Any] | None = None) -> None:
        """record: that of a summary whose figures have no data yet."""
        self.folder, self.record = folder, record or read_record(folder)
        self.curves = record["curves"] if record else read_index(folder)
        self.cases = stored_cases(self.curves, store_of(folder))
        self.summary = read_csv(folder / "summary.csv")
        self.timing = read_csv(path) if (path := folder / "cpu_time.csv").exists() else []
        self._bounds = self.record.get("bounds")
        if self._bounds is None:
            with suppress(StudyError):  # it is told to whoever asks for the bounds
                self._bounds = recover_bounds(folder, self.curves)
        paths = () if record else folder.glob("figures/*.csv")
        self._figures = {path.stem: path.read_bytes() for path in paths}

    def bounds(self) -> list[list[Any]]:
        """See `index.bound_entries`."""
        if self._bounds is None:
            raise StudyError(f"the store lacks the bounds of {self.folder}; run the study again")
        return list(self._bounds)

    def outputs(self) -> tuple[Config, Outputs]:
        """Its config, and the tables and figures that this gives."""
        return outputs_of(self.folder, self.record)

    def figure_rows(self, name: str) -> list[dict[str, str]]:
        """The data of a figure."""
        if name not in self._figures:
            raise StudyError(f"{self.folder} lacks the data of the figure {name}; run it again")
        return parse_csv(self._figures[name])
