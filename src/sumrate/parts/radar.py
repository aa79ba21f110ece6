"""How well the BS's beams let a receiver find a target of the scene."""

from typing import Any

from sumrate.ensembles.scene_nodes import turned
from sumrate.model.checks import InputError, one_of
from sumrate.modelling.arrays import TINY, ArrayLike, JaxArray, energy, jax, jnp
from sumrate.modelling.drop import Drop
from sumrate.modelling.moving import scene_of
from sumrate.parts.powers import side_by_side


def cramer_rao_bound(
    drop: Drop,
    beams: ArrayLike,
    extra: ArrayLike | None = None,
    *,
    symbols: ArrayLike = 1.0,
    reflection: ArrayLike = 1.0,
    target: str = "target",
    receiver: str = "bs",
) -> JaxArray:
    """(target,): the least variance of an unbiased estimate of each target's azimuth, in rad².

        CRB = 1 / (2 symbols reflection (‖Ȧ X‖² - |⟨A X, Ȧ X⟩|² / ‖A X‖²))     (Liu et al. 2022)

    X is all that the one BS sends. The echo is `α A X` in noise of power 1. `A = b aᵀ` is from the
    links of the receiver and the BS to the target, and Ȧ is its derivative by the azimuth about the
    BS. α is unknown in each sample, and `reflection` is |α|². Each target counts as if alone.
    receiver: the BS itself, or a further node that has a link to the target.

    >>> def accurate(drop, choose):
    ...     beams = choose.beams("beams", drop.downlink, structured=False)
    ...     variance = parts.cramer_rao_bound(drop, beams, symbols=100).sum()
    ...     return sumrate.Score(sumrate.rates(drop.downlink, beams), cost=variance)
    >>> nodes = {"bs": {"at_m": [0, 0]}, "user": {"at_m": [20, 9]}, "target": {"at_m": [0, 9]}}
    >>> links = {"bs_to_user": {}, "bs_to_target": {"k_factor_db": "inf"}}
    >>> scene = {"model": "scene", "carrier_ghz": 3, "nodes": nodes, "links": links}
    >>> channels = sumrate.draw_channels(sumrate.Network(1, 1, 4), scene, snapshots=1)
    >>> result = sumrate.solve(channels, power_dbm=30, noise_dbm=-90, scheme=accurate)
    >>> np.degrees(result.objective_value**0.5).round(2)  # the least deviation of the angle
    array([0.37])
    """
    scene, names = scene_of(drop._trace, "the Cramér-Rao bound"), []
    for node in ("bs", one_of("receiver", receiver, scene.nodes)):
        names.append(
            next(
                (
                    each
                    for each in (f"{node}_to_{target}", f"{target}_to_{node}")
                    if each in scene.links
                ),
                "",
            )
        )
        if not names[-1] or scene.links[names[-1]].sight_share < 1:
            raise InputError(f"the bound needs a link {node}_to_{target} with k_factor_db: inf")
        if len(scene.nodes[node].antennas) > 1 or max(scene.nodes[target].antennas) > 1:
            raise InputError(f"the bound is for one {node}, and for targets with one antenna")
    if f"ris_to_{target}" in scene.links:
        raise InputError(f"the bound is for direct echoes, and cannot serve ris_to_{target}")
    bs_m, target_m = drop.data["bs_position_m"], drop.data[f"{target}_position_m"]

    def responses(angle: Any) -> list[Any]:
        """(sample, target, antenna) of the BS and of the receiver."""
        places = {f"{target}_m": bs_m + turned(jnp, target_m - bs_m, angle)}
        links = (drop.link(name, **places) for name in names)
        return [each.reshape(len(each), len(target_m), -1) for each in links]

    (a, b), (a_dot, b_dot) = jax.jvp(responses, (0.0,), (1.0,))
    sent = side_by_side(beams, extra)
    if sent.shape[-2] != a.shape[-1]:
        raise InputError(
            f"the beams must be on the BS's {a.shape[-1]} antennas, got {sent.shape[-2]}"
        )
    lit, lit_dot = a @ sent, a_dot @ sent
    # The part of Ȧ X across A X is the sum of two that are orthogonal, so no large terms cancel.
    across = energy(lit, -1) * _across(b_dot, b) + energy(b, -1) * _across(lit_dot, lit)
    return jnp.asarray(1 / (2 * across.mean(axis=0) * symbols * reflection))


def _across(vector: Any, other: Any) -> Any:
    """The energy of the part of a vector that is orthogonal to the other, along the last axis."""
    along = jnp.sum(other.conj() * vector, axis=-1) / (energy(other, -1) + TINY)
    return energy(vector - along[..., None] * other, -1)
