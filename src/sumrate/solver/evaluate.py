"""The library's entry point for scoring a given design."""

from collections.abc import Mapping
from typing import Any

from sumrate.algorithms.table import USER_ALGORITHM
from sumrate.engine.settings import KEYWORDS
from sumrate.model import rates
from sumrate.model.channels import Channels, check_channels, topology_of
from sumrate.model.checks import Array, InputError, real_number, suggestion
from sumrate.model.filters import Filters
from sumrate.model.problem import split_power
from sumrate.solver.checks import MAX_SNR_DB, check_settings, check_system
from sumrate.solver.solve import scheme_run


def evaluate(
    channels: Channels,
    filters: Filters | Mapping[str, Array],
    *,
    direction: str | None = None,
    decoding: str = "separate",
    scheme: Any = None,
    snr_db: float | None = None,
    **keywords: Any,
) -> Array:
    """Rates as (snapshot, user), in bits per channel use per time slot. No budget is checked.

    A stream carries `log2(1 + SINR)`, halved with relays, and treats all other streams as noise.
    With `decoding="joint"`, a user decodes its own streams together, at the log-det rate.
    The receive filters are MMSE if `filters.receive` is None. `direction` defaults to that of
    the filters, and otherwise to the downlink.

    With a `scheme`, `filters` is a dict of its variables, with the drop first. It then takes
    `snr_db`, and the keywords of `solve` that the scheme reads, such as `streams` or `seed`.
    """
    if scheme is None:
        if snr_db is not None or keywords:
            raise InputError(
                f"{next(iter(keywords), 'snr_db')} is for a scheme; filters carry their power"
            )
        return rates.evaluate(channels, filters, direction=direction, decoding=decoding)  # type: ignore[arg-type]
    check_channels(channels)
    for key in keywords.keys() - KEYWORDS.keys():
        raise InputError(f"evaluate takes no keyword {key!r}{suggestion(key, KEYWORDS)}")
    given = {"scheme": scheme, "direction": direction or "downlink", "decoding": decoding}
    settings = check_settings(USER_ALGORITHM, keywords | given)
    system = check_system(USER_ALGORITHM, settings, topology_of(channels), channels.snapshot_range)
    snr_db = real_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    run = scheme_run(
        channels, settings, system, split_power(system, snr_db, settings.bs_power_share)
    )
    return run.scored(run.fitted("the variables", filters)).user_rates
