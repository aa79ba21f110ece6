"""What a design sends, in one form for filters and for schemes."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sumrate.ensembles.propagation import End
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError, real_number
from sumrate.solver.result import Result

if TYPE_CHECKING:
    from sumrate.solver.scoring.variables import BoundScheme


class CannotServe(InputError):
    """The measure is sound, but one algorithm's design lacks what it needs."""


class Sent(NamedTuple):
    """Of one drop."""

    beams: Array  # (sample, bs, antenna, beam), in the root of `Solve.unit`
    end: End | None  # the BSs, in a scene
    phases: Array | None  # (sample or 1, ris, element)


class Solve:
    """How a result on these channels came about. The settings are the keywords of `solve`."""

    def __init__(
        self, channels: Channels, settings: dict[str, Any], snr_db: float, noise_dbm: float | None
    ) -> None:
        self.channels, self.settings, self.snr_db = channels, settings, snr_db
        self.noise_dbm = noise_dbm
        self.unit = 1.0 if noise_dbm is None else 10 ** (noise_dbm / 10 - 3)  # the noise, in watts

    @cached_property
    def scheme(self) -> "BoundScheme":
        """The traced scheme, if the settings have one."""
        from sumrate.solver.request import make_request
        from sumrate.solver.scoring.variables import BoundScheme  # JAX is slow to import
        from sumrate.solver.solve import run

        keywords = self.settings | {"noise_dbm": self.noise_dbm, "weights": None, "hold": None}
        return BoundScheme(make_request(self.channels, lambda *_: None, self.snr_db, keywords), run)

    def check_beams(self, through_surface: bool = False) -> None:
        """Refuse a design whose beams are not known."""
        channels = self.channels
        if self.settings["direction"] != "downlink":
            raise CannotServe("it needs the BSs' beams, and this is the uplink")
        if not self.settings["scheme"]:
            return
        radiation, ports = (
            self.scheme.program.trace.radiation,
            len(channels.bs_antennas) * max(channels.bs_antennas),
        )
        if obstacle := radiation.obstacle(channels.samples_per_drop, ports):
            raise CannotServe(f"{obstacle}; compute it there, for choose.report")
        if through_surface and channels.bs_to_ris is not None and self.settings["phases"] != "off":
            if self.scheme.system.has_surface and not radiation.has_passive_surface:
                raise CannotServe("the scheme's surface is not that of sumrate.parts.surface")
            if radiation.places:
                raise CannotServe("the scheme moves an end of the link to its surface")

    def _of_filters(self, result: Result) -> dict[str, Array]:
        channels, transmit = self.channels, result.filters.transmit
        (count, users, _, streams), cells = transmit.shape, len(channels.bs_antennas)
        antennas, drops = max(channels.bs_antennas), len(channels.drop_range)
        by_bs = transmit.reshape(count, users, -1, antennas, streams)  # one BS's, or all BSs'
        sent = np.moveaxis(by_bs * channels.serving_mask[..., None, None], 1, 3)
        found = {"sent": sent.reshape(drops, -1, cells, antennas, users * streams)}
        if (phases := result.filters.phases) is not None:
            found["phases"] = phases.reshape(drops, -1, *phases.shape[1:])
        return found

    def sent(self, result: Result) -> list[Sent]:
        """By each drop."""
        if self.settings["scheme"]:
            found = self.scheme.radiation(result.variables)
            if self.channels.bs_to_ris is not None and "phases" in result.variables:
                found["phases"] = result.variables["phases"]
        else:
            found = self._of_filters(result)
        drawn, drops = self.channels._scene, []
        for row in range(len(self.channels.drop_range)):
            own, end = {name: each[row] for name, each in found.items()}, None
            if drawn:
                end = drawn.scene.end(
                    "bs", own.get("bs_m", self.channels.data["bs_position_m"][row])
                )
                if "bs_antennas_m" in own:
                    end = drawn.scene.end_at_antennas("bs", end.centre_m, own["bs_antennas_m"])
            drops.append(Sent(own["sent"] * self.unit**0.5, end, own.get("phases")))
        return drops


def grid(name: str, given: Any, points: int, limit: float) -> Array:
    """An axis from its option: [from, to] with this many points, or else all its values."""
    values = np.array(
        [real_number(name, each, -limit, limit) for each in np.atleast_1d(given).tolist()]
    )
    if len(values) < 2 or np.any(np.diff(values) <= 0):
        raise InputError(f"{name} must be [from, to], or more values that rise, got {given!r}")
    return np.linspace(values[0], values[1], points) if len(values) == 2 else values
