"""The blocks that are missing, packed into jobs. A process costs more than many a case."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from sumrate.study.plan.cases import Case, Plan, cover
from sumrate.study.plan.ensembles import Ensemble
from sumrate.study.store.blocks import Block
from sumrate.study.store.digests import digest

_BASE_MEGABYTES = 700
_MEASURE_BYTES = 4 * 10**8  # for a block of arrays
# In seconds as `Curve` guesses them, which are several times too long.
_LEAST_SECONDS = 0.02  # of a block
_MEASURE_SECONDS = 0.002  # of a snapshot
_LOCAL_JOB_SECONDS = (5, 600)
_CLUSTER_JOB_SECONDS = 120  # shorter jobs would spend longer in the queue
_JOBS_PER_CORE = 3  # so that all cores finish at about the same time


class Piece(NamedTuple):
    """One block to write."""

    block: Block
    seconds: float
    megabytes: int
    source: Any  # its `Case` or `Ensemble`


@dataclass(frozen=True)
class Job:
    """What Snakemake needs to know of a job; `work` is what its script is given."""

    rule: str
    key: str
    message: str
    megabytes: int
    minutes: int
    threads: int = 1
    needs: list[str] = field(default_factory=list)  # the keys of the jobs that write what it reads
    work: dict[str, Any] = field(default_factory=dict)


def missing_solutions(plan: Plan, others: Sequence[Piece] = ()) -> list[Piece]:
    """The blocks to solve, in the order of the summary. It shares those of other experiments."""
    pieces, coming = [], defaultdict(list)
    for piece in others:
        coming[piece.block.key].append(piece.block)
    for case in plan.case_of.values():
        curve = case.curve
        for block in plan.blocks(case, coming[case.key]):
            if not block.path.exists():
                count = block.stop - block.start
                size = 5 * count * curve.snapshot_bytes + curve.threads * curve.working_bytes
                seconds = _LEAST_SECONDS + count * curve.snapshot_seconds
                pieces.append(Piece(block, seconds, size // 10**6, case))
    return pieces


def _channel_block(piece: Piece) -> Block:
    return piece.block._replace(kind="channels", key=piece.source.recipe["channels"])


def missing_channels(plans: list[Plan], solutions: list[Piece]) -> list[Piece]:
    """The blocks of channels that those need, and any others that the store has lost."""
    needed = {_channel_block(piece): piece.source.curve.ensemble for piece in solutions}
    for plan in plans:
        for key, ensemble in {curve.ensemble.key: curve.ensemble for curve in plan.curves}.items():
            coming = [block for block in needed if block.key == key]
            blocks = cover("channels", key, ensemble.snapshots, plan.block_size, coming=coming)
            needed |= dict.fromkeys(blocks, ensemble)
    pieces = []
    for block, ensemble in needed.items():
        if not block.path.exists():
            entries = max((block.stop - block.start) * ensemble.entries, ensemble.drop_entries)
            whole_file = ensemble.place.get("file_bytes", 0)  # all but HDF5 and .npy are read whole
            size = 128 * entries + 4 * min(whole_file, 2**31)
            pieces.append(Piece(block, _LEAST_SECONDS + 1e-6 * entries, size // 10**6, ensemble))
    return pieces


def _pack(
    pieces: list[Piece], kind: Callable[[Piece], Hashable], cores: int | None
) -> Iterator[list[Piece]]:
    """Runs of pieces of one kind. `cores` is None on a cluster."""
    room: float = _CLUSTER_JOB_SECONDS
    if cores == 1:
        room = _LOCAL_JOB_SECONDS[1]
    elif cores:
        share = sum(piece.seconds for piece in pieces) / (_JOBS_PER_CORE * cores)
        room = min(max(share, _LOCAL_JOB_SECONDS[0]), _LOCAL_JOB_SECONDS[1])
    kinds = defaultdict(list)
    for piece in pieces:
        kinds[kind(piece)].append(piece)
    for first, *rest in kinds.values():
        batch, seconds = [first], first.seconds
        for piece in rest:
            if (seconds := seconds + piece.seconds) > room:
                yield batch
                batch, seconds = [], piece.seconds
            batch.append(piece)
        yield batch


def _job(rule: str, batch: list[Piece], message: str, tasks: list[Any], **more: Any) -> Job:
    key = digest([piece.block[:4] for piece in batch])
    megabytes = _BASE_MEGABYTES + max(piece.megabytes for piece in batch)
    # The five minutes leave room to compile on a new kind of node.
    minutes = 5 + math.ceil(sum(piece.seconds for piece in batch) / 60)
    return Job(rule, key, message, megabytes, minutes, work={"tasks": tasks}, **more)


def _channels_job(batch: list[Piece]) -> Job:
    ensembles: list[Ensemble] = [piece.source for piece in batch]
    tasks = [
        {"block": piece.block[:4], "recipe": each.recipe, **each.place}
        for piece, each in zip(batch, ensembles, strict=True)
    ]
    networks = dict.fromkeys(each.description for each in ensembles)
    return _job("channels", batch, "\n".join(f"Channels for {each}" for each in networks), tasks)


def _solve_job(batch: list[Piece], units: dict[Case, str], writers: dict[Block, str]) -> Job:
    cases: list[Case] = [piece.source for piece in batch]
    lines = []
    for curve, own in groupby(cases, lambda case: case.curve):
        unit_by_level = {f"{case.level:g}": units[case] for case in own}
        lines.append(
            f"Solve {curve.name} at {', '.join(unit_by_level)} {max(unit_by_level.values())}"
        )
    tasks = [
        {
            "block": piece.block[:4],
            "recipe": case.recipe,
            "file": case.curve.file and str(case.curve.file),
            "name": f"{case.curve.name} at {case.level:g} {units[case]}",
        }
        for piece, case in zip(batch, cases, strict=True)
    ]
    needs = sorted({writers[block] for block in map(_channel_block, batch) if block in writers})
    return _job(
        "solve", batch, "\n".join(lines), tasks, threads=cases[0].curve.threads, needs=needs
    )


def measure_jobs(plans: list[Plan], solving: list[Job], cores: int | None) -> list[Job]:
    """The jobs of the rule `measure`. Each waits for those that write what it reads."""
    pieces: dict[Block, Piece] = {}
    coming: dict[str, list[Block]] = defaultdict(list)
    writers = defaultdict(list)
    for job in solving:
        for task in job.work["tasks"]:
            writers[task["block"][1]].append(job.key)
    for plan in plans:
        for case in plan.measure_cases:
            for block in plan.blocks(case, coming[case.key]):
                if block not in pieces and not block.path.exists():
                    curve, count = (
                        case.solutions.curve if case.solutions else case.curve,
                        block.stop - block.start,
                    )
                    size = 5 * count * curve.snapshot_bytes + curve.working_bytes + _MEASURE_BYTES
                    seconds = _LEAST_SECONDS + count * _MEASURE_SECONDS
                    pieces[block] = Piece(block, seconds, size // 10**6, case)
                    coming[case.key].append(block)
    jobs = []
    for batch in _pack(list(pieces.values()), lambda piece: piece.source.curve.file, cores):
        cases: list[Case] = [piece.source for piece in batch]
        tasks = [
            {"block": piece.block[:4], "recipe": case.recipe, "name": case.curve.name}
            | {"file": case.curve.file and str(case.curve.file)}
            for piece, case in zip(batch, cases, strict=True)
        ]
        keys = (case.recipe[kind] for case in cases for kind in ("channels", "solutions"))
        message = "\n".join(dict.fromkeys(f"Measure {case.curve.label}" for case in cases))
        needs = sorted({each for key in keys for each in writers[key]})
        jobs.append(_job("measure", batch, message, tasks, needs=needs))
    return jobs


def batch_jobs(plans: list[Plan], solutions: list[Piece], cores: int | None) -> list[Job]:
    """The jobs of the rules `channels`, `solve` and `measure`."""
    jobs = []
    writers: dict[Block, str] = {}
    for batch in _pack(missing_channels(plans, solutions), lambda piece: None, cores):
        jobs.append(job := _channels_job(batch))
        writers |= {piece.block: job.key for piece in batch}

    def kind(piece: Piece) -> Hashable:
        """A user's function gets processes of its own, since it may change or crash them."""
        curve = piece.source.curve
        return (
            curve.threads,
            curve.file and (curve.file, curve.recipe["algorithm"]),
            curve.runs_jax and str([file for _, file in curve.functions]),
        )

    batches = _pack(solutions, kind, cores)
    units = {case: plan.config.level_unit for plan in plans for case in plan.case_of.values()}
    jobs += [_solve_job(batch, units, writers) for batch in batches]
    return jobs + measure_jobs(plans, jobs, cores)


def summarise_resources(plan: Plan) -> tuple[int, int]:
    """The megabytes and minutes that the summary needs."""
    rates = max(curve.ensemble.snapshots * (curve.system.users + 4) for curve in plan.curves)
    files = sum(math.ceil(case.curve.ensemble.snapshots / plan.block_size) for case in plan.cases)
    return _BASE_MEGABYTES + 64 * rates // 10**6, 10 + files // 200
