"""Problems in plain NumPy, on which each step runs alone. Derivatives are complex steps."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.guidance import Guidance
from sumrate.optimiser.lagrangian import Parameters, Sides
from sumrate.optimiser.options import DEFAULTS, FEASIBLE
from sumrate.optimiser.problem import Problem, Structure, Variable
from sumrate.optimiser.scaling import scaled_instance, unscaled_instance
from sumrate.optimiser.search import Effort, Search
from sumrate.optimiser.standard import Layout, StandardForm

STEP = 1e-30


def jacobian(function, point):
    return (
        np.array([function(point + 1j * STEP * each).imag for each in np.eye(len(point))]).T / STEP
    )


class Plain(Problem):
    """Maximise `function(**variables)[0]`, where each further result is a pair `larger ≥ smaller`.

    kinds: by name, (kind, count) or (kind, count, levels). A box is from 0 to 1.
    """

    def __init__(self, function, jumps=False, is_linear=False, **kinds):
        variables, size = {}, 0
        for name, (kind, count, *levels) in kinds.items():
            part = slice(size, size := size + count)
            variables[name] = Variable(kind, (count,), part, *levels, jumps=jumps)
        self.function, self.structure = function, Structure(variables, size)
        names = ["limit"] * (len(self.rows(np.ones(size))[0]) - 1)
        self.structure = replace(self.structure, constraints=names, may_be_linear=is_linear)

    def variables(self, point, is_standard=False):
        found = {}
        for name, each in self.structure.variables.items():
            own, count = point[each.coordinates], len(each.indices)
            if each.kind != "real" and not is_standard:
                own = np.sin(np.sqrt(count) * own) ** 2 * each.highest
            found[name] = own * count if is_standard and each.kind == "between" else own
        return found

    def rows(self, point, is_standard=False):
        """The larger and the smaller sides, after the objective and a 0."""
        objective, *pairs = self.function(**self.variables(point, is_standard))
        sides = [
            np.broadcast_arrays(*map(np.atleast_1d, each)) for each in [(objective, 0), *pairs]
        ]
        return np.concatenate(sides, axis=1) * 1.0

    def _found(self, scaling, trial):
        point, *arrays, scalars = (trial[each] for each in self.structure.trial_columns)
        given, rows = Parameters(*arrays, scalars[0]), self.rows(point * scaling.units)
        value, sides = rows[0, 0], Sides(*rows[:, 1:], 0 * rows[0, 1:])

        def scaled(point):
            larger, smaller = self.rows(point * scaling.units)
            margins = Sides(larger[1:], smaller[1:], 0).margins(scaling.offsets)
            return np.r_[scaling.utility(larger[0]), margins]

        utility, margins = scaling.utility(value), sides.margins(scaling.offsets)
        gradient = np.r_[1, given.estimates(margins)] @ jacobian(scaled, point)
        missed = sides.rough_violations(scaling.offsets)
        scalars = utility - given.penalty(margins), utility, missed.max(initial=0), utility
        return np.r_[*scalars, value, value, gradient, margins, *sides], missed[
            missed > FEASIBLE
        ].sum()

    def evaluate(self, scaling, trials, count):
        return np.array([self._found(scaling, each)[0] for each in trials[:count]])

    def evaluate_values(self, scaling, trials, count, only=None):
        found = [self._found(scaling, each) for each in trials[:count]]
        return np.array([[row[0], row[1], missed] for row, missed in found])

    def standard_form(self, rises, falls):
        return PlainForm(self)


class PlainForm(StandardForm):
    def __init__(self, problem):
        self.problem, self.is_linear = problem, problem.structure.may_be_linear
        somewhere = np.random.default_rng(0).uniform(0.01, 0.02, problem.structure.size)
        first = jacobian(self._slacks, somewhere)
        second = abs(self._second(somewhere, np.cos(np.arange(len(first))))) > 1e-9
        self._patterns = first != 0, np.triu(second)

    def _slacks(self, point):
        return np.subtract(*self.problem.rows(point, is_standard=True))

    def _second(self, point, weights):
        steps = 1e-7 * np.eye(len(point))
        ahead, behind = (
            np.array([weights @ jacobian(self._slacks, point + each) for each in side])
            for side in (steps, -steps)
        )
        return (ahead - behind) / 2e-7

    @property
    def layout(self):
        is_equality = np.zeros(len(self._patterns[0]) - 1, bool)
        return Layout(*map(sparse.csc_array, self._patterns), 1, is_equality, np.zeros(0))

    def frequencies(self):
        found = np.zeros(self.problem.structure.size)
        for each in self.problem.structure.variables.values():
            found[each.coordinates] = np.sqrt(len(each.indices)) * (each.kind == "between")
        return found

    def completed(self, own):
        return own, np.zeros(0)

    def values(self, point):
        return tuple(self.problem.rows(point, is_standard=True))

    def jacobian(self, point):
        return jacobian(self._slacks, point).T[self._patterns[0].T]

    def hessian(self, point, weights):
        gradient = weights @ jacobian(self._slacks, point)
        return gradient, self._second(point, weights).T[self._patterns[1].T]


def search_of(problem, starts=8, options=DEFAULTS):
    """From this many random starts, or from these (start, coordinate) ones."""
    size = problem.structure.size
    if isinstance(starts, int):
        starts = np.random.default_rng(1).uniform(0.1, 1.4, (starts, size))
        for each in problem.structure.variables.values():
            starts[:, each.coordinates] /= np.sqrt(len(each.indices))
    instance = unscaled_instance(problem, Guidance(), options, np.ones(size, bool))
    starts = np.array(starts, float)
    return Search(Candidates(scaled_instance(instance, starts, []), starts), Effort(100, 1e-6))


def run(step, search):
    """It must apply. Returns the variables of the best design, or else of the best candidate."""
    assert step.applies(search)
    for _ in step.run(search):
        pass
    point = search.best.point if search.best else search.candidates.best(0).state.point[0]
    return search.instance.problem.variables(point)
