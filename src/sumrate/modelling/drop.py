"""What a scheme is shown of one drop."""

from collections.abc import Iterator
from typing import Any

from sumrate.ensembles.scene import ends_of
from sumrate.model.budgets import Budgets
from sumrate.model.checks import InputError, suggestion
from sumrate.modelling.arrays import ArrayLike, JaxArray, MaybeArray, jax, jnp
from sumrate.modelling.beam_structure import counted_by_budgets, real_antennas
from sumrate.modelling.moving import moved_link, scene_of, wavelength_of
from sumrate.modelling.trace import BUDGET_KEYWORDS, Trace


class _Data(dict[str, Any]):
    """It notes which names are read. Whatever hands out all its arrays reads them all."""

    def __init__(self, arrays: dict[str, Any], reads: set[str]) -> None:
        super().__init__(arrays)
        self._reads = reads

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            known = ", ".join(self) or "nothing"
            raise InputError(f"drop.data has no {name!r}; it has {known}{suggestion(name, self)}")
        self._reads.add(name)
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        self._reads.update(super().__iter__())
        return super().__iter__()

    def __getattribute__(self, name: str) -> Any:
        if name in ("items", "values", "copy", "pop"):
            self._reads.update(self.keys())
        return super().__getattribute__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._reads.add(name)
        return super().get(name, default)


def _recording(budgets: Budgets, reads: set[str]) -> Budgets:
    """A copy that notes which of its fields are read."""

    class Recording(Budgets):
        def __getattribute__(self, name: str) -> Any:
            reads.add(name)
            return super().__getattribute__(name)

    return Recording(**vars(budgets))


class Drop:
    """One placement of the nodes with all its samples, such as subcarriers or fadings.

    It is a scheme's first argument. A link is an amplitude gain that acts as `y = H x`, or None
    if the network lacks it. Powers are relative to the noise. A *port* is one antenna of one
    transmitter. The arrays are placeholders, so that one compiled program serves every drop.

    >>> def one_beam(drop, choose):
    ...     h = drop.downlink  # (sample, user, user_antenna, port)
    ...     return sumrate.Score(sumrate.rates(h, choose.power("beam", (1, 3, 1), drop.power)))
    >>> channels = sumrate.Channels(bs_to_user=np.ones((1, 1, 1, 1, 3)))
    >>> sumrate.solve(channels, snr_db=0, scheme=one_beam).sum_rate.round(2)
    array([2.])
    """

    def __init__(self, trace: Trace, links: str = "links") -> None:
        self._trace, self._inputs, self._system = trace, trace.inputs, trace.context.system
        self._is_estimate = links == "estimate"
        self._links = trace.inputs[links if links in trace.inputs else "links"]
        if not trace.context.has_links:
            self._links = {}

    @property
    def estimate(self) -> "Drop":
        """The drop with the links as the transmitter knows them. Form any filter from these.

        The drop's own links are the true ones whenever a design is scored.
        """
        self._trace.reads.add("estimate")
        return Drop(self._trace, "estimate")

    @property
    def bs_to_user(self) -> MaybeArray:
        """(sample, user, bs, user_antenna, bs_antenna)."""
        return self._links.get("bs_to_user")

    @property
    def bs_to_relay(self) -> MaybeArray:
        """(sample, relay, bs, relay_antenna, bs_antenna)."""
        return self._links.get("bs_to_relay")

    @property
    def relay_to_user(self) -> MaybeArray:
        """(sample, user, relay, user_antenna, relay_antenna)."""
        return self._links.get("relay_to_user")

    @property
    def bs_to_ris(self) -> MaybeArray:
        """(sample, ris, bs, ris_element, bs_antenna)."""
        return self._surface_link("bs_to_ris")

    @property
    def ris_to_user(self) -> MaybeArray:
        """(sample, user, ris, user_antenna, ris_element)."""
        return self._surface_link("ris_to_user")

    def _surface_link(self, link: str) -> MaybeArray:
        if (phases := self._trace.context.phases) != "optimised":
            raise InputError(
                f"phases={phases!r} cannot act on a scheme that reads {link} itself; take the "
                "channel from sumrate.parts.surface, or hold its variable"
            )
        self._trace.reads.add(link)
        return self._links.get(link)

    def link(self, name: str, **places: ArrayLike) -> JaxArray:
        """(..., sample, receiver, transmitter, receive antenna, transmit antenna): a scene's link.

        name: as in the scene, such as "bs_to_user" or "bs_to_eve". The uplink has its transpose.
        places: in metres. `<node>_m` is (..., node, 3), the centres, which the arrays move with.
            `<node>_antennas_m` is (..., node, antenna, 3), each antenna's own place.
        The leading axes of the places come first in the result. Shadowing and the random numbers
        of the fading stay as drawn, and `drop.estimate.link` is what the transmitter knows.

        The best place for a BS at a height of 50 m is above its one user:

        >>> def hover(drop, choose):
        ...     place = jnp.append(choose.between("place", -200, 200, 2), 50)
        ...     return sumrate.Score(objective=abs(drop.link("bs_to_user", bs_m=place[None])).sum())
        >>> nodes = {"bs": {"at_m": [0, 0, 50]}, "user": {"at_m": [30, 40]}}
        >>> links = {"bs_to_user": {"loss_1m_db": 60, "exponent": 2}}
        >>> scene = {"model": "scene", "nodes": nodes, "links": links}
        >>> channels = sumrate.draw_channels(sumrate.Network(1, 1, 1), scene, snapshots=1)
        >>> sumrate.solve(channels, scheme=hover).variables["place"].round()
        array([[30., 40.]])
        """
        scene = scene_of(self._trace, "drop.link")
        known = list(dict.fromkeys([*scene.links, *self._links]))
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"the scene has no link {name!r}; it has {', '.join(known)}{hint}")
        if "ris" in ends_of(name):
            self._surface_link(name)
        if places:
            return jnp.asarray(moved_link(self._trace, self._is_estimate, name, places))
        return jnp.asarray(self._links[name] if name in self._links else self.data[name])

    @property
    def wavelength_m(self) -> float:
        """That of a scene's `carrier_ghz`."""
        return wavelength_of(scene_of(self._trace, "drop.wavelength_m"), "the scheme")

    @property
    def has_surface(self) -> bool:
        """Whether there are phases to choose. Random ones are part of `bs_to_user` already."""
        return self._system.has_surface

    @property
    def downlink(self) -> JaxArray:
        """(sample, user, user_antenna, port): `bs_to_user` as the `h` of `sumrate.rates`.

        Reading it refuses relays, surfaces and the uplink.
        """
        if not self._links:
            raise InputError("drop.downlink needs bs_to_user, but the channels have data alone")
        if self._system.middle_ports:
            between = "relays" if self._system.relays else "a surface without sumrate.parts.surface"
            raise InputError(f"it is written for direct links alone, and cannot serve {between}")
        if self._system.direction != "downlink":
            raise InputError("it is written for the downlink, and cannot serve direction='uplink'")
        samples, users, _, antennas, _ = self.bs_to_user.shape
        return jnp.reshape(self.bs_to_user.swapaxes(2, 3), (samples, users, antennas, -1))

    @property
    def data(self) -> dict[str, JaxArray]:
        """This drop's part of `Channels.data`, by name, without the axis of the drops."""
        return _Data(self._inputs["data"], self._trace.data_reads)

    @property
    def mean_gain(self) -> MaybeArray:
        """(user, bs): the power gain without fading, or None if it is not known."""
        return self.data.get("mean_gain")

    @property
    def serving_mask(self) -> JaxArray:
        """(user, bs): whether the BS serves the user."""
        return jnp.asarray(self._inputs["serving_mask"])

    @property
    def bs_antennas(self) -> tuple[int, ...]:
        """How many each BS has; the rest of the links is padding."""
        return self._system.topology.bs_antennas

    @property
    def user_antennas(self) -> tuple[int, ...]:
        """How many each user has; the rest of the links is padding."""
        return self._system.topology.user_antennas

    @property
    def cluster_size(self) -> int:
        """The most BSs that serve one user."""
        return self._system.topology.serving.most

    @property
    def power(self) -> JaxArray:
        """The total of all transmitters and relays over the noise: `10^(snr_db / 10)`."""
        self._trace.reads.add("total")
        return jnp.asarray(self._trace.budgets.transmit + self._trace.budgets.relay)

    @property
    def noise_watts(self) -> float:
        """The noise at one antenna, from `noise_dbm`. `power * noise_watts` is in watts."""
        if (watts := self._trace.context.noise_watts) is None:
            raise InputError("drop.noise_watts needs noise_dbm; give it, with power_dbm for snr_db")
        return watts

    @property
    def budgets(self) -> Budgets:
        """How `power` is divided, and the other keywords of the solve."""
        return _recording(self._trace.budgets, self._trace.reads)

    @property
    def decoding(self) -> str:
        """The solve's, to hand on to `sumrate.rates`. Unless it is read, "joint" is refused."""
        self._trace.reads.add("decoding")
        return self._trace.context.decoding

    @property
    def key(self) -> JaxArray:
        """A key for `jax.random`, which depends only on the seed and the drop."""
        key: JaxArray = jax.random.wrap_key_data(
            jnp.asarray(self._inputs["key"]), impl="threefry2x32"
        )
        return key

    def loads(self, power: ArrayLike) -> JaxArray:
        """(..., budget): the share in use of each, for the (..., port) power of every antenna.

        With a budget for each antenna, the beam has equal amplitudes:

        >>> def within_budgets(drop, choose):
        ...     beam = choose.complex("beam", 2)
        ...     choose.at_most("budgets", drop.loads(abs(beam) ** 2), 1)
        ...     return sumrate.Score(sumrate.rates(drop.downlink, beam[None, :, None]))
        >>> channels = sumrate.rayleigh(sumrate.Network(1, 1, 2))
        >>> result = sumrate.solve(channels, snr_db=0, power="per_antenna", scheme=within_budgets)
        >>> abs(result.variables["beam"]).round(2)
        array([[0.71, 0.71]])
        """
        system, shape = self._system, jnp.shape(power)
        ports = real_antennas(system).size
        self._trace.reads |= BUDGET_KEYWORDS
        if shape[-1:] != (ports,):
            raise InputError(f"loads needs the power of each of {ports} ports, got shape {shape}")
        counted = jnp.asarray(power) @ counted_by_budgets(system, ports).T
        return jnp.asarray(counted / self.budgets.transmit)
