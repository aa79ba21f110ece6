"""The library's entry point for scoring a given design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sumrate.engine.settings import KEYWORDS
from sumrate.model import rates
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.filters import Filters
from sumrate.solver.decibels import relative_to_noise, snr_for
from sumrate.solver.request import make_request
from sumrate.solver.solve import run


def evaluate(
    channels: Channels,
    filters: Filters | Mapping[str, Array],
    *,
    direction: str | None = None,
    decoding: str = "separate",
    scheme: Any = None,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
    **keywords: Any,
) -> Array:
    """Rates as (snapshot, user), in bits per channel use per time slot. No budget is checked.

    A stream carries `log2(1 + SINR)`, halved with relays, and treats all other streams as noise.
    With `decoding="joint"`, a user decodes its own streams together, at the log-det rate.
    The receive filters are MMSE if `filters.receive` is None; otherwise the joint rate is that of
    their outputs. `direction` defaults to that of the filters, and otherwise to the downlink.

    With a `scheme`, `filters` is a dict of its variables, with the drop first. It then takes
    `snr_db` or the powers in dBm, and the keywords of `solve` that it reads, such as `streams`.

    >>> channels = sumrate.rayleigh(sumrate.Network(1, 2, 4), snapshots=3)
    >>> result = sumrate.solve(channels, "rzf", snr_db=10)
    >>> np.allclose(sumrate.evaluate(channels, result.filters), result.user_rates)
    True
    """
    if scheme is None:
        powers = {"snr_db": snr_db, "power_dbm": power_dbm, "noise_dbm": noise_dbm}
        for key in (*keywords, *(key for key, each in powers.items() if each is not None)):
            raise InputError(f"{key} is for a scheme; filters carry their power")
        return rates.evaluate(channels, filters, direction=direction, decoding=decoding)  # type: ignore[arg-type]
    snr_db = snr_for(scheme, snr_db, power_dbm, noise_dbm)
    keywords = relative_to_noise(keywords | {"scheme": scheme}, noise_dbm)
    for key in keywords.keys() - KEYWORDS.keys():
        raise InputError(f"evaluate takes no keyword {key!r}{suggestion(key, KEYWORDS)}")
    given = {"direction": direction or "downlink", "decoding": decoding, "noise_dbm": noise_dbm}
    # The design is given, as by an algorithm of the user's.
    request = make_request(channels, lambda *_: filters, snr_db, keywords | given)
    from sumrate.solver.scoring.variables import BoundScheme  # JAX is slow to import

    bound = BoundScheme(request, run)
    if (
        request.held_phases is not None
        and "phases" not in bound.program.variables
        and isinstance(filters, Mapping)
    ):
        filters = dict(filters)
        if not np.array_equal(
            np.ravel(filters.pop("phases", request.held_phases)), request.held_phases.ravel()
        ):
            raise InputError("these are not the random phases of this seed; give the solve's seed")
    return bound.scored(bound.fitted("the variables", filters)).user_rates
