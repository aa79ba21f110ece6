"""From config files and `--config` values to one checked, self-contained `Config`."""

import copy
import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sumrate.algorithms.table import find_algorithm
from sumrate.engine.settings import KEYWORDS
from sumrate.ensembles.files.paths import matching
from sumrate.measures import SHIPPED_MEASURES
from sumrate.model.checks import InputError, plain_name, suggestion
from sumrate.solver.checks import check_options
from sumrate.study.config.locate import study_name
from sumrate.study.config.powers import with_total_power
from sumrate.study.config.precedence import FLAG, Loss, Merged, Rank, Source, precedence_lines
from sumrate.study.config.schema import AlgorithmEntry, Config, parse_config
from sumrate.study.config.sweep import with_flat_sweep
from sumrate.study.config.text import parse_yaml, read_yaml
from sumrate.study.config.values import as_list, as_option, as_real

MAX_LEVELS, MAX_EXPERIMENTS = 1000, 100
_RESERVED = {
    "name": r"store|logs|mlflow\.db.*|mlartifacts",
    "experiments": r"store|figures|.*\.(csv|html|tex|txt|yaml)",
}
_DEVICES = r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?" if os.name == "nt" else "(?!)"


def _check_name(name: str, key: str = "name") -> str:
    name = unicodedata.normalize("NFC", name.strip())
    if not re.fullmatch(r"\w[\w .,+=()-]{0,99}", name) or name.endswith("."):
        raise InputError(
            f"{key}: must be one folder name under results/, of letters, digits, spaces and "
            f"_ - . , + = ( ), that begins with a letter or digit; got {name!r}"
        )
    if re.fullmatch(f"{_RESERVED[key]}|{_DEVICES}", name, re.IGNORECASE):
        raise InputError(
            f"{key}: {'results/' if key == 'name' else ''}{name} is reserved; choose another name"
        )
    try:
        os.fsencode(name)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{key}: {name!a} cannot be a folder in this locale's encoding, {error.encoding}; "
            "choose another name, or set PYTHONUTF8=1"
        ) from None
    return name


def _locate(key: str, name: str, folders: Sequence[Path]) -> str:
    """The absolute path of a file that the config names, beside it or in the working folder."""
    tried = list(dict.fromkeys((folder / Path(name).expanduser()).resolve() for folder in folders))
    found = [path for path in tried if path.is_file()]
    if not found:
        raise InputError(f"{key}: there is no file {' or '.join(map(str, tried))}")
    if len(found) > 1:
        raise InputError(f"{key}: {name} could be {found[0]} or {found[1]}; give the full path")
    return str(found[0])


def _locate_channels(key: str, names: Any, folders: Sequence[Path]) -> str | list[str]:
    """The same for a channel file, a pattern of them, or a list of either."""
    if isinstance(names, list | tuple):
        return [str(_locate_channels(key, str(name), folders)) for name in names]
    name = str(Path(str(names)).expanduser())
    if any((folder / name).is_file() for folder in folders) or not glob.has_magic(name):
        return _locate(key, name, folders)
    tried = dict.fromkeys(str(Path(glob.escape(str(folder.resolve())), name)) for folder in folders)
    found = {tuple(map(Path.resolve, files)): each for each in tried if (files := matching(each))}
    if len(found) != 1:
        cause = "could be {}; give the full path" if found else "matches no file as {}"
        raise InputError(f"{key}: {name} {cause.format(' or '.join(tried))}")
    return next(iter(found.values()))


def _locate_function(key: str, name: Any, folders: Sequence[Path]) -> str:
    """`file.py:function` with its full path."""
    file, _, function = str(name).rpartition(":")
    if not file.strip().endswith(".py") or not function.strip().isidentifier():
        raise InputError(f"{key}: write your own as file.py:function, got {name!r}")
    return f"{_locate(key, file.strip(), folders)}:{function.strip()}"


def _resolve_value(key: str, value: Any, folders: Sequence[Path]) -> Any:
    """One that no schema types: a function with its options, or what `hold` keeps."""
    name = key.rpartition(".")[2]
    if ".scheme." in key or ".options." in key or name in ("hold", "options"):
        return as_option(value)
    if name == "model" and (":" in str(value) or str(value).endswith(".py")):
        return _locate_function(key, value, folders)
    if name != "scheme":
        return value
    scheme = as_option(value) if isinstance(value, dict) else {"name": value}
    if not re.search(r":|\.py$", str(scheme.get("name"))):  # a shipped one
        return KEYWORDS["scheme"].check(key, scheme)
    return scheme | {"name": _locate_function(key, scheme.get("name"), folders)}


def _resolve_functions(values: dict[str, Any], folders: Sequence[Path]) -> None:
    sections = {name: values.get(name, {}) for name in ("solver", "channel")}
    sections |= {f"algorithms[{at}]": entry for at, entry in enumerate(values["algorithms"])}
    for at, entry in enumerate(values.get("bounds", ())):
        if re.search(r":|\.py$", entry["name"]):
            entry["name"] = _locate_function(f"bounds[{at}]", entry["name"], folders)
        sections[f"bounds[{at}]"] = entry
    for place, section in sections.items():
        for key, value in section.items():
            section[key] = _resolve_value(f"{place}.{key}", value, folders)
    for key, swept in values.get("sweep", {}).items():
        swept[:] = [
            each if each is None else _resolve_value(f"sweep.{key}", each, folders)
            for each in swept
        ]


def _resolve_algorithm(key: str, entry: AlgorithmEntry, folders: Sequence[Path]) -> dict[str, Any]:
    if ":" in entry.name or entry.name.endswith(".py"):
        name = _locate_function(f"{key}.name", entry.name, folders)
        label = name.rpartition(":")[2]
    else:
        try:
            name = label = find_algorithm(entry.name).name
        except InputError as error:
            raise InputError(f"{key}.name: {error}") from None
        try:
            check_options(find_algorithm(name), entry.options)
        except InputError as error:
            raise InputError(f"{key}.options: {str(error).removeprefix('options.')}") from None
    return {**entry.given(), "name": name, "label": entry.label or label}


def _resolve_algorithms(config: Config, folders: Sequence[Path]) -> dict[str, Any]:
    entries = [
        _resolve_algorithm(f"algorithms[{index}]", entry, folders)
        for index, entry in enumerate(config.algorithms)
    ]
    labels = [entry["label"] for entry in entries]
    if not 1 <= len(labels) <= 100:
        raise InputError(f"algorithms: must list 1 to 100 algorithms, got {len(labels)}")
    for index, label in enumerate(labels):
        if label in labels[:index]:
            raise InputError(f"algorithms[{index}]: {label!r} appears twice; give each a label")
    wanted = config.baseline or labels[0]
    baseline = next((name for name in (wanted, plain_name(wanted)) if name in labels), None)
    if baseline is None:
        raise InputError(
            f"baseline: must be one of {', '.join(labels)}, got {wanted!r}"
            f"{suggestion(wanted, labels)}"
        )
    return {"algorithms": entries, "baseline": baseline}


def _resolve_measures(config: Config, folders: Sequence[Path]) -> dict[str, Any]:
    """Each with its function's name, and with its options as the function gets them."""
    measures = {}
    for key, given in config.measures.items():
        if not (key.isidentifier() and key.isascii()):
            raise InputError(
                f"measures.{key}: a name must be a word of ASCII letters, digits and _"
            )
        name, options = str(given.get("name", key)), as_option(given)
        if re.search(r":|\.py$", name):
            name = _locate_function(f"measures.{key}.name", name, folders)
        elif (name := plain_name(name)) not in SHIPPED_MEASURES:
            raise InputError(
                f"measures.{key}: must be {', '.join(SHIPPED_MEASURES)}, or have your own function "
                f"as name: file.py:function{suggestion(name, SHIPPED_MEASURES)}"
            )
        else:  # their options are numbers, which may be ranges as in a sweep
            options = {
                option: as_option(as_list(each))
                if re.search(r"\d[: ]", str(each)) and isinstance(each, str)
                else each
                for option, each in options.items()
            }
        measures[key] = options | {"name": name}
    return {"measures": measures} if measures else {}


def _resolve_levels(config: Config, may_move_focus: bool) -> dict[str, Any]:
    """The sorted SNRs or powers, and the one in focus."""
    key, levels, focus = config.level_key, sorted(set(config.levels)), config.focus
    other = "power_dbm" if key == "snr_db" else "snr_db"
    if not levels:
        raise InputError(f"{key}: is required, with at least one value")
    for unused in (other, f"focus_{other}"):
        if getattr(config, unused) is not None:
            raise InputError(f"{unused}: cannot be used with {key}")
    if (config.noise_dbm is None) == (key == "power_dbm"):
        raise InputError("noise_dbm: goes with power_dbm; give both, or snr_db alone")
    if len(levels) > MAX_LEVELS or len({round(1000 * level) for level in levels}) < len(levels):
        raise InputError(f"{key}: must hold at most {MAX_LEVELS:,} values, 0.001 dB or more apart")
    if focus is not None and focus not in levels:
        if not may_move_focus:
            raise InputError(f"focus_{key}: must be one of {key}, got {focus:g}")
        focus = None
    if focus is None:
        focus = 30.0 if 30 in levels else levels[len(levels) // 2]
    return {key: levels, f"focus_{key}": focus}


def _of_experiments(experiments: object) -> dict[str, dict[str, Any]]:
    """The keys of each experiment."""
    if not isinstance(experiments, dict) or not 1 <= len(experiments) <= MAX_EXPERIMENTS:
        raise InputError(
            f"experiments: must give 1 to {MAX_EXPERIMENTS} names, each with its own keys"
        )
    found: dict[str, dict[str, Any]] = {}
    for name, own in experiments.items():
        name = _check_name(str(name), "experiments")
        if name.lower() in map(str.lower, found):  # Windows would give both one folder
            raise InputError(f"experiments.{name}: differs from another name only in its case")
        if not isinstance(own, dict | None):
            raise InputError(f"experiments.{name}: must hold keys and values, got {own!r}")
        for key in {"name", "experiment", "experiments"} & {*(own or ())}:
            raise InputError(f"experiments.{name}.{key}: belongs at the top")
        found[name] = own or {}
    return found


class StudyFile(NamedTuple):
    """What the config files and the flags say."""

    configs: list[Config]  # the study's, or one for each experiment that is to run
    experiments: list[str] | None  # all that it has; None for the config.yaml of one of them
    others: dict[str, Config | None]  # of those that are not to run; None if it has a mistake
    remarks: list[str]  # on the keys that lose, and on what is inherited
    inheritances: dict[str | None, list[str]]  # the latter alone, by experiment


def explained(error: InputError, experiment: str | None, inheritances: list[str]) -> InputError:
    """The error with its experiment, and with the inherited keys that may have caused it."""
    where = f"In the experiment {experiment}: " if experiment else ""
    return InputError("\n".join([f"{where}{error}", *inheritances]))


def _typed_values(overrides: Sequence[str]) -> dict[str, Any]:
    typed: dict[str, Any] = {}
    for override in overrides:
        key, _, text = override.partition("=")
        if key in typed:
            raise InputError(f"{key}: duplicate key in --config; give it once")
        typed[key] = parse_yaml(text, key)
    return typed


def _resolved(merged: Merged, files: Sequence[Path]) -> Config:
    """Resolve the merged keys, and note there which lose to the sweep."""
    level = "snr_db" if merged.get("power_dbm") is None else "power_dbm"
    levels, focus = (merged.sources.get((key,)) for key in (level, f"focus_{level}"))
    is_outranked = levels is not None and focus is not None and levels.rank > focus.rank
    config = resolved_config(merged.values, files, is_outranked)
    given = merged.get(f"focus_{level}")
    if levels and focus and given is not None and as_real(given) != config.focus:
        merged.losses.append(Loss(f"focus_{level}", focus, levels))
    merged.add_sweep(config.sweep)
    return config


def load_configs(files: Sequence[Path], overrides: Sequence[str] = ()) -> StudyFile:
    """From the files and the `key=value` texts of `--config`, in the order of `precedence`."""
    shared, typed = Merged(), _typed_values(overrides)
    for path in files:
        shared.add(Source(Rank.FILE, path.name), read_yaml(path))
    shared.add(FLAG, {key: typed.pop(key) for key in ("name", "experiments") if key in typed})
    if shared.get("name") is None:
        shared.values["name"] = study_name(files[-1])
    own_name, given = shared.get("experiment"), shared.values.pop("experiments", None)
    wanted = typed.pop("experiment", own_name)
    experiments = {} if given is None else _of_experiments(given)
    if not experiments and wanted not in (None, own_name):
        raise InputError("experiment: the config has no experiments to choose from")
    if experiments and wanted not in (None, *experiments):
        raise InputError(f"experiment: must be one of {', '.join(experiments)}, got {wanted!r}")
    merged: dict[str | None, Merged] = {}
    configs, others = [], dict[str, Config | None]()
    for name in experiments or (None,):
        own = merged[name] = copy.deepcopy(shared)
        if name:
            own.add(Source(Rank.EXPERIMENT, f"the experiment {name}"), experiments[name])
        own.add(FLAG, typed)
        own.values["experiment"] = name or wanted
        if name and wanted not in (None, name):
            others[name] = None
            with suppress(InputError):
                others[name] = _resolved(own, files)
            continue
        try:
            configs.append(_resolved(own, files))
        except InputError as error:
            raise explained(error, name, own.inheritances) from None
    return StudyFile(
        configs,
        None if wanted and not experiments else list(experiments),
        others,
        precedence_lines(merged, [name for name in merged if name not in others]),
        {name: each.inheritances for name, each in merged.items()},
    )


def resolved_config(
    values: dict[str, Any], files: Sequence[Path], may_move_focus: bool = False
) -> Config:
    """With its files located, and with what depends on other keys filled in.

    may_move_focus: whether a focus gives way that is not among the levels of a stronger source.
    """
    config = parse_config(with_flat_sweep(values))
    folders = [*(path.parent for path in files), Path.cwd()]
    located = config.given()
    _resolve_functions(located, folders)
    if config.channel.file is not None:
        located["channel"]["file"] = _locate_channels("channel.file", config.channel.file, folders)
    if swept := config.sweep.get("channel.file"):
        located["sweep"]["channel.file"] = [
            _locate_channels("sweep.file", name, folders) for name in swept
        ]
    config = parse_config(with_total_power(parse_config(located)))
    resolved: dict[str, Any] = config.given() | {"name": _check_name(config.name)}
    resolved |= (
        {"experiment": _check_name(config.experiment, "experiments")} if config.experiment else {}
    )
    resolved |= _resolve_algorithms(config, folders) | _resolve_levels(config, may_move_focus)
    return parse_config(resolved | _resolve_measures(config, folders))
