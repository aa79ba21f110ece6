"""The inputs from which a scheme forms a scene's links at other places."""

from collections.abc import Iterable
from dataclasses import replace

import jax
import numpy as np

from sumrate.ensembles.scene import DrawnScene, ends_of
from sumrate.model.channels import Channels
from sumrate.model.checks import InputError
from sumrate.modelling.moving import Movable

_ROUNDING = 1e-6  # of a link's largest entry; another machine may have drawn it


def _check_unchanged(channels: Channels, row: int, name: str, drawn: DrawnScene) -> None:
    """Links can be edited in place, and the scene would not know."""
    snapshots = channels.snapshot_range[row * drawn.samples :][: drawn.samples]
    if name in channels.links:
        held = channels.links[name][row * drawn.samples :][: drawn.samples]
    else:
        held = channels.data[name][row] if name in channels.data else np.empty(0)
    own = drawn.link(name, snapshots)
    if held.shape != own.shape or abs(held - own).max() > _ROUNDING * abs(own).max():
        raise InputError(
            f"{name} has been changed since its scene was drawn, so drop.link cannot move it; "
            "change the scene's keys instead"
        )


def moving_inputs(
    channels: Channels, row: int, names: Iterable[str], has_estimate: bool
) -> dict[str, Movable]:
    """Those of the drop in this row. Links to further nodes are known exactly."""
    found = {}
    for name in names:
        if channels._scene is None:
            raise InputError("drop.link needs the scene's own estimate, from estimation_error")
        source, phases = channels._scene.held or (channels, None)
        drawn, is_own = channels._scene, name in source.links
        drawn = drawn if is_own else replace(drawn, error=0.0)
        _check_unchanged(source, row, name, drawn)
        scene, drop = drawn.scene, channels.drop_range[row : row + 1]
        count = drawn.samples // scene.subcarriers
        draws = drawn.draws(
            name, range(drop.start * count, drop.stop * count), has_estimate and is_own
        )
        heard, sent = (scene.places(node, drop, drawn.seed)[0] for node in ends_of(name))
        found[name] = Movable(
            (heard, sent),
            jax.tree.map(lambda each: each[0], draws),
            np.ones(scene.shape(name)[3], complex) if has_estimate and is_own else None,
            phases[row * drawn.samples :][: drawn.samples]
            if phases is not None and name == "bs_to_ris"
            else None,
        )
    return found
