"""Whether the experiments that a run leaves out still have the results of the present config."""

from collections.abc import Mapping
from pathlib import Path

from sumrate.model.checks import InputError
from sumrate.study.config.schema import Config
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.store.disk import RESULTS, StudyError
from sumrate.study.store.outdated import CHANGED, REMOVED, finished_experiments


def _is_current(config: Config | None) -> bool:
    try:
        return (
            config is not None and Outputs(config).stamp("summarise", Plan(config).digest).exists()
        )
    except (InputError, StudyError):  # which is told when that experiment is run
        return False


def outdated_experiments(
    study: str, names: list[str] | None, left_out: Mapping[str, Config | None]
) -> dict[str, str]:
    """The reason, by name, for each that has tables. `names` are all that the config has."""
    outdated = {}
    for folder in finished_experiments(RESULTS / study) if names is not None else ():
        # Windows and macOS keep a folder's old spelling when only the case of its name changes.
        own = next((each for each in names or () if _is_folder_of(folder, each)), None)
        if own is None:
            outdated[folder.name] = REMOVED
        elif own in left_out and not _is_current(left_out[own]):
            outdated[own] = CHANGED
    return outdated


def _is_folder_of(folder: Path, name: str) -> bool:
    return (named := folder.with_name(name)).exists() and named.samefile(folder)
