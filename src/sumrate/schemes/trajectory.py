"""A UAV as a flying BS or collector. Its users take turns (TDMA), each at full power."""

import jax.numpy as jnp

import sumrate
from sumrate import parts


def trajectory(
    drop: sumrate.Drop,
    choose: sumrate.Choose,
    duration_s: float = 60.0,
    slot_s: float = 1.0,
    speed_m_s: float = 30.0,
    start_m: tuple[float, float] | None = None,
    end_m: tuple[float, float] | None = None,
    bits_per_hz: float | None = None,
) -> sumrate.Score:
    """With `bits_per_hz`, each user needs that much data, and the cost is the largest energy."""
    places = parts.flight(drop, choose, duration_s, slot_s, speed_m_s, start_m, end_m)
    gains, powers = parts.time_division(drop, bs_m=places)  # (slot, sample, user) and (user,)
    shares = choose.shares("shares", (len(places), len(powers)), start=1 / len(powers))
    bits = (shares[:, None] * jnp.log2(1 + powers * gains)).mean(axis=0)
    spent = shares.mean(axis=0) * powers
    if bits_per_hz is None:
        return sumrate.Score(bits, power=spent.sum())
    choose.at_least("data", duration_s * bits.mean(axis=0), bits_per_hz)
    return sumrate.Score(bits, power=spent.sum(), cost=duration_s * drop.noise_watts * spent.max())
