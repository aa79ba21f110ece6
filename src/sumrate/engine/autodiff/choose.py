"""`choose`: the plain sets, and transmit filters under the solve's budgets."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from sumrate.engine.autodiff import beams as structure
from sumrate.engine.autodiff.beams import TINY, Layout, energy
from sumrate.engine.autodiff.sets import (
    LEAST_DIMMING,
    Sets,
    amplitude,
    checked_shape,
    dimmed,
    dimming_of,
    from_parts,
    to_parts,
)
from sumrate.model.checks import InputError


class Choose(Sets):
    """Hands a scheme its variables."""

    def _unstructured(
        self, layout: Layout, shape: tuple[int, ...], first: Any, room: Any, behind: Any = None
    ) -> Any:
        """Any (..., user, port, stream) filters that fill at most the `room` of each budget."""
        axes, factors = (-3, -2, -1), int(layout.budget_of.max()) + 1
        exists = layout.allowed[..., None] * layout.is_used[:, None]

        def direction(normal: Any) -> Any:
            values = from_parts(normal)
            if first is not None and self._beginning is not None:  # a start of 0 has no direction
                is_given = self._beginning[0] & (energy(first, axes) > 0)[..., None, None, None]
                values = jnp.where(is_given, first, values)
            values = values * exists
            return to_parts(values / jnp.sqrt(energy(values, axes) + TINY)[..., None, None, None])

        dimming = None
        if first is not None:
            load = structure.factor_loads(layout, first, behind)
            dimming = dimming_of(jnp.where(load > 0, load / room, 1))
        values = from_parts(self._take((2, *shape), direction)) * exists
        amplitudes = amplitude(self._take((*shape[:-3], factors), dimmed, dimming))
        return structure.fill(layout, values, behind, amplitudes * jnp.sqrt(room))

    def beams(
        self,
        name: str,
        h: Any,
        budget: Any = None,
        behind: Any = None,
        *,
        start: Any = None,
        structured: bool = True,
    ) -> Any:
        """`transmit` for the `h` of `sumrate.rates`, one design for each leading index.

        budget: one for all ports, in the place of the solve's budgets and clusters.
        behind: an analog matrix (..., antenna, port), after which the power counts. If `h` ends in
            its antennas instead, the beams are returned on those, and stored on the ports.
        structured: whether they keep the form that is optimal for the users' rates on `h`. Without
            it they are free, and `h` gives only their shape.
        """
        h, behind = jnp.asarray(h) + 0j, None if behind is None else jnp.asarray(behind) + 0j
        if h.ndim < 3 or (
            behind is not None and (behind.ndim < 2 or h.shape[-1] not in behind.shape[-2:])
        ):
            raise InputError(
                f"{name!r} needs h as (..., user, user_antenna, port), and behind as "
                f"(..., antenna, port), got {h.shape} and {getattr(behind, 'shape', None)}"
            )
        is_on_antennas = behind is not None and h.shape[-1] != behind.shape[-1]
        h = h @ behind[..., None, :, :] if is_on_antennas else h
        *leading, users, heard, ports = h.shape
        total = self._drop.budgets.transmit if budget is None else budget
        antennas = ports if behind is None else behind.shape[-2]
        layout = structure.plan_layout(
            self._system, self._drop.serving_mask, total, h.shape[-3:], antennas, budget is not None
        )
        each, factors = layout.is_used.shape[1], int(layout.budget_of.max()) + 1
        shape = (*leading, users, ports, each)

        def spared(normal: Any) -> Any:
            """Of a start of rank r, only the stream of the r-th strongest user is on."""
            assert self._beginning is not None
            ranks = jnp.argsort(jnp.argsort(-energy(h, (-2, -1)), axis=-1), axis=-1)
            is_on = (self._beginning[1] < 0) | (ranks == self._beginning[1] % users)
            normal = normal * jnp.where(is_on, 1, 0.01)[..., None, None]
            return normal / jnp.sqrt(energy(normal, (0, -3, -2, -1)))[..., None, None, None]

        def make(first: Any) -> Any:
            if not structured:
                return self._unstructured(layout, shape, first, 1.0, behind)
            dimming, even = jnp.asarray(LEAST_DIMMING), jnp.eye(heard, each) + 0j
            if first is not None:  # its powers and its receivers; the nulls are placed anew
                even = structure.receivers(h, first)
                dimming = dimming_of(structure.factor_loads(layout, first, behind))
            even = jnp.broadcast_to(even, (*leading, users, heard, each))
            even = to_parts(
                even / jnp.sqrt(energy(even, (-3, -2, -1)) + TINY)[..., None, None, None]
            )
            return structure.form_beams(
                h,
                layout,
                behind,
                from_parts(self._take(even.shape, spared, even)),
                self._take((*leading, users, each), jnp.zeros_like),
                self._take((*leading, len(layout.counted)), jnp.zeros_like),
                amplitude(self._take((*leading, factors), dimmed, dimming)),
            )

        def excess(value: Any) -> Any:
            stray = (
                energy(value * (1 - layout.allowed[..., None] * layout.is_used[:, None])) / total
            )
            return jnp.maximum(structure.loads(layout, value, behind).max() - 1, jnp.sqrt(stray))

        value = self._variable("beams", name, shape, start, make, excess)
        sent = value if behind is None else behind[..., None, :, :] @ value
        self._spend(energy(sent, (-3, -2, -1)))
        return sent if is_on_antennas else value

    def extra_beams(self, name: str, count: int, beside: Any, *, start: Any = None) -> Any:
        """(..., port, count) beams from all ports, within what is left of the solve's budgets.

        beside: the (..., user, port, stream) filters that have the rest.
        """
        (count,), beside, drop = checked_shape(name, count), jnp.asarray(beside), self._drop
        if beside.ndim < 3:
            raise InputError(
                f"{name!r} needs beside as (..., user, port, stream), got {beside.shape}"
            )
        *leading, users, ports, _ = beside.shape
        layout = structure.plan_layout(
            self._system, drop.serving_mask, drop.budgets.transmit, (users, 1, ports), ports, False
        )
        exists = structure.real_antennas(self._system).reshape(1, -1)
        layout = layout._replace(
            allowed=exists * 1.0 if exists.size == ports else np.ones((1, ports)),
            is_used=np.ones((1, count), bool),
        )
        used = structure.loads(layout, beside, None)
        room = jnp.maximum(1 - used, 0) + 1e-10  # at 0, the slope of its root would be infinite

        def make(first: Any) -> Any:
            first = None if first is None else first[..., None, :, :]
            shape = (*leading, 1, ports, count)
            return self._unstructured(layout, shape, first, room)[..., 0, :, :]

        def excess(value: Any) -> Any:
            return used + structure.loads(layout, value[..., None, :, :], None) - 1

        value = self._variable("extra_beams", name, (*leading, ports, count), start, make, excess)
        self._spend(energy(value, (-2, -1)))
        return value
