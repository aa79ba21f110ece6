"""The part of a solve job that bounds one block."""

from typing import Any

from sumrate.model.channels import topology_of
from sumrate.simd.clock import cpu_clock
from sumrate.solver.bound import check_request, compute_bound
from sumrate.study.plan.keys import bound_code
from sumrate.study.store.blocks import Block, read_channels, read_weights, write_bound
from sumrate.study.store.disk import StudyError


def bound_block(block: Block, recipe: dict[str, Any]) -> None:
    """Bound the true channels, on which all algorithms are scored."""
    name, keywords = recipe["algorithm"], recipe["settings"]
    if recipe["code"] != bound_code(name):
        raise StudyError("its source changed while the study ran; run again")
    source = block._replace(kind="channels", key=recipe["channels"])
    truth = read_channels(source)
    if (weights := read_weights(source)) is not None:
        keywords = keywords | {"weights": weights}
    request = check_request(
        name,
        recipe["tolerance"],
        recipe["max_boxes"],
        keywords,
        topology_of(truth),
        truth.snapshot_range,
    )
    began = cpu_clock()
    bound = compute_bound(truth, request, recipe["snr_db"])
    write_bound(block, recipe, bound, cpu_clock() - began)
