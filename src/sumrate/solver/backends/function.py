"""A user's own algorithm: a plain function from channels and budgets to filters.

It may yield them after each iteration instead: first its start, and last its result, which it
may also return.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sumrate.model.budgets import Budgets
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError, check_allocation
from sumrate.simd.clock import process_clock
from sumrate.solver.request import Request, UserAlgorithm
from sumrate.solver.result import Result, without_unsolved
from sumrate.solver.user_code.loading import without_loading_time
from sumrate.status import Status


def _timed(
    function: UserAlgorithm, channels: Channels, budgets: Budgets
) -> Iterator[tuple[object, float, bool]]:
    """What the function yields and returns, its CPU time so far, and whether it has ended."""
    seconds = 0.0

    def timed(call: Callable[..., Any], *arguments: Any) -> Any:
        nonlocal seconds
        with without_loading_time():
            began = process_clock()
            try:
                return call(*arguments)
            finally:
                seconds += process_clock() - began

    returned = timed(function, channels, budgets)
    if not isinstance(returned, Iterator):
        yield returned, seconds, True
        return
    while True:
        try:
            each = timed(next, returned)
        except StopIteration as end:
            if end.value is not None:
                yield end.value, seconds, True
            return
        yield each, seconds, False


class Function:
    """A `Backend` that calls a function once. `score` rates what that gives, under its name."""

    is_ours = False

    def __init__(
        self, request: Request, function: UserAlgorithm, score: Callable[[Any, str], Result]
    ) -> None:
        self.request, self.function, self.score = request, function, score

    def chunks(self) -> list[slice]:
        return [slice(0, len(self.request.channels))]

    def design(self, chunk: slice, progress: Callable[[float], None]) -> Result:
        """A snapshot counts as failed once its filters or variables are not finite."""
        function, score, channels = self.function, self.score, self.request.channels
        name, count = getattr(function, "__name__", "the algorithm"), len(channels)
        # It gets a copy, so that it cannot change the channels that it is scored on.
        copy = channels.with_links({link: array.copy() for link, array in channels.links.items()})
        copy.data = {key: array.copy() for key, array in channels.data.items()}
        copy._scene = channels._scene
        columns: list[Array] = []
        clock, ending = [], Status.CLOSED_FORM
        for returned, seconds, has_ended in _timed(function, copy, self.request.budgets):
            result = score(returned, f"{name}, in iteration {len(columns)}," if columns else name)
            column = result.history[:, 0]
            if has_ended and columns and np.array_equal(column, columns[-1], equal_nan=True):
                break  # it returned what it had yielded last
            columns.append(column)
            clock.append(seconds)
            check_allocation("the history", (count, len(columns)), 8)
            if len(columns) > self.request.settings.max_iterations and not has_ended:
                ending = Status.MAX_ITERATIONS
                break
        if not columns:
            raise InputError(f"{name} must return or yield sumrate.Filters, but yielded nothing")
        history = np.stack(columns, axis=1)
        failed = np.isnan(history).any(axis=1)
        status = np.where(result.status == Status.CLOSED_FORM, ending, result.status)
        result = replace(
            result,
            iterations=np.full(count, len(columns) - 1),
            status=np.where(failed, Status.FAILED, status).astype(np.int8),
            history=history,
            filters=result.filters and result.filters.without(failed),
            cpu_seconds=np.array(clock),
        )
        return without_unsolved(result)
