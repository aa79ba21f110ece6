"""An algorithm of one's own: signal-to-leakage-and-noise precoding for the single-hop downlink."""

import numpy as np

import sumrate


def slnr(channels: sumrate.Channels, budgets: sumrate.Budgets) -> sumrate.Filters:
    """Give each user the beam with the most signal over leakage plus noise, at equal power."""
    h = channels.links["bs_to_user"]  # (snapshot, user, bs, user_antenna, bs_antenna)
    users, antennas = h.shape[1], h.shape[4]
    power = budgets.transmit / users
    grams = h.conj().swapaxes(3, 4) @ h
    own = grams[:, np.arange(users), channels.serving_bs]
    leakage = grams.sum(axis=1)[:, channels.serving_bs] - own + np.eye(antennas) / power
    values, vectors = np.linalg.eig(np.linalg.solve(leakage, own))
    best = np.take_along_axis(vectors, values.real.argmax(axis=2)[..., None, None], axis=3)
    return sumrate.Filters(np.sqrt(power) * best)  # (snapshot, user, bs_antenna, stream)
