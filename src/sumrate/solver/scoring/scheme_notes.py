"""What could make a scheme's result mislead, in a sentence each."""

from collections.abc import Iterator

import numpy as np

from sumrate.compiler.program import Program
from sumrate.engine.settings import KEYWORDS
from sumrate.model.channels import Channels
from sumrate.modelling.trace import DISCRETE_KINDS
from sumrate.solver.request import Request
from sumrate.solver.result import Result

_SAMPLES_PER_NUMBER = 10  # from there on, fitting gains under about 1%
_CHECKED_USERS = 16  # of the first drop, which show whether the fading is correlated
_NOTABLE_CORRELATION = 0.2  # as that of 0.3 with both neighbours
_BY_BUDGETS = "Take beams from choose.beams, or constrain drop.loads"
# By keyword: the fields of `Budgets` that let it act, and what to do if none is read.
_READ_AS = {
    "power": ({"power"}, f"its variables keep only their own limits. {_BY_BUDGETS}"),
    "power_shares": ({"power_shares"}, f"its variables keep only their own limits. {_BY_BUDGETS}"),
    "relay_power_shares": ({"relay_power_shares"}, "they are in drop.budgets"),
    "bs_power_share": ({"transmit", "relay"}, "it gives drop.budgets.transmit and .relay"),
    "direction": ({"direction"}, "it is in drop.budgets, and the links stay those of the downlink"),
    "streams": ({"streams"}, "they are in drop.budgets, and choose.beams follows them"),
}


def unread_keywords(request: Request, program: Program) -> Iterator[str]:
    """The keywords that were given, and that change nothing."""
    settings, reads = request.settings, program.trace.reads
    for keyword, (fields, advice) in _READ_AS.items():
        if getattr(settings, keyword) != KEYWORDS[keyword].default and not reads & fields:
            yield f"{keyword} has no effect on the scheme, which does not read it: {advice}."
    is_weighted = not program.goal.is_own and settings.objective != "least_power"
    if settings.weights is not None and not is_weighted and "weights" not in reads:
        yield (
            "weights have no effect on the design, since the objective does not read them; they "
            "are in drop.budgets."
        )


@np.errstate(all="ignore")
def _are_independent(channels: Channels) -> bool:
    """Whether neighbouring samples vary apart, as fadings do and subcarriers do not."""
    products = []
    for link in channels.links.values():
        by_drop = link.reshape(-1, channels.samples_per_drop, link[0].size)
        varying = by_drop - by_drop.mean(axis=1, keepdims=True)
        if (power := np.sum(abs(varying) ** 2, axis=1)).max() > 1e-20 * np.sum(abs(link[0]) ** 2):
            lagged = np.sum(varying[:, 1:] * varying[:, :-1].conj(), axis=1)
            products.append(np.mean(abs(lagged) / (power + 1e-300)))
    return bool(products) and min(products) < 0.3 + 1 / np.sqrt(channels.samples_per_drop)


def fitted_samples(request: Request, program: Program) -> Iterator[str]:
    """If variables that all samples share were fitted to too few of them."""
    settings, samples = request.settings, request.channels.samples_per_drop
    shared = {
        name: each.numbers.stop - each.numbers.start
        for name, each in program.variables.items()
        if (each.shape[:1] != (samples,) or len(each.shape) == 1)
        and name not in (settings.hold or {})
    }
    # Samples that are handed out to users are resources, and stand for no distribution.
    if any(
        each.kind in DISCRETE_KINDS and samples in each.shape for each in program.variables.values()
    ):
        return
    if not 1 < samples < (wanted := _SAMPLES_PER_NUMBER * sum(shared.values())):
        return
    if (is_fading := request.has_fading_samples) is None:
        is_wideband = settings.scheme is not None and settings.scheme["name"] == "hybrid"
        is_fading = not is_wideband and _are_independent(request.channels)
    if is_fading:
        yield (
            f"One design of {', '.join(shared)} is scored on the {samples} samples that it was "
            f"fitted to. If they stand for a distribution, the rates are too high: give {wanted} "
            "samples, or score the variables on others with sumrate.evaluate."
        )


def excess_power(request: Request, program: Program, result: Result) -> Iterator[str]:
    """If variables that are each within the solve's budgets exceed them together."""
    trace, most = program.trace, np.fmax.reduce(result.power_used) / sum(request.powers)
    yield from trace.doubts
    if most > 1 + 1e-5 and trace.reads & {"total", "transmit"} and not program.goal.has_own_power:
        yield (
            f"The scheme's variables together have up to {most:.3g} times the total power. Divide "
            "the budget among them, or give Score(power=...) if they take turns."
        )


def broken_by_hold(program: Program, result: Result) -> Iterator[str]:
    """The constraints on held variables alone that those break."""
    for name in dict.fromkeys(program.goal.waived_rows):
        if result.violations[name].any():
            yield (
                f"What is held breaks the constraint {name!r}, so this is a baseline, and not a "
                "design that the scheme allows."
            )


@np.errstate(all="ignore")
def ignored_correlation(request: Request) -> Iterator[str]:
    """If `hardening` estimates each antenna alone, though the antennas' channels go together."""
    scheme, channels = request.settings.scheme or {}, request.channels
    if scheme["name"] != "hardening" or scheme.get("estimator", "uncorrelated") != "uncorrelated":
        return
    samples, antennas = channels.samples_per_drop, min(channels.bs_antennas)
    h = channels.links["bs_to_user"][:samples, :_CHECKED_USERS, :, 0, :antennas]
    h = h[:, np.arange(h.shape[1]), channels.serving_mask[0, :_CHECKED_USERS].argmax(axis=1)]
    h = np.moveaxis(h / np.sqrt(np.mean(abs(h) ** 2, axis=0)), 0, -1)
    squares = abs(h @ h.conj().mT / samples) ** 2
    # The squared correlations of an antenna with all others, and what chance alone gives.
    found, chance = squares.sum(axis=2).mean() - 1, (antennas - 1) / samples
    if found > _NOTABLE_CORRELATION + chance + 5 / samples:
        yield (
            "The fading is correlated across the antennas, which the estimates ignore, so the "
            "rates are too low. Give the scheme the option estimator: covariance."
        )
