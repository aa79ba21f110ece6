"""The files of one study under `results/<name>/`."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from sumrate.model.checks import InputError, plain_name
from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.store.disk import RESULTS, STATE

RATES = "sum_rate"  # among the measures, unless every scheme leaves the rates out
COST = "cost"  # the measure in the column `objective`, if the scheme minimises it
# The summary's column of each objective but the sum rate.
OF_OBJECTIVE = {
    "max_min": "least_user_rate",
    "proportional_fair": "geometric_mean_rate",
    "least_power": "power_used",
    "energy_efficiency": "energy_efficiency",
}
_RATE_FIGURES = {
    "sum_rate_vs_snr": "mean",
    "weighted_sum_rate_vs_snr": "weighted_mean",
    "least_user_rate_vs_snr": "least_user_rate",
    "geometric_mean_vs_snr": "geometric_mean_rate",
}


def headline_measure(config: Config, measures: Mapping[str, str]) -> str:
    """The summary's column of what the study optimises; the sum rate if its algorithms differ."""
    if "objective" in measures:
        return "objective"
    objectives = (
        {*config.values_of("objective")}
        if "solver.objective" in config.sweep
        else {plain_name(each) for each in config.objectives.values()}
    )
    is_weighted = config.values_of("weights") or config.channel.weights
    plain = "weighted_mean" if is_weighted else "mean"
    return OF_OBJECTIVE.get(objectives.pop(), plain) if len(objectives) == 1 else plain


class Outputs:
    """Which tables and figures a config gets, and where."""

    def __init__(
        self, config: Config, measures: Mapping[str, str] | None = None, folder: Path | None = None
    ) -> None:
        self.shown = {RATES: RATES} if measures is None else measures  # by column
        self.has_rates = RATES in self.shown
        self.measures = measures = {key: each for key, each in self.shown.items() if key != RATES}
        self.folder = folder or RESULTS / config.title
        self.summary = self.folder / "summary.csv"
        self.latex = self.folder / "summary.tex"
        self.page = self.folder / "summary.html"
        self.timing = self.folder / "cpu_time.csv"
        self.bounds = self.folder / "bounds.csv"
        self.config = self.folder / "config.yaml"
        self.notes = self.folder / "notes.txt"
        self.reported = [self.page, self.summary, self.latex, self.timing, self.config]
        if config.bounds:
            self.reported.append(self.bounds)
        # Each figure's name, and its kind, which names its caption.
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
        if config.has_fair_objective:
            self.figures |= {
                name: name for name in ("least_user_rate_vs_snr", "geometric_mean_vs_snr")
            }
        self.figures |= {f"sum_rate_vs_{name}": "sweep" for name in swept_names(config)}
        objectives = config.values_of("objective")
        # The columns besides the sum rate whose paired differences people are shown.
        self.compared = [
            *(["weighted_mean"] if "weighted_sum_rate_vs_snr" in self.figures else []),
            *(["least_user_rate"] if "max_min" in objectives else []),
            *(["geometric_mean_rate"] if "proportional_fair" in objectives else []),
            *measures,
        ]
        # For each figure of means: its column, and the swept setting that it is drawn against.
        self.subjects = {
            f"{measure}_vs_{swept or 'snr'}": (measure, swept)
            for measure in measures
            for swept in ("", *swept_names(config))
        }
        if config.has_fair_objective:
            self.subjects |= {
                f"least_user_rate_vs_{swept}": ("least_user_rate", swept)
                for swept in swept_names(config)
            }
        for column, stem in (
            ("weighted_mean", "weighted_sum_rate"),
            ("geometric_mean_rate", "geometric_mean"),
        ):
            if column in self.compared:
                self.subjects |= {
                    f"{stem}_vs_{swept}": (column, swept) for swept in swept_names(config)
                }
        self.figures |= dict.fromkeys(self.subjects, "measure")
        self.subjects |= {f"sum_rate_vs_{name}": ("mean", name) for name in swept_names(config)}
        self.subjects |= {
            name: (column, "") for name, column in _RATE_FIGURES.items() if name in self.figures
        }
        if not self.has_rates:
            kept = ("convergence", "sum_rate_vs_cpu_time", "measure")
            self.figures = {name: kind for name, kind in self.figures.items() if kind in kept}
        if config.channel.model in ("hexagonal", "cell_free", "scene") or config.channel.layout:
            self.figures["layout"] = "layout"

    def main_figures(self, config: Config) -> list[str]:
        """Those that answer the study's question: its objective against each thing that varies."""
        measure = headline_measure(config, self.measures)
        against = {
            *swept_names(config),
            *([""] if len(config.levels) > 1 or not config.sweep else []),
        }
        return [
            name
            for name, (column, swept) in self.subjects.items()
            if name in self.figures and column == measure and swept in against
        ] or list(self.figures)[:1]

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
