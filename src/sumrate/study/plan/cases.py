"""The job plan: which store files a config needs, given those that exist."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError
from sumrate.solver.checks import MAX_SNR_DB
from sumrate.study.config.schema import Config, parse_config
from sumrate.study.config.sweep import sweep_points
from sumrate.study.plan.algorithms import Curve, plan_curve
from sumrate.study.plan.bounds import BoundCurve, plan_bounds
from sumrate.study.plan.ensembles import plan_ensemble
from sumrate.study.plan.measure_curves import BLOCK_DROPS, plan_measures
from sumrate.study.plan.unused_keys import unused_settings
from sumrate.study.plan.watched_files import Revisions, named_paths, records_of, revision_key
from sumrate.study.store.blocks import Block, stored_blocks
from sumrate.study.store.digests import digest
from sumrate.study.store.disk import StudyError
from sumrate.study.store.inputs import UNSTEADY, Record, own_files
from sumrate.study.store.sources import code_digest

MAX_BLOCKS = 100_000
MAX_CURVES = 2000
MAX_USER_RATES = 200_000_000  # snapshots x users: the summary holds one algorithm's in memory
_BLOCK_BYTES = 90 * 10**6
_MAX_BLOCK_BYTES = 2**32
_BLOCK_SIZES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 25_000)


@dataclass(frozen=True, eq=False)
class Case:
    """One algorithm at one sweep point and SNR: a row of the summary."""

    curve: Curve
    level: float  # the value of `snr_db` or `power_dbm`, whichever the config uses
    snr_db: float
    revision: int | None = None  # of a user's function; see `watched_files`
    solutions: "Case | None" = None  # that a measure is taken of

    @cached_property
    def recipe(self) -> dict[str, Any]:
        """All that determines the solutions, besides the files that a user's function reads."""
        measured = {"solutions": self.solutions.key} if self.solutions else {}
        return self.curve.recipe | {"snr_db": self.snr_db} | measured

    @cached_property
    def key(self) -> str:
        """The name of its folder in the store."""
        key = digest(self.recipe)
        return key if self.revision is None else revision_key(key, self.revision)


def _default_block_size(curves: list[Curve]) -> int:
    """As large as memory allows, for few files; but CVXPY would take hours for one."""
    most = _BLOCK_BYTES // max(curve.snapshot_bytes for curve in curves)
    if any(curve.recipe["settings"]["engine"] == "cvxpy" for curve in curves):
        most = min(most, 1000)
    for curve in (curve for curve in curves if curve.runs_jax):  # so that all cores get work
        most = min(most, 200 * curve.ensemble.samples_per_drop)
    return max((size for size in _BLOCK_SIZES if size <= most), default=1)


def cover(
    kind: str,
    key: str,
    snapshots: int,
    block_size: int,
    can_cut: bool = True,
    coming: Sequence[Block] = (),
) -> list[Block]:
    """Blocks that hold all the snapshots: stored or `coming` ones first, and new ones for the gaps.

    A snapshot's solution does not depend on its block, so any cover gives the same numbers.
    """
    stored = [*stored_blocks(kind, key), *coming]
    # Whole blocks that lead from a position to the end. Other studies may have added dead ends.
    chains: dict[int, Block] = {}
    for block in () if can_cut else sorted(stored, key=lambda block: block.stop, reverse=True):
        if block.stop == snapshots or block.stop in chains:
            chains.setdefault(block.start, block)
    blocks: list[Block] = []
    position = 0
    while position < snapshots:
        usable = [
            block
            for block in stored
            if block.start <= position < block.stop
            and (can_cut or (block.start == position and block.stop <= snapshots))
        ]
        ends = [snapshots, (position // block_size + 1) * block_size]
        ends += [block.start for block in stored if block.start > position]
        new = Block(kind, key, position, min(ends))
        longest = max(usable, key=lambda block: (block.stop, block.start), default=new)
        blocks.append(chains.get(position, longest))
        position = blocks[-1].stop
    return blocks


class Plan:
    """A config, checked in full. Making one reads files but writes none.

    `revisions` are those that the run began with, by the key of each case without its revision.
    """

    def __init__(self, config: Config, revisions: dict[str, int] | None = None) -> None:
        self.config, self.revisions = config, dict(revisions or {})
        self.records: dict[Case, list[Record]] = {}  # what each case was last solved from
        self.notes: list[str] = []  # what tracing its schemes has shown
        levels = config.levels
        points = sweep_points(config)
        if (count := len(points) * len(config.algorithms)) > MAX_CURVES:
            raise InputError(f"sweep: {count:,} points x algorithms; the limit is {MAX_CURVES:,}")
        self.curves: list[Curve] = []
        above: dict[Curve, list[BoundCurve]] = {}
        uses = []
        for point, local in points:
            where = "".join(f" with {name}={value}" for name, value in point.items())
            ensemble = plan_ensemble(local)
            for index, entry in enumerate(local.algorithms):
                try:
                    self.curves.append(plan_curve(local, entry, point, ensemble))
                except InputError as error:
                    raise InputError(
                        f"algorithms[{index}] ({entry.label}){where}: {error}"
                    ) from None
            above |= plan_bounds(local, self.curves[-len(local.algorithms) :])
            uses.append((local, self.curves[-len(local.algorithms) :]))
        self.unused = unused_settings(config, uses)
        self.bound_curves = list(dict.fromkeys(each for own in above.values() for each in own))
        self.block_size = config.block_size or _default_block_size(self.curves)
        if config.has_own_bound or any(curve.settings.couples_samples for curve in self.curves):
            drop = math.lcm(*(curve.ensemble.samples_per_drop for curve in self.curves))
            self.block_size = max(1, self.block_size // drop) * drop
        self._check_limits(len(levels))
        snrs = [round(level - (config.noise_dbm or 0), 9) for level in levels]
        if max(map(abs, snrs)) > MAX_SNR_DB:
            raise InputError(f"{config.level_key}: must give SNRs within ±{MAX_SNR_DB:g} dB")
        self.cases = [
            self._case(curve, *pair)
            for curve in self.curves
            for pair in zip(levels, snrs, strict=True)
        ]
        self.bounds = {
            (bound, level): self._case(bound, level, snr_db)
            for bound in self.bound_curves
            for level, snr_db in zip(levels, snrs, strict=True)
        }
        self.bounds_of = {
            case: [self.bounds[each, case.level] for each in above[case.curve]]
            for case in self.cases
        }
        measures = {curve: plan_measures(config, curve) for curve in self.curves}
        self.unmeasured: list[list[str]] = []  # pairs of a measure's name and a curve's
        self.measures_of = {
            case: {
                name: self._case(each, case.level, case.snr_db, case)
                for name, each in measures[case.curve].items()
            }
            for case in self.cases
        }
        self.case_of = {case.key: case for case in (*self.cases, *self.bounds.values())}

    @cached_property
    def _stored(self) -> Revisions:
        return Revisions()

    def _case(
        self, curve: Curve, level: float, snr_db: float, solutions: Case | None = None
    ) -> Case:
        case = Case(curve, level, snr_db, None, solutions)
        if not curve.functions:
            return case
        if (key := case.key) in self.revisions:
            records = records_of(curve.kind, revision_key(key, self.revisions[key]))
        else:
            self.revisions[key], records = self._stored.choose(curve.kind, key)
        self.records[case := Case(curve, level, snr_db, self.revisions[key], solutions)] = records
        return case

    @property
    def measure_cases(self) -> list[Case]:
        """Those of all measures."""
        return [each for own in self.measures_of.values() for each in own.values()]

    def leave_out(self, unmeasured: list[list[str]]) -> None:
        """Drop the measures of those curves that lack what they need."""
        self.unmeasured = unmeasured
        for case, own in self.measures_of.items():
            for name in [name for name in own if [name, case.curve.name] in unmeasured]:
                del own[name]

    def changed_files(self, case: Case) -> list[Path]:
        """Those that a user's function read when it last solved the case, and that differ now."""
        return self._stored.changed(self.records.get(case, ()))

    def read_files(self, curve: Curve) -> dict[Path, str]:
        """The files that a curve's function is known to read, with what they held."""
        found = {file: "" for _, file in curve.functions}
        for path in (path for pair in curve.functions for path in named_paths(*pair)):
            found |= {path: ""} if os.path.exists(path) else {}  # noqa: PTH110 (never raises)
        for case, records in self.records.items():
            for record in records if case.curve is curve else ():
                found |= {
                    path: held
                    for path, held in own_files(record).items()
                    if found.get(path) != UNSTEADY
                }
        return found

    @cached_property
    def input_files(self) -> dict[Path, str]:
        """The same for all curves, with the channel files."""
        found: dict[Path, str] = {}
        for curve in dict.fromkeys(
            [*self.curves, *self.bound_curves, *(each.curve for each in self.measure_cases)]
        ):
            found = dict.fromkeys(curve.ensemble.files, "") | found
            found |= {k: v for k, v in self.read_files(curve).items() if found.get(k) != UNSTEADY}
        return found

    def _check_limits(self, levels: int) -> None:
        self.block_count = 0
        for curve in (*self.curves, *self.bound_curves):
            snapshots = curve.ensemble.snapshots
            self.block_count += levels * math.ceil(snapshots / self.block_size)
            if snapshots * curve.system.users > MAX_USER_RATES:
                raise InputError(f"snapshots: times users must be at most {MAX_USER_RATES:,}")
            if min(snapshots, self.block_size) * curve.snapshot_bytes > _MAX_BLOCK_BYTES:
                most = _MAX_BLOCK_BYTES // curve.snapshot_bytes
                is_whole = any(each.settings.couples_samples for each in self.curves)
                if is_whole and most < curve.ensemble.samples_per_drop:
                    raise InputError(
                        f"channel: a drop that is solved whole must fit in 4 GiB, which allows "
                        f"{most:,} samples"
                    )
                raise InputError(f"block_size: must be at most {most:,} to keep a block in 4 GiB")
        if (blocks := self.block_count) > MAX_BLOCKS:
            raise InputError(
                f"snapshots, {self.config.level_key}, algorithms and sweep make {blocks:,} blocks, "
                f"and the limit is {MAX_BLOCKS:,}; use fewer, or raise block_size "
                f"({self.block_size:,})"
            )

    def blocks(self, case: Case, coming: Sequence[Block] = ()) -> list[Block]:
        """The solution files of a case, in order. Another experiment writes the `coming` ones."""
        curve = case.curve
        if case.solutions:
            samples = curve.ensemble.samples_per_drop
            size = samples * min(max(self.block_size // samples, 1), BLOCK_DROPS)
            return cover(curve.kind, case.key, curve.ensemble.snapshots, size, coming=coming)
        # A summed history holds for a whole block only.
        can_cut = case.recipe["store"]["history"] or not curve.algorithm.max_iterations
        return cover(
            curve.kind, case.key, curve.ensemble.snapshots, self.block_size, can_cut, coming
        )

    @cached_property
    def digest(self) -> str:
        """Changes whenever the study's tables would, or its `config.yaml`."""
        return digest([self.numbers_digest, self.config.figures.model_dump()])

    @cached_property
    def numbers_digest(self) -> str:
        """The same without `figures`."""
        rows = [
            (case.key, case.curve.label, case.curve.ensemble.snapshots, case.level)
            for case in (*self.cases, *self.bounds.values(), *self.measure_cases)
        ]
        points = [list(curve.point.items()) for curve in self.curves]
        described = self.config.model_dump(exclude={"sweep", "figures"})
        return digest(
            [
                rows,
                points,
                list(self.config.sweep),
                described,
                code_digest("sumrate.study.jobs.summarise"),
            ]
        )


def check_curve_count(configs: Sequence[Config]) -> None:
    """Refuse too many in all experiments together, before planning any: that would take minutes."""
    count = sum(
        math.prod(map(len, config.sweep.values())) * len(config.algorithms) for config in configs
    )
    if configs[1:] and count > MAX_CURVES:
        raise InputError(
            f"experiments: {count:,} sweep points x algorithms in all; the limit is "
            f"{MAX_CURVES:,}. Divide them among several files"
        )


def check_block_count(plans: Sequence[Plan]) -> None:
    """The same for the blocks of the experiments that are planned so far."""
    if (count := sum(plan.block_count for plan in plans)) > MAX_BLOCKS:
        raise InputError(
            f"with it, the experiments make {count:,} blocks, and the limit is {MAX_BLOCKS:,}; "
            "use fewer, or raise block_size"
        )


def plan_of_job(job: dict[str, Any]) -> Plan:
    """The plan that a job belongs to, if nothing has changed since Snakemake made it."""
    plan = Plan(parse_config(job["config"]), job["revisions"])
    plan.leave_out(job["unmeasured"])
    if plan.digest != job["digest"]:
        raise StudyError("source code or an input file changed while the study ran; run again")
    plan.notes = job["notes"]
    return plan


def check_inputs(plan: Plan) -> None:
    """Refuse to report results whose files have changed since they were solved."""
    for case in plan.records:
        for path in plan.changed_files(case):
            if plan.input_files.get(path) != UNSTEADY:
                raise StudyError(
                    f"{path}, which {case.curve.label} reads, changed while the study ran; "
                    "run again"
                )
