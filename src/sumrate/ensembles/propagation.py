"""A scene's link as a function of its ends' places. NumPy draws it, and JAX differentiates it.

    H = √g (√(K / (K + 1)) A + √(1 / (K + 1)) S),   A[i, j] = exp(-2πj d_ij / λ)

g is the mean gain, and d_ij the distance from antenna j to antenna i; for a plane wave, it is
measured along the line between the centres. The scattered part S is white, or correlated by an
angular spread, or a sum of plane waves. docs/scene.md has their equations.

`xp` is `numpy` or `jax.numpy`. Leading axes broadcast, and a *pair* is (receiver, transmitter).
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sumrate.ensembles.scene_nodes import turned
from sumrate.model.checks import Array

LIGHT_M_GHZ = 0.299792458  # a wavelength times its frequency
# This share of a correlated fading is white, so that its Cholesky factor exists and is well
# conditioned: rounding then changes a channel by about 1e-10.
_WHITE_SHARE = 1e-6
_DEVIATIONS = 8  # beyond which a Gaussian and its spectrum are below rounding
_LEAST_APERTURE = 8  # wavelengths; a smaller array's spectrum ends less sharply


@dataclass(frozen=True)
class Link:
    """The loss is `loss_1m_db + 10 exponent log10(d / 1 m)`, with log-normal shadowing."""

    loss_1m_db: float
    exponent: float
    shadowing_db: float
    sight_share: float  # K / (K + 1)
    is_spherical: bool
    has_loss_per_antenna: bool = False
    angle_spread_deg: float | None = None
    paths: int = 0
    delay_spread_ns: float = 0.0

    @property
    def scatters_by_direction(self) -> bool:
        """Whether the scattered part depends on the antennas' places."""
        return bool(self.paths) or self.angle_spread_deg is not None


class Band(NamedTuple):
    """Without a wavelength, no phase depends on where the centres are."""

    wavelength_m: float | None
    detuning_ghz: Array  # (subcarrier,): from the carrier

    @property
    def ratios(self) -> Array:
        """(subcarrier,): each frequency over the carrier's."""
        return np.asarray(1 + self.detuning_ghz * (self.wavelength_m or 0) / LIGHT_M_GHZ)


class End(NamedTuple):
    """The receivers or the transmitters of a link."""

    centre_m: Any  # (..., node, 3)
    offsets: Any  # (..., node, antenna, 3): from the centre, in wavelengths
    exists: Array  # (node, antenna)
    aperture: float  # wavelengths: up to this distance between antennas, correlations are exact
    anchor_m: Any  # where a spread is centred; unlike the centre, it stays if antennas move singly


class Draws(NamedTuple):
    """The random numbers of one link. Those that it does not have are None."""

    gain_1m: Any  # (..., *pair): with the shadowing and the antennas' gains
    sight: Any  # the amplitude of A
    white: Any  # (..., fading, subcarrier or 1, *pair, receive antenna, transmit antenna)
    weights: Any  # the same, for a spread to correlate; or (..., *pair, path) in their last places
    angles: Any  # (..., *pair, path, 2 ends, 2): the azimuth and the sine of the elevation


def cholesky_factor(xp: Any, correlation: Any) -> Any:
    """L with `L Lᴴ` equal to a (..., n, n) matrix of rank 1 or more, with ones on its diagonal."""
    white = _WHITE_SHARE * np.eye(correlation.shape[-1])
    return xp.linalg.cholesky((1 - _WHITE_SHARE) * correlation + white)


def gaussian_azimuths(spread_deg: float, aperture: float) -> tuple[Array, Array]:
    """The angles and weights of the trapezoidal rule, which is exact for an array of this size."""
    if not (spread := math.radians(spread_deg)):
        return np.zeros(1), np.ones(1)
    # An array's response has harmonics up to 2π times its aperture, and the Gaussian adds its own.
    around = math.ceil(3 * np.pi * max(aperture, _LEAST_APERTURE) + _DEVIATIONS / spread)
    step = 2 * np.pi / around
    last = math.ceil(_DEVIATIONS * spread / step)
    numbers = np.arange(-last, last + 1)
    weights = np.bincount((numbers + last) % around, np.exp(-((step * numbers / spread) ** 2) / 2))
    return step * numbers[: len(weights)], weights / weights.sum()


def _length(xp: Any, vectors: Any) -> Any:
    return xp.sqrt(xp.sum(vectors * vectors, axis=-1))


def _ways(heard: Any, sent: Any) -> Any:
    """(..., *pair, 3), from the transmitter's place."""
    return heard[..., :, None, :] - sent[..., None, :, :]


def _apart(heard: End, sent: End) -> Any:
    """(..., *pair, receive antenna, transmit antenna, 3): the difference of their offsets."""
    return heard.offsets[..., :, None, :, None, :] - sent.offsets[..., None, :, None, :, :]


def _per_sample(values: Any) -> Any:
    """(..., *pair, a, b), with axes for the fadings and the subcarriers."""
    return values[..., None, None, :, :, :, :]


def _by_subcarrier(values: Array) -> Array:
    return values[:, None, None, None, None]


def mean_gains(xp: Any, link: Link, band: Band, ends: tuple[End, End], gain_1m: Any) -> Any:
    """(..., *pair, receive antenna or 1, transmit antenna or 1): g."""
    ways = _ways(*(each.centre_m for each in ends))[..., None, None, :]
    if link.has_loss_per_antenna:
        ways = ways + band.wavelength_m * _apart(*ends)
    return gain_1m[..., None, None] * _length(xp, ways) ** -link.exponent


def _line_of_sight(xp: Any, link: Link, band: Band, heard: End, sent: End) -> Any:
    """A, less the delay between the centres."""
    ways, wavelength_m = _ways(heard.centre_m, sent.centre_m), band.wavelength_m or math.inf
    metres = _length(xp, ways)[..., None]
    between_centres = metres[..., None] / wavelength_m
    if link.is_spherical:
        turns = _length(xp, ways[..., None, None, :] / wavelength_m + _apart(heard, sent))
    else:
        turns = xp.einsum("...rtx,...rax->...rta", ways / metres, heard.offsets)[..., None]
        turns = (
            turns - xp.einsum("...rtx,...tax->...rta", ways / metres, sent.offsets)[..., None, :]
        )
        turns = turns + between_centres
    turns = _per_sample(turns)
    if len(band.ratios) > 1:
        turns = turns + (turns - _per_sample(between_centres)) * _by_subcarrier(band.ratios - 1)
    return xp.exp(-2j * np.pi * turns)


def _responses(xp: Any, band: Band, offsets: Any, directions: Any) -> Any:
    """(..., 1, subcarrier, *pair, antenna, wave), for (..., *pair, antenna or wave, 3) vectors."""
    turns = _per_sample(offsets @ xp.swapaxes(directions, -1, -2)) * _by_subcarrier(band.ratios)
    return xp.exp(2j * np.pi * turns)


def _in_pairs(heard: Any, sent: Any) -> tuple[Any, Any]:
    """(..., node, a, 3) arrays of the two ends, each with an axis for the other's nodes."""
    return heard[..., :, None, :, :], sent[..., None, :, :, :]


def _outlooks(xp: Any, band: Band, heard: End, sent: End) -> tuple[Any, tuple[Any, Any], Any]:
    """For a spread: the (..., *pair) metres, and each end's direction to the other, and offsets."""
    ways = _ways(heard.anchor_m, sent.anchor_m)
    metres, wavelength_m = _length(xp, ways), band.wavelength_m or math.inf
    forward = (ways / metres[..., None])[..., None, :]
    offsets = (
        each.offsets + (each.centre_m - each.anchor_m)[..., None, :] / wavelength_m
        for each in (heard, sent)
    )
    return metres, (-forward, forward), _in_pairs(*offsets)


def _spread_correlation(xp: Any, link: Link, band: Band, ends: tuple[End, End], end: int) -> Any:
    """(..., 1, subcarrier, *pair, antenna, antenna): the mean of `a aᴴ`, at one of the ends."""
    _, directions, offsets = _outlooks(xp, band, *ends)
    angles, shares = gaussian_azimuths(link.angle_spread_deg or 0, ends[end].aperture)
    responses = _responses(xp, band, offsets[end], turned(xp, directions[end], angles))
    return (responses * shares) @ xp.swapaxes(responses, -1, -2).conj()


def _correlated(xp: Any, link: Link, band: Band, ends: tuple[End, End], weights: Any) -> Any:
    """`L_r W L_tᵀ`, where `L Lᴴ` is the correlation of the spread at each end."""
    heard, sent = (
        cholesky_factor(xp, _spread_correlation(xp, link, band, ends, end))
        if ends[end].exists.shape[1] > 1
        else np.ones((1, 1))
        for end in range(2)
    )
    return heard @ weights @ xp.swapaxes(sent, -1, -2)


def _plane_waves(xp: Any, link: Link, band: Band, ends: tuple[End, End], draws: Draws) -> Any:
    """`Σ_l w_l a_r(l) a_t(l)ᵀ`. A wave's phase at the centres changes as they move."""
    azimuths, heights = ([draws.angles[..., end, angle] for end in range(2)] for angle in range(2))
    if link.angle_spread_deg is None:
        vectors = (xp.stack([xp.sqrt(1 - each**2), 0 * each, each], axis=-1) for each in heights)
        directions = [turned(xp, *each) for each in zip(vectors, azimuths, strict=True)]
        offsets = _in_pairs(*(each.offsets for each in ends))
        centres = _in_pairs(*(each.centre_m[..., None, :] for each in ends))
        lead_m = sum(xp.sum(a * b, axis=-1) for a, b in zip(directions, centres, strict=True))
    else:
        metres, outlooks, offsets = _outlooks(xp, band, *ends)
        directions = [turned(xp, *each) for each in zip(outlooks, azimuths, strict=True)]
        lead_m = -metres[..., None] * xp.cos(azimuths[0]) * xp.cos(azimuths[1])
    phases = xp.exp(2j * np.pi * lead_m / (band.wavelength_m or math.inf))
    heard, sent = (_responses(xp, band, *each) for each in zip(offsets, directions, strict=True))
    weights = draws.weights[..., None, :] * _per_sample(phases[..., None, :])
    return (heard * weights) @ xp.swapaxes(sent, -1, -2)


def propagate(xp: Any, link: Link, band: Band, ends: tuple[End, End], draws: Draws) -> Any:
    """(..., fading or 1, subcarrier or 1, *pair, receive antenna, transmit antenna): H."""
    heard, sent = ends
    terms = [] if draws.white is None else [draws.white]
    if link.sight_share:
        terms.append(draws.sight * _line_of_sight(xp, link, band, heard, sent))
    if link.paths:
        terms.append(_plane_waves(xp, link, band, ends, draws))
    elif link.angle_spread_deg is not None:
        terms.append(_correlated(xp, link, band, ends, draws.weights))
    gains = mean_gains(xp, link, band, ends, draws.gain_1m)
    values = sum(terms[1:], terms[0]) * _per_sample(xp.sqrt(gains))
    if len(band.detuning_ghz) > 1:
        metres = _length(xp, _ways(heard.centre_m, sent.centre_m))[..., None, None]
        turns = _per_sample(metres) * _by_subcarrier(band.detuning_ghz / LIGHT_M_GHZ)
        values = values * xp.exp(-2j * np.pi * turns)
    return values * (heard.exists[:, None, :, None] & sent.exists[None, :, None])


def mean_arrivals(
    link: Link, band: Band, ends: tuple[End, End], gain_1m: float, sent: Array
) -> tuple[Array, Array]:
    """What single antennas receive of (fading, subcarrier, transmitter, antenna, beam) beams.

    These are the (fading, subcarrier, receiver, beam) amplitudes by the line of sight, and the
    (fading, subcarrier, receiver) mean power of the scattered part. It is for NumPy alone.
    """
    gain, antennas = np.full((1, 1), gain_1m), ends[1].offsets[:, :, None]
    sight = replace(link, sight_share=1, angle_spread_deg=None, paths=0)
    h = propagate(np, sight, band, ends, Draws(gain, 1.0, None, None, None))[0, ..., 0, :]
    direct = math.sqrt(link.sight_share) * np.einsum("srta,fstab->fsrb", h, sent, optimize=True)
    if not link.scatters_by_direction:
        power = np.einsum("rta,fsta->fsr", abs(h[0]) ** 2, np.sum(abs(sent) ** 2, axis=-1))
        return direct, (1 - link.sight_share) * power
    if link.angle_spread_deg is None:  # the mean over the sphere
        apart = _length(np, antennas - antennas.swapaxes(1, 2))
        correlation = np.sinc(2 * apart * _by_subcarrier(band.ratios))
    else:
        correlation = _spread_correlation(np, link, band, ends, 1)[0]
    correlation = correlation * abs(h[..., None] * h[..., None, :])
    power = np.einsum("srtab,fstab->fsr", correlation, sent @ sent.conj().mT, optimize=True)
    return direct, (1 - link.sight_share) * power.real
