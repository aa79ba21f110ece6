"""Surfaces whose phases are not the built-in algorithms' to choose."""

import numpy as np

from sumrate.engine.settings import Settings
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError
from sumrate.model.filters import MODULUS_TOLERANCE, Filters
from sumrate.model.phases import hold_phases, nearest_phases, random_phases
from sumrate.model.system import System


def held_channels(
    channels: Channels, settings: Settings, system: System
) -> tuple[Channels, Array | None]:
    """The channels that "random" or "off" leave, and the first random start's phases."""
    phases = None
    if settings.phases == "random":
        drawn = random_phases(
            settings.seed, 0, channels.snapshot_range, system.elements, system.phase_bits
        )
        phases = drawn.reshape(len(channels), *system.filter_shapes()["phases"])
    with np.errstate(all="ignore"):
        return hold_phases(channels, phases), phases


def check_phases(name: str, filters: Filters, system: System, on_grid: bool) -> None:
    """Refuse filters that leave out the surfaces' phases, or the grid."""
    if filters.phases is None:
        if system.has_surface:
            raise InputError(f"{name}.phases is missing; give them, or phases='random' or 'off'")
    elif on_grid and system.phase_bits:
        errors = np.abs(filters.phases - nearest_phases(filters.phases, system.phase_bits))
        if np.any(errors > 2 * MODULUS_TOLERANCE):
            raise InputError(
                f"{name}.phases must be multiples of 2π / {2**system.phase_bits}, for "
                f"phase_bits={system.phase_bits}"
            )
