"""Transmit filters, relay matrices and receive filters."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from sumrate.model.checks import Array, InputError, check_finite, complex_array, one_of

DIRECTIONS = ("downlink", "uplink")
FILTER_AXES = {
    "transmit": ("snapshot", "user", "antenna", "stream"),
    "relay": ("snapshot", "relay", "antenna", "antenna"),
    "receive": ("snapshot", "user", "antenna", "stream"),
    "phases": ("snapshot", "ris", "element"),
}
MODULUS_TOLERANCE = 1e-6  # room for single precision


@dataclass(frozen=True, eq=False)
class Filters:
    """The linear processing of every node. Symbols have power 1, so filters carry the power.

    transmit: (snapshot, user, antenna, stream), at the BS in the downlink.
    relay: (snapshot, relay, antenna, antenna), or None without relays.
    receive: (snapshot, user, antenna, stream); a stream's estimate is `uᴴ y`. None means MMSE.
        With a direct link beside relays, the first slot's antennas precede the second's.
    phases: (snapshot, ris, element) reflection factors of modulus 1. None switches surfaces off.
    direction: what the filters are for, if known; `solve` sets it and `evaluate` follows it.

    One user gets a power of 1 from each of three antennas, so its SNR is 9:

    >>> channels = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 3)))
    >>> sumrate.evaluate(channels, sumrate.Filters(np.ones((1, 1, 3, 1)))).round(2)
    array([[3.32]])
    """

    transmit: Array
    relay: Array | None = None
    receive: Array | None = None
    _: KW_ONLY
    direction: str | None = None
    phases: Array | None = None

    def __post_init__(self) -> None:
        for name, axes in FILTER_AXES.items():
            value = getattr(self, name)
            if value is not None or name == "transmit":
                object.__setattr__(self, name, complex_array(name, value, axes))
        if self.phases is not None:
            moduli = np.abs(self.phases)
            wrong = np.argwhere(np.isfinite(moduli) & (abs(moduli - 1) > MODULUS_TOLERANCE))
            if len(wrong):
                raise InputError(
                    "phases must have modulus 1, as exp(1j * angle) has, got "
                    f"{moduli[*wrong[0]]:.7g} at index {tuple(wrong[0].tolist())}"
                )
        if self.direction is not None:
            object.__setattr__(self, "direction", one_of("direction", self.direction, DIRECTIONS))

    @property
    def arrays(self) -> dict[str, Array]:
        """The arrays that are present, by name."""
        return {name: array for name in FILTER_AXES if (array := getattr(self, name)) is not None}

    def finite_snapshots(self) -> Array:
        """(snapshot,): whether all of a snapshot's filters are finite."""
        finite = [
            np.isfinite(array).reshape(len(array), -1).all(axis=1) for array in self.arrays.values()
        ]
        return np.asarray(np.all(finite, axis=0))

    def without(self, snapshots: Array) -> "Filters":
        """A copy in which nothing is sent in the snapshots of a mask."""
        parts = {name: array.copy() for name, array in self.arrays.items()}
        for name, array in parts.items():
            array[snapshots] = name == "phases"
        return Filters(**parts, direction=self.direction)

    def check_finite(self, name: str) -> None:
        """Refuse NaN and infinity."""
        for part, array in self.arrays.items():
            check_finite(f"{name}.{part}", array)

    def __repr__(self) -> str:
        return f"Filters({', '.join(f'{name}={each.shape}' for name, each in self.arrays.items())})"

    def __getitem__(self, snapshots: slice) -> "Filters":
        parts = {name: array[snapshots] for name, array in self.arrays.items()}
        return Filters(**parts, direction=self.direction)
