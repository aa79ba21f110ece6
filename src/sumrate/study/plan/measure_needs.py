"""Whether the shipped measures have what they need, before any job."""

from sumrate.measures.apply import prepare_shipped
from sumrate.measures.design import CannotServe, Solve
from sumrate.model.channels import Channels
from sumrate.model.checks import InputError
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.drawing import make_channels


def check_measures(plan: Plan) -> None:
    """Refuse one that serves no algorithm. It leaves out the others that it cannot, with a note."""
    first_drops: dict[str, Channels] = {}
    lacks: dict[str, dict[str, str]] = {name: {} for name in plan.config.measures}
    unmeasured = []
    for case in (case for case in plan.cases if case.level == plan.config.focus):
        curve, ensemble, solve = case.curve, case.curve.ensemble, None
        for name, measure in plan.measures_of[case].items():
            if measure.curve.file or all(block.path.exists() for block in plan.blocks(measure)):
                continue
            if ensemble.key not in first_drops:
                snapshots = range(ensemble.samples_per_drop)
                first_drops[ensemble.key] = make_channels(
                    ensemble.recipe, ensemble.place, snapshots
                )[0]
            recipe = measure.recipe
            solve = solve or Solve(
                first_drops[ensemble.key], recipe["settings"], case.snr_db, recipe["noise_dbm"]
            )
            try:
                prepare_shipped(recipe["measure"], solve, recipe["options"])
            except CannotServe as error:
                lacks[name][curve.label] = str(error)
                unmeasured.append([name, curve.name])
            except InputError as error:
                raise InputError(f"measures.{name}: {error}") from None
    plan.leave_out(unmeasured)
    for name, reasons in lacks.items():
        if not any(name in own for own in plan.measures_of.values()):
            raise InputError(f"measures.{name}: {'; '.join(dict.fromkeys(reasons.values()))}")
        plan.notes += [f"There is no {name} of {label}: {each}." for label, each in reasons.items()]
