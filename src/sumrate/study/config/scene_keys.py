"""The keys of a node and of a link of `channel.model: scene`."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from sumrate.model.checks import plain_name
from sumrate.study.config.section import Decibels, Section
from sumrate.study.config.values import Real, Whole, Word, as_list, as_real

Coordinate = Annotated[Real, Field(ge=-1e9, le=1e9)]
Length = Annotated[Real, Field(ge=0, le=1e9)]
Count = Annotated[Whole, Field(ge=1, le=4096)]


def as_places(value: Any) -> list[Any]:
    """One place, or a list of them."""
    is_nested = isinstance(value, list | tuple) and any(
        isinstance(each, list | tuple) for each in value
    )
    places = list(map(as_list, value)) if is_nested else [as_list(value)]
    if any(len(each) not in (2, 3) for each in places):
        raise ValueError(f"must be [x, y] or [x, y, z] in metres, or a list of those, got {value}")
    return places


def _sides(value: Any) -> list[Any]:
    if len(sides := as_list(value)) not in (2, 3):
        raise ValueError(f"must be the sides along x and y, or x, y and z, in metres, got {value}")
    return sides


def _axes(value: Any) -> str:
    axes = "".join(filter(str.isalnum, "".join(map(str, as_list(value))).lower()))
    if not 1 <= len(axes) == len(set(axes) & set("xyz")) <= 2:
        raise ValueError(f"must be x, y or z, or two of them for a plane, got {value}")
    return axes


def _rician_factor(value: Any) -> float:
    word = plain_name(str(value)).lstrip("+.")
    return math.inf if word in ("inf", "infinity", "∞") else as_real(value)


def _for_each(low: float, high: float) -> Any:
    """The type of one number for all nodes, or of one for each."""

    def read(value: Any) -> float | tuple[float, ...]:
        numbers = tuple(map(as_real, as_list(value)))
        if not numbers or not all(low <= each <= high for each in numbers):
            raise ValueError(
                f"must be from {low:g} to {high:g}, for all nodes or for each, got {value}"
            )
        return numbers if numbers[1:] else numbers[0]

    return Annotated[float | tuple[float, ...], BeforeValidator(read)]


def _radius(value: Any) -> float | tuple[float, ...]:
    radii = tuple(map(as_real, as_list(value)))
    if len(radii) not in (1, 2) or not 0 <= radii[0] <= radii[-1] <= 1e9:
        raise ValueError(f"must be a radius from 0, or [inner, outer], in metres, got {value}")
    return radii if radii[1:] else radii[0]


def _sector(value: Any) -> tuple[float, ...]:
    angles = tuple(map(as_real, as_list(value)))
    if len(angles) != 2 or abs(angles[1] - angles[0]) > 360:
        raise ValueError(f"must be [from, to] in degrees, at most 360 apart, got {value}")
    return angles


Distances: Any = _for_each(0, 1e9)
Angles: Any = _for_each(-360, 360)
Elevations: Any = _for_each(-90, 90)
POLAR_KEYS = ("distance_m", "azimuth_deg", "elevation_deg", "from")
_FROM: dict[str, Any] = {"from": (Word | None, None)}  # a class cannot spell this name
_WithFrom: Any = create_model("WithFrom", __base__=Section, **_FROM)


class NodeSection(_WithFrom):
    """All nodes of one name. Only further nodes have `count` and `antennas`."""

    at_m: Annotated[tuple[tuple[Coordinate, ...], ...], BeforeValidator(as_places)] | None = None
    x_m: Coordinate | None = None
    y_m: Coordinate | None = None
    z_m: Coordinate | None = None
    distance_m: Distances | None = None
    azimuth_deg: Angles | None = None
    elevation_deg: Elevations | None = None
    radius_m: Annotated[float | tuple[float, ...], BeforeValidator(_radius)] | None = None
    sector_deg: Annotated[tuple[float, ...], BeforeValidator(_sector)] | None = None
    box_m: Annotated[tuple[Length, ...], BeforeValidator(_sides)] | None = None
    along: Annotated[str, BeforeValidator(_axes)] | None = None
    turn_deg: Angles | None = None
    rows: Count | None = None
    pitch: Annotated[Real, Field(gt=0, le=1e6)] | None = None
    gain_db: Decibels | None = None
    count: Count | None = None
    antennas: Count | None = None


class LinkSection(Section):
    """The path loss and the fading of one link."""

    loss_1m_db: Decibels | None = None
    exponent: Annotated[Real, Field(ge=-10, le=10)] | None = None
    shadowing_db: Annotated[Real, Field(ge=0, le=30)] | None = None
    k_factor_db: Annotated[float, BeforeValidator(_rician_factor), Field(ge=-300)] | None = None
    wave: Word | None = None
    loss_between: Word | None = None
    angle_spread_deg: Annotated[Real, Field(ge=0, le=180)] | None = None
    paths: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    delay_spread_ns: Annotated[Real, Field(ge=0, le=1e9)] | None = None


def _or_empty(values: Any) -> Any:
    return (
        {key: {} if each is None else each for key, each in values.items()}
        if isinstance(values, dict)
        else values
    )


Nodes = Annotated[dict[Word, NodeSection], BeforeValidator(_or_empty)]
Links = Annotated[dict[Word, LinkSection], BeforeValidator(_or_empty)]
