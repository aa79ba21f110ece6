"""The keys of `figures`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from sumrate.model.checks import plain_name
from sumrate.study.config.section import Section
from sumrate.study.config.values import Real, Whole, as_list, as_word

Text = Annotated[str, Field(max_length=200)]
Limits = Annotated[tuple[Real | None, Real | None], BeforeValidator(as_list)]
_PLACES = Literal[
    "best", "upper right", "upper left", "lower left", "lower right", "right", "center left",
    "center right", "lower center", "upper center", "center", "below", "none",
]  # fmt: skip


def _place(value: Any) -> str:
    words = plain_name(str(value)).replace("_", " ").replace("centre", "center")
    words = words.replace("top", "upper").replace("bottom", "lower")
    return {"false": "none", "off": "none", "no": "none", "true": "best"}.get(words, words)


def _labels(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class FigureSection(Section):
    """What one figure shows; and its axes, its legend and its curves."""

    x: Text | None = None
    y: Text | None = None
    cdf: Text | None = None
    show: Text | None = None
    draw: Annotated[tuple[str, ...], BeforeValidator(_labels), Field(min_length=1)] | None = None
    at: dict[str, Any] | None = None
    drop: Annotated[Whole, Field(ge=0)] | None = None
    decibels: bool | None = None
    colour_label: Text | None = None
    colour_limits: Limits | None = None
    x_label: Text | None = None
    y_label: Text | None = None
    x_limits: Limits | None = None
    y_limits: Limits | None = None
    log_x: bool | None = None
    log_y: bool | None = None
    legend: Annotated[_PLACES, BeforeValidator(_place)] | None = None
    curves: Annotated[tuple[str, ...], BeforeValidator(_labels), Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for side in ("x", "y", "colour"):
            limits = [each for each in getattr(self, f"{side}_limits") or () if each is not None]
            if limits[1:] and limits[0] >= limits[1]:
                raise ValueError(
                    f"{side}_limits must be the lower and then the upper, got {limits}"
                )
            if limits and limits[0] <= 0 and getattr(self, f"log_{side}", False):
                raise ValueError(f"{side}_limits must be above 0 with log_{side}, got {limits}")
        return self


class FiguresSection(Section):
    """The style of all figures; each further key is the name of one."""

    model_config = ConfigDict(extra="allow", frozen=True)
    __pydantic_extra__: dict[str, FigureSection] = Field(init=False)

    style: Annotated[Literal["screen", "ieee"], BeforeValidator(as_word)] = "screen"
    intervals: bool = True

    @property
    def by_name(self) -> dict[str, FigureSection]:
        """The keys of each figure that has some."""
        return {figure_name(name): each for name, each in self.__pydantic_extra__.items()}


def figure_name(typed: str) -> str:
    """A figure against the power is named as one against the SNR."""
    measure, _, against = typed.rpartition("_vs_")
    return f"{measure}_vs_snr" if against in ("power_dbm", "snr_db") else typed
