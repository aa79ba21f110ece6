"""A scheme, traced and compiled for one shape of drop."""

import hashlib
import inspect
import linecache
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.engine.autodiff.cache import compiled
from sumrate.engine.autodiff.choose import Choose
from sumrate.engine.autodiff.climb import Point, climb
from sumrate.engine.autodiff.drop import Inputs, make_drop
from sumrate.engine.autodiff.goal import Outputs, check_score, stage_utility, true_utility
from sumrate.engine.autodiff.mistakes import explained, home, refuse
from sumrate.engine.autodiff.variables import Pending, Purpose, Variable
from sumrate.kernels.workspace import MOST_FULL_ENTRIES
from sumrate.model.budgets import Budgets
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.system import System

Scheme = Callable[[Any, Choose], Any]
_Given = ParamSpec("_Given")
_Returned = TypeVar("_Returned")
_ALWAYS_FULL = 64  # free numbers, up to which the whole curvature costs less than L-BFGS
_CHEAP_FLOPS = 3e5  # of a score; below that, XLA's cost per operation is what takes the time


def in_double_precision(function: Callable[_Given, _Returned]) -> Callable[_Given, _Returned]:
    """Run it so, for this thread alone: the user's own settings of JAX stay as they are."""

    def wrapped(*arguments: _Given.args, **keywords: _Given.kwargs) -> _Returned:
        with (
            jax.enable_x64(True),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
            jax.debug_nans(False),
        ):
            return function(*arguments, **keywords)

    return wrapped


class Program:
    """`kept` are the variables that `hold` keeps at their starts. Use it in double precision."""

    def __init__(
        self,
        scheme: Scheme,
        system: System,
        budgets: Budgets,
        example: Inputs,
        samples: int,
        kept: tuple[str, ...] = (),
        decoding: str = "separate",
    ) -> None:
        self.scheme, self.system, self.budgets, self.decoding = scheme, system, budgets, decoding
        self.samples, self.kept, self.end = samples, kept, home(scheme)
        self.variables: dict[str, Variable] = {}
        self.example: Inputs = example | {"once": []}
        self.purposes: list[Purpose] = []  # of each value that is worked out once
        self._preparers: dict[int, Any] = {}

        def survey(inputs: Inputs) -> Any:
            try:
                outputs, choose = self.run(inputs)
            except Pending as pending:
                self.purposes.append(pending.purpose)
                if not pending.purpose.is_channel:
                    return pending.value
                samples, users, _, ports = pending.value.shape
                return jnp.zeros((samples, users, ports, system.streams_per_user), complex)
            self.variables, self.has_minima = choose.variables, bool(choose.gaps)
            self.size = max(1, sum(each.size for each in choose.taken))
            self.constraints = sum(map(len, (outputs.margins, *choose.gaps)))
            self.reports = list(outputs.reports)
            return choose.values

        while True:
            with explained(lambda: self.end):
                self.shapes = jax.eval_shape(survey, self.example)
            if len(self.example["once"]) == len(self.purposes):
                break
            blank = jax.tree.map(lambda each: np.zeros(each.shape, each.dtype), self.shapes)
            self.example = self.example | {"once": [*self.example["once"], blank]}
        for name in {*kept, *example["hold"]} - self.variables.keys():
            self.refuse_unknown("hold", name)

    def refuse_unknown(self, where: str, name: str) -> None:
        """For a name that is no variable."""
        raise InputError(
            f"{where} names {name!r}, but the scheme's variables are "
            f"{', '.join(self.variables) or 'none'}{suggestion(name, self.variables)}"
        )

    def run(
        self,
        inputs: Inputs,
        numbers: Any = None,
        beginning: tuple[Any, Any] | None = None,
        given: Mapping[str, Any] | None = None,
        is_relaxed: bool = False,
    ) -> tuple[Outputs, Choose]:
        """Call the scheme; see `Variables` for the arguments."""
        drop = make_drop(inputs, self.budgets, self.system, self.decoding)
        given = given or dict.fromkeys(self.kept, "start") | inputs["hold"]
        choose = Choose(
            self.system, drop, inputs, self.samples, given, numbers, beginning, is_relaxed
        )
        with explained(lambda: self._return_line):
            score = self.scheme(drop, choose)
            self.has_own_objective = getattr(score, "objective", None) is not None
            self.has_read = drop.has_read
            shape = self.samples, self.system.users
            return check_score(
                score, choose.handed_out, inputs, self.system.objective, shape
            ), choose

    @property
    def _return_line(self) -> tuple[str, int]:
        try:
            lines = inspect.getsourcelines(getattr(self.scheme, "func", self.scheme))[0]
        except (OSError, TypeError):
            return self.end
        returns = [at for at, line in enumerate(lines) if line.lstrip().startswith("return")]
        return self.end[0], self.end[1] + max(returns, default=0)

    def prepared(self, inputs: Inputs, design: Callable[[Array], Array]) -> list[Any]:
        """What is worked out once for a drop. `design` gives the linear design of a channel."""

        def pending(inputs: Inputs) -> Any:
            try:
                self.run(inputs)
            except Pending as stop:
                return stop.value

        known: list[Any] = []
        for number, (is_channel, complaint) in enumerate(self.purposes):
            given = inputs | {"once": list(known)}
            if number not in self._preparers:
                self._preparers[number] = _compiled(jax.jit(pending).lower(given))
            value = jax.device_get(self._preparers[number](given))
            if complaint and not value:
                refuse(self.end, complaint)
            known.append(design(value) if is_channel else value)
        return known

    @cached_property
    def scores_with_prepared(self) -> bool:
        """Whether `score` needs those values. JAX places no argument that it does not read."""
        if any(each.complaint for each in self.purposes):
            return True
        return bool(jax.tree.leaves(self.score.input_shardings[0][0]["once"]))  # type: ignore[attr-defined]

    @cached_property
    def at_starts(self) -> Callable[[Inputs], dict[str, Any]] | None:
        """From a drop to the variables at their `start=`, if all have one or are held."""
        held = self.example["hold"]
        if not all(each.has_start or name in held for name, each in self.variables.items()):
            return None

        def values(inputs: Inputs) -> dict[str, Any]:
            given = dict.fromkeys(self.variables, "start") | inputs["hold"]
            return self.run(inputs, given=given)[1].values

        return _compiled(jax.jit(values).lower(self.example))  # type: ignore[no-any-return]

    def _values(self, inputs: Inputs, numbers: Any) -> dict[str, Any]:
        return self.run(inputs, numbers)[1].values

    def _score(self, inputs: Inputs, given: dict[str, Any]) -> tuple[Outputs, dict[str, Any]]:
        outputs, choose = self.run(inputs, given=given)
        return outputs, choose.excess

    def _begin(self, inputs: Inputs, normal: Any, is_first: Any, rank: Any) -> tuple[Any, Any]:
        outputs, choose = self.run(inputs, normal, (is_first, rank))
        return jnp.concatenate(choose.taken or [normal]), outputs.value

    @cached_property
    def _lowered(self) -> dict[str, Any]:
        """Tracing anew is what shows that the function, or a number that it reads, has changed."""
        return {
            "values": jax.jit(self._values).lower(self.example, np.zeros(self.size)),
            "score": jax.jit(self._score).lower(self.example, self.shapes),
        }

    @cached_property
    def _texts(self) -> dict[str, str]:
        return {name: _text(each) for name, each in self._lowered.items()}

    @cached_property
    def _identity(self) -> str:
        """With the source, since `stop_gradient` or a custom slope shows in no lowered value."""
        linecache.checkcache(self.end[0])
        source = "".join(linecache.getlines(self.end[0]))
        return f"{self._texts} {hashlib.sha256(source.encode()).hexdigest()}"

    @cached_property
    def lanes(self) -> int:
        """How many candidates climb at once."""
        flops = sum((each.cost_analysis() or {}).get("flops", 0) for each in self._lowered.values())
        return 8 if flops < _CHEAP_FLOPS and self.size <= 2 * _ALWAYS_FULL else 1

    @cached_property
    def values(self) -> Callable[[Inputs, Array], dict[str, Any]]:
        """From a drop and free numbers to the variables."""
        return compiled(self._texts["values"], lambda: self._lowered["values"])  # type: ignore[no-any-return]

    @cached_property
    def score(self) -> Callable[[Inputs, dict[str, Array]], tuple[Outputs, dict[str, Any]]]:
        """From a drop and its variables to what they achieve, and how far each is from its set."""
        return compiled(self._texts["score"], lambda: self._lowered["score"])  # type: ignore[no-any-return]

    @cached_property
    def begin(self) -> Callable[[Inputs, Array, np.bool_, np.int64], tuple[Any, Any]]:
        """From normal numbers to those of a start, and its objective; see `Variables`."""
        lowered = jax.jit(self._begin).lower(
            self.example, np.zeros(self.size), np.True_, np.int64(0)
        )
        return _compiled(lowered)  # type: ignore[no-any-return]

    def utility(self, inputs: Inputs, stage: Mapping[str, Any], numbers: Any, shares: Any) -> Any:
        """A `climb.Utility`, at the stage's share of the power."""
        objective = self.system.objective
        inputs = inputs | {"powers": inputs["powers"] * stage["share"]}
        outputs, choose = self.run(inputs, numbers, is_relaxed=True)
        value, shares = stage_utility(objective, outputs, inputs["weights"], stage, shares)
        margins = jnp.concatenate([outputs.margins, *choose.gaps])
        exact = self.run(inputs, numbers)[0] if self.has_minima else outputs
        true = true_utility(objective, exact.value, stage["scale"])
        return value, (shares, margins, jnp.max(-exact.margins, initial=0), true, exact.value)

    def is_full(self, is_final: bool) -> bool:
        """Whether the ascent keeps the whole curvature, and not the pairs of L-BFGS."""
        return self.size <= (2 * MOST_FULL_ENTRIES if is_final else _ALWAYS_FULL)

    def climber(self, stage: Mapping[str, Any], points: Point, is_final: bool) -> Any:
        """The compiled `climb`, from a drop, a stage and points like these."""
        is_full = self.is_full(is_final)

        def rounds(inputs: Inputs, stage: Mapping[str, Any], points: Point) -> Any:
            return climb(partial(self.utility, inputs, stage), stage, points, is_full)

        description = f"climb {is_full} {self.lanes} {self.system.objective} {self._identity}"
        return compiled(description, lambda: jax.jit(rounds).lower(self.example, stage, points))

    def grid_steps(self) -> Array:
        """(number,): the distance between allowed values for discrete phases, and else 0."""
        steps, bits = np.zeros(self.size), self.budgets.phase_bits
        for variable in self.variables.values():
            if bits and variable.kind == "phases":
                count = max(variable.numbers.stop - variable.numbers.start, 1)
                steps[variable.numbers] = 2 * np.pi / 2**bits / math.sqrt(count)
        return steps

    def on_grid(self, numbers: Array) -> Array:
        """(..., number), with each discrete phase at its nearest allowed value."""
        steps = self.grid_steps()
        return np.where(
            steps > 0, np.round(numbers / np.where(steps > 0, steps, 1)) * steps, numbers
        )


def _compiled(lowered: Any) -> Any:
    return compiled(_text(lowered), lambda: lowered)


def _text(lowered: Any) -> str:
    """A digest of the operations, and of the shapes and names that go in and come out."""
    signature = lowered.args_info, lowered.out_info, lowered.in_tree, lowered.out_tree
    digest = hashlib.sha256(f"{lowered.as_text()} {signature}".encode())
    # Under one of JAX's flags, arrays that the function reads stand beside the text.
    for constant in getattr(lowered._lowering, "const_args", ()):
        digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest()
