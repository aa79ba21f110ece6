"""Channel hardening: filters from pilots, and receivers that know only the mean of their gain.

With `g_ki = h_i v_k` for the filter v_k of user k, the use-and-then-forget bound of the uplink is

    SINR_k = p_k |E g_kk|² / (Σ_i p_i E|g_ki|² - p_k |E g_kk|² + 1),    E‖v_k‖² = 1.

The downlink sends along the same filters, which swaps k and i in the sum. A rate is
`(1 - pilots / coherence) log2(1 + SINR)`, and E is the mean over the drop's samples. The power
used is the mean over a coherence block, pilots included.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import sumrate


def hardening(
    drop: sumrate.Drop,
    choose: sumrate.Choose,
    pilots: int | None = None,
    coherence: int = 200,
    pilot_power: float | None = None,
    filters: str = "matched",
    estimator: str = "uncorrelated",
) -> sumrate.Score:
    """By default each user has a pilot of its own, sent with its share of the total power.

    pilots, coherence: in channel uses. `drop.data["pilot"]` may give each user's pilot, from 0.
    pilot_power: per channel use, over the noise.
    filters: "matched", "local_mmse" at each BS alone, or "mmse" across each user's BSs.
    estimator: MMSE for "uncorrelated" fading, or from the mean and "covariance" of the samples.
    """
    if drop.bs_to_relay is not None or drop.has_surface:
        raise ValueError("it is written for direct links, and cannot serve relays or a surface")
    (samples, users), is_uplink = drop.bs_to_user.shape[:2], drop.budgets.direction == "uplink"
    pilots = users if pilots is None else pilots
    check(drop, choose, pilots, coherence, pilot_power, filters)
    if estimator not in tuple(ESTIMATORS):
        raise ValueError(f"estimator must be {' or '.join(ESTIMATORS)}, got {estimator!r}")
    most = (
        full_power(drop.loads(jnp.eye(users))) if is_uplink else jnp.full(users, drop.power / users)
    )
    pilot = most if pilot_power is None else jnp.full(users, pilot_power)

    def means() -> Any:
        assumed = most if is_uplink else pilot
        return sample_means(
            drop, pilots, pilots * pilot, assumed, ESTIMATORS[estimator], FILTERS[filters]
        )

    signal, interference, spread = choose.once(means)
    loads = drop.loads(jnp.eye(users) if is_uplink else spread)  # (user, budget), per unit of power
    even = full_power(loads) if is_uplink else 1 / loads.sum(axis=0).max()
    powers = choose.between("powers", 0, 1 / loads.max(axis=1).clip(1 / drop.power), start=even)
    sinr = signal * powers / ((interference if is_uplink else interference.T) @ powers + 1)
    bits = (1 - pilots / coherence) * jnp.log1p(sinr) / np.log(2)
    return sumrate.Score(
        jnp.broadcast_to(bits, (samples, users)),
        at_most={"budgets": (powers @ loads, 1)},
        power=powers.sum() + pilots / coherence * (pilot.sum() - powers.sum()),
    )


def full_power(loads: Any) -> Any:
    """(user,) powers that fill each user's own budget, or share a common one equally."""
    alone = 1 / loads.max(axis=1)
    return alone / (alone @ loads).max()


def sample_means(
    drop: sumrate.Drop, pilots: int, energy: Any, powers: Any, estimator: Any, design: Any
) -> Any:
    """|E g_kk|², E|g_ki|² less that where i is k, and each filter's (user, port) spread of power.

    `energy` is that of each user's pilot. The filters reckon with these uplink `powers`.
    """
    h, known = (each.bs_to_user[:, :, :, 0] for each in (drop, drop.estimate))
    exists = np.arange(h.shape[3]) < np.array(drop.bs_antennas)[:, None]
    gain = drop.mean_gain
    gain = (abs(known) ** 2).mean(axis=0).sum(axis=2) / exists.sum(axis=1) if gain is None else gain
    pilot = drop.data["pilot"] if "pilot" in drop.data else least_contaminated(gain, pilots)
    sends = (pilot[:, None] == jnp.arange(pilots)) * 1.0  # (user, pilot)
    root = jnp.sqrt(energy)[:, None]
    estimate, unknown = estimator(known, gain, sends @ sends.T, root, powers)

    def one_sample(sample: Any) -> Any:
        h, known, key = sample  # each (user, bs, antenna)
        noise = jax.random.normal(key, (pilots, *h.shape[1:]), complex) * exists
        heard = jnp.tensordot(sends, jnp.tensordot(sends.T, root[..., None] * known, 1) + noise, 1)
        filters = design(estimate(heard), powers, unknown, drop.serving_mask)
        filters = filters * drop.serving_mask[..., None]
        return jnp.einsum("kba,iba->ki", filters, h), abs(filters.reshape(len(h), -1)) ** 2

    gains, spread = jax.lax.map(one_sample, (h, known, jax.random.split(drop.key, len(h))))
    norms = spread.mean(axis=0).sum(axis=1, keepdims=True) + 1e-300
    mean = jnp.diag(jnp.diagonal(gains.mean(axis=0)))
    interference = (abs(gains - mean) ** 2).mean(axis=0) / norms
    return abs(jnp.diagonal(mean)) ** 2 / norms[:, 0], interference, spread.mean(axis=0) / norms


def uncorrelated(known: Any, gain: Any, shares_pilot: Any, root: Any, powers: Any) -> Any:
    """What turns the (user, bs, antenna) signals on each user's pilot into estimates; and Z.

    Z is the covariance of the noise and of the estimates' errors: here (bs,), times the identity.
    """
    weight = root * gain / (shares_pilot @ (root**2 * gain) + 1)
    return lambda heard: weight[..., None] * heard, 1 + powers @ (gain * (1 - root * weight))


def by_covariance(known: Any, gain: Any, shares_pilot: Any, root: Any, powers: Any) -> Any:
    """The same with Z as (bs, antenna, antenna): `ĥ = E h + (y - E y) Ψ⁻¹ √e R`, for rows h."""
    mean, identity = known.mean(axis=0), jnp.eye(known.shape[3])
    covariance = jnp.einsum("skba,skbc->kbac", (known - mean).conj(), known - mean) / len(known)
    scaled = root[..., None, None] * covariance
    received = identity + jnp.tensordot(shares_pilot, root[..., None, None] * scaled, 1)
    weight, expected = (
        jnp.linalg.solve(received, scaled),
        jnp.tensordot(shares_pilot, root[..., None] * mean, 1),
    )

    def estimate(heard: Any) -> Any:
        return mean + jnp.einsum("kba,kbac->kbc", heard - expected, weight)

    return estimate, identity + jnp.tensordot(powers, covariance - scaled @ weight, 1)


def least_contaminated(gain: Any, pilots: int) -> Any:
    """(user,): in turn, each takes the pilot that is weakest so far at its strongest BS."""

    def take(heard: Any, own: Any) -> Any:
        pilot = jnp.argmin(heard[:, jnp.argmax(own)])
        return heard.at[pilot].add(own), pilot

    return jax.lax.scan(take, jnp.zeros((pilots, gain.shape[1])), gain)[1]


def matched(estimates: Any, powers: Any, unknown: Any, serves: Any) -> Any:
    """(user, bs, antenna) filters for estimates of that shape: ĥ_kᴴ."""
    return estimates.conj()


def local_mmse(estimates: Any, powers: Any, unknown: Any, serves: Any) -> Any:
    """(Σ_i p_i ĥ_iᴴ ĥ_i + Z)⁻¹ ĥ_kᴴ, at each BS."""
    covariance = jnp.einsum("i,iba,ibc->bac", powers, estimates.conj(), estimates)
    covariance += (
        unknown if unknown.ndim > 1 else unknown[:, None, None] * jnp.eye(estimates.shape[2])
    )
    return jnp.linalg.solve(covariance, estimates.conj().transpose(1, 2, 0)).transpose(2, 0, 1)


def mmse(estimates: Any, powers: Any, unknown: Any, serves: Any) -> Any:
    """The same over all BSs of user k, as Z⁻¹ Ĥᴴ (I + P Ĥ Z⁻¹ Ĥᴴ)⁻¹ e_k."""
    if unknown.ndim > 1:
        whitened = jnp.linalg.solve(unknown, estimates.conj().transpose(1, 2, 0)).transpose(2, 0, 1)
    else:
        whitened = estimates.conj() / unknown[:, None]
    identity = jnp.eye(len(powers))
    by_bs = jnp.einsum("i,iba,jba->bij", powers, estimates, whitened)
    mixes = jnp.linalg.solve(identity + jnp.tensordot(serves * 1.0, by_bs, 1), identity[..., None])
    return jnp.tensordot(mixes[..., 0], whitened, 1)


def check(
    drop: sumrate.Drop,
    choose: sumrate.Choose,
    pilots: Any,
    coherence: Any,
    power: Any,
    filters: Any,
) -> None:
    """Refuse what the equations do not cover."""
    samples, users, _, antennas, _ = drop.bs_to_user.shape
    is_whole = all(isinstance(each, int | np.integer) for each in (pilots, coherence))
    is_power = power is None or (not isinstance(power, str) and 0 < power < np.inf)
    for is_met, need in (
        (antennas == 1, f"users with one antenna, got {antennas}"),
        (samples > 1, "many samples of each drop: give channel.samples or samples_per_drop"),
        (
            is_whole and 0 < pilots < coherence,
            f"whole pilots below coherence, got {pilots!r} and {coherence!r}",
        ),
        (is_power, f"a pilot_power above zero, got {power!r}"),
        (filters in FILTERS, f"filters to be one of {', '.join(FILTERS)}, got {filters!r}"),
    ):
        if not is_met:
            raise ValueError(f"it needs {need}")
    if (given := drop.data.get("pilot")) is not None:
        is_valid = given.shape == (users,) and jnp.isin(given, jnp.arange(pilots))
        choose.require(
            is_valid, f"data['pilot'] must give each user a number from 0 to {pilots - 1}"
        )


FILTERS = {"matched": matched, "local_mmse": local_mmse, "mmse": mmse}
ESTIMATORS = {"uncorrelated": uncorrelated, "covariance": by_covariance}
