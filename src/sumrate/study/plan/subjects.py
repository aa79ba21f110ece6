"""What a figure shows: from its keys in the config to a `Subject`."""

import textwrap
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sumrate.model.checks import InputError, plain_name, suggestion
from sumrate.study.config.figure_keys import FigureSection
from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import sweep_points, swept_name, swept_names
from sumrate.study.config.values import as_list, as_option, cell_text, spellings

CPU_SECONDS, USER_RATE = "cpu_seconds", "user_rate"
_OF_ANY_CASE = ("means", "cdf", "array", "layout")  # the kinds that read the store themselves
_LONGEST_LIST = 160  # characters, of the names in a message
_SPELLINGS = {"sum_rate": "mean", "weighted_sum_rate": "weighted_mean"}
_OF_RATES = ("mean", "weighted_mean", "least_user_rate", "geometric_mean_rate")
# The summary's columns that have no value in a single drop.
_OF_CASES = """
    std user_rate_p5 jain_index switched_off_share converged_share mean_iterations
    budget_used_share solved_share failed cpu_seconds
"""


class Subject(NamedTuple):
    """kind: "means", "cdf", "array", "layout", or one of the distributions of `figure_data`.

    y: the column, or the array as `reports/<name>`, `measures/<name>` or `variables/<name>`.
    along: the swept setting or the level's key that a curve of means follows.
    x: the column on the x axis, if that is not `along` itself.
    at: by setting, the values to show, as the tables spell them.
    """

    kind: str
    y: str = ""
    along: str = ""
    x: str = ""
    draw: tuple[str, ...] = ()
    at: Mapping[str, tuple[str, ...]] = {}
    drop: int | None = None
    is_own: bool = False


class Catalogue(NamedTuple):
    """What a study has. The shape of an array is empty if it is not known before its job."""

    config: Config
    columns: Collection[str]  # besides those of the rates
    arrays: Mapping[str, tuple[int, ...]]
    has_rates: bool

    def _refuse(self, key: str, typed: str, known: Collection[str]) -> InputError:
        listed = f"; it has {textwrap.shorten(', '.join(known), _LONGEST_LIST)}" if known else ""
        hint = suggestion(typed, known) or listed
        return InputError(f"{key}: the study has no {typed!r}{hint}")

    def _setting(self, typed: str) -> str | None:
        config = self.config
        if typed in (
            config.level_key,
            "snr",
        ):  # as in the figures' names, it stands for the power too
            return config.level_key
        fits = (
            key
            for key in config.sweep
            if typed == swept_name(key) or f".{key}".endswith(f".{typed}")
        )
        return next(map(swept_name, fits), None)

    def _column(self, key: str, typed: str, by_drop: bool, more: Collection[str] = ()) -> str:
        unknown = [
            path.partition("/")[2]
            for path, shape in self.arrays.items()
            if path.startswith("measures/") and not shape
        ]
        known = [*(_OF_RATES if self.has_rates else ()), *self.columns, *unknown]
        if not by_drop:
            known += [f"{each}_difference".removeprefix("mean_") for each in known]
            known += _OF_CASES.split() + (["bound", "bound_share"] if self.config.bounds else [])
        if (column := _SPELLINGS.get(typed, typed)) in known:
            return column
        if column in _OF_CASES.split():
            raise InputError(f"{key}: {typed} has no value for each drop")
        if any(path.partition("/")[2] == typed for path in self.arrays):
            raise InputError(f"{key}: {typed} is an array; write show: {typed}")
        spelt = {each: name for name, each in _SPELLINGS.items()}
        raise self._refuse(key, typed, [*more, *(spelt.get(each, each) for each in known)])

    def _array(self, key: str, typed: str) -> str:
        for path in (f"{group}/{typed}" for group in ("measures", "reports", "variables")):
            if path in self.arrays:
                if path.startswith("variables/") and not self.config.store.filters:
                    raise InputError(f"{key}: a variable is not stored with store.filters: false")
                return path
        if _SPELLINGS.get(typed, typed) in (*_OF_RATES, *self.columns):
            raise InputError(f"{key}: {typed} is one number in each drop; write y: {typed}")
        known = [path.partition("/")[2] for path in self.arrays]
        raise self._refuse(key, typed, [*known, *(["layout"] if key == "show" else [])])

    def _at(self, given: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
        config, found = self.config, dict[str, tuple[str, ...]]()
        points = [point for point, _ in sweep_points(config)] if given else []
        for typed, wanted in given.items():
            if (name := self._setting(typed)) is None:
                raise self._refuse("at", typed, [*swept_names(config), config.level_key])
            values = config.levels if name == config.level_key else [each[name] for each in points]

            def matching(value: Any, values: Any = values) -> list[str]:
                texts = {cell_text(as_option(value)), cell_text(value), plain_name(str(value))}
                return [cell_text(each) for each in values if texts & spellings(each)]

            # A list is one value if the sweep has it, and else several.
            for value in [wanted] if matching(wanted) else as_list(wanted) or [wanted]:
                if not matching(value):
                    listed = ", ".join(dict.fromkeys(map(cell_text, values)))
                    raise InputError(f"at.{typed}: must be among {listed}, got {cell_text(value)}")
                found[name] = (*found.get(name, ()), matching(value)[0])
        return found

    def _means(self, options: FigureSection, at: Mapping[str, Any]) -> Subject:
        config, by_drop = self.config, options.drop is not None
        settings = [*swept_names(config), config.level_key]
        if options.y is None:
            raise InputError("y: is required with x")
        y = self._column("y", options.y, by_drop)
        if along := self._setting(options.x or ""):
            return Subject("means", y, along)
        along = next(
            name for name in settings if len(at.get(name, "..")) > 1 or name == settings[-1]
        )
        return Subject(
            "means", y, along, (options.x and self._column("x", options.x, by_drop, settings)) or ""
        )

    def _shown(self, options: FigureSection) -> Subject:
        if options.show != "layout":
            path = self._array("show", options.show or "")
            if sum(size > 1 for size in self.arrays[path]) > 2:
                raise InputError(
                    f"show: {options.show} has the shape {self.arrays[path]}, and at most two axes "
                    "can be shown; report a part of it with choose.report"
                )
            return Subject("array", path)
        if not has_layout(self.config):
            raise InputError("show: a layout needs a channel model that places the nodes")
        return Subject("layout")

    def _drawn(self, typed: str) -> str:
        path = self._array("draw", typed)
        schemes = {each["name"] for each in self.config.values_of("scheme")}
        if path == "variables/places" and schemes & {"pinching", "movable"}:
            raise InputError("draw: `places` are not x and y in metres; `pinching` has antennas_m")
        if (shape := self.arrays[path]) and shape[-1] not in (2, 3):
            raise InputError(f"draw: {typed} must end in x and y, or x, y and z, but is {shape}")
        return path

    def subject(self, options: FigureSection, preset: Subject | None) -> Subject:
        """That of a figure with a name of one's own, or of a preset with these keys."""
        kinds = [key for key in ("y", "cdf", "show") if getattr(options, key) is not None]
        at = self._at(options.at or {})
        if kinds[1:] or (options.x is not None and kinds not in ([], ["y"])):
            raise InputError(f"{kinds[-1]}: a figure has x and y, or cdf, or show")
        if options.cdf is not None:
            column = options.cdf if options.cdf == USER_RATE and self.has_rates else None
            subject = Subject("cdf", column or self._column("cdf", options.cdf, True, [USER_RATE]))
        elif options.show is not None or (options.draw and not preset):
            subject = self._shown(options.model_copy(update={"show": options.show or "layout"}))
        elif options.x is not None or options.y is not None:
            subject = self._means(options, at)
        else:
            assert preset is not None
            subject = preset
        if preset and subject[:4] != preset[:4]:
            raise InputError("this name is that of a figure which the study has; take another")
        _check_keys(options, subject, len(self.arrays.get(subject.y, ())) == 1)
        if subject.kind not in _OF_ANY_CASE and self.config.level_key in at:
            raise InputError(f"at: this figure is for focus_{self.config.level_key} alone")
        draw = tuple(map(self._drawn, options.draw or ()))
        return subject._replace(at=at, drop=options.drop, draw=draw, is_own=preset is None)


def _check_keys(options: FigureSection, subject: Subject, is_curve: bool) -> None:
    needs = {"draw": ["layout"], "drop": list(_OF_ANY_CASE)}
    needs |= {key: ["array"] for key in ("decibels", "colour_label", "colour_limits")}
    for key in (key for key in needs if getattr(options, key) is not None):
        if subject.kind not in needs[key] or (is_curve and key.startswith("colour")):
            raise InputError(f"{key}: cannot act on this kind of figure")


def has_layout(config: Config) -> bool:
    """Whether the channel model places the nodes."""
    return config.channel.model in ("hexagonal", "cell_free", "scene") or bool(
        config.channel.layout
    )
