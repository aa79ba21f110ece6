"""Non-orthogonal multiple access (NOMA): a beam for each user, and successive decoding.

All users of a cell decode in one `order`, each up to its own message. So a message's rate is the
least at which its own user and the later ones can decode it. In the uplink, the BS decodes all.
"""

import jax.numpy as jnp
import numpy as np

import sumrate
from sumrate import parts


def noma(drop: sumrate.Drop, choose: sumrate.Choose) -> sumrate.Score:
    """The order starts as the usual one: the weakest user first, or in the uplink the strongest."""
    if np.max(drop.budgets.streams) > 1 and drop.decoding != "joint":
        raise ValueError("it decodes a user's streams together, so give decoding='joint'")
    users, is_uplink = len(drop.serving_mask), drop.budgets.direction == "uplink"
    h = (parts.uplink if is_uplink else parts.downlink)(drop, parts.surface_phases(drop, choose))
    own = jnp.eye(users) if is_uplink else drop.serving_mask
    by_sender = (abs(h) ** 2).sum(axis=(0, 2)).reshape(*own.shape, -1).sum(axis=2)
    by_gain = jnp.eye(users)[jnp.argsort((by_sender * own).sum(axis=1), descending=is_uplink)]
    order = choose.order("order", users, start=None if drop.has_surface else by_gain)
    beams = choose.beams("beams", h, structured=False)
    return sumrate.Score(parts.successive_rates(drop, h, beams, order, uplink=is_uplink))
