"""Solve channel files, without the workflow."""

import argparse
import math
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sumrate.algorithms.table import ALGORITHMS, USER_ALGORITHM, find_algorithm
from sumrate.engine.settings import KEYWORDS
from sumrate.engine.task import extend
from sumrate.ensembles.files.paths import in_natural_order
from sumrate.ensembles.files.reader import ChannelFile
from sumrate.model.checks import Array, InputError, plain_name
from sumrate.model.description import describe_network
from sumrate.model.network import LINK_AXES
from sumrate.model.objectives import OBJECTIVES, RATE_OBJECTIVES
from sumrate.solver.audit import audit, late_gain, mostly_hit_limit, noticeable_gain
from sumrate.solver.checks import check_settings
from sumrate.solver.decibels import relative_to_noise, snr_of
from sumrate.solver.request import make_request, unused_keywords
from sumrate.solver.result import axis_arrays, result_arrays
from sumrate.solver.solve import run
from sumrate.solver.user_code.functions import load_function, split_name
from sumrate.status import UNSOLVED, Status
from sumrate.study.notes.algorithms import (
    decoding_note,
    limit_note,
    rising_note,
    rzf_note,
    stalled_note,
    violation_note,
)

_BLOCK_ENTRIES = 2**22


def number(text: str) -> float:
    """A number, with all its digits if it is whole."""
    return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)


def number_or_text(text: str) -> float | str:
    """A number; or else the text, which may name a rule or a variable."""
    try:
        return number(text)
    except ValueError:
        return text


def _single(values: Any, kind: type) -> Any:
    """The one value of a flag that takes several, if it is of this kind; or else what it has."""
    is_single = isinstance(values, list) and len(values) == 1 and isinstance(values[0], kind)
    return values[0] if is_single else values


_KINDS: dict[type, dict[str, Any]] = {
    int: {"type": number},
    float: {"type": float},
    str: {},
    list: {"type": number_or_text, "nargs": "+"},
    tuple: {"type": number, "nargs": "+"},
    dict: {"nargs": "+", "action": "extend", "metavar": "NAME=VALUE"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file and its strings, and one flag per keyword of `sumrate.solve`."""
    parser.add_argument(
        "file",
        type=Path,
        nargs="+",
        help="one or more .mat, .npz, .npy, HDF5 or text files, or a pattern",
    )
    for link, axes in LINK_AXES.items():
        example = f"such as 'H[{', '.join(axes)}]'"
        parser.add_argument(f"--{link.replace('_', '-')}", metavar="VARIABLE[AXES]", help=example)
    parser.add_argument(
        "--serving-bs",
        type=number_or_text,
        nargs="+",
        help="one BS index per user, from 0; all; strongest; or a mask such as 'D[user, bs]'",
    )
    parser.add_argument(
        "--pick",
        nargs="+",
        action="extend",
        default=[],
        metavar="AXIS=INDICES",
        help="such as user=0,2",
    )
    parser.add_argument("--data", help="for a scheme, such as 'eve=G[snapshot, :]'", **_KINDS[dict])
    parser.add_argument(
        "--estimate", help="to design on, such as 'bs_to_user=G[user, bs_antenna]'", **_KINDS[dict]
    )
    parser.add_argument(
        "--draw-users", type=int, help="how many users each snapshot draws, by --seed"
    )
    parser.add_argument("--snapshots", type=number, help="how many drops to take or to draw")
    parser.add_argument(
        "--cluster-size", type=int, help="with strongest: how many BSs serve a user"
    )
    parser.add_argument("--snr-db", type=float, help="total power over noise")
    parser.add_argument("--power-dbm", type=float, help="with --noise-dbm, instead of --snr-db")
    parser.add_argument("--noise-dbm", type=float, help="at each antenna")
    parser.add_argument("--circuit-power-dbm", type=float, help="with --noise-dbm")
    parser.add_argument(
        "--algorithm", default="graduated", help=f"{', '.join(ALGORITHMS)}, or file.py:function"
    )
    parser.add_argument("--options", help="of a rival, or of your own function", **_KINDS[dict])
    parser.add_argument("--output", "-o", type=Path, help="a .mat, .npz or .h5 file for the result")
    for name, keyword in KEYWORDS.items():
        default = "" if keyword.default is None else f" (default: {keyword.default})"
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, help=keyword.help + default, **_KINDS[keyword.kind])


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    length = max(len(part["cpu_seconds"]) for part in parts)
    for part in parts:
        part["history"] = extend(part["history"], length)
    seconds = np.sum([extend(part.pop("cpu_seconds"), length) for part in parts], axis=0)
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return arrays | {"cpu_seconds": seconds}


def _solve_file(
    file: ChannelFile, algorithm: str, keywords: dict[str, Any], output: Path | None
) -> dict[str, Array]:
    """The arrays of the result, solved block by block. What a reader should know is printed."""
    from sumrate.study.store.export import check_size  # SciPy is slow to import

    own, snr_db = split_name(algorithm), keywords["snr_db"]
    function = load_function(*own, keywords.get("options", {})) if own else algorithm
    keywords = keywords | ({"options": None} if own else {})
    entry = USER_ALGORITHM if own else find_algorithm(algorithm)
    size = max(1, _BLOCK_ENTRIES // sum(map(math.prod, file.shapes.values())))
    if check_settings(entry, keywords).couples_samples:
        size = max(1, size // file.samples_per_drop) * file.samples_per_drop
    parts = []
    notes: list[str] = []
    for start in range(0, file.snapshots, size):
        channels = file.read(range(file.snapshots)[start : start + size])
        if (weights := file.weights(channels.snapshot_range)) is not None:
            keywords = keywords | {"weights": weights}
        request = make_request(channels, function, snr_db, keywords)
        settings, system = request.settings, request.system
        if output:
            sizes = [16 * math.prod(shape) for shape in system.filter_shapes().values()]
            history = 8 * (settings.max_iterations + 1) * (not own and not settings.tolerance)
            check_size(output, file.snapshots * max(*sizes, history))
        unused = unused_keywords(entry, settings, system, file.samples_per_drop)
        if settings.objective != "energy_efficiency" and not own:
            unused |= dict.fromkeys(
                ("circuit_power", "amplifier_efficiency"), "it is not the objective"
            )
        for key, reason in unused.items() if not start else ():
            if key in keywords and not (key == "seed" and file.draws):
                print(f"No effect: --{key.replace('_', '-')} ({reason}).", file=sys.stderr)

        result = run(request)
        notes += result.notes
        parts.append(result_arrays(result) | audit(request, result))
    arrays, label = _joined(parts) | axis_arrays(result.report_axes), own[1] if own else entry.name
    if entry.is_rival:
        solved = arrays["history"][~np.isin(arrays["status"], UNSOLVED)]
        if len(solved) and (gain := late_gain(solved.mean(axis=0), arrays["status"])):
            notes.append(rising_note(label, entry, gain, ""))
    elif "max_iterations" not in keywords and mostly_hit_limit(arrays["status"]):
        notes.append(limit_note(label, entry, settings.start, ""))
    if lead := noticeable_gain(arrays["weighted_sum_rate"], arrays.get("rzf_rate")):
        notes.append(rzf_note(label, lead, ""))
    if gain := noticeable_gain(arrays["sum_rate"], arrays.get("joint_sum_rate")):
        notes.append(decoding_note(label, gain, ""))
    for name, shares in arrays.items():
        if name.startswith("violations/") and np.any(shares > 0):
            notes.append(violation_note(label, name.partition("/")[2], shares[shares > 0]))
    if stalled := int(np.sum(arrays["status"] == Status.STALLED)):
        notes.append(stalled_note(label, stalled))
    for note in dict.fromkeys(notes):
        print(f"Note: {note}", file=sys.stderr)
    return arrays


def _by_name(flag: str, words: list[str], is_typed: bool = True) -> dict[str, Any]:
    """`side=2.5` as a dict, with values as a config spells them. A scheme begins with its name."""
    from sumrate.study.config.text import parse_yaml  # pydantic is slow to import
    from sumrate.study.config.values import as_option

    found: dict[str, Any] = {"name": words.pop(0)} if flag == "scheme" else {}
    for name, equals, text in (word.partition("=") for word in words):
        if not equals or name in found:
            raise InputError(f"--{flag} takes NAME=VALUE, each name once, got {name!r}")
        found[name] = as_option(parse_yaml(text, f"--{flag} {name}")) if is_typed else text
    return found


def _pick(words: list[str]) -> dict[str, list[int] | str]:
    """`user=0,2 subcarrier=0:4:60` as a dict."""
    from sumrate.study.config.values import as_list  # pydantic is slow to import

    pick: dict[str, list[int] | str] = {}
    for word in words:
        axis, _, indices = word.partition("=")
        if axis in pick:
            raise InputError(f"--pick names {axis} twice; list its indices once, as {axis}=0,2")
        try:
            listed = indices.strip("[]").split(",")
            pick[axis] = indices if indices.isalpha() else list(map(int, as_list(listed)))
        except ValueError:
            raise InputError(
                f"--pick takes AXIS=0,2 or AXIS=first:step:last, got {word!r}"
            ) from None
    return pick


def execute(options: argparse.Namespace) -> None:
    """Say what was read, solve, save the result if there is an output, and print the mean rates."""
    from sumrate.study.store.export import check_output, save_arrays  # SciPy is slow to import

    given = {name: value for name, value in vars(options).items() if value is not None}
    given["snr_db"] = snr_of(options.snr_db, options.power_dbm, options.noise_dbm)
    file = ChannelFile(
        in_natural_order(options.file),  # a shell expands a pattern with 10 before 9
        {link: given.get(link) for link in LINK_AXES},
        _single(options.serving_bs, str),
        _pick(options.pick),
        options.draw_users,
        options.snapshots,
        given.get("seed", 0),
        cluster_size=options.cluster_size,
        data=_by_name("data", options.data or [], is_typed=False),
        estimate=_by_name("estimate", options.estimate or [], is_typed=False),
        weights=given.pop("weights")[0] if isinstance(_single(options.weights, str), str) else None,
    )
    network = describe_network(file.topology, file.snapshots, file.samples_per_drop)
    notes = *file.notes, *file.draw_doubts()
    print(f"Network: {network}", *(f"Note: {note}" for note in notes), sep="\n", flush=True)
    if options.output:
        check_output(options.output, file.all_files)
    keywords = {
        name: given[name]
        for name in ("snr_db", "circuit_power_dbm", "options", *KEYWORDS)
        if name in given
    }
    keywords |= {
        key: _by_name(key, keywords[key])
        for key in ("scheme", "hold", "options")
        if key in keywords
    }
    keywords = relative_to_noise(keywords, options.noise_dbm)
    if options.scheme and options.noise_dbm is not None:
        keywords["noise_dbm"] = options.noise_dbm
    if "streams" in keywords:
        keywords["streams"] = _single(keywords["streams"], object)
    work = partial(_solve_file, file, options.algorithm, keywords, options.output)
    if (
        options.output
        and options.output.exists()
        and (split_name(options.algorithm) or options.scheme)
    ):
        from sumrate.study.plan.watcher import watcher
        from sumrate.study.store.inputs import own_files

        arrays, record = watcher().run(work, [])  # the function may read that very file
        check_output(options.output, own_files(record))
    else:
        arrays = work()
    if options.output:
        save_arrays(options.output, arrays, {"algorithm": options.algorithm, **keywords})
    _print_means(arrays, keywords, bool(options.weights), bool(file.estimated))


def _print_means(
    arrays: dict[str, Array], keywords: dict[str, Any], is_weighted: bool, has_estimate: bool
) -> None:
    status = arrays["status"]
    for value, what in zip(UNSOLVED, ("failed", "are infeasible"), strict=True):
        if count := np.sum(status == value):
            print(f"Warning: {count} of {len(status)} snapshots {what}", file=sys.stderr)
    solved = ~np.isin(status, UNSOLVED)

    def mean(values: Array) -> str:
        values = values[solved[:: len(solved) // len(values)]]
        return f"{values.mean() if len(values) else math.nan:.6g}"

    has_rates = not np.isnan(arrays["sum_rate"][solved]).any()
    for name in ("sum_rate", "weighted_sum_rate")[: has_rates * (1 + is_weighted)]:
        label = f"Mean {name.replace('_', ' ')} of {solved.sum()} snapshots"
        print(f"{label}: {mean(arrays[name])} bit/channel use")
    objective = plain_name(keywords.get("objective", "sum_rate"))
    reached = arrays.get("objective_value", arrays["history"][:, -1])
    where = " on the estimate" if has_estimate and "objective_value" not in arrays else ""
    if objective != "sum_rate":
        unit = " bit/channel use" if objective in RATE_OBJECTIVES else ""
        print(f"Mean {OBJECTIVES[objective]}{where}: {mean(reached)}{unit}")
    elif "scheme" in keywords:
        print(f"Mean objective: {mean(reached)}")
    for name in (name for name in arrays if name.startswith("reports/")):
        print(f"Mean {name.removeprefix('reports/')}: {mean(arrays[name])}")
