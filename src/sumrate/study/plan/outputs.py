"""The files of one study under `results/<name>/`."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from sumrate.model.checks import InputError, plain_name
from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.subjects import Catalogue, Subject, has_layout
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
# The presets that are no means. All but the last are drawn from the summary's own samples.
PRESETS = ("density", "convergence", "sum_rate_vs_cpu_time", "user_rates", "layout")
_STEMS = {  # of the names of a column's figures, where that is not its own
    "mean": "sum_rate",
    "weighted_mean": "weighted_sum_rate",
    "geometric_mean_rate": "geometric_mean",
}
_OWN_NAME = re.compile(r"\w[\w.-]{0,99}")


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


def bounded_objective(config: Config) -> str:
    """What a bound of the user's is on: the objective besides the sum rate, if there is one."""
    others = set(config.values_of("objective")) - {"sum_rate"}
    if len(others) > 1 or (others and "solver.objective" in config.sweep):
        raise InputError("bounds: your own bound is on the study's objective, and it has several")
    return others.pop() if others else "sum_rate"


class Outputs:
    """Which tables and figures a config gets, and where.

    measures: by each further column, what it holds. And by the path of each array, such as
        `reports/<name>`, its sizes as text; that is empty for a measure that has not run yet.
    """

    def __init__(
        self, config: Config, measures: Mapping[str, str] | None = None, folder: Path | None = None
    ) -> None:
        self.shown = {RATES: RATES} if measures is None else measures
        self.has_rates = RATES in self.shown
        self.measures = {
            key: each for key, each in self.shown.items() if key != RATES and "/" not in key
        }
        self.arrays = {
            path: tuple(map(int, sizes.split()))
            for path, sizes in self.shown.items()
            if "/" in path
        }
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
        objectives, sections = config.values_of("objective"), (config.solver, *config.algorithms)
        is_weighted = any(section.weights for section in sections) or config.channel.weights
        self.is_weighted = bool(is_weighted or "solver.weights" in config.sweep)
        # The columns besides the sum rate whose paired differences people are shown.
        self.compared = [
            *(["weighted_mean"] if self.is_weighted else []),
            *(["least_user_rate"] if "max_min" in objectives else []),
            *(["geometric_mean_rate"] if "proportional_fair" in objectives else []),
            *self.measures,
        ]
        self.bounded = "weighted_mean" if self.is_weighted else "mean"  # the column of the bounds
        if config.has_own_bound:
            own = OF_OBJECTIVE.get(bounded_objective(config), self.bounded)
            self.bounded = "objective" if "objective" in self.measures else own
        self.figures = self._presets(config)
        self.mistakes: dict[str, str] = {}  # by name, why a figure of the config cannot be drawn
        self._add_own(config)

    def _presets(self, config: Config) -> dict[str, Subject]:
        figures: dict[str, Subject] = {}

        def add_means(column: str, is_swept: bool = True) -> None:
            for name in (config.level_key, *(swept_names(config) if is_swept else ())):
                against = "snr" if name == config.level_key else name
                figures[f"{_STEMS.get(column, column)}_vs_{against}"] = Subject(
                    "means", column, name
                )

        if self.has_rates:
            add_means("mean", is_swept=False)
        kinds = PRESETS[:-1] if self.has_rates else ("convergence", "sum_rate_vs_cpu_time")
        figures |= {name: Subject(name) for name in kinds}
        fair = ["least_user_rate", "geometric_mean_rate"] if config.has_fair_objective else []
        for column in dict.fromkeys(["mean", *fair, *self.compared]):
            if self.has_rates or column in self.measures:
                add_means(column, column != "geometric_mean_rate" or column in self.compared)
        if has_layout(config):
            figures["layout"] = Subject("layout")
        for path, shape in self.arrays.items():
            group, _, name = path.partition("/")
            is_places = name.endswith("_m") and shape[1:] in ((2,), (3,))
            if group != "variables" and shape and not is_places:
                figures.setdefault(name, Subject("array", path))
        return figures

    def _add_own(self, config: Config) -> None:
        catalogue = Catalogue(config, self.measures, self.arrays, self.has_rates)
        for name, options in config.figures.by_name.items():
            preset = self.figures.get(name)
            if not preset and not options.given().keys() & {"x", "y", "cdf", "show", "draw"}:
                continue
            try:
                others = {each.lower() for each in self.figures if each != name}
                if not preset and (not _OWN_NAME.fullmatch(name) or name.lower() in others):
                    raise InputError("a name must be a file's own, of letters, digits and _ . -")
                self.figures[name] = catalogue.subject(options, preset)
            except InputError as error:
                dot = "." if re.match(r"[\w.]+: ", str(error)) else ": "
                self.mistakes[name] = f"figures.{name}{dot}{error}"

    def may_have(self, name: str) -> bool:
        """Whether it has this figure, or may get it from a measure that has not run yet."""
        path = f"measures/{name.partition('_vs_')[0]}"
        return name in self.figures or self.arrays.get(path) == ()

    def caption(self, name: str) -> str:
        """The name of a figure's file in workflow/report."""
        subject = self.figures[name]
        if subject.kind != "means":
            return subject.kind
        if subject.is_own or subject.y in self.measures:
            return "measure"
        return name if name.endswith("_vs_snr") else "sweep" if subject.y == "mean" else "measure"

    def main_figures(self, config: Config) -> list[str]:
        """Those that answer the study's question: its objective against each thing that varies."""
        measure, against = headline_measure(config, self.measures), swept_names(config)
        if len(config.levels) > 1 or not config.sweep:
            against.append(config.level_key)
        return [
            name
            for name, each in self.figures.items()
            if each.y == measure and each.along in against and not each.is_own
        ] or list(self.figures)[:1]

    def is_lower_better(self, column: str) -> bool:
        """For a column of an objective."""
        return self.measures.get(column) in ("power_used", COST)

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
