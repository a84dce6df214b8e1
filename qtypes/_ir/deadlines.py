"""Keeps a deadline in code that is not handed a budget, or cannot stop to poll one."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from qtypes._ir.budget import Budget, OutOfTime

_Result = TypeVar("_Result")
_GRACE = 0.2  # seconds

_lent: ContextVar[tuple[Budget, float] | None] = ContextVar("budget", default=None)


@contextmanager
def lent(budget: Budget) -> Iterator[None]:
    """Within this, `keep_time` raises `OutOfTime` soon after the budget's deadline."""
    token = _lent.set((budget, budget.deadline + _GRACE))
    try:
        yield
    finally:
        _lent.reset(token)


def keep_time() -> None:
    if (found := _lent.get()) is not None:
        budget, deadline = found
        if budget.on_progress:
            budget.on_progress(budget.activity)
        if time.monotonic() > deadline:
            raise OutOfTime


def read_within(budget: Budget, read: Callable[[], _Result]) -> _Result:
    """Traces or loads a program, or raises `OutOfTime`."""
    budget.activity = "reading"
    with lent(budget):
        result = read()
        keep_time()  # the user's code may have caught it, and gone on with gates missing
    budget.activity = ""
    return result


def on_a_thread(budget: Budget, work: Callable[[Budget], _Result]) -> _Result:
    """For long calls into NumPy. One that outlasts the deadline is left to finish unseen."""
    from concurrent.futures import ThreadPoolExecutor, wait

    own, pool = Budget(budget.deadline), ThreadPoolExecutor(1)
    try:
        future = pool.submit(work, own)
    except RuntimeError:  # some platforms have no threads
        return work(budget)
    try:
        while not wait([future], _GRACE / 2).done:
            if budget.on_progress:
                budget.on_progress(budget.activity)
            if time.monotonic() > budget.deadline + _GRACE:
                raise OutOfTime
        return future.result()
    finally:
        own.deadline = -math.inf
        pool.shutdown(wait=False)
