"""`draw_channels`: the channels of a study, without one."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sumrate.model.channels import Channels
from sumrate.model.checks import InputError, check_allocation
from sumrate.model.network import Network
from sumrate.study.config.load import resolved_config
from sumrate.study.config.text import parse_yaml
from sumrate.study.notebook.values import config_text
from sumrate.study.notes.signs import sign_doubts
from sumrate.study.plan.drawing import make_channels
from sumrate.study.plan.ensembles import plan_ensemble
from sumrate.study.plan.own_model import UnwatchedModel


def draw_channels(
    network: Mapping[str, Any] | Network | None,
    channel: Mapping[str, Any] | None = None,
    snapshots: int | None = None,
    seed: int = 0,
) -> Channels:
    """The very channels that a study with these keys has, with any estimate of them.

    network, channel: as in a config. `channel["model"]` may be a function of your own.
    snapshots: how many drops; by default 1,000, or all that a file has.

    >>> network = {"cells": 7, "users_per_cell": 2, "bs_antennas": 4}
    >>> sumrate.draw_channels(network, {"model": "hexagonal"}, snapshots=5).bs_to_user.shape
    (5, 14, 7, 1, 4)
    """
    if not isinstance(channel, Mapping | None):
        raise InputError(
            f"channel must be a dict, such as {{'model': 'hexagonal'}}, got {channel!r}"
        )
    if channel and channel.get("weights"):
        raise InputError("channel.weights is for a study; give weights to solve instead")
    function: Callable[..., Any] | None = None

    def name_of(given: Callable[..., Any]) -> str:
        nonlocal function
        function = given
        return f"{__file__}:model"  # any file will do, since it is not read

    values: dict[str, Any] = {"network": network, "channel": channel}
    values |= {"snapshots": snapshots, "seed": seed}
    # With a scheme, a file's mean gains are read too.
    values |= {"snr_db": 0, "algorithms": "graduated", "solver": {"scheme": "hybrid"}}
    config = resolved_config(parse_yaml(config_text(values, name_of)), [])
    own_model = partial(UnwatchedModel, given=function)
    ensemble = plan_ensemble(config, own_model)
    check_allocation(f"{ensemble.snapshots:,} snapshots", (ensemble.snapshots, ensemble.entries))
    for note in (*sign_doubts(config), *ensemble.doubts):
        warnings.warn(note, stacklevel=2)
    return make_channels(ensemble.recipe, ensemble.place, range(ensemble.snapshots), own_model)[0]
