"""Reconfigurable surfaces (RIS): `h = D + B Θ F` in the downlink.

D is the direct link, F leads from the BSs to the elements of all surfaces, and B on to the users.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sumrate.model.checks import InputError
from sumrate.modelling.arrays import ArrayLike, JaxArray, MaybeArray, energy, jnp
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop


def _joined(link: Any) -> Any:
    """(sample, receiver, receive antenna, the antennas of all transmitters)."""
    return link.swapaxes(2, 3).reshape(*link.shape[:2], link.shape[3], -1)


def _link(drop: Drop, name: str) -> Any:
    """The drop's, or one in its data, which may lack the axis of the samples."""
    if name.endswith("_to_user"):
        return getattr(drop, name)
    if (link := drop.data.get(name)) is not None and link.ndim not in (4, 5):
        raise InputError(
            f"data[{name!r}] must be (drop, receiver, transmitter, receive antenna, transmit "
            f"antenna), with or without samples after the drop, got {link.shape} a drop"
        )
    return link if link is None or link.ndim == 5 else link[None]


def _hops(drop: Drop, to: str = "user") -> tuple[Any, Any, Any]:
    """D; F as (sample, 1, element, port); and B as (sample, receiver, antenna, element)."""
    if drop.bs_to_ris is None:
        raise InputError("it needs a surface, with the links bs_to_ris and ris_to_user")
    if drop.budgets.direction != "downlink":
        raise InputError("it is written for the downlink, and cannot serve direction='uplink'")
    direct, first = _link(drop, f"bs_to_{to}"), _joined(drop.bs_to_ris)
    first = first.reshape(len(first), 1, -1, first.shape[-1])
    return 0 if direct is None else _joined(direct), first, _joined(_link(drop, f"ris_to_{to}"))


def downlink(drop: Drop, phases: ArrayLike | None = None, to: str = "user") -> JaxArray:
    """h with `Θ = diag(phases)`, for (sample or 1, ris, element) factors, or else None.

    to: other receivers, such as "eve", whose links `bs_to_eve` and `ris_to_eve` are in `data`.

    Four elements that reflect half of the amplitude give an amplitude of 2:

    >>> def lossy(drop, choose):
    ...     h = parts.downlink(drop, 0.5 * choose.phases("phases", (1, 1, 4)))
    ...     return sumrate.Score(objective=abs(h).sum())
    >>> hop = np.ones((1, 1, 1, 4, 1))
    >>> channels = sumrate.Channels(bs_to_ris=hop, ris_to_user=hop.mT)
    >>> sumrate.solve(channels, scheme=lossy).objective_value.round(2)
    array([2.])
    """
    if to == "user" and phases is None:
        return drop.downlink
    if to != "user" and f"ris_to_{to}" not in drop.data:
        drop.data[f"bs_to_{to}"]  # which names it, if it is missing
        return jnp.asarray(_joined(_link(drop, f"bs_to_{to}")))
    direct, first, second = _hops(drop, to)
    if phases is None:
        raise InputError(f"the link ris_to_{to} needs the surface's phases")
    factors = jnp.reshape(phases, (-1, 1, 1, second.shape[-1]))
    return jnp.asarray(direct + (second * factors) @ first)


def uplink(drop: Drop, phases: ArrayLike | None = None) -> JaxArray:
    """(sample, user, bs_antenna, port): the `h` of `sumrate.rates` for direction="uplink".

    Row k is what the BSs that serve user k hear, and a port is one antenna of one user. BSs that
    serve jointly have their antennas one after the other. The phases are those of `downlink`.

    >>> def sending(drop, choose):
    ...     h = parts.uplink(drop)
    ...     return sumrate.Score(sumrate.rates(h, choose.beams("beams", h, structured=False)))
    >>> channels = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 3)))  # three BS antennas
    >>> sumrate.solve(channels, snr_db=0, direction="uplink", scheme=sending).sum_rate.round(2)
    array([2.])
    """
    if drop.bs_to_relay is not None or drop.has_surface != (phases is not None):
        raise InputError("it cannot serve relays, and needs phases exactly if there is a surface")
    if drop.budgets.direction != "uplink":
        raise InputError("parts.uplink needs direction='uplink'")
    h = 0 if drop.bs_to_user is None else _joined(drop.bs_to_user)
    if phases is not None:
        first, second = _joined(drop.bs_to_ris), _joined(drop.ris_to_user)
        factors = jnp.reshape(phases, (-1, 1, 1, second.shape[-1]))
        h = h + (second * factors) @ first.reshape(len(first), 1, -1, first.shape[-1])
    (samples, users, antennas, _), serves = jnp.shape(h), drop.serving_mask * 1.0
    by_bs = jnp.reshape(h, (samples, users * antennas, serves.shape[1], -1))
    heard = jnp.einsum(
        "kb,spba->skap" if drop.cluster_size == 1 else "kb,spba->skbap", serves, by_bs
    )
    return heard.reshape(samples, users, -1, users * antennas)


def _has_phases_per_sample(drop: Drop, default: bool) -> bool:
    given = drop.budgets.phases_per
    return default if given is None else given == "sample"


def surface_phases(
    drop: Drop, choose: Choose, *, per_sample: bool = False, start: ArrayLike | None = None
) -> MaybeArray:
    """The variable `phases`, (sample or 1, ris, element); or None if there are none to choose.

    >>> def strongest(drop, choose):
    ...     h = parts.downlink(drop, parts.surface_phases(drop, choose))
    ...     return sumrate.Score(objective=(abs(h) ** 2).sum())
    >>> channels = sumrate.rayleigh(sumrate.Network(1, 1, 2, ris=1, ris_elements=8))
    >>> sumrate.solve(channels, scheme=strongest).variables["phases"].shape
    (1, 1, 1, 8)
    """
    if not drop.has_surface:
        return None
    samples, surfaces, _, elements, _ = drop.bs_to_ris.shape
    per_sample = _has_phases_per_sample(drop, per_sample)
    drop._trace.radiation.has_passive_surface = True
    return choose.phases("phases", (samples if per_sample else 1, surfaces, elements), start=start)


def surface(
    drop: Drop, choose: Choose, *, per_sample: bool = False, start: ArrayLike | None = None
) -> JaxArray:
    """h through passive surfaces, with `Θ = diag(phases)`. Without one, it is `drop.downlink`.

    It follows the solve's `phases`, `phase_bits` and `phases_per`. Without the last, the samples of
    a drop share their phases, as subcarriers must, unless `per_sample`.

    Four elements in phase give a power gain of 16:

    >>> def reflected(drop, choose):
    ...     h = parts.surface(drop, choose)
    ...     return sumrate.Score(sumrate.rates(h, choose.beams("beams", h)))
    >>> hop = np.ones((1, 1, 1, 4, 1))
    >>> channels = sumrate.Channels(bs_to_ris=hop, ris_to_user=hop.mT)
    >>> sumrate.solve(channels, snr_db=0, scheme=reflected).sum_rate.round(2)  # log2(1 + 16)
    array([4.09])
    """
    return downlink(drop, surface_phases(drop, choose, per_sample=per_sample, start=start))


class LinearStart(NamedTuple):
    """What `graduated` finds without a scheme. The phases are None without a surface."""

    phases: Any
    h: JaxArray
    beams: JaxArray


def linear_start(
    drop: Drop, choose: Choose, *, per_sample: bool = False, of_mean: bool = False
) -> LinearStart:
    """Starts for `surface` and `choose.beams`. It must come before the first variable.

    Phases that the samples share are those of the first. of_mean: one design, for the mean of h.

    >>> def from_a_good_start(drop, choose):
    ...     start = parts.linear_start(drop, choose)
    ...     h = parts.surface(drop, choose, start=start.phases)
    ...     return sumrate.Score(sumrate.rates(h, choose.beams("beams", h, start=start.beams)))
    >>> channels = sumrate.rayleigh(sumrate.Network(1, 2, 2, ris=1, ris_elements=4))
    >>> result = sumrate.solve(channels, snr_db=0, scheme=from_a_good_start)
    >>> result.sum_rate > sumrate.solve(channels, snr_db=0).sum_rate - 1e-6
    array([ True])
    """
    beams = phases = None
    if drop.has_surface:
        _hops(drop)
        per_sample = _has_phases_per_sample(drop, per_sample)
        beams, phases = choose._linear_design_with_phases(len(drop.bs_to_ris) if per_sample else 1)
    h = downlink(drop, phases)
    if beams is None or len(beams) < len(h) or (of_mean and len(beams) > 1):
        beams = choose.linear_design(h.mean(axis=0, keepdims=True) if of_mean else h)
    return LinearStart(phases, h, beams)


def star_surface(
    drop: Drop, choose: Choose, is_behind: ArrayLike, *, coupled: bool = False
) -> JaxArray:
    """h through surfaces that transmit and reflect (STAR-RIS), by energy splitting.

    An element reflects with `cos α · phases`, and transmits to the users that a (user,) mask has as
    behind it with `sin α · transmit_phases`, where α is `splitting`.
    coupled: as in a lossless element, the two phases differ by ±90°. The sign is that of α.

    Two users on opposite sides each get half of the power gain of 16:

    >>> def both_sides(drop, choose):
    ...     h = parts.star_surface(drop, choose, is_behind=np.array([False, True]))
    ...     return sumrate.Score(objective=(abs(h) ** 2).min())
    >>> into, out = np.ones((1, 1, 1, 4, 1)), np.ones((1, 2, 1, 1, 4))
    >>> channels = sumrate.Channels(bs_to_ris=into, ris_to_user=out)
    >>> sumrate.solve(channels, scheme=both_sides).objective_value.round(1)
    array([8.])
    """
    direct, first, second = _hops(drop)
    count = second.shape[-1]
    # At a limit of 0 or 90°, the phase of the side that is off would have no gradient.
    highest = np.pi / 2 if coupled else np.pi
    angle = choose.between("splitting", -np.pi / 2, highest, count, jumps=coupled)
    phases = choose.phases("phases", count)
    passed = 1j * phases if coupled else choose.phases("transmit_phases", count)
    side = jnp.broadcast_to(jnp.asarray(is_behind, bool), second.shape[1:2])[:, None, None]
    factors = jnp.where(side, jnp.sin(angle) * passed, jnp.cos(angle) * phases)
    return jnp.asarray(direct + (second * factors) @ first)


def beyond_diagonal_surface(
    drop: Drop, choose: Choose, groups: int = 1, *, reciprocal: bool = True
) -> JaxArray:
    """h with `Θ = blockdiag(group_0, group_1, ...)`: lossless networks of equally many elements.

    groups: of each surface. Each is unitary, and if `reciprocal` also symmetric.

    The wave arrives at one element and leaves from another, which no diagonal surface allows:

    >>> def connected(drop, choose):
    ...     h = parts.beyond_diagonal_surface(drop, choose)
    ...     return sumrate.Score(objective=(abs(h) ** 2).sum())
    >>> into, out = np.array([[[[[1], [0]]]]]), np.array([[[[[0, 1]]]]])
    >>> channels = sumrate.Channels(bs_to_ris=into, ris_to_user=out)
    >>> sumrate.solve(channels, scheme=connected).objective_value.round(2)
    array([1.])
    """
    direct, first, second = _hops(drop)
    _, surfaces, _, elements, _ = drop.bs_to_ris.shape
    if (
        isinstance(groups, bool | float)
        or groups not in range(1, elements + 1)
        or elements % groups
    ):
        raise InputError(f"{groups!r} groups do not divide {elements} elements")
    size, count = elements // groups, surfaces * groups
    networks = jnp.stack(
        [choose.unitary(f"group_{each}", size, reciprocal) for each in range(count)]
    )
    leaving = networks @ first.reshape(len(first), count, size, -1)
    return jnp.asarray(direct + second @ leaving.reshape(first.shape))


class ActiveLink(NamedTuple):
    """`noise` is the users' covariance, and `power` the surface's, (sample,)."""

    h: JaxArray
    beams: JaxArray
    noise: JaxArray
    power: JaxArray


def active_surface(
    drop: Drop,
    choose: Choose,
    beams_for: Callable[[JaxArray], JaxArray],
    budget: ArrayLike,
    noise: ArrayLike = 1.0,
) -> ActiveLink:
    """Elements that amplify by the variable `gains`, a, and add `noise` σ² before that.

        h = D + B diag(a) F,   noise = I + σ² B diag(|a|²) Bᴴ,   ‖diag(a) F V‖² + σ² ‖a‖² ≤ budget

    beams_for: from h to all that the BSs send, V, since the budget of the surfaces depends on it.
    The constraint is `surface_power`, and it reports `amplification_db`.
    With an estimate of F, the true one may break that constraint, so that the drop is infeasible.

    The BS and one element each have a power of 5, so the SNR is 25 / 11:

    >>> def amplified(drop, choose):
    ...     link = parts.active_surface(drop, choose, lambda h: choose.beams("beams", h, 5), 5)
    ...     return sumrate.Score(sumrate.rates(link.h, link.beams, link.noise))
    >>> hop = np.ones((1, 1, 1, 1, 1))
    >>> channels = sumrate.Channels(bs_to_ris=hop, ris_to_user=hop)
    >>> sumrate.solve(channels, snr_db=10, scheme=amplified).sum_rate.round(2)
    array([1.71])
    """
    direct, first, second = _hops(drop)
    count = second.shape[-1]
    if jnp.shape(noise) not in ((), (1,), (count,)):
        raise InputError(
            f"the noise of an active surface is that of its amplifiers: one power, or one for each "
            f"of {count} elements, got the shape {jnp.shape(noise)}"
        )
    # In units of the gain that would use up the budget if the BSs sent the rest evenly.
    known = _hops(drop.estimate)[1]
    arriving = jnp.maximum(drop.power - budget, drop.power / 100) * energy(known) / known.size
    gains = jnp.sqrt(budget / (arriving + noise) / count) * choose.complex("gains", count)
    h = direct + (forwarded := second * gains) @ first
    beams = beams_for(h)
    spent = (energy(first @ beams, (1, 3)) + noise) @ energy(gains[None], 0)
    choose.at_most("surface_power", spent, budget)
    choose.report("amplification_db", 10 * jnp.log10(energy(gains) / count))
    covariance = jnp.eye(h.shape[2]) + noise * forwarded @ forwarded.conj().mT
    return ActiveLink(h, beams, covariance, spent)
