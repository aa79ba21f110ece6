"""`drop.link`: a link of the scene, with its ends at other places."""

import math
from typing import Any, NamedTuple

from sumrate.ensembles.propagation import Draws, End, propagate
from sumrate.ensembles.scene import Scene, ends_of
from sumrate.model.checks import InputError, suggestion
from sumrate.modelling.arrays import jax, jnp
from sumrate.modelling.trace import OWN_SCOPE, MissingLink, Trace


class Movable(NamedTuple):
    """One drop's inputs for one link."""

    centres_m: tuple[Any, Any]  # (node, 3) of the receivers, and of the transmitters
    draws: Draws
    turn: Any  # None, or a factor for each transmit antenna: see `BoundScheme._true_link_notes`
    phases: Any  # (sample, ris, element), if the link leads to a surface that is held at these


def scene_of(trace: Trace, who: str) -> Scene:
    """That of the drop. `who` needs it."""
    if trace.context.scene is None:
        raise InputError(
            f"{who} needs channels of the model scene, as a study or sumrate.draw_channels gives "
            "them. For other channels, put the places into Channels(data=...), and write the gain "
            "in the scheme"
        )
    return trace.context.scene


def wavelength_of(scene: Scene, who: str) -> float:
    """In metres."""
    if scene.wavelength_m is None:
        raise InputError(f"{who} needs the wavelength, so give channel.carrier_ghz")
    return scene.wavelength_m


def _places(key: str, given: Any, axes: tuple[int | None, ...]) -> Any:
    """As real numbers that end in these axes, where None is any size."""
    places = jnp.asarray(given)
    last = places.shape[-len(axes) :]
    fits = len(last) == len(axes) and all(a in (None, b) for a, b in zip(axes, last, strict=True))
    if jnp.iscomplexobj(places) or not fits:
        sizes = ", ".join("antenna" if each is None else str(each) for each in axes)
        raise InputError(
            f"{key} must be real, of shape (..., {sizes}) for {axes[0]} such nodes with x, y and "
            f"z, got {places.dtype} of shape {places.shape}"
        )
    return places.astype(float)


def _end(scene: Scene, node: str, own_m: Any, places: dict[str, Any]) -> End:
    end, centres, antennas = scene.end(node, own_m), f"{node}_m", f"{node}_antennas_m"
    if centres in places and antennas in places:
        raise InputError(f"give {centres} or {antennas}; the centre is the mean of the antennas")
    if centres in places:
        return scene.end(node, _places(centres, places[centres], own_m.shape))
    if antennas not in places:
        return end
    given = _places(antennas, places[antennas], (len(own_m), None, 3))
    wavelength_of(scene, antennas)
    return scene.end_at_antennas(node, own_m, given)


def _one_link(trace: Trace, scene: Scene, movable: Movable, name: str, places: Any) -> Any:
    link, draws = scene.links[name], movable.draws
    heard, sent = (
        _end(scene, *each, places) for each in zip(ends_of(name), movable.centres_m, strict=True)
    )
    shape = (*scene.shape(name)[:2], heard.exists.shape[1], sent.exists.shape[1])
    is_tied = link.sight_share < 1 and not link.paths  # its random numbers, to the antennas
    if shape != scene.shape(name) and (is_tied or draws.white is not None):
        raise InputError(
            f"{name} has fading or an estimation error for each of its {scene.shape(name)[2:]} "
            f"antennas, and cannot serve {shape[2:]}. Other numbers of antennas need paths, or "
            "k_factor_db: inf without an error"
        )
    if is_tied and places.keys() & {f"{node}_antennas_m" for node in ends_of(name)}:
        note = f"The fading of {name} stays with each antenna as it moves; `paths` would change it."
        trace.doubts += [] if note in trace.doubts else [note]
    with jax.named_scope(OWN_SCOPE):  # its distances are never 0, so they are no kinks
        values = propagate(jnp, link, scene.band, (heard, sent), draws)
    if movable.turn is not None and shape == scene.shape(name):
        values = values * movable.turn
    leading, samples = (
        values.shape[:-6],
        (trace.context.samples // scene.subcarriers, scene.subcarriers),
    )
    return jnp.broadcast_to(values, (*leading, *samples, *shape)).reshape(
        *leading, math.prod(samples), *shape
    )


def moved_link(trace: Trace, is_estimate: bool, name: str, places: dict[str, Any]) -> Any:
    """(..., sample, *the link's axes). A held surface is part of each link from the BSs past it."""
    scene, receiver = scene_of(trace, "drop.link"), ends_of(name)[0]
    hops = ("bs_to_ris", f"ris_to_{receiver}")
    reflects = (
        trace.context.phases == "random" and name.startswith("bs_") and hops[1] in scene.links
    )
    names = [each for each in (name, *(hops if reflects else ())) if each in scene.links]
    nodes = dict.fromkeys(node for each in (name, *names) for node in ends_of(each))
    keys = [f"{node}{kind}_m" for node in nodes for kind in ("", "_antennas")]
    for key in places.keys() - set(keys):
        hint = suggestion(key, keys)
        raise InputError(f"drop.link({name!r}) takes the places {', '.join(keys)}, got {key}{hint}")
    given = trace.inputs[
        "moving_estimate" if is_estimate and "moving_estimate" in trace.inputs else "moving"
    ]
    for each in (each for each in names if each not in given):
        raise MissingLink(each)
    trace.data_reads.update(names)
    trace.radiation.note_places(places, bool(trace.variables))
    links = {each: _one_link(trace, scene, given[each], each, places) for each in names}
    if not reflects:
        return links[name]
    paths = links[hops[1]], given[hops[0]].phases, links[hops[0]]
    return links.get(name, 0) + jnp.einsum("...sukae,ske,...skbem->...subam", *paths)
