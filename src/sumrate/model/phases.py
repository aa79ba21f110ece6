"""The phases of surfaces: on the unit circle, or on a grid of `2^bits` points."""

import numpy as np

from sumrate.model.channels import Channels, drops_of, topology_of
from sumrate.model.checks import Array, InputError
from sumrate.model.problem import fold_middle
from sumrate.model.randomness import uniform
from sumrate.model.system import System

# A gradient is over the points (TURNING); or without the phases (HELD); or over the reflection
# factors themselves, as if their moduli were free (SLOPES).
TURNING, HELD, SLOPES = range(3)


def nearest_phases(values: Array, bits: int) -> Array:
    """The allowed phases that are closest in angle; with 0 bits, all are allowed."""
    angles, step = np.angle(values), 2 * np.pi / 2**bits
    return np.asarray(np.exp(1j * (step * np.round(angles / step) if bits else angles)))


def random_phases(seed: int, number: int, snapshots: range, elements: int, bits: int) -> Array:
    """(snapshot, element): those of the `number`-th random start, uniform among the allowed."""
    turns = uniform(seed, f"phase start {number}", snapshots, (elements,))
    return nearest_phases(np.exp(2j * np.pi * turns), bits)


@np.errstate(all="ignore")
def held_channels(
    channels: Channels, system: System, rule: str, seed: int, phases_per: str | None = None
) -> tuple[Channels, Array | None]:
    """Channels without a surface, and its phases θ.

    The rule "random" gives `D + Σ B diag(θ) F` with the first random start's, and "off" gives D.
    """
    phases = None
    if rule == "random":
        samples = channels.samples_per_drop if phases_per == "drop" else 1
        numbers, rows = drops_of(channels.snapshot_range, samples)
        drawn = random_phases(seed, 0, numbers, system.elements, system.phase_bits)[rows]
        phases = drawn.reshape(len(channels), *system.filter_shapes()["phases"])
    count, sizes = len(channels), topology_of(channels).sizes
    shape = (count, sizes["user"], sizes["user_antenna"], sizes["bs"], sizes["bs_antenna"])
    direct, first, second = (
        h.swapaxes(2, 3).reshape(count, h.shape[1] * h.shape[3], -1)
        for h in (
            channels.links.get("bs_to_user", np.zeros(shape, complex).swapaxes(2, 3)),
            *(channels.links[link] for link in ("bs_to_ris", "ris_to_user")),
        )
    )
    middle = np.empty(0) if phases is None else phases.reshape(count, -1, 1, 1)
    whole = fold_middle(direct, first, middle, second).reshape(shape).swapaxes(2, 3).copy()
    # An overflow would be refused as input, where the solver marks that snapshot as failed.
    return channels.with_links({"bs_to_user": np.nan_to_num(whole, nan=1e300)}), phases


def held_data(channels: Channels, phases: Array | None) -> dict[str, Array]:
    """The data of whole drops, with each `ris_to_…` of further nodes as part of their `bs_to_…`."""
    data, drops = dict(channels.data), len(channels.drop_range)
    for name in [name for name in data if name.startswith("ris_to_")]:
        second, direct_name = data.pop(name), name.replace("ris", "bs", 1)
        if phases is None:
            continue
        first = channels.links["bs_to_ris"] * phases[:, :, None, :, None]
        first = first.reshape(drops, -1, *first.shape[1:])
        try:
            reflected = np.einsum("...erai,...rbim->...ebam", _with_samples(second), first)
            direct = _with_samples(data[direct_name]) if direct_name in data else 0
            data[direct_name] = direct + reflected
        except ValueError:
            raise InputError(
                f"data[{name!r}] and data[{direct_name!r}] must be links: (drop, receiver, "
                "transmitter, receive antenna, transmit antenna), with or without samples after "
                "the drop"
            ) from None
    return data


def _with_samples(link: Array) -> Array:
    if link.ndim not in (5, 6):
        raise ValueError
    return link if link.ndim == 6 else link[:, None]
