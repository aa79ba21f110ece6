"""The keys of a node and of a link of `channel.model: scene`."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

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


class NodeSection(Section):
    """All nodes of one name. Only further nodes have `count` and `antennas`."""

    at_m: Annotated[tuple[tuple[Coordinate, ...], ...], BeforeValidator(as_places)] | None = None
    x_m: Coordinate | None = None
    y_m: Coordinate | None = None
    z_m: Coordinate | None = None
    radius_m: Length | None = None
    box_m: Annotated[tuple[Length, ...], BeforeValidator(_sides)] | None = None
    along: Annotated[str, BeforeValidator(_axes)] | None = None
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


def _or_empty(values: Any) -> Any:
    return (
        {key: {} if each is None else each for key, each in values.items()}
        if isinstance(values, dict)
        else values
    )


Nodes = Annotated[dict[Word, NodeSection], BeforeValidator(_or_empty)]
Links = Annotated[dict[Word, LinkSection], BeforeValidator(_or_empty)]
