"""`choose`, a scheme's second argument."""

from collections.abc import Callable, Mapping
from typing import TypeVar, cast

from sumrate.model.checks import InputError
from sumrate.model.named_axes import check_axes
from sumrate.modelling.arrays import ArrayLike, JaxArray, jnp
from sumrate.modelling.beams import Beams
from sumrate.modelling.discrete import Discrete
from sumrate.modelling.drop import Drop
from sumrate.modelling.trace import Purpose

Arrays = TypeVar("Arrays")


class Choose(Beams, Discrete):
    """Gives a scheme its variables, which the solver then optimises.

    Each has a name, under which `Result.variables` and `hold` know it, and takes `start=`, its
    value in the first start. If all have one, the result is never worse than those values.
    `once`, `require` and `linear_design` must come before the first variable.
    """

    def once(self, function: Callable[[], Arrays]) -> Arrays:
        """The arrays that `function()` returns, worked out once per drop and not in every step.

        >>> def water_filling(drop, choose):
        ...     gains = choose.once(lambda: jnp.linalg.svd(drop.data["h"], compute_uv=False) ** 2)
        ...     snr = choose.shares("power", 2) * gains
        ...     return sumrate.Score(objective=jnp.log2(1 + snr).sum())
        >>> channels = sumrate.Channels(data={"h": [np.diag([2, 1j])]})
        >>> sumrate.solve(channels, scheme=water_filling).objective_value.round(2)
        array([2.34])
        """
        return cast(Arrays, self._trace.prepared(function, Purpose()))

    def require(self, condition: ArrayLike, complaint: str) -> None:
        """Raise an error with this text for a drop in which any entry of the condition is false.

        >>> def careful(drop, choose):
        ...     choose.require(drop.data["gain"] > 0, "a gain must be positive")
        ...     return sumrate.Score(objective=choose.between("watts", 0, 1) * drop.data["gain"])
        >>> try:
        ...     sumrate.solve(sumrate.Channels(data={"gain": [1.0, -1.0]}), scheme=careful)
        ... except ValueError as error:
        ...     print("Refused at", error)
        Refused at ...: a gain must be positive...
        """
        self._trace.prepared(lambda: jnp.all(jnp.asarray(condition)), Purpose(complaint=complaint))

    def linear_design(self, h: ArrayLike) -> JaxArray:
        """(sample, user, port, stream): what `graduated` finds without a scheme, as a start.

        h: (sample, user, user_antenna, port), as `drop.downlink` or with fewer samples.

        >>> def from_a_good_start(drop, choose):
        ...     h = drop.downlink
        ...     beams = choose.beams("beams", h, start=choose.linear_design(h), structured=False)
        ...     return sumrate.Score(sumrate.rates(h, beams))
        >>> channels = sumrate.rayleigh(sumrate.Network(1, 3, 2))
        >>> result = sumrate.solve(channels, snr_db=10, scheme=from_a_good_start)
        >>> result.sum_rate > sumrate.solve(channels, snr_db=10).sum_rate - 1e-6
        array([ True])
        """
        context, shape = self._trace.context, jnp.shape(h)
        drop = Drop(self._trace)
        ports = len(drop.bs_antennas) * max(drop.bs_antennas)
        wanted: tuple[int, ...] = (
            context.samples,
            len(drop.user_antennas),
            max(drop.user_antennas),
            ports,
        )
        if not drop.has_surface or context.system.direction != "downlink":
            wanted = drop.downlink.shape  # which refuses relays and the uplink
        if shape[1:] != wanted[1:] or shape[0] > wanted[0]:
            raise InputError(
                f"linear_design needs h of shape {wanted} or fewer samples, got {shape}"
            )
        design = self._trace.prepared(lambda: jnp.asarray(h) + 0j, Purpose(is_channel=True))
        return jnp.asarray(design)

    def _linear_design_with_phases(self, samples: int) -> tuple[JaxArray, JaxArray]:
        """For `parts.linear_start`: the same on the first samples' own links, with the phases."""
        links = {link: each[:samples] for link, each in self._trace.inputs["links"].items()}
        beams, phases = self._trace.prepared(lambda: links, Purpose(is_channel=True))
        return jnp.asarray(beams), jnp.asarray(phases)

    def least(self, values: ArrayLike) -> JaxArray:
        """(...): the minimum of (..., term) values. It is the same as `jnp.min(values, -1)`.

        >>> def fair(drop, choose):
        ...     bits = choose.shares("time", 2) * drop.data["bits"]
        ...     return sumrate.Score(objective=choose.least(bits))
        >>> channels = sumrate.Channels(data={"bits": [[3.0, 1.0]]})
        >>> sumrate.solve(channels, scheme=fair).variables["time"].round(2)
        array([[0.25, 0.75]])
        """
        return jnp.min(jnp.asarray(values), axis=-1)

    def at_least(self, name: str, values: ArrayLike, limit: ArrayLike) -> None:
        """The constraint `values ≥ limit`, entry by entry, in any one unit. The two broadcast.

        >>> def least_watts(drop, choose):
        ...     watts = choose.between("watts", 0, 1)
        ...     choose.at_least("received", drop.data["gain"] * watts, 1e-10)
        ...     return sumrate.Score(cost=watts)
        >>> channels = sumrate.Channels(data={"gain": [4e-10]})
        >>> sumrate.solve(channels, scheme=least_watts).objective_value.round(3)
        array([0.25])
        """
        self._constrain("at_least", name, values, limit)

    def at_most(self, name: str, values: ArrayLike, limit: ArrayLike) -> None:
        """The constraint `values ≤ limit`, entry by entry, in any one unit. The two broadcast.

        >>> def most_watts(drop, choose):
        ...     watts = choose.between("watts", 0, 1)
        ...     choose.at_most("interference", drop.data["gains"] * watts, 1e-10)
        ...     return sumrate.Score(objective=watts)
        >>> channels = sumrate.Channels(data={"gains": [[2e-10, 5e-10]]})
        >>> sumrate.solve(channels, scheme=most_watts).objective_value.round(3)
        array([0.2])
        """
        self._constrain("at_most", name, values, limit)

    def equal(self, name: str, values: ArrayLike, limit: ArrayLike) -> None:
        """The constraint `values = limit`, entry by entry, for real or complex numbers.

        >>> def distortionless(drop, choose):
        ...     weights = choose.complex("weights", 2)
        ...     choose.equal("response", drop.data["h"] @ weights, 1)
        ...     return sumrate.Score(cost=(abs(weights) ** 2).sum())
        >>> channels = sumrate.Channels(data={"h": [[3, 4j]]})
        >>> sumrate.solve(channels, scheme=distortionless).objective_value.round(3)
        array([0.04])
        """
        self._constrain("equal", name, values, limit)

    def report(
        self, name: str, value: ArrayLike, over: Mapping[str, ArrayLike] | None = None
    ) -> None:
        """One real number for the drop, which becomes a column, figures and an MLflow metric.

        over: for an array of one or two axes, each axis's name and its values, which all drops
            share, as `{"angle_deg": angles}`. It may have 100,000 entries, and becomes a figure.

        >>> def reporting(drop, choose):
        ...     beam = choose.power("beam", 2, drop.power)
        ...     choose.report("antenna_power", abs(beam) ** 2, over={"antenna": [0, 1]})
        ...     return sumrate.Score(objective=abs(drop.data["h"] @ beam) ** 2)
        >>> channels = sumrate.Channels(data={"h": [[3, 4j]]})
        >>> sumrate.solve(channels, snr_db=0, scheme=reporting).reports["antenna_power"].round(2)
        array([[0.36, 0.64]])
        """
        if not isinstance(name, str) or not name.isidentifier() or name in self._trace.reports:
            raise InputError(f"each report needs an identifier of its own as a name, got {name!r}")
        if over is not None:
            check_axes(f"the report {name!r}", jnp.shape(value), over)
            self._trace.report_axes[name] = dict(over)
        elif jnp.size(value) != 1 or jnp.iscomplexobj(value):
            raise InputError(
                f"the report {name!r} must be one real number, got {jnp.shape(value)}; an array "
                "needs its axes, as over={'angle_deg': angles}"
            )
        self._trace.reports[name] = value

    def _constrain(self, kind: str, name: str, values: ArrayLike, limit: ArrayLike) -> None:
        if not isinstance(name, str):
            raise InputError(f"{kind} takes a name first, got {type(name).__name__}")
        # Mistakes are found now, so that the error has this line.
        if jnp.iscomplexobj(jnp.asarray(values) - jnp.asarray(limit)) and kind != "equal":
            raise InputError(f"{kind}[{name!r}] must be real, but is complex; take abs() or .real")
        self._trace.constraints.append((kind, name, values, limit))
