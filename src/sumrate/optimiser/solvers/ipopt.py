"""IPOPT (Wächter and Biegler), an interior-point method, through CasADi."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import Interior
from sumrate.optimiser.solvers.scaled import Scaled
from sumrate.simd.clock import loading

_lock = threading.Lock()  # its linear solver, MUMPS, keeps global state
_FIXED = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # an ipopt.opt in the user's folder is for their own solves
    "bound_relax_factor": 0.0,  # objectives have poles at their bounds
    "nlp_scaling_method": "none",
    "bound_mult_init_method": "mu-based",
    "acceptable_iter": 0,
    "mumps_pivot_order": 6,  # QAMD, which orders the few dense rows last
    "mumps_permuting_scaling": 0,
}
_PLAIN = {
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "print_time": False,
    "show_eval_warnings": False,
}


@cache
@loading()
def _library() -> tuple[Any, Any]:
    """CasADi, and a class for the functions that it calls."""
    try:
        import casadi
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            "this problem needs IPOPT, which comes with CasADi in the extra sumrate[schemes]; "
            "install that extra again"
        ) from None
    casadi.load_nlpsol("ipopt")

    class Callback(casadi.Callback):
        """CasADi would swallow an error, even Ctrl+C, so that goes to the list of `errors`."""

        def __init__(
            self,
            function: Callable[..., Any],
            given: list[Any],
            found: list[Any],
            errors: list[Any],
        ) -> None:
            super().__init__()
            self.function, self.given, self.found, self.errors = function, given, found, errors
            self.construct(function.__name__, {})

        def get_n_in(self) -> int:
            return len(self.given)

        def get_n_out(self) -> int:
            return len(self.found)

        def get_sparsity_in(self, number: int) -> Any:
            return self.given[number]

        def get_sparsity_out(self, number: int) -> Any:
            return self.found[number]

        def has_eval_buffer(self) -> bool:
            return True

        def eval_buffer(self, given: Any, found: Any) -> int:
            try:
                arrays = (np.frombuffer(each or b"") for each in given)
                values = [np.nan] * len(found) if self.errors else self.function(*arrays)
            except BaseException as error:
                self.errors.append(error)
                values = [np.nan] * len(found)
            for room, value in zip(found, values, strict=True):
                np.frombuffer(room or bytearray())[:] = value if room else 0
            return 0

    return casadi, Callback


def _settings(options: Interior, size: int, is_near: bool) -> dict[str, Any]:
    """IPOPT's barrier and tolerance are for each bound, and ours for their sum."""
    push = options.near_push if is_near else options.push
    pushes = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"
    return (
        _FIXED
        | dict.fromkeys(pushes, push)
        | {
            "max_iter": options.near_steps if is_near else options.steps,
            "tol": (options.near_tolerance if is_near else options.tolerance) / size,
            "constr_viol_tol": options.violation,
            "mu_init": (options.near_barrier if is_near else options.barrier) / size,
            "mu_linear_decrease_factor": options.barrier_factor,
            "mu_superlinear_decrease_power": options.barrier_power,
            "barrier_tol_factor": options.near_centring if is_near else options.centring,
            "mumps_pivtol": options.pivot_share,
        }
    )


def solve(problem: Scaled, options: Interior, is_near: bool) -> tuple[Array, Array, bool]:
    """Its last z and multipliers, for `Scaled.gap` to judge; and whether it had steps left.

    It begins at `problem.start`, and with a low barrier if that `is_near` the answer.
    """
    (casadi, callback), pattern, errors = _library(), problem.jacobian_pattern, list[Any]()
    (rows, size), is_objective = pattern.shape, pattern.indices == 0
    in_objective, last = pattern.tocoo().col[is_objective], dict[bytes, Array]()

    def sparsity(pattern: Any) -> Any:
        return casadi.Sparsity(*pattern.shape, pattern.indptr.tolist(), pattern.indices.tolist())

    def derivatives(point: Array) -> Array:  # IPOPT asks twice at each point
        if (key := point.tobytes()) not in last:
            last.clear()
            last[key] = problem.jacobian(point)
        return last[key]

    def values(point: Array, _: Array) -> Any:
        return np.split(problem.values(point), [1])

    def grad_f(point: Array, _: Array) -> Any:
        return 0, np.bincount(in_objective, derivatives(point)[is_objective], size)

    def jac_g(point: Array, _: Array) -> Any:
        return 0, derivatives(point)[~is_objective]

    def hess_lag(point: Array, _: Array, weight: Array, multipliers: Array) -> Any:
        return [problem.hessian(point, np.r_[weight, multipliers])[1]]

    point, nothing, one, constraints = map(casadi.Sparsity.dense, (size, 0, 1, rows - 1))
    given = [point, nothing]
    functions = {
        "grad_f": callback(grad_f, given, [one, point], errors),
        "jac_g": callback(jac_g, given, [constraints, sparsity(pattern[1:])], errors),
        "hess_lag": callback(
            hess_lag, [*given, one, constraints], [sparsity(problem.hessian_pattern)], errors
        ),
    }
    both, symbol = callback(values, given, [one, constraints], errors), casadi.MX.sym("x", size)
    stated = dict(zip("xfg", (symbol, *both(symbol, casadi.MX(0, 1))), strict=True))
    settings = functions | _PLAIN | {"ipopt": _settings(options, size, is_near)}
    with _lock:
        solver = casadi.nlpsol("ipopt", "ipopt", stated, settings)
        highest = np.where(problem.is_equality, 0, np.inf)
        found = solver(x0=problem.start, lbx=problem.lower, ubx=problem.upper, lbg=0, ubg=highest)
    if errors:
        raise errors[0]
    scaled, multipliers = (np.asarray(found[each]).ravel() for each in ("x", "lam_g"))
    return scaled, -multipliers, solver.stats()["return_status"] != "Maximum_Iterations_Exceeded"
