"""Powers in dBm, as the numbers relative to the noise that the solver takes."""

from collections.abc import Mapping
from typing import Any

from sumrate.model.checks import InputError, real_number
from sumrate.solver.checks import MAX_SNR_DB


def _over_noise(key: str, dbm: object, noise_dbm: float) -> float:
    return float(10 ** ((real_number(key, dbm, -300, 300) - noise_dbm) / 10))


def snr_of(snr_db: object, power_dbm: object, noise_dbm: object) -> float:
    """The checked SNR in dB, from itself or from the two powers."""
    if snr_db is not None and power_dbm is None is noise_dbm:
        return real_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    if snr_db is not None or power_dbm is None or noise_dbm is None:
        raise InputError("give snr_db alone, or both power_dbm and noise_dbm")
    power, noise = (
        real_number(*pair, -300, 300)
        for pair in (("power_dbm", power_dbm), ("noise_dbm", noise_dbm))
    )
    return real_number("power_dbm less noise_dbm", round(power - noise, 9), -MAX_SNR_DB, MAX_SNR_DB)


def snr_for(scheme: object, snr_db: object, power_dbm: object, noise_dbm: object) -> float | None:
    """The same; or None for a scheme that is given no power, and then must read none."""
    if scheme is None or snr_db is not None or power_dbm is not None:
        return snr_of(snr_db, power_dbm, noise_dbm)
    if noise_dbm is not None:
        real_number("noise_dbm", noise_dbm, -300, 300)
    return None


def relative_to_noise(keywords: Mapping[str, Any], noise_dbm: float | None) -> dict[str, Any]:
    """The keywords, with `circuit_power_dbm` and a scheme's `…power_dbm` converted."""
    keywords = dict(keywords)
    if keywords.get("circuit_power") is not None and noise_dbm is not None:
        raise InputError("with noise_dbm, give circuit_power_dbm, and not circuit_power")
    if (dbm := keywords.pop("circuit_power_dbm", None)) is not None:
        if noise_dbm is None:
            raise InputError("circuit_power_dbm needs noise_dbm; with snr_db, give circuit_power")
        keywords["circuit_power"] = _over_noise("circuit_power_dbm", dbm, noise_dbm)
    if noise_dbm is not None and isinstance(keywords.get("scheme"), Mapping):
        scheme = keywords["scheme"] = dict(keywords["scheme"])
        for key in [key for key in scheme if str(key).endswith("power_dbm")]:
            if (plain := key.removesuffix("_dbm")) in scheme:
                raise InputError(f"the scheme has both {key} and {plain}; give one")
            scheme[plain] = _over_noise(key, scheme.pop(key), noise_dbm)
    return keywords
