"""A rival's search for a scheme's variables, a drop at a time."""

import math
from functools import cached_property

import numpy as np

from sumrate.compiler.program import in_double_precision
from sumrate.engine.constrained.guidance import effort_of
from sumrate.model.checks import Array, InputError
from sumrate.modelling.trace import Inputs
from sumrate.optimiser.choices import Choices
from sumrate.optimiser.log import Log
from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.run import Run
from sumrate.solver.backends.scheme import SchemeSearch

# Of `exhaustive`, without and with other variables to optimise. Either takes a minute or so a drop.
MOST_CHOICES = 2**24, 2**16
_MOST_NUMBERS = 100_000  # of a swarm or a population, whose members then fill 200 MB
_FOR_DISCRETE = ("greedy", "exhaustive")


class RivalSearch(SchemeSearch):
    """The same starts, problem and scoring as `graduated` has, with another search between them."""

    @property
    def may_keep_starts(self) -> bool:  # type: ignore[override]
        return self.request.algorithm.name != "random_search"

    def _mask(self, names: list[str]) -> Array:
        mask = np.zeros(self.program.size, bool)
        for name in names:
            mask[self.program.variables[name].numbers] = True
        return mask

    @cached_property
    def _movable(self) -> list[str]:
        held = self.settings.hold or {}
        return [
            name for name in self.program.variables if name not in held and self._mask([name]).any()
        ]

    def _check_names(self, option: str, names: list[str]) -> None:
        for name in names:
            if name not in self.program.variables:
                self.program.refuse_unknown(f"options.{option}", name)
            if name in (self.settings.hold or {}):
                raise InputError(f"options.{option} names {name!r}, which hold keeps")

    @cached_property
    def blocks(self) -> list[list[str]]:
        """The names of the variables that the rival moves together."""
        algorithm, options = self.request.algorithm, self.request.options
        if "blocks" not in algorithm.options:
            return [self._searched()]
        blocks: list[list[str]] = options.get("blocks") or [[name] for name in self._movable]
        self._check_names("blocks", named := [name for block in blocks for name in block])
        for name in (name for name in self._movable if name not in named):
            raise InputError(f"options.blocks leaves out {name!r}; put it in a block, or in hold")
        return blocks

    def _searched(self) -> list[str]:
        rival, is_discrete = self.request.algorithm.name, self.program.is_discrete
        able = [name for name in self._movable if rival not in _FOR_DISCRETE or is_discrete(name)]
        self._check_names("variables", names := self.request.options.get("variables", able))
        for name in (name for name in names if rival in _FOR_DISCRETE and not is_discrete(name)):
            raise InputError(f"{rival} searches discrete variables, and {name!r} is continuous")
        if not self._mask(names).any():
            listed = ", ".join(self._movable) or "none"
            kind = "discrete variable" if rival in _FOR_DISCRETE else "variable"
            raise InputError(
                f"{rival} needs a {kind} to search, and the scheme's free variables are {listed}"
            )
        return list(names)

    def _check_size(self) -> None:
        rival, own = self.request.algorithm.name, self._mask(self.blocks[0])
        names, has_others = ", ".join(self.blocks[0]), self._mask(self._movable)[~own].any()
        if rival == "exhaustive":
            count = Choices(self.relaxation.structure, self.options.discrete, own).count
            if count > (most := MOST_CHOICES[bool(has_others)]):
                shown = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
                why = ", since other variables are optimised for each" if has_others else ""
                raise InputError(
                    f"exhaustive would try {shown} choices of {names}, and its limit is "
                    f"{most:,}{why}; take a smaller network, or greedy"
                )
        elif rival != "greedy" and own.sum() > _MOST_NUMBERS:
            raise InputError(
                f"{rival} would search {own.sum():,} numbers of {names}, and its limit is "
                f"{_MOST_NUMBERS:,}; name fewer in options.variables"
            )

    @in_double_precision
    def check(self, is_thorough: bool = False) -> None:
        if self.blocks and "variables" in self.request.algorithm.options:
            self._check_size()
        super().check(is_thorough)

    @in_double_precision
    def chunks(self) -> list[slice]:
        chunks = super().chunks()
        self.request.algorithm.load()
        return chunks

    def _optimised(self, row: int, inputs: Inputs, log: Log) -> Outcome:
        algorithm, starts = self.request.algorithm, self.starts(row, inputs)
        run = Run(
            starts.instance,
            starts.state.point,
            self._mask([name for name, each in self.program.variables.items() if each.has_start]),
            [self._mask(names) for names in self.blocks],
            self.request.options.get("evaluations"),
            effort_of(self.settings),
            np.random.default_rng([self.settings.seed, self.channels.drop_range[row]]),
            log,
        )
        log.add("start", np.nan, np.nan)
        found: Outcome = algorithm.load().search(run)
        if len(log.entries) == 1:  # it has named no steps of its own
            log.add(algorithm.name, found.history[-1], 0.0)
        return found
