"""Rates and powers from the equations of the manual, in loops. It uses nothing of the package.

A scheme's scorer takes one drop and its variables. It returns (sample, user) bits, the power at
each (sample, antenna) of the transmitters, and whatever else the result must show.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import norm


def stacked(link):
    """(..., receiver, antenna, the antennas of all transmitters)."""
    return np.concatenate(np.moveaxis(link, -3, 0), axis=-1)


def whole(link):
    """One matrix from all transmit antennas to all receive antennas."""
    return np.concatenate(stacked(link), axis=0)


def covariance(*arrivals):
    return sum(each @ each.conj().T for each in arrivals)


def capacity(signal, rest):
    """Bits of these arrivals beside that covariance."""
    return np.log2(np.linalg.det(rest + covariance(signal)).real / np.linalg.det(rest).real)


def mmse_rates(h, beams, noise, joint):
    """(user,) of one sample. h, beams and noise are by user."""
    bits = []
    for user, link in enumerate(h):
        own = link @ beams[user]
        rest = noise[user] + covariance(0 * own, *(link @ x for x in np.delete(beams, user, 0)))
        streams = [[each] for each in range(own.shape[1])]
        bits.append(
            sum(
                capacity(own[:, each], rest + covariance(np.delete(own, each, 1)))
                for each in ([list(range(own.shape[1]))] if joint else streams)
            )
        )
    return np.array(bits)


def white(h):
    return np.tile(np.eye(h.shape[-2]), (h.shape[-3], 1, 1))


def linear(links, mask, filters, uplink, joint):
    """One snapshot: (user,) bits with the given receive filters, and the power of each antenna."""
    (users, cells), relay = mask.shape, filters.get("relay")
    direct = whole(links["bs_to_user"])
    if "phases" in filters:
        reflected = whole(links["ris_to_user"]) * filters["phases"].ravel()
        direct = direct + reflected @ whole(links["bs_to_ris"])
    slots = 1 + (relay is not None)
    antennas = direct.shape[1] // cells

    def at_bss(filter, user, slots):
        """On the antennas of all BSs, if it is given for the one that serves."""
        if len(filter) == slots * cells * antennas:
            return filter
        parts = [np.kron(mask[user][:, None], each) for each in np.split(filter, slots)]
        return np.concatenate(parts)

    def at_users(filter, user, slots):
        parts = [np.kron(np.eye(users)[:, [user]], each) for each in np.split(filter, slots)]
        return np.concatenate(parts)

    at_sender, at_receiver = (at_users, at_bss) if uplink else (at_bss, at_users)
    sent = np.hstack([at_sender(each, user, 1) for user, each in enumerate(filters["transmit"])])
    channel = direct.T if uplink else direct
    noise, relay_power = np.eye(len(channel)), np.zeros(0)
    if relay is not None:
        first, second = whole(links["bs_to_relay"]), whole(links["relay_to_user"])
        first, second = (second.T, first.T) if uplink else (first, second)
        gain = block_diag(*relay)
        channel = np.vstack([channel, second @ gain @ first])
        noise = block_diag(noise, noise + covariance(second @ gain))
        relay_power = np.diag(covariance(gain @ first @ sent, gain)).real
    bits, streams = np.zeros(users), sent.shape[1] // users
    for user, filter in enumerate(filters["receive"]):
        filter, own = at_receiver(filter, user, slots), user * streams + np.arange(streams)
        for group in [range(streams)] if joint else np.arange(streams)[:, None]:
            if not (size := np.linalg.norm(filter[:, group])):
                continue
            basis, sizes, _ = np.linalg.svd(filter[:, group] / size, full_matrices=False)
            outputs = basis[:, sizes > 1e-9].conj().T
            heard = outputs @ channel @ sent
            rest = covariance(np.delete(heard, own[group], 1)) + outputs @ noise @ outputs.conj().T
            bits[user] += capacity(heard[:, own[group]], rest) / slots
    return bits, np.diag(covariance(sent)).real, relay_power


def through(drop, reflection, to="user"):
    """(sample, receiver, antenna, port), for a function from a sample and a receiver to Θ."""
    h = stacked(drop[f"bs_to_{to}"]).copy()
    for sample, receiver in np.ndindex(h.shape[:2]) if reflection else ():
        second = stacked(drop[f"ris_to_{to}"][sample])[receiver]
        h[sample, receiver] += (
            second @ reflection(sample, receiver) @ whole(drop["bs_to_ris"][sample])
        )
    return h


def passive(drop, values, to="user"):
    phases = values.get("phases")
    if phases is None:
        return through(drop, None, to)
    return through(drop, lambda sample, _: np.diag(phases[sample % len(phases)].ravel()), to)


def spent(beams, extra=None):
    """(sample, port)."""
    return (abs(beams) ** 2).sum(axis=(1, 3)) + (0 if extra is None else (abs(extra) ** 2).sum(2))


def with_extra(h, beams, extra, joint):
    return np.array(
        [
            mmse_rates(link, own, white(link) + [covariance(each @ more) for each in link], joint)
            for link, own, more in zip(h, beams, extra, strict=True)
        ]
    )


def plain(h, beams, joint):
    return with_extra(h, beams, 0 * beams[:, 0], joint), spent(beams), {}


def cells_of(mask):
    """(user,): who decodes together."""
    return mask.argmax(axis=1) * (mask.sum(axis=1).max() == 1)


def hybrid(drop, values, joint):
    h, beams = passive(drop, values), block_diag(*values["analog"]) @ values["digital"]
    if "user_analog" not in values:
        return plain(h, beams, joint)
    combiners = values["user_analog"].conj().mT
    noise = combiners @ combiners.conj().mT
    bits = [
        mmse_rates(combiners @ link, own, noise, joint) for link, own in zip(h, beams, strict=True)
    ]
    return np.array(bits), spent(beams), {}


def rate_splitting(drop, values, joint):
    h, private, common = passive(drop, values), values["private"], values["common"]
    cell, (users, cells) = cells_of(drop["mask"]), drop["mask"].shape
    is_pooled = drop["mask"].sum(axis=1).max() > 1
    port_cell = np.arange(h.shape[-1]) * cells // h.shape[-1] * (not is_pooled)
    bits, decodable, noise = np.zeros((len(h), users)), np.zeros((len(h), users)), white(h[0]) + 0j
    for sample, link in enumerate(h):
        design = sample % len(private)
        streams = common[design] * (port_cell[:, None] == np.arange(cells))
        for user in range(users):
            others = link[user] @ np.delete(streams, cell[user], 1)
            noise[user] = np.eye(link.shape[1]) + covariance(others)
            rest = noise[user] + covariance(*(link[user] @ private[design]))
            decodable[sample, user] = capacity(link[user] @ streams[:, [cell[user]]], rest)
        bits[sample] = mmse_rates(link, private[design], noise, joint)
    if len(private) < len(h):
        decodable = decodable.mean(axis=0, keepdims=True)
    for user in range(users):
        shares, peers = values["shares"], cell == cell[user]
        bits[:, user] += (
            decodable[:, peers].min(axis=1) * shares[:, user] / (shares @ peers + 1e-12)
        )
    return bits, spent(private, common), {}


def successive(h, beams, order, cell, noise):
    place, bits = order.argmax(axis=0), np.full(h.shape[:2], np.inf)
    for sample, user, receiver in np.ndindex(*bits.shape, len(cell)):
        if cell[receiver] == cell[user] and place[receiver] >= place[user]:
            heard = h[sample, receiver] @ beams[sample]
            is_left = (cell != cell[user]) | (place > place[user])
            rate = capacity(heard[user], noise[sample][receiver] + covariance(*heard[is_left]))
            bits[sample, user] = min(bits[sample, user], rate)
    return bits


def noma(drop, values, joint):
    h, beams, cell = passive(drop, values), values["beams"], cells_of(drop["mask"])
    if not drop["uplink"]:
        return successive(h, beams, values["order"], cell, [white(h[0])] * len(h)), spent(beams), {}
    place, bits = values["order"].argmax(axis=0), np.zeros(h.shape[:2])
    for sample, user in np.ndindex(bits.shape):
        listens = drop["mask"][user].repeat(h.shape[-1] // drop["mask"].shape[1])
        heard = np.concatenate(h[sample]).T[listens] @ beams[sample]
        is_left = (cell != cell[user]) | (place > place[user])
        rest = np.eye(listens.sum()) + covariance(*heard[is_left])
        bits[sample, user] = capacity(heard[user], rest)
    return bits, spent(beams), {}


def secrecy(drop, values, joint):
    beams, jamming, g = values["beams"], values["artificial_noise"], passive(drop, values, "eve")
    bits = with_extra(passive(drop, values), beams, jamming, joint)
    for sample, user in np.ndindex(bits.shape):
        others = [*np.delete(beams[sample], user, 0), jamming[sample]]
        bits[sample, user] -= max(
            capacity(
                link @ beams[sample, user],
                np.eye(len(link)) + covariance(*(link @ each for each in others)),
            )
            for link in g[sample]
        )
    return bits.clip(0), spent(beams, jamming), {}


def sensing(drop, values, joint):
    beams, probes, power = values["beams"], values["sensing_beams"], 0
    if "target" in drop:
        targets = [drop["target"].reshape(len(drop["target"]), -1)] * len(beams)
    else:
        targets = passive(drop, values, "target")[:, :, 0]
    for own, more, target in zip(beams, probes, targets, strict=True):
        cells = drop["mask"].shape[1]
        by_bs = np.split(np.hstack([*own, more]), cells)
        pairs = zip(np.split(target, cells, axis=1), by_bs, strict=True)
        power += sum(np.sum(abs(response @ x) ** 2) for response, x in pairs)
    bits = with_extra(passive(drop, values), beams, probes, joint)
    return bits, spent(beams, probes), {"sensing_power": power / len(beams)}


def movable(drop, values, joint):
    h = np.zeros(stacked(drop["bs_to_user"]).shape, complex)
    for port, (x, z) in enumerate(values["places"]):
        bs = port * drop["mask"].shape[1] // h.shape[-1]
        waves = np.exp(-2j * np.pi * (drop["phi"][..., bs] * x + drop["theta"][..., bs] * z))
        h[..., port] = np.einsum("puas,pu->sua", drop["gain"][:, :, bs], waves)
    return plain(h, values["beams"], joint)


def ofdma(drop, values, joint):
    link, mask, known = drop["bs_to_user"], drop["mask"], drop["known"]["bs_to_user"]
    count, (users, cells) = len(link), mask.shape
    owners, is_uplink = values["owner"].argmax(axis=2), drop["uplink"]
    if "used" in values:  # each user has a budget
        weights = values["shares"] * np.einsum("bsu,ub->us", values["owner"], mask)
        weights *= (values["used"] * drop["budgets"] / (weights.sum(axis=1) + 1e-9))[:, None]
        powers = count * weights[owners, np.arange(count)]
    else:
        budgets = drop["budgets"][: 1 if len(values["shares"]) == 1 else None]
        powers = (values["shares"] * budgets[:, None]).reshape(cells, count) * count
    senders = (users, link.shape[-2]) if is_uplink else (cells, link.shape[-1])
    bits, antenna_powers = np.zeros((count, users)), np.zeros((count, *senders))
    for carrier in range(count):
        served = {bs: user for bs, user in enumerate(owners[:, carrier]) if mask[user, bs]}
        modes = {bs: np.linalg.svd(known[carrier, user, bs]) for bs, user in served.items()}
        at_user = {bs: each[0][:, 0].conj() for bs, each in modes.items()}
        at_bs = {bs: each[2][0].conj() for bs, each in modes.items()}
        for bs, user in served.items():
            heard = {}
            for other in served:
                near, far = (other, bs) if is_uplink else (bs, other)
                gain = at_user[near] @ link[carrier, served[near], far] @ at_bs[far]
                heard[other] = powers[other, carrier] * abs(gain) ** 2
            bits[carrier, user] = np.log2(1 + heard.pop(bs) / (1 + sum(heard.values())))
            sender, beam = (user, at_user[bs]) if is_uplink else (bs, at_bs[bs])
            antenna_powers[carrier, sender] = powers[bs, carrier] * abs(beam) ** 2
    return bits, antenna_powers.reshape(count, -1), {"holds on average": True}


def hardening(drop, values, joint):
    """With matched filters, two pilots in 200 channel uses, and pilots far above the noise."""
    h, known = drop["bs_to_user"][:, :, :, 0], drop["known"]["bs_to_user"][:, :, :, 0]
    gain, powers = (abs(known) ** 2).mean(axis=0).sum(axis=2), values["powers"]
    gain, filters = gain / np.count_nonzero(known[0], axis=2), np.zeros(h.shape, complex)
    for user, pilot in enumerate(drop["pilot"]):
        peers = drop["pilot"] == pilot
        weight = drop["mask"][user] * gain[user] / gain[peers].sum(axis=0)
        filters[:, user] = weight[:, None] * known[:, peers].sum(axis=1).conj()
        filters[:, user] /= np.sqrt((abs(filters[:, user]) ** 2).sum() / len(h))
    gains = np.einsum("skba,siba->ski", filters, h)  # filter k, and user i
    total = (abs(gains) ** 2).mean(axis=0)
    signal = powers * abs(gains.mean(axis=0).diagonal()) ** 2
    heard = (total if drop["uplink"] else total.T) @ powers
    bits = 0.99 * np.log2(1 + signal / (heard - signal + 1))
    spread = powers @ (abs(filters) ** 2).mean(axis=0).reshape(len(powers), -1)
    used = 0.99 * powers.sum() + 0.01 * len(powers) * drop["pilot_power"]
    return np.tile(bits, (len(h), 1)), (powers if drop["uplink"] else spread)[None], {"used": used}


def star(drop, values, joint):
    angle = values["splitting"]
    sides = np.cos(angle) * values["phases"], np.sin(angle) * values["transmit_phases"]
    return plain(through(drop, lambda _, user: np.diag(sides[user == 0])), values["beams"], joint)


def beyond_diagonal(drop, values, joint):
    network = block_diag(values["group_0"], values["group_1"])
    return plain(through(drop, lambda *_: network), values["beams"], joint)


def active_noma(drop, values, joint):
    """The gains are in the unit that the part's source gives, with amplifiers of the noise 2."""
    budget, beams = drop["budgets"].sum() / 10, values["beams"]
    arriving = 9 * budget * np.mean(abs(drop["known"]["bs_to_ris"]) ** 2)
    gains = values["gains"] * np.sqrt(budget / (arriving + 2) / len(values["gains"]))
    h = through(drop, lambda *_: np.diag(gains))
    noise = [
        white(h[0]) + [2 * covariance(each * gains) for each in stacked(link)]
        for link in drop["ris_to_user"]
    ]
    amplified = max(
        np.sum(abs(gains[:, None] * (whole(link) @ np.hstack(own))) ** 2)
        + 2 * np.sum(abs(gains) ** 2)
        for link, own in zip(drop["bs_to_ris"], beams, strict=True)
    )
    bits = successive(h, beams, np.eye(h.shape[1]), cells_of(drop["mask"]), noise)
    return bits, spent(beams), {"is feasible": amplified <= budget * (1 + 1e-6)}


def short_packets(drop, values, joint):
    h, beams = passive(drop, values), values["beams"]
    bits, power, _ = plain(h, beams, joint)
    bits = bits - np.sqrt((1 - 4.0**-bits) / 300) * norm.isf(1e-3) / np.log(2)
    arriving = 0.5 * np.mean(
        [np.sum(abs(link[0] @ own) ** 2) for link, own in zip(h, beams, strict=True)]
    )
    return bits.clip(0), power, {"harvest": arriving}
