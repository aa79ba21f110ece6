"""What a run says before it begins."""

from sumrate.study.notes.signs import sign_doubts
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.watched_files import NOT_WATCHED
from sumrate.study.store.inputs import shown

_SHOWN_NETWORKS, _SHOWN_FILES = 2, 12


def introduction(plans: list[Plan]) -> list[str]:
    """The networks as understood, what was assumed, what has no effect, and the watched files."""
    ensembles = [curve.ensemble for plan in plans for curve in plan.curves]
    networks = list(dict.fromkeys(each.description for each in ensembles))
    lines = [f"Network: {each}" for each in networks[:_SHOWN_NETWORKS]]
    if networks[_SHOWN_NETWORKS:]:
        lines[-1] += f"; and {len(networks) - _SHOWN_NETWORKS} more in the sweep"
    notes = [note for plan in plans for note in sign_doubts(plan.config)]
    notes += [note for plan in plans for note in plan.notes]
    notes += [note for each in ensembles for note in each.notes]
    lines += [f"Note: {note}" for note in dict.fromkeys(notes)]
    for key, reason in {key: each for plan in plans for key, each in plan.unused.items()}.items():
        names = [str(plan.config.experiment) for plan in plans if key in plan.unused]
        if len(names) == len(plans):
            lines.append(f"No effect: {key} ({reason}).")
        else:
            lines.append(f"No effect in {', '.join(names)}: {key} ({reason}).")
    if files := list(dict.fromkeys(shown(path) for plan in plans for path in plan.input_files)):
        more = f" and {len(files) - _SHOWN_FILES:,} more" if len(files) > _SHOWN_FILES else ""
        lines.append(f"Watched: {', '.join(files[:_SHOWN_FILES])}{more}")
    if any(plan.records for plan in plans) or any("function" in each.recipe for each in ensembles):
        lines[-1] += f", and what else your function opens. Not watched: {NOT_WATCHED}."
    return lines
