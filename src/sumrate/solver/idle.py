"""Keywords that are valid, but have no effect on some algorithm or system."""

from sumrate.algorithms.table import USER_ALGORITHM, Algorithm
from sumrate.engine.settings import Settings
from sumrate.model.system import System


def idle_keywords(algorithm: Algorithm, settings: Settings, system: System) -> dict[str, str]:
    """Each such keyword, with the reason."""
    idle: dict[str, str] = {}

    def mark(condition: object, reason: str, *keywords: str) -> None:
        for keyword in keywords if condition else ():
            idle.setdefault(keyword, reason)

    mark(not algorithm.max_iterations, "a closed form does not iterate", "max_iterations")
    if not algorithm.takes_starts:
        reason = (
            "your function decides that" if algorithm is USER_ALGORITHM else idle["max_iterations"]
        )
        mark(True, reason, "tolerance", "start", "starts")
    has_phases = system.has_surface and settings.phases != "off"
    starts_at_random = algorithm.takes_starts and (
        settings.start == "random" or settings.starts > 1 or has_phases
    )
    draws_phases = has_phases and settings.phases == "random"
    mark(
        not (starts_at_random or draws_phases or settings.scheme),
        "nothing is drawn at random",
        "seed",
    )
    mark(not system.relays, "there are no relays", "bs_power_share")
    if not settings.scheme:  # which may have phases of its own
        mark(not system.has_surface, "there is no surface", "phases", "phase_bits")
        mark(not has_phases, "the surface is off", "phase_bits")
    mark(settings.circuit_power is None, "there is no circuit power", "amplifier_efficiency")
    mark(system.streams_per_user == 1, "each user has one stream", "decoding")
    mark(algorithm.needs_cvxpy, f"{algorithm.name} always runs in CVXPY", "engine")
    return idle
