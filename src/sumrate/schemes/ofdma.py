"""OFDMA: each BS gives each subcarrier to one of its users, and divides its power among them.

The samples of a drop are the subcarriers. A user is served on the strongest mode of its channel,
and hears the users that other cells serve on the same subcarrier as noise. The budgets hold for
the mean over the subcarriers. In the uplink, a user with a budget of its own divides that.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

import sumrate
from sumrate import parts


def ofdma(drop: sumrate.Drop, choose: sumrate.Choose) -> sumrate.Score:
    """`owner` is (bs, subcarrier, user), and starts as round robin; `shares` start equal."""
    budgets, member = drop.budgets, drop.serving_mask.T * 1.0  # (bs, user)
    (cells, users), is_uplink = member.shape, budgets.direction == "uplink"
    count = len(parts.uplink(drop) if is_uplink else drop.downlink)
    if drop.cluster_size > 1 or budgets.power == "per_antenna" or np.max(budgets.streams) > 1:
        raise ValueError("it cannot serve joint transmission, power='per_antenna' or streams")
    known = drop.estimate.bs_to_user
    gains = choose.once(lambda: mode_gains(drop.bs_to_user, known, member))

    turn = jnp.arange(count)[:, None] % member.sum(axis=1).clip(1)[:, None, None]
    in_turn = jnp.argmax(member[:, None] * (member.cumsum(axis=1)[:, None] - 1 == turn), axis=2)
    owner = choose.one_of("owner", users, (cells, count), start=jnp.eye(users)[in_turn])
    is_on = (owner * member[:, None]).sum(axis=0)  # (subcarrier, user), as is the power
    if is_uplink and budgets.power != "sum":
        parts_of_total = np.array(budgets.power_shares or [1 / users] * users)
        power = budgets.transmit * count * parts_of_total * users_shares(choose, is_on)
    else:
        rows = 1 if budgets.power == "sum" else cells
        shares = choose.shares("shares", (rows, cells * count // rows), start=rows / cells / count)
        if budgets.power != "sum":
            shares *= np.array(budgets.power_shares or [1 / cells] * cells)[:, None]
        power = (member.T @ (budgets.transmit * count * shares.reshape(cells, count))).T

    signal = jnp.diagonal(gains, axis1=1, axis2=2) * power
    noise = 1.0
    if cells > 1:
        others = (gains.mT if is_uplink else gains) * (1 - member.T @ member)
        noise += (others * (is_on * power)[:, None]).sum(axis=2)
    bits = is_on * jnp.log1p(signal / noise) / np.log(2)
    return sumrate.Score(bits, power=(is_on * power).sum(axis=1))


def users_shares(choose: sumrate.Choose, is_on: Any) -> Any:
    """(subcarrier, user): of each user's budget. A subcarrier that it gains takes from its others.

    A user spends `used` of it, on its own subcarriers in the proportions of `shares`.
    """
    weights = choose.between("shares", 0, 1, is_on.shape[::-1], start=0.5).T
    used = choose.between("used", 0, 1, is_on.shape[1], start=1)
    return used * weights / ((is_on * weights).sum(axis=0) + 1e-9)


def mode_gains(link: Any, known: Any, member: Any) -> Any:
    """(subcarrier, user, other): the power gain from the other's beam to the user's filter."""
    left, _, right = jnp.linalg.svd(jnp.einsum("subra,bu->sura", known, member), False)
    beams = right[:, :, 0].conj()
    return abs(jnp.einsum("sur,subra,bj,sja->suj", left[..., 0].conj(), link, member, beams)) ** 2
