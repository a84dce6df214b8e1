"""Keeps a deadline in code that is not handed a budget, or cannot stop to poll one."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.origins import origin_of_code
from qtypes._support.source import Site, Source
from qtypes._support.watchdog import interrupted_after

_Result = TypeVar("_Result")
_GRACE = 0.2  # seconds
_FRAMES_KEPT = 100

_lent: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def lent(budget: Budget) -> Iterator[None]:
    """Within this, `keep_time` raises `OutOfTime` soon after the budget's deadline."""
    token = _lent.set(budget)
    try:
        yield
    finally:
        _lent.reset(token)


def keep_time(site: Site | None = None) -> None:
    if (budget := _lent.get()) is not None:
        _look_at_the_clock(budget, site)


def _look_at_the_clock(budget: Budget, site: Site | None = None) -> None:
    if budget.on_tick:
        budget.on_tick(budget)
    if budget.elapsed > budget.timeout + _GRACE:
        error = OutOfTime()
        error.site = site
        raise error


def read_within(budget: Budget, read: Callable[[], _Result]) -> _Result:
    """Traces or loads a program, or raises `OutOfTime`."""
    budget.activity = "reading"
    with lent(budget):
        result = watched(budget, read)
        keep_time()  # the user's code may have caught it, and gone on with gates missing
    budget.activity = ""
    return result


def watched(budget: Budget, work: Callable[[], _Result]) -> _Result:
    """For work that runs the user's Python. Its `OutOfTime` has the line that was reached."""
    try:
        return interrupted_after(max(0, budget.timeout - budget.elapsed) + _GRACE, work)
    except OutOfTime as error:
        error.site = error.site or _line_reached(error)
        raise


def _line_reached(error: OutOfTime) -> Site | None:
    site = None
    for frame, line in list(traceback.walk_tb(error.__traceback__))[-_FRAMES_KEPT:]:
        code = frame.f_code
        if origin_of_code(frame) == "user":
            site = Site(Source(code.co_filename), line or code.co_firstlineno, caller=site)
    return site


def on_a_thread(budget: Budget, work: Callable[[Budget], _Result]) -> _Result:
    """For long calls into NumPy. One that outlasts the deadline is left to finish unseen."""
    from concurrent.futures import ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(1)
    with budget.for_a_thread() as own:
        try:
            future = pool.submit(work, own)
        except RuntimeError:  # some platforms have no threads
            return work(own)
        try:
            while not wait([future], _GRACE / 2).done:
                _look_at_the_clock(budget)
            return future.result()
        finally:
            pool.shutdown(wait=False)
