"""Things that move in a scene: a flying BS, movable antennas, and antennas on waveguides."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sumrate.ensembles.scene import Scene
from sumrate.model.checks import InputError, real_number, whole_number
from sumrate.modelling.arrays import ArrayLike, JaxArray, energy, jnp
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop
from sumrate.modelling.moving import scene_of, wavelength_of

_LARGEST = 1e9  # of a length, a time or a speed
_SMALLEST = 1e-9


def _level_place(name: str, place: Any) -> Any:
    if place is None:
        return None
    if np.shape(place) != (2,):
        raise InputError(f"{name} must be [x, y] in metres, got {place!r}; the height is the BS's")
    return np.array([real_number(name, each, -_LARGEST, _LARGEST) for each in place])


def _circle(users_m: Any, slots: int, step_m: float, through_m: Any) -> Any:
    """(slot, 2): around the users' mean, at half their greatest distance (Wu, Zeng, Zhang 2018)."""
    users = users_m[:, 0] + 1j * users_m[:, 1]
    middle, longest = users.mean(), step_m / 2 / math.sin(np.pi / slots)
    radius, around = abs(users - middle).max() / 2, np.exp(2j * np.pi * np.arange(slots) / slots)
    if through_m is None:
        path = middle + jnp.minimum(radius, longest) * around
    else:  # as close to that as a circle through this place gets
        inward = middle - complex(*through_m)
        spoke = jnp.minimum(abs(inward), longest) * jnp.exp(1j * jnp.angle(inward))
        path = complex(*through_m) + spoke * (1 - around)
    return jnp.stack([path.real, path.imag], axis=1)


def flight(
    drop: Drop,
    choose: Choose,
    duration_s: float,
    slot_s: float,
    speed_m_s: float,
    start_m: Sequence[float] | None = None,
    end_m: Sequence[float] | None = None,
) -> JaxArray:
    """(slot, 1, 3): `bs_m` for `drop.link`, of the one BS in level flight at its own height.

    Its (slot, 2) variable `path` moves by at most `speed_m_s * slot_s` from slot to slot, which is
    the constraint `speed`. Its start is a straight line, or a circle if the path is closed.
    start_m, end_m: [x, y] in the first and the last slot, as the constraint `ends`. Without
        `end_m`, the path is closed: the first slot follows the last.

    The UAV turns towards a user beside its way, as far as its speed allows:

    >>> def detour(drop, choose):
    ...     places = parts.flight(drop, choose, 3, 1, 50, start_m=[-30, 0], end_m=[30, 0])
    ...     return sumrate.Score(objective=abs(drop.link("bs_to_user", bs_m=places)).sum())
    >>> nodes = {"bs": {"at_m": [0, 0, 50]}, "user": {"at_m": [0, 100]}}
    >>> scene = {"model": "scene", "carrier_ghz": 3, "nodes": nodes, "links": {"bs_to_user": {}}}
    >>> channels = sumrate.draw_channels(sumrate.Network(1, 1, 1), scene, snapshots=1)
    >>> sumrate.solve(channels, scheme=detour).variables["path"][0, :, 1].max().round()
    np.float64(40.0)
    """
    if len(scene_of(drop._trace, "a flight").nodes["bs"].antennas) > 1:
        raise InputError("a flight is that of one BS, and cannot serve several cells")
    given = {"duration_s": duration_s, "slot_s": slot_s, "speed_m_s": speed_m_s}
    duration_s, slot_s, speed_m_s = (
        real_number(*each, _SMALLEST, _LARGEST) for each in given.items()
    )
    slots, step_m = round(duration_s / slot_s), speed_m_s * slot_s
    if slots < 2 or not math.isclose(slots * slot_s, duration_s, rel_tol=1e-3):
        raise InputError(
            f"duration_s must be 2 or more whole slots of {slot_s:g} s, got {duration_s:g}"
        )
    first, last = _level_place("start_m", start_m), _level_place("end_m", end_m)
    users, height = drop.data["user_position_m"][:, :2], drop.data["bs_position_m"][0, 2]
    if last is not None and first is None:
        raise InputError("end_m needs start_m; without both, the path is closed")
    if last is not None and (needed := math.dist(first, last)) > step_m * (slots - 1):
        raise InputError(
            f"start_m and end_m are {needed:g} m apart, but {slots - 1} steps at full speed cover "
            f"{step_m * (slots - 1):g} m"
        )
    start = (
        _circle(users, slots, step_m, first) if last is None else np.linspace(first, last, slots)
    )
    path = choose.real("path", (slots, 2), start=start)
    steps = jnp.diff(path, axis=0) if last is not None else path - jnp.roll(path, 1, axis=0)
    choose.at_most("speed", (steps**2).sum(axis=1), step_m**2)
    for slot, place in ((0, first), (-1, last)):
        if place is not None:  # the step gives the tolerance a size, also at the origin
            choose.equal("ends", path[slot] - place + step_m, step_m)
    return jnp.concatenate([path, jnp.full((slots, 1), height)], axis=1)[:, None]


def time_division(drop: Drop, **places: ArrayLike) -> tuple[JaxArray, JaxArray]:
    """For TDMA with one BS: the (..., sample, user) power gains, and the (user,) full powers.

    The BS sends or listens with a filter that is matched to its estimate of the user's channel.
    places: as for `drop.link`.

    Two users at the same distance get half of the time each:

    >>> def turns(drop, choose):
    ...     gains, powers = parts.time_division(drop)
    ...     return sumrate.Score(choose.shares("time", 2) * jnp.log2(1 + powers * gains))
    >>> nodes = {"bs": {"at_m": [0, 0]}, "user": {"at_m": [[0, 90], [90, 0]]}}
    >>> links = {"bs_to_user": {"k_factor_db": "inf"}}
    >>> scene = {"model": "scene", "carrier_ghz": 3, "nodes": nodes, "links": links}
    >>> channels = sumrate.draw_channels(sumrate.Network(1, 2, 1), scene, snapshots=1)
    >>> result = sumrate.solve(channels, snr_db=100, objective="max_min", scheme=turns)
    >>> result.variables["time"].round(2)
    array([[0.5, 0.5]])
    """
    budgets, antennas = drop.budgets, drop.bs_antennas
    if drop.bs_to_relay is not None or drop.has_surface:
        raise InputError("it is written for direct links, and cannot serve relays or a surface")
    if len(antennas) > 1 or max(drop.user_antennas) > 1:
        raise InputError("it needs one BS, and users with one antenna")
    is_uplink, users = budgets.direction == "uplink", len(drop.user_antennas)
    if budgets.power == "per_antenna" and antennas[0] > 1 and not is_uplink:
        raise InputError("a matched beam cannot keep power='per_antenna'")
    h = drop.link("bs_to_user", **places)[..., 0, 0, :]
    gains = energy(h, -1)
    if antennas[0] > 1:
        known = drop.estimate.link("bs_to_user", **places)[..., 0, 0, :]
        gains = energy(jnp.sum(h * known.conj(), -1, keepdims=True), -1) / energy(known, -1)
    alone = 1 / drop.loads(jnp.eye(users)).max(axis=1) if is_uplink else budgets.transmit
    return gains, jnp.broadcast_to(alone, (users,))


def _direct_scene(drop: Drop, who: str) -> Scene:
    scene = scene_of(drop._trace, who)
    _ = drop.downlink  # which refuses relays, surfaces and the uplink
    if len(set(drop.bs_antennas)) > 1:
        raise InputError("it cannot serve BSs with unequal numbers of antennas")
    if "bs_to_user" not in scene.links:
        raise InputError(f"{who} needs the direct link, bs_to_user")
    return scene


def _on_axes(drop: Drop, scene: Scene, offsets_m: Any) -> Any:
    """(bs, antenna, 3) places, from (bs, antenna, 1 or 2) metres along the axes of the arrays."""
    axes = scene.nodes["bs"].axes()[:, : offsets_m.shape[-1]]
    return drop.data["bs_position_m"][:, None] + offsets_m @ axes


def movable_array(drop: Drop, offsets: ArrayLike) -> JaxArray:
    """h with the BSs' antennas at (port, 2) offsets from their centres, in wavelengths.

    They are along the two axes of the scene's array. With one axis, the second is upright.

    One antenna moves to where four paths add up best:

    >>> def moved(drop, choose):
    ...     h = parts.movable_array(drop, choose.between("offsets", -1, 1, (1, 2), jumps=True))
    ...     return sumrate.Score(objective=(abs(h) ** 2).sum() / (abs(drop.downlink) ** 2).sum())
    >>> nodes = {"bs": {"at_m": [0, 0]}, "user": {"at_m": [0, 50]}}
    >>> links = {"bs_to_user": {"paths": 4}}
    >>> scene = {"model": "scene", "carrier_ghz": 3, "nodes": nodes, "links": links}
    >>> channels = sumrate.draw_channels(sumrate.Network(1, 1, 1), scene, snapshots=1)
    >>> sumrate.solve(channels, scheme=moved).objective_value > 1
    array([ True])
    """
    scene = _direct_scene(drop, "a movable array")
    if not (link := scene.links["bs_to_user"]).paths and link.sight_share < 1:
        raise InputError(
            "bs_to_user needs `paths`, without which its fading does not change as an antenna moves"
        )
    offsets_m = jnp.reshape(offsets, (len(drop.bs_antennas), -1, 2)) * drop.wavelength_m
    h = drop.link("bs_to_user", bs_antennas_m=_on_axes(drop, scene, offsets_m))
    return h.swapaxes(2, 3).reshape(drop.downlink.shape)


def waveguide(
    drop: Drop,
    choose: Choose,
    length_m: float,
    *,
    sites: int | None = None,
    spacing_m: float | None = None,
    refractive_index: float = 1.4,
    loss_db_per_m: float = 0.0,
) -> tuple[JaxArray, JaxArray]:
    """h with one port for each waveguide, and the matrix `behind` of `choose.beams(on="ports")`.

        h = Σ_n H(x_n) exp(-2πj refractive_index x_n / λ) 10^(-loss_db_per_m x_n / 20) / √N

    Each BS is a waveguide with its N antennas. It is centred on the BS, runs along the array's
    axis, and is fed at its beginning. The variable `places`, (bs, antenna), has the metres x_n from
    there, which are `spacing_m` or half a wavelength apart.
    sites: the antennas take some of this many even places instead, by the variable `sites`.
    It reports `antennas_m`, their (antenna, 3) places in the scene.

    One antenna slides to the place above its user, 14 m from the feed:

    >>> def pinching(drop, choose):
    ...     h, feeds = parts.waveguide(drop, choose, length_m=20)
    ...     beams = choose.beams("beams", h, behind=feeds, on="ports")
    ...     return sumrate.Score(sumrate.rates(h, beams))
    >>> nodes = {"bs": {"at_m": [0, 0, 3]}, "user": {"at_m": [4, 0]}}
    >>> link = {"k_factor_db": "inf", "wave": "spherical", "loss_between": "antennas"}
    >>> scene = {"model": "scene", "carrier_ghz": 28, "nodes": nodes, "links": {"bs_to_user": link}}
    >>> channels = sumrate.draw_channels(sumrate.Network(1, 1, 1), scene, snapshots=1)
    >>> sumrate.solve(channels, snr_db=100, scheme=pinching).variables["places"].round()
    array([[[14.]]])
    """
    scene, length_m = (
        _direct_scene(drop, "a waveguide"),
        real_number("length_m", length_m, _SMALLEST, _LARGEST),
    )
    link, wavelength_m = scene.links["bs_to_user"], wavelength_of(scene, "a waveguide")
    if not link.has_loss_per_antenna or (link.sight_share and not link.is_spherical):
        raise InputError(
            "a waveguide is too long for one loss and one plane wave; give bs_to_user "
            "loss_between: antennas, and wave: spherical"
        )
    spacing_m = real_number(
        "spacing_m", wavelength_m / 2 if spacing_m is None else spacing_m, 0, _LARGEST
    )
    waves = real_number("refractive_index", refractive_index, 0, 100) / wavelength_m
    waves = waves * np.resize(scene.band.ratios, len(drop.downlink))[:, None, None]
    decay = real_number("loss_db_per_m", loss_db_per_m, 0, 1000) * math.log(10) / 20
    cells, antennas = len(drop.bs_antennas), drop.bs_antennas[0]
    count = antennas if sites is None else whole_number("sites", sites, antennas, 10**5)
    if length_m < spacing_m * (count - 1):
        raise InputError(f"{count} places {spacing_m:g} m apart do not fit into {length_m:g} m")

    # The start is the usual fixed array, in the middle.
    if sites is None:
        middle = length_m / 2 + spacing_m * (np.arange(antennas) - (antennas - 1) / 2)
        places = choose.between("places", 0, length_m, (cells, antennas), start=middle, jumps=True)
        if antennas > 1 and spacing_m:
            choose.at_least("spacing", jnp.diff(jnp.sort(places, axis=1), axis=1), spacing_m)
        taken: Any = 1.0
    else:
        grid = np.linspace(0, length_m, count) if count > 1 else np.array([length_m / 2])
        central = np.roll(np.arange(count) < antennas, (count - antennas) // 2) * 1.0
        places = jnp.tile(grid, (cells, 1))
        taken = choose.subset("sites", count, antennas, cells, start=central)
    feeds = taken * jnp.exp(-(2j * np.pi * waves + decay) * places) / math.sqrt(antennas)
    drop._trace.radiation.feeds = feeds
    places_m = _on_axes(drop, scene, places[..., None] - length_m / 2)
    h = jnp.einsum("subra,sba->surb", drop.link("bs_to_user", bs_antennas_m=places_m), feeds)
    if sites is not None:
        places_m = jnp.take_along_axis(places_m, jnp.argsort(-taken)[:, :antennas, None], axis=1)
    axes = {"antenna": np.arange(cells * antennas), "coordinate": np.arange(3)}
    choose.report("antennas_m", places_m.reshape(-1, 3), over=axes)
    return h, jnp.asarray(np.repeat(np.eye(cells), antennas, axis=0) / math.sqrt(antennas))
