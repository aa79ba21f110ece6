"""An instance in the standard form, and the designs that its solvers lead to."""

from functools import cached_property

import numpy as np

from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import NARROW, SIZES
from sumrate.optimiser.solvers.coordinates import Coordinates
from sumrate.optimiser.solvers.scaled import Scaled
from sumrate.optimiser.standard import StandardForm


class Standard:
    """Nothing is traced or compiled until it is asked for. `starts` is (start, coordinate)."""

    def __init__(self, instance: Instance, starts: Array) -> None:
        self.instance, self._starts, self.options = instance, starts, instance.options.standard

    @cached_property
    def form(self) -> StandardForm | None:
        """Which way a kink is wanted shows in its sensitivity, under random multipliers."""
        instance, neutral = self.instance, self.instance.structure.neutral()[1]
        generator, count = np.random.default_rng(0), len(neutral.multipliers)
        signs = [np.zeros(instance.structure.kinks.size)]
        for turn in range(self.options.sign_trials if len(signs[0]) else 0):
            # Each trial has the objective or a few constraints far above the others.
            decades = generator.uniform(-1, 1, count) * self.options.sign_decades
            given = neutral._replace(
                multipliers=10**decades if turn else neutral.multipliers,
                penalties=np.full(count, NARROW),
                held=np.full(count, float(turn > 0)),
                widths=abs(instance.spans) + NARROW,
            )
            signs.extend(
                instance.probe(self._starts[[turn % len(self._starts)]], given).sensitivities
            )
        return instance.problem.standard_form(
            *(np.any(each * np.array(signs) > 0, axis=0) for each in (1, -1))
        )

    @property
    def is_linear(self) -> bool:
        """Whether HiGHS can take it."""
        may_be_linear = self.instance.structure.may_be_linear and self.instance.free.any()
        return bool(may_be_linear and self.form and self.form.is_linear and self.form.layout)

    @property
    def is_sparse(self) -> bool:
        """Whether it is too large for BFGS, and its derivatives cost few gradients."""
        instance = self.instance
        count = np.sum(instance.free & ~instance.choices.is_discrete)
        if not (count > SIZES.large_coordinates and self.form and (layout := self.form.layout)):
            return False
        return bool(layout.products <= min(count * SIZES.sparse_share, SIZES.sparse_products))

    @property
    def replaces_newton(self) -> bool:
        """Whether IPOPT alone is to finish the candidates."""
        return not self.instance.structure.is_dense and self.is_sparse

    @property
    def is_affordable(self) -> bool:
        """Whether IPOPT can take it within seconds."""
        fits = self.instance.structure.fits(SIZES.last_resort_coordinates, SIZES.last_resort_flops)
        return self.replaces_newton or bool(fits and self.form and self.form.layout)

    @cached_property
    def _coordinates(self) -> Coordinates:
        assert self.form is not None
        return Coordinates(self.instance.structure, self.form.frequencies())

    def around(self, point: Array, moves_choices: bool = False) -> Scaled:
        """A point of the search, whose choices are rounded."""
        instance, moves = self.instance, self.instance.free
        assert self.form is not None
        if not moves_choices:
            is_open = instance.problem.open_coordinates(point)
            point, moves = point * is_open, moves & is_open & ~instance.choices.is_discrete
        own = self._coordinates.own(point * instance.scaling.units)
        return Scaled(instance, self.form, self._coordinates, own, moves)

    def point_of(self, problem: Scaled, scaled: Array) -> Array:
        """Of the search, from a solver's z."""
        point = self._coordinates.point(problem.unscaled(scaled), self.instance.choices)
        return np.asarray(point / self.instance.scaling.units)
