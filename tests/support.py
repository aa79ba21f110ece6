"""References that share no code with the package: loops over the paper's equations."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

import sumrate
from sumrate.algorithms.table import ALGORITHMS

PAPER = sumrate.Network(2, 3, 3, 2, relays=4, relay_antennas=2)
SINGLE_HOP = sumrate.Network(2, 3, 3, 2)
BOTH_LINKS = sumrate.Network(2, 2, 3, 2, relays=2, relay_antennas=2, direct_link=True)
SURFACES = sumrate.Network(2, 2, 3, 2, ris=2, ris_elements=3)
POWERS = ["sum", "per_node", "per_antenna"]
SYSTEMS = [
    (PAPER, 1, "downlink"),
    (SINGLE_HOP, 2, "downlink"),
    (BOTH_LINKS, 2, "uplink"),
    (BOTH_LINKS, 1, "downlink"),
    (SURFACES, 2, "downlink"),
    (SURFACES, 1, "uplink"),
]
# `dc` and `gp` take seconds per snapshot, so they have tests of their own.
COMPILED = [name for name, entry in ALGORITHMS.items() if not (entry.needs_cvxpy or entry.scheme)]


def unless_refused(algorithm, run, may_refuse=("zf_greedy", "bd")):
    """The result, or None if an algorithm that may refuse a system does so by name."""
    try:
        return run()
    except ValueError as error:
        if algorithm in may_refuse and str(error).startswith(f"{algorithm} cannot serve"):
            return None
        raise


def gaussian(generator, *shape):
    return (generator.standard_normal(shape) + 1j * generator.standard_normal(shape)) / np.sqrt(2)


def oriented(channels, direction):
    """The direct link, both hops, and each user's transmitter and receiver."""
    links = [channels.bs_to_user, channels.bs_to_relay, channels.relay_to_user]
    users, cells = np.arange(len(channels.serving_bs)), np.array(channels.serving_bs)
    if direction == "downlink":
        return *links, cells, users
    direct, second, first = (None if h is None else h.transpose(0, 2, 1, 4, 3) for h in links)
    return direct, first, second, users, cells


def antenna_powers(channels, filters):
    """(snapshot, node, antenna) powers of the transmitters and of the relays."""
    direct, first, _, sender, _ = oriented(channels, filters.direction or "downlink")
    shape = (direct if first is None else first).shape
    transmit = np.zeros((shape[0], shape[2], shape[4]))
    relay = None if first is None else np.sum(abs(filters.relay) ** 2, axis=3)
    for user, node in enumerate(sender):
        transmit[:, node] += np.sum(abs(filters.transmit[:, user]) ** 2, axis=2)
        if first is not None:
            output = filters.relay @ first[:, :, node] @ filters.transmit[:, None, user]
            relay += np.sum(abs(output) ** 2, axis=3)
    return transmit, relay


def budget_use(channels, filters, snr_db, power="sum", share=0.5):
    """(side, snapshot): the largest share of any budget that is used."""
    transmit, relay = antenna_powers(channels, filters)
    total = 10 ** (snr_db / 10)
    sides = [(transmit, total)]
    if relay is not None:
        sides = [(transmit, share * total), (relay, (1 - share) * total)]
    uses = []
    for powers, budget in sides:
        axes = {"sum": (1, 2), "per_node": (2,), "per_antenna": ()}[power]
        used = powers.sum(axis=axes).reshape(len(powers), -1)
        uses.append(used.max(axis=1) * used.shape[1] / budget)
    return np.array(uses)


def simulated_rates(channels, filters, symbols=200_000):
    """User rates of snapshot 0, from SINRs measured on random symbols and noise."""
    generator = np.random.default_rng(0)
    direct, first, second, sender, receiver = oriented(channels, filters.direction or "downlink")
    data = gaussian(generator, len(sender), filters.transmit.shape[3], symbols)
    sent = filters.transmit[0] @ data

    def heard(links, signals):
        return sum(h @ x for h, x in zip(links, signals, strict=True)) + gaussian(
            generator, links.shape[1], symbols
        )

    if first is not None:
        forwarded = [
            g @ heard(h[sender], sent) for g, h in zip(filters.relay[0], first[0], strict=True)
        ]
    rates = []
    for user, node in enumerate(receiver):
        slots = [] if direct is None else [heard(direct[0, node, sender], sent)]
        slots += [] if first is None else [heard(second[0, node], forwarded)]
        estimate = filters.receive[0, user].conj().T @ np.concatenate(slots)
        gain = np.sum(estimate * data[user].conj(), axis=1) / np.sum(abs(data[user]) ** 2, axis=1)
        error = np.mean(abs(estimate - gain[:, None] * data[user]) ** 2, axis=1)
        sinr = abs(gain) ** 2 / np.maximum(error, 1e-300)
        rates.append(np.log2(1 + sinr).sum() / (1 if first is None else 2))
    return np.array(rates)


def random_filters(channels, seed=0):
    """Downlink filters with one stream and no receive filters."""
    generator = np.random.default_rng(seed)
    link = channels.bs_to_user if channels.bs_to_relay is None else channels.bs_to_relay
    transmit = gaussian(generator, len(link), len(channels.serving_bs), link.shape[4], 1)
    if channels.bs_to_relay is None:
        return sumrate.Filters(transmit)
    return sumrate.Filters(transmit, gaussian(generator, *link.shape[:2], *[link.shape[3]] * 2))


def as_one_bs(channels, filters):
    """The same signals, with all BSs' antennas written as those of a single one."""
    mask, side = channels.serving_mask, "transmit" if filters.direction != "uplink" else "receive"
    links = {
        link: np.concatenate(np.split(h, h.shape[2], axis=2), axis=4) if link[:3] == "bs_" else h
        for link, h in channels.links.items()
    }
    arrays, antennas = dict(filters.arrays), next(iter(channels.links.values())).shape[4]
    if np.ndim(channels.serving_bs) < 3:  # the filter covers one BS
        own = arrays[side].reshape(*mask.shape[:2], -1, 1, antennas, arrays[side].shape[3])
        arrays[side] = (own * mask[:, :, None, :, None, None]).reshape(
            *mask.shape[:2], -1, own.shape[5]
        )
    return sumrate.Channels(**links), sumrate.Filters(**arrays, direction=filters.direction)


def node_powers(channels, filters):
    """(snapshot, node, antenna) powers of the transmitters and of the relays, for any clusters."""
    transmit, relay = antenna_powers(*as_one_bs(channels, filters))
    if filters.direction != "uplink":
        transmit = transmit.reshape(len(channels), len(channels.bs_antennas), -1)
    return transmit, relay


def reflected(channels, phases):
    """The direct link that the surfaces add up to at these phases."""
    paths = "sukae,ske,skbem->subam"
    h = np.einsum(paths, channels.ris_to_user, phases, channels.bs_to_ris)
    return h if channels.bs_to_user is None else h + channels.bs_to_user


def random_system(seed, snapshots=4, hard=False, ris=0):
    """Channels with unequal nodes and any kind of association, and keywords to go with them."""
    generator = np.random.default_rng(seed)
    cells, users, relays = generator.integers(2, 5), generator.integers(2, 6), (0, 0, 2)[seed % 3]
    relays *= not ris
    counts = [
        generator.integers(1 if seed % 5 else 2, 3 if seed % 5 == 0 else 4, n)
        for n in (cells, users)
    ]
    network = sumrate.Network(
        cells, None, *counts, relays, 2, direct_link=seed % 2 == 0, users=users
    )
    links = sumrate.rayleigh(replace(network, ris=ris, ris_elements=5), snapshots, seed).links
    for h in links.values() if hard else ():
        h[0], h[1, 0] = 0, 0
        h[2] *= 10 ** generator.uniform(-4, 0, (*h.shape[1:3], 1, 1))
    indices = generator.integers(0, cells, (snapshots, users))
    mask = (generator.random((snapshots, users, cells)) < 0.4) | (
        indices[..., None] == np.arange(cells)
    )
    serving_bs = (mask, "all", indices, mask[0], indices[0], mask, mask)[seed % 7]
    channels = sumrate.Channels(
        **links, serving_bs=serving_bs, bs_antennas=counts[0], user_antennas=counts[1]
    )
    direction = generator.choice(["downlink", "downlink", "uplink"])
    keywords = {
        "snr_db": generator.uniform(-40, 100) if hard else 15,
        "direction": direction,
        "power": generator.choice(["sum", "per_node", "per_node", "per_antenna"]),
        "streams": generator.integers(1, 1 + np.minimum(counts[1], counts[0].min())),
        "weights": generator.uniform(0.2, 2, (snapshots, users)),
    }
    if keywords["power"] != "sum" and seed % 4:
        keywords["power_shares"] = generator.uniform(
            1, 20, cells if direction == "downlink" else users
        )
        keywords["relay_power_shares"] = [1, 3] if relays else None
    return channels, keywords


def max_min_by_bisection(h, mask, budget, weights):
    """h: (user, bs, antenna). Whether some SINRs can be reached is a cone program."""
    users, cells, antennas = h.shape
    beams = cp.Variable((cells * antennas, users), complex=True)
    roots, gains = cp.Parameter(users, nonneg=True), h.reshape(users, -1) @ beams * np.sqrt(budget)
    others = cp.hstack([cp.multiply(gains, 1 - np.eye(users)), np.ones((users, 1))])
    constraints = [cp.multiply(beams, np.repeat(~mask.T, antennas, axis=0)) == 0]
    constraints += [roots[k] * cp.norm(others[k]) <= cp.real(gains[k, k]) for k in range(users)]
    peak = cp.maximum(
        0, *(cp.norm(beams[bs * antennas : (bs + 1) * antennas], "fro") for bs in range(cells))
    )
    program, low, high = cp.Problem(cp.Minimize(peak), constraints), 0, 16
    for _ in range(14):
        middle = (low + high) / 2
        roots.value = np.sqrt(2 ** (middle * weights) - 1)
        low, high = (middle, high) if program.solve(cp.CLARABEL) <= 1 else (low, middle)
    return low, high


def looped_rates(h, beams, noise, decoding="separate"):
    """(user,) bits, for h (user, antenna, port), beams (user, port, stream) and covariances."""
    rates = []
    for user, link in enumerate(h):
        arrivals = link @ beams
        total = noise[user] + sum(each @ each.conj().T for each in arrivals)
        parts = [arrivals[user]] if decoding == "joint" else arrivals[user].T[..., None]
        ratios = [np.linalg.det(total) / np.linalg.det(total - x @ x.conj().T) for x in parts]
        rates.append(np.log2(np.real(ratios)).sum())
    return np.array(rates)


def solve_data(scheme, **data):
    """For a scheme that reads only `drop.data`."""
    drops = len(next(iter(data.values())))
    channels = sumrate.Channels(bs_to_user=np.ones((drops, 1, 1, 1, 1)), data=data)
    return sumrate.solve(channels, snr_db=0, scheme=scheme)


def of_drop(channels, function, row=0, **keywords):
    """What a function of a scheme's `drop` gives for the drop in this row."""
    import jax

    from sumrate.modelling.modes import Discovery
    from sumrate.modelling.trace import Trace
    from sumrate.solver.request import make_request
    from sumrate.solver.scoring.variables import BoundScheme
    from sumrate.solver.solve import run

    def scheme(drop, choose):
        return sumrate.Score(objective=abs(function(drop)).sum() * choose.between("x", 0, 1))

    def on_inputs(inputs):
        return function(sumrate.Drop(Trace(bound.program.context, inputs, Discovery())))

    bound = BoundScheme(make_request(channels, "graduated", 0, {"scheme": scheme} | keywords), run)
    with jax.enable_x64(True):
        return np.asarray(jax.jit(on_inputs)(bound.inputs(row)))


def moved_link(channels, name, places, row=0, **keywords):
    """(2, ...): `drop.link` of the true channels, and of their estimate."""
    import jax.numpy as jnp

    def links(drop):
        return jnp.stack([each.link(name, **places) for each in (drop, drop.estimate)])

    return of_drop(channels, links, row, **keywords)


def scheme_channels(name, seed=0, drops=3):
    """Two users with two antennas each, at about -100 dB, with what the scheme needs."""
    generator = np.random.default_rng(seed)
    samples = {"hardening": 40, "three_hops": 1}.get(name, 2)
    heard, count = 1 if name == "hardening" else 2, drops * samples
    links = {"bs_to_user": 1e-5 * gaussian(generator, count, 2, 1, heard, 4)}
    between = {"active_surface": "ris", "beyond_diagonal": "ris", "three_hops": "relay"}.get(name)
    if between:
        gain = 3e-3 if between == "ris" else 1e-5
        links[f"bs_to_{between}"] = gain * gaussian(generator, count, 1, 1, 3, 4)
        links[f"{between}_to_user"] = gain * gaussian(generator, count, 2, 1, heard, 3)
    fixed = np.random.default_rng(9)
    data = {
        "target": 1e-6 * gaussian(fixed, drops, 1, 1, 4),
        "bs_to_target": 1e-4 * gaussian(fixed, drops, 1, 1, 1, 1, 4),
        "bs_to_eve": 3e-6 * gaussian(fixed, drops, 1, 1, 1, 4),
        "between": 1e-5 * gaussian(fixed, drops, 3, 3),
        "gain": 1e-5 * gaussian(fixed, drops, 3, 2, 1, heard, samples),
        "phi": fixed.uniform(-1, 1, (drops, 3, 2)),
        "theta": fixed.uniform(-1, 1, (drops, 3, 2)),
    }
    return sumrate.Channels(**links, samples_per_drop=samples, data=data)
