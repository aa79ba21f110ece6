"""The job that solves one block for one algorithm and SNR."""

from pathlib import Path
from typing import Any

from sumrate.algorithms.table import ALGORITHMS, USER_ALGORITHM
from sumrate.model.channels import Channels
from sumrate.model.problem import split_power
from sumrate.model.system import link_shapes
from sumrate.solver.audit import audit
from sumrate.solver.checks import check_settings, check_system
from sumrate.solver.custom import UserAlgorithm
from sumrate.solver.mismatch import design_with_error_as_noise, score_on_truth
from sumrate.solver.result import Result
from sumrate.solver.solve import solve
from sumrate.solver.user_code import load_function
from sumrate.study.plan.keys import solver_code
from sumrate.study.store.blocks import Block, read_channels, write_solution
from sumrate.study.store.disk import StudyError


def solve_block(job: dict[str, Any]) -> None:
    """Solve the snapshots that the job names, and store the result."""
    recipe, block = job["recipe"], Block(*job["block"])
    settings, file = recipe["settings"], job["file"] and Path(job["file"])
    algorithm: str | UserAlgorithm = recipe["algorithm"]
    if file:
        algorithm = load_function(file, recipe["algorithm"], recipe["options"])

    def design(channels: Channels) -> Result:
        return solve(
            channels, algorithm, snr_db=recipe["snr_db"], threads=job["threads"], **settings
        )

    if recipe["code"] != solver_code(recipe["algorithm"], file, settings["start"]):
        raise StudyError(
            f"the source of {recipe['algorithm']} changed while the study ran; run again"
        )
    truth, estimate = read_channels(block._replace(kind="channels", key=recipe["channels"]))
    entry = USER_ALGORITHM if file else ALGORITHMS[recipe["algorithm"]]
    checked = check_settings(entry, settings)
    system = check_system(entry, checked, link_shapes(truth), truth.serving_bs)
    if estimate is None:
        result = design(truth)
    else:
        powers = split_power(system, recipe["snr_db"], settings["bs_power_share"])
        if error := recipe["error_as_noise"]:
            result = design_with_error_as_noise(design, estimate, error, system, powers)
        else:
            result = design(estimate)
        result = score_on_truth(result, truth, system, powers, settings["decoding"])
    audited = audit(result, truth, entry, checked, system, recipe["snr_db"])
    write_solution(block, recipe, result, audited)
