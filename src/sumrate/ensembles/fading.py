"""Small-scale fading: Rayleigh, Rician, and Kronecker correlation."""

import math
from typing import Any

import numpy as np

from sumrate.model.channels import Channels, associate, drops_of, from_ensemble
from sumrate.model.checks import MAX_SEED, Array, InputError, check_allocation, whole_number
from sumrate.model.network import Network
from sumrate.model.randomness import complex_normal, uniform
from sumrate.model.topology import network_topology


def rayleigh(network: Network, snapshots: int = 1, seed: int = 0) -> Channels:
    """Channels with independent CN(0, 1) entries. Snapshot i depends only on the seed and i.

    Users are ordered by cell. If they do not divide equally, all BSs serve each.

    >>> network = sumrate.Network(cells=2, users_per_cell=3, bs_antennas=4)
    >>> sumrate.rayleigh(network, snapshots=100).bs_to_user.shape
    (100, 6, 2, 1, 4)
    """
    if not isinstance(network, Network):
        raise InputError(f"network must be a sumrate.Network, got {type(network).__name__}")
    chosen = range(whole_number("snapshots", snapshots, 1, 10**9))
    seed = whole_number("seed", seed, 0, MAX_SEED)
    shapes = network.link_shapes()
    check_allocation(
        f"{len(chosen):,} snapshots", (len(chosen), sum(map(math.prod, shapes.values())))
    )
    links = {link: fading(link, shape, chosen, seed) for link, shape in shapes.items()}
    return network_channels(network, links, 0, "all" if network.users % network.cells else None)


def network_channels(
    network: Network,
    links: dict[str, Array],
    first_snapshot: int,
    serving_bs: Any,
    cluster_size: int | None = None,
    mean_gains: Array | None = None,
) -> Channels:
    """Matrices that were drawn for a network, less the antennas that its nodes do not have."""
    topology = network_topology(network, serving_bs, cluster_size)
    if not topology.has_equal_nodes:
        links = {link: values * topology.entries(link) for link, values in links.items()}
    association = associate(links, serving_bs, cluster_size, mean_gains)
    return from_ensemble(links, association, topology, first_snapshot)


def correlation_root(antennas: int, coefficient: float) -> Array:
    """The symmetric root of the exponential correlation matrix `R[i, j] = coefficient^|i - j|`."""
    index = np.arange(antennas)
    values, vectors = np.linalg.eigh(coefficient ** np.abs(index[:, None] - index))
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def line_of_sight(link: str, shape: tuple[int, ...], snapshots: range, seed: int) -> Array:
    """Rank-one paths between half-wavelength linear arrays, with uniform angles and phase."""
    draws = 2 * np.pi * uniform(seed, f"{link} path", snapshots, (3, *shape[:2], 1, 1))
    arrival = np.sin(draws[:, 0]) * np.arange(shape[2])[:, None]
    departure = np.sin(draws[:, 1]) * np.arange(shape[3])
    return np.asarray(np.exp(1j * (np.pi * (arrival - departure) + draws[:, 2])))


def fading(
    link: str,
    shape: tuple[int, ...],
    snapshots: range,
    seed: int,
    k_factor: float = 0.0,
    correlation: tuple[float, float] = (0.0, 0.0),
    samples: int = 1,
) -> Array:
    """(snapshot, *shape) entries of mean power 1: `√(K/(K+1)) H_los + √(1/(K+1)) R_r^½ W R_t^½`.

    `correlation` holds the coefficients of the receive and the transmit array, and `k_factor`
    is linear. The `samples` of a drop share its line of sight.
    """
    values = complex_normal(seed, link, snapshots, shape)
    if any(correlation):
        receive, transmit = map(correlation_root, shape[2:], correlation)
        values = receive @ values @ transmit
    if k_factor:
        drops, rows = drops_of(snapshots, samples)
        path = line_of_sight(link, shape, drops, seed)[rows]
        values = (values + np.sqrt(k_factor) * path) / np.sqrt(k_factor + 1)
    return values
