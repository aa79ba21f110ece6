"""What tells an earlier run from the current ones, in a few words."""

from collections.abc import Mapping

from sumrate.study.tracking.content import RunContent

# Parameters that are hashes, and what a change of each means.
_HASHES = {
    "code_version": "other code",
    "channel.sha256": "other channel file",
    "reads": "other modules or files",
}
_IMPLIED = ("channels", "start_code")  # hashes that change with other parameters too


def _differences(
    parameters: Mapping[str, str], levels: str | None, current: RunContent
) -> list[str]:
    now, found = current.parameters, []
    same_code = parameters.get("code_version") == now["code_version"]
    for key in sorted(parameters.keys() | now.keys()):
        is_alias = any(f"{part}.{key}" in {*parameters, *now} for part in ("network", "channel"))
        if parameters.get(key) == now.get(key) or key in _IMPLIED or (is_alias and key != "seed"):
            continue
        if key in _HASHES:
            found.append(_HASHES[key])
        elif key.startswith("measure."):
            found += [f"other {key[8:]}"] if key in parameters and key in now else []
        elif key in parameters:
            found.append(f"{key.rpartition('.')[2]}={parameters[key]}")
        elif same_code:  # else the key may be new in this release
            found.append(f"no {key.rpartition('.')[2]}")
    if levels and levels != current.levels:
        found.append(levels)
    if not found and any(parameters.get(key) != now.get(key) for key in _IMPLIED):
        found.append("other code")
    return list(dict.fromkeys(found))


def what_differs(
    name: str, parameters: Mapping[str, str], levels: str | None, contents: list[RunContent]
) -> str:
    """The earlier run's own values, where they differ from the most similar current run's."""
    similar = [each for each in contents if each.name == name]
    for key in ("label", "algorithm"):
        similar = similar or [
            each for each in contents if each.parameters[key] == parameters.get(key)
        ]
    if not similar:
        return "not in the study"
    found = min((_differences(parameters, levels, each) for each in similar), key=len)
    return ", ".join(found) or "other rates"
