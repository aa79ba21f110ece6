"""Transmit filters as variables, under the solve's budgets."""

from typing import Any, Literal

import numpy as np

from sumrate.model.checks import InputError, one_of
from sumrate.modelling import beam_structure as structure
from sumrate.modelling.arrays import TINY, ArrayLike, JaxArray, energy, jnp
from sumrate.modelling.beam_structure import Layout
from sumrate.modelling.drop import Drop
from sumrate.modelling.modes import Initialisation
from sumrate.modelling.sets import (
    LEAST_BACK_OFF,
    Sets,
    back_off_of,
    checked_shape,
    from_parts,
    to_parts,
)
from sumrate.modelling.trace import BUDGET_KEYWORDS, Filling


class Beams(Sets):
    """The methods of `Choose` that know the network's budgets, clusters and streams."""

    def _unstructured(
        self, layout: Layout, shape: tuple[int, ...], first: Any, room: Any, behind: Any = None
    ) -> Any:
        """Any (..., user, port, stream) filters that fill at most the `room` of each budget."""
        axes, factors = (-3, -2, -1), int(layout.budget_of.max()) + 1
        layout = layout._replace(room=room)
        exists = layout.allowed[..., None] * layout.is_used[:, None]

        def direction(normal: Any) -> Any:
            values = from_parts(normal)
            if first is not None and isinstance(mode := self._trace.mode, Initialisation):
                # A start of 0 has no direction.
                is_given = mode.is_first & (energy(first, axes) > 0)[..., None, None, None]
                values = jnp.where(is_given, first, values)
            values = values * exists
            return to_parts(values / jnp.sqrt(energy(values, axes) + TINY)[..., None, None, None])

        back_off = None
        if first is not None:
            load = structure.factor_loads(layout, first, behind)
            back_off = back_off_of(jnp.where(load > 0, load, 1))
        values = from_parts(self._trace.take((2, *shape), direction)) * exists
        apart = factors if behind is None else 1  # an analog matrix may mix the budgets
        by_budget = (2, *shape[:-2], apart, shape[-2] // apart, shape[-1])
        self._trace.mark_directions(by_budget, (0, -4, -2, -1), apart**-0.5)
        amplitudes = self._amplitudes((*shape[:-3], factors), back_off)
        return structure.fill(layout, values, behind, amplitudes)

    def beams(
        self,
        name: str,
        h: ArrayLike,
        budget: ArrayLike | None = None,
        behind: ArrayLike | None = None,
        *,
        start: ArrayLike | None = None,
        structured: bool = True,
        on: Literal["ports", "antennas"] | None = None,
    ) -> JaxArray:
        """(..., user, port, stream): `transmit` for `sumrate.rates`, in the root of a power.

        h: (..., user, user_antenna, port). Each leading index gets a design of its own.
        budget: one power for all ports, in the place of the solve's budgets and clusters.
        behind: an analog matrix (..., antenna, port), after which the power counts.
        on: where `h` ends, and where the beams are returned; they are stored on the ports. It may
            be left out if the shapes tell, or if `h` is computed from `behind`.
        structured: whether they keep the form that is optimal for the users' rates on `h`. Without
            it they are free, and `h` gives only their shape.

        >>> def linear(drop, choose):
        ...     h = drop.downlink
        ...     return sumrate.Score(sumrate.rates(h, choose.beams("beams", h)))
        >>> channels = sumrate.rayleigh(sumrate.Network(cells=1, users_per_cell=2, bs_antennas=4))
        >>> sumrate.solve(channels, snr_db=10, scheme=linear).variables["beams"].shape
        (1, 1, 2, 4, 1)
        """
        trace, given = self._trace, (h, behind)
        h, behind = jnp.asarray(h) + 0j, None if behind is None else jnp.asarray(behind) + 0j
        if h.ndim < 3 or (
            behind is not None and (behind.ndim < 2 or h.shape[-1] not in behind.shape[-2:])
        ):
            raise InputError(
                f"{name!r} needs h as (..., user, user_antenna, port), and behind as "
                f"(..., antenna, port), got {h.shape} and {getattr(behind, 'shape', None)}"
            )
        is_on_antennas = behind is not None and h.shape[-1] != behind.shape[-1]
        if on is not None:
            is_on_antennas = one_of("on", on, ("ports", "antennas")) == "antennas"
            if behind is None or h.shape[-1] != behind.shape[-1 - is_on_antennas]:
                raise InputError(f"on={on!r} needs behind, with as many {on} as h ends in")
        elif behind is not None and behind.shape[-2] == behind.shape[-1] > 1:
            trace.ambiguous[name] = given
        h = h @ behind[..., None, :, :] if behind is not None and is_on_antennas else h
        *leading, users, heard, ports = h.shape
        layout = self._layout(h.shape[-3:], budget, behind)
        total = layout.total
        trace.reads.add("streams")
        if (
            budget is None
            and behind is None
            and ports < sum(Drop(trace).bs_antennas)
            and (trace.context.system.direction == "downlink")
        ):
            trace.doubts.append(
                f"{name!r} has {ports} ports, fewer than there are antennas, and its power is "
                "counted there. If an analog matrix follows, give it as behind=; else give budget=."
            )
        each, factors = layout.is_used.shape[1], int(layout.budget_of.max()) + 1
        shape = (*leading, users, ports, each)

        def combiners(normal: Any) -> Any:
            """Of a start of rank r, only the stream of the r-th strongest user is on."""
            mode = self._trace.mode
            assert isinstance(mode, Initialisation)
            ranks = jnp.argsort(jnp.argsort(-energy(h, (-2, -1)), axis=-1), axis=-1)
            is_on = (mode.rank < 0) | (ranks == mode.rank % users)
            normal = normal * jnp.where(is_on, 1, 0.01)[..., None, None]
            return normal / jnp.sqrt(energy(normal, (0, -3, -2, -1)))[..., None, None, None]

        def make(first: Any) -> Any:
            if not structured:
                return self._unstructured(layout, shape, first, 1.0, behind)
            back_off, even = jnp.asarray(LEAST_BACK_OFF), jnp.eye(heard, each) + 0j
            if first is not None:  # its powers and its receivers; the nulls are placed anew
                even = structure.receivers(h, first)
                back_off = back_off_of(structure.factor_loads(layout, first, behind))
            even = jnp.broadcast_to(even, (*leading, users, heard, each))
            even = to_parts(
                even / jnp.sqrt(energy(even, (-3, -2, -1)) + TINY)[..., None, None, None]
            )
            numbers = trace.take(even.shape, combiners, even)
            trace.mark_directions(even.shape, (0, -3, -2, -1))
            return structure.form_beams(
                h,
                layout,
                behind,
                from_parts(numbers),
                self._trace.take((*leading, users, each), jnp.zeros_like),
                self._trace.take((*leading, len(layout.counted)), jnp.zeros_like),
                self._amplitudes((*leading, factors), back_off),
            )

        def excess(value: Any) -> Any:
            stray = (
                energy(value * (1 - layout.allowed[..., None] * layout.is_used[:, None])) / total
            )
            return jnp.maximum(structure.loads(layout, value, behind).max() - 1, jnp.sqrt(stray))

        value = self._trace.variable("beams", name, shape, start, make, excess)
        sent = value if behind is None else behind[..., None, :, :] @ value
        self._trace.allocate(energy(sent, (-3, -2, -1)))
        trace.radiation.beams.append(sent.swapaxes(-3, -2).reshape(*leading, sent.shape[-2], -1))
        returned, load = sent if is_on_antennas else value, structure.loads(layout, value, behind)
        trace.fillings.append(Filling(returned, budget, None if is_on_antennas else behind, load))
        return returned

    def extra_beams(
        self,
        name: str,
        count: int,
        beside: ArrayLike,
        *,
        start: ArrayLike | None = None,
        behind: ArrayLike | None = None,
    ) -> JaxArray:
        """(..., port, count) beams from all ports, within what other beams leave of the budgets.

        beside: the (..., user, port, stream) filters that have the rest. If they are what `beams`
            returned, its `budget` and `behind` hold here too.
        behind: an analog matrix (..., antenna, port), after which the power counts. The result is
            on its antennas or on its ports, as `beside` is.

        A device hears only the second antenna. Charging it takes 4 of the total power of 10:

        >>> def charging(drop, choose):
        ...     beams = choose.beams("beams", drop.downlink)
        ...     energy = choose.extra_beams("energy", 1, beside=beams)
        ...     choose.at_least("charge", abs(energy[:, 1]) ** 2, 4)
        ...     return sumrate.Score(sumrate.rates(drop.downlink, beams))
        >>> channels = sumrate.Channels(bs_to_user=np.array([[[[[1, 0]]]]]))
        >>> sumrate.solve(channels, snr_db=10, scheme=charging).sum_rate.round(2)  # log2(1 + 6)
        array([2.81])
        """
        (count,), trace = checked_shape(name, count), self._trace
        if jnp.ndim(beside) < 3:
            raise InputError(
                f"{name!r} needs beside as (..., user, port, stream), got {jnp.shape(beside)}"
            )
        *leading, users, ports, _ = jnp.shape(beside)
        filling = self._filling(name, beside, behind)
        is_on_antennas = behind is not None and filling.behind is None
        behind = filling.behind if behind is None else jnp.asarray(behind) + 0j
        ports = ports if behind is None else behind.shape[-1]
        exists = structure.real_antennas(trace.context.system).reshape(1, -1)
        layout = self._layout((users, 1, ports), filling.budget, behind)._replace(
            allowed=exists * 1.0
            if exists.size == ports and behind is None
            else np.ones((1, ports)),
            is_used=np.ones((1, count), bool),
        )
        # At 0, the gradient of its root would be infinite.
        room = jnp.where(filling.load < 1, 1 - filling.load, 0) + 1e-10

        def load(value: Any) -> Any:
            return structure.loads(layout, value[..., None, :, :], behind)

        def make(first: Any) -> Any:
            first = None if first is None else first[..., None, :, :]
            shape = (*leading, 1, ports, count)
            return self._unstructured(layout, shape, first, room, behind)[..., 0, :, :]

        shape = (*leading, ports, count)
        value = trace.variable(
            "extra_beams", name, shape, start, make, lambda value: filling.load + load(value) - 1
        )
        trace.fillings.append(filling._replace(load=filling.load + load(value)))
        trace.allocate(energy(sent := value if behind is None else behind @ value, (-2, -1)))
        trace.radiation.beams.append(sent)
        return sent if is_on_antennas else value

    def _layout(self, shape: tuple[int, ...], budget: Any, behind: Any) -> Layout:
        """For a (user, user_antenna, port) channel, under this budget or else the solve's."""
        trace, antennas = self._trace, shape[2] if behind is None else behind.shape[-2]
        trace.reads |= BUDGET_KEYWORDS if budget is None else set()
        total = trace.budgets.transmit if budget is None else budget
        serves = Drop(trace).serving_mask
        system = trace.context.system
        return structure.plan_layout(system, serves, total, shape, antennas, budget is not None)

    def _filling(self, name: str, beside: Any, behind: Any) -> Filling:
        """How far these filters, and the extra beams that are beside them already, fill budgets."""
        fillings, shape = self._trace.fillings, jnp.shape(beside)
        if known := [each for each in fillings if each.beams is beside]:
            return known[-1]
        if behind is None and any(
            each.behind is not None and each.behind.shape[-1] == shape[-2] for each in fillings
        ):
            raise InputError(
                f"{name!r} cannot tell whether an analog matrix follows; give it as behind=, or "
                "an identity matrix if there is none"
            )
        behind = None if behind is None else jnp.asarray(behind) + 0j
        if behind is not None and (behind.ndim < 2 or shape[-2] not in behind.shape[-2:]):
            raise InputError(f"{name!r} needs behind as (..., antenna, port), got {behind.shape}")
        behind = behind if behind is not None and shape[-2] == behind.shape[-1] else None
        layout = self._layout((shape[-3], 1, shape[-2]), None, behind)
        return Filling(beside, None, behind, structure.loads(layout, jnp.asarray(beside), behind))
