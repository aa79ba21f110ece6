"""The files of one study under `results/<name>/`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from sumrate.model.checks import InputError
from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.store.disk import RESULTS, STATE


class Outputs:
    """Which tables and figures a config gets, and where."""

    def __init__(self, config: Config, measures: Sequence[str] = ()) -> None:
        self.measures = measures  # what it shows besides rates
        self.folder = RESULTS / config.name
        self.summary = self.folder / "summary.csv"
        self.latex = self.folder / "summary.tex"
        self.page = self.folder / "summary.html"
        self.timing = self.folder / "cpu_time.csv"
        self.bounds = self.folder / "bounds.csv"
        self.config = self.folder / "config.yaml"
        self.notes = self.folder / "notes.txt"
        self.jobs = self.folder / STATE / "jobs"  # what each job of the present run is given
        # A job adds a + to this when it begins to compile, and then a -.
        self.compiling = self.jobs / "compiling"
        self.reported = [self.page, self.summary, self.latex, self.timing, self.config]
        self.reported += [self.bounds] * bool(config.bounds)
        # Each figure's name, and its kind, which names its drawing function and its caption.
        self.figures = {
            name: name
            for name in (
                "sum_rate_vs_snr",
                "density",
                "convergence",
                "sum_rate_vs_cpu_time",
                "user_rates",
            )
        }
        weighted = any(section.weights for section in (config.solver, *config.algorithms))
        if weighted or config.channel.weights or "solver.weights" in config.sweep:
            self.figures["weighted_sum_rate_vs_snr"] = "weighted_sum_rate_vs_snr"
        if config.is_fair:
            self.figures |= {
                name: name for name in ("least_user_rate_vs_snr", "geometric_mean_vs_snr")
            }
        self.figures |= {f"sum_rate_vs_{name}": "sweep" for name in swept_names(config)}
        # The measure on each further figure, and the swept setting that it is drawn against.
        self.subjects = {
            f"{measure}_vs_{swept or 'snr'}": (measure, swept)
            for measure in measures
            for swept in ("", *swept_names(config))
        }
        if config.is_fair:
            self.subjects |= {
                f"least_user_rate_vs_{swept}": ("least_user_rate", swept)
                for swept in swept_names(config)
            }
        self.figures |= dict.fromkeys(self.subjects, "measure")
        if config.channel.model in ("hexagonal", "cell_free") or config.channel.layout:
            self.figures["layout"] = "layout"

    def check_apart_from(self, inputs: Iterable[Path]) -> None:
        """Refuse to write over an input. A study may be run from its own config.yaml, though."""
        written = [*self.reported, self.notes]
        written += [self.figure(name, "csv") for name in self.figures]
        if (self.folder / STATE).is_dir():
            written.remove(self.config)
        for path in {path.resolve() for path in written} & {path.resolve() for path in inputs}:
            raise InputError(f"the study reads {path}, and would write over it; change its name")

    def read_notes(self) -> list[str]:
        """The summary's notes."""
        return self.notes.read_text("utf-8").splitlines() if self.notes.exists() else []

    def figure(self, name: str, suffix: str) -> Path:
        """A figure as "png" or "pdf", or its data as "csv"."""
        return self.folder / "figures" / f"{name}.{suffix}"

    def stamp(self, stage: str, digest: str) -> Path:
        """The file whose presence says that a stage is done for what the digest stands for."""
        return self.folder / STATE / f"{stage}-{digest}"
