"""Whether `figures` names figures and curves that there are, in any of a study's experiments."""

from sumrate.model.checks import InputError, suggestion
from sumrate.study.config.schema import Config
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs


def check_curves(configs: list[Config]) -> None:
    """Refuse a curve that is no algorithm's label."""
    labels = list(dict.fromkeys(label for config in configs for label in config.objectives))
    for config in configs:
        for name, figure in config.figures.by_name.items():
            for label in (label for label in figure.curves or () if label not in labels):
                raise InputError(
                    f"figures.{name}.curves: must be labels of the algorithms, which are "
                    f"{', '.join(labels)}, got {label!r}"
                )


def check_figures(parts: list[Outputs]) -> None:
    """Refuse a figure that none of a study's experiments can draw."""
    for name, mistake in (pair for outputs in parts for pair in outputs.mistakes.items()):
        if not any(name in each.figures and name not in each.mistakes for each in parts):
            raise InputError(mistake)


def check_drops(plan: Plan, outputs: Outputs) -> None:
    """Refuse a figure of a drop that the study does not have."""
    drops = min(each.ensemble.snapshots // each.ensemble.samples_per_drop for each in plan.curves)
    for name, subject in outputs.figures.items():
        if (subject.drop or 0) >= drops:
            raise InputError(
                f"figures.{name}.drop: must be from 0 to {drops - 1}, got {subject.drop}"
            )


def unused_figure_lines(parts: list[tuple[Config, Outputs]]) -> list[str]:
    """One for each figure that is named and not drawn."""
    drawn = list(dict.fromkeys(name for _, outputs in parts for name in outputs.figures))
    named = dict.fromkeys(name for config, _ in parts for name in config.figures.by_name)
    return [
        f"No effect: figures.{name} (there is no such figure"
        f"{suggestion(name, drawn) or '; there are ' + ', '.join(drawn)})."
        for name in named
        if not any(outputs.may_have(name) for _, outputs in parts)
    ]
