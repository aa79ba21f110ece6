"""The keys of a config. `config/schema.json` is generated from these models."""

import json
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    create_model,
)

from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine.settings import KEYWORDS
from sumrate.model.checks import MAX_SEED, InputError, plain_name, suggestion
from sumrate.study.config.figure_keys import FigureSection, FiguresSection
from sumrate.study.config.scene_keys import Links, LinkSection, Nodes, NodeSection
from sumrate.study.config.section import Correlation, Decibels, Exponent, Metres, Section
from sumrate.study.config.values import (
    Counts,
    OneOrMoreReals,
    Picked,
    Real,
    Reals,
    ServingRule,
    Whole,
    Word,
    as_list,
)

MAX_SNAPSHOTS = 10_000_000


class NetworkSection(Section):
    """The arguments of `sumrate.Network`."""

    cells: Whole
    users_per_cell: Whole | None = None
    users: Whole | None = None
    bs_antennas: Counts
    user_antennas: Counts = 1
    relays: Whole = 0
    relay_antennas: Whole = 1
    direct_link: bool | None = None
    ris: Whole = 0
    ris_elements: Whole = 1


def _name_or_function(name: Any) -> Any:
    is_name = isinstance(name, str) and ":" not in name and not name.endswith(".py")
    return plain_name(name) if is_name else name


class ChannelSection(Section):
    """A statistical model or a file, and what the algorithms know of it."""

    model: Annotated[str, BeforeValidator(_name_or_function)] | None = None
    samples: Annotated[Whole, Field(ge=1, le=MAX_SNAPSHOTS)] | None = None
    options: dict[str, Any] | None = None
    serving_gain_db: Decibels | None = None
    other_cell_gain_db: Decibels | None = None
    bs_to_relay_gain_db: Decibels | None = None
    relay_to_user_gain_db: Decibels | None = None
    bs_to_ris_gain_db: Decibels | None = None
    ris_to_user_gain_db: Decibels | None = None
    k_factor_db: Decibels | None = None
    bs_to_ris_k_factor_db: Decibels | None = None
    ris_to_user_k_factor_db: Decibels | None = None
    ris_correlation: Correlation | None = None
    bs_correlation: Correlation | None = None
    relay_correlation: Correlation | None = None
    user_correlation: Correlation | None = None
    clusters: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    rays: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    angle_spread_deg: Annotated[Real, Field(ge=0, le=180)] | None = None
    array: Word | None = None
    subcarriers: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    max_delay: Annotated[Real, Field(ge=0, le=1e6)] | None = None
    layout: Word | None = None
    cell_radius_m: Metres | None = None
    min_distance_m: Metres | None = None
    relay_distance: Annotated[Real, Field(ge=0, le=2)] | None = None
    relay_positions_m: tuple[tuple[Real, Real], ...] | None = None
    side_m: Metres | None = None
    wrap_around: bool | None = None
    bs_positions_m: tuple[tuple[Real, Real], ...] | None = None
    path_loss_1km_db: Decibels | None = None
    path_loss_exponent: Exponent | None = None
    shadowing_db: Annotated[Real, Field(ge=0, le=30)] | None = None
    ris_positions_m: tuple[tuple[Real, Real], ...] | None = None
    ris_path_loss_1m_db: Decibels | None = None
    bs_to_ris_path_loss_exponent: Exponent | None = None
    ris_to_user_path_loss_exponent: Exponent | None = None
    nodes: Nodes | None = None
    links: Links | None = None
    carrier_ghz: Annotated[Real, Field(gt=0, le=1e6)] | None = None
    bandwidth_mhz: Annotated[Real, Field(gt=0, le=1e9)] | None = None
    file: str | tuple[str, ...] | None = None
    bs_to_user: str | None = None
    bs_to_relay: str | None = None
    relay_to_user: str | None = None
    bs_to_ris: str | None = None
    ris_to_user: str | None = None
    serving_bs: ServingRule | None = None
    cluster_size: Whole | None = None
    weights: str | None = None
    pick: dict[Word, Picked] | None = None
    draw_users: Whole | None = None
    mean_gain: str | dict[Word, str] | None = None
    data: dict[str, str] | None = None
    estimate: dict[Word, str] | None = None
    estimation_error: Annotated[Real, Field(ge=0, lt=1)] = 0.0


_KINDS: dict[type, Any] = {int: Whole, float: Real, str: Word, list: Reals, tuple: Counts}
_KINDS[dict] = str | dict[str, Any]
_KEYWORD_FIELDS: dict[str, Any] = {
    name: (_KINDS[keyword.kind] | None, Field(None, description=keyword.help))
    for name, keyword in KEYWORDS.items()
}
_Keywords: Any = create_model("Keywords", __base__=Section, **_KEYWORD_FIELDS)


class SolverSection(_Keywords):
    """Keywords of `sumrate.solve`, and two that only a study has."""

    min_rate: OneOrMoreReals | None = Field(None, description=KEYWORDS["min_rate"].help)
    error_as_noise: bool | None = None
    circuit_power_dbm: Decibels | None = None


class AlgorithmEntry(SolverSection):
    """A built-in algorithm's name or `file.py:function`. A rival and a function take `options`."""

    name: str
    label: (
        Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")] | None
    ) = None
    options: dict[str, Any] | None = None


class StoreSection(Section):
    """What is stored per snapshot besides the rates."""

    filters: bool = True
    history: bool = True


class BoundEntry(Section):
    """capacity or optimum, as in `sumrate.bound`; or `file.py:function` with its `options`."""

    name: Annotated[str, BeforeValidator(_name_or_function)]
    options: dict[str, Any] | None = None
    tolerance: Real | None = None
    max_boxes: Whole | None = None


def _measures(value: Any) -> Any:
    """By each one's name, its function under "name" if that is another, and its options."""
    if not isinstance(value, dict):
        value = dict.fromkeys(map(str, value if isinstance(value, list | tuple) else [value]))
    return {
        name: {"name": each} if isinstance(each, str) else {} if each is None else each
        for name, each in value.items()
    }


def _entries(value: Any) -> list[Any]:
    items = value if isinstance(value, list | tuple) else [value]
    if isinstance(value, str):
        items = [name.strip() for name in value.split(",")]
    return [{"name": item} if isinstance(item, str) else item for item in items]


class Config(Section):
    """A study. It needs `network` or a channel file, `snr_db` or `power_dbm`, and `algorithms`."""

    name: str = "study"
    network: NetworkSection | None = None
    channel: ChannelSection = ChannelSection()
    snapshots: Annotated[Whole, Field(ge=1, le=MAX_SNAPSHOTS)] | None = None
    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = 0
    snr_db: Reals | None = None
    focus_snr_db: Real | None = None
    power_dbm: Reals | None = None
    focus_power_dbm: Real | None = None
    bs_power_dbm: Annotated[tuple[Decibels, ...], BeforeValidator(as_list)] | None = None
    relay_power_dbm: Annotated[tuple[Decibels, ...], BeforeValidator(as_list)] | None = None
    user_power_dbm: Annotated[tuple[Decibels, ...], BeforeValidator(as_list)] | None = None
    noise_dbm: Decibels | None = None
    algorithms: Annotated[tuple[AlgorithmEntry, ...], BeforeValidator(_entries)]
    bounds: Annotated[tuple[BoundEntry, ...], BeforeValidator(_entries)] = ()
    measures: Annotated[dict[str, dict[str, Any]], BeforeValidator(_measures)] = Field(default={})
    solver: SolverSection = SolverSection()
    baseline: str | None = None
    sweep: dict[str, Annotated[list[Any], BeforeValidator(as_list)]] = Field(default={})
    store: StoreSection = StoreSection()
    block_size: Annotated[Whole, Field(ge=1, le=MAX_SNAPSHOTS)] | None = None
    figures: FiguresSection = FiguresSection()
    experiments: dict[str, dict[str, Any] | None] | None = None  # `load` makes a config of each
    experiment: str | None = None  # which of them this is

    @property
    def title(self) -> str:
        """Its folder under results/, such as `letter/power`."""
        return self.name + (f"/{self.experiment}" if self.experiment else "")

    @property
    def level_key(self) -> str:
        """Which of `snr_db` and `power_dbm` the study runs over."""
        return "snr_db" if self.power_dbm is None else "power_dbm"

    @property
    def level_unit(self) -> str:
        """The unit of that key."""
        return "dB" if self.power_dbm is None else "dBm"

    @property
    def levels(self) -> tuple[float, ...]:
        """The values of that key."""
        return self.power_dbm or self.snr_db or ()

    @property
    def objectives(self) -> dict[str, str]:
        """What each algorithm is asked to maximise, by its label, unless that is swept."""
        shared = self.solver.objective or "sum_rate"
        return {str(entry.label): entry.objective or shared for entry in self.algorithms}

    @property
    def has_fair_objective(self) -> bool:
        """Whether some algorithm has a fair objective."""
        return bool({*self.values_of("objective")} & {"proportional_fair", "max_min"})

    def values_of(self, keyword: str) -> list[Any]:
        """Every value that the config gives a keyword of `solver`, in any place."""
        sections = (self.solver, *self.algorithms)
        given = [getattr(each, keyword) for each in sections] + self.sweep.get(
            f"solver.{keyword}", []
        )
        return [
            plain_name(each) if keyword == "objective" else each
            for each in given
            if each is not None
        ]

    @property
    def has_own_bound(self) -> bool:
        """Whether a bound is the user's function."""
        return any(":" in entry.name for entry in self.bounds)

    @property
    def has_scheme(self) -> bool:
        """Whether some algorithm is given a scheme, or has one by default."""
        entries = (ALGORITHMS.get(entry.name) for entry in self.algorithms)
        return bool(self.values_of("scheme")) or any(each and each.scheme for each in entries)

    @property
    def focus(self) -> float | None:
        """The one that the distribution figures show."""
        return self.focus_snr_db if self.power_dbm is None else self.focus_power_dbm


SWEEPABLE: dict[str, type[Section]] = {
    "network": NetworkSection,
    "channel": ChannelSection,
    "solver": SolverSection,
}
_SECTIONS: dict[str, type[Section]] = SWEEPABLE | {
    "algorithms": AlgorithmEntry,
    "bounds": BoundEntry,
    "store": StoreSection,
    "": Config,
}


def _unknown_key(location: tuple[int | str, ...]) -> str:
    by_name: dict[object, type[Section]] = {"nodes": NodeSection, "links": LinkSection}
    if nested := FigureSection if location[0] == "figures" else by_name.get(location[-3:][0]):
        keys = nested.model_fields
        return f"unknown key{suggestion(location[-1], keys) or '; the keys are ' + ', '.join(keys)}"
    section = _SECTIONS[str(location[0])] if location[1:] else _SECTIONS[""]
    homes = {f"under {name}": each for name, each in SWEEPABLE.items()} | {"at the top": Config}
    for place, home in homes.items():
        if location[-1] in home.model_fields:
            return f"unknown key here; did you mean to put it {place}?"
    keys = section.model_fields
    return "unknown key" + (suggestion(location[-1], keys) or f"; the keys are {', '.join(keys)}")


def _explain(error: Any) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    reasons = {
        "missing": "is required",
        "model_type": f"must hold keys and values, got {error['input']!r}",
        "value_error": error["msg"].removeprefix("Value error, "),
    }
    if error["loc"][:-1] == ("figures",) and error["type"] == "model_type":
        return f"{key[1:]}: must be style, intervals, or a figure's name with keys such as x_label"
    if error["type"] == "extra_forbidden":
        return f"{key[1:]}: {_unknown_key(error['loc'])}"
    general = f"{error['msg'].replace('Input should', 'must')}, got {error['input']!r}"
    return f"{key[1:]}: {reasons.get(error['type'], general)}"


def parse_config(values: dict[str, Any]) -> Config:
    """Check the keys and the types. The error names the first few keys at fault."""
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        errors = sorted(error.errors(), key=lambda each: each["type"] == "missing")
        raise InputError("\n".join(_explain(each)[:400] for each in errors[:4])) from None


def json_schema() -> str:
    """The keys as a JSON schema, for editors. The reader also takes looser spellings."""
    schema = Config.model_json_schema()
    for entry in (schema["properties"][key] for key in ("algorithms", "bounds")):
        entry["items"] = {"anyOf": [{"type": "string"}, entry["items"]]}
    return json.dumps(schema, indent=1)
