"""The time and the work that a job may take. No other module reads the clock.

The clock only ends the whole job. What a method gets before the next has its turn is counted in
work, so a busy machine takes the same steps as an idle one, and can only run out of time.
"""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

from qtypes._support.source import Site

_Item = TypeVar("_Item")

# A unit of work is about a microsecond of an idle machine: a few lines of Python.
WORK_PER_SECOND = 1_000_000
_WORK_OF_A_STEP = 20
_LEAST_SHARED = 1 / 8  # of the job's work, for a machine so fast that it has time to spare
_WORK_FOR_DETAILS = 2 * WORK_PER_SECOND
_OVERTIME_FOR_DETAILS = 0.5  # seconds


class OutOfTime(Exception):
    """Raised by `Budget.tick`. Provers let it pass."""

    site: Site | None = None  # how far a program had been traced or read


class OutOfWork(OutOfTime):
    """A share is spent, though the job may go on."""


class Budget:
    def __init__(
        self, timeout: float = math.inf, on_tick: Callable[[Budget], None] | None = None
    ) -> None:
        self.timeout = timeout  # seconds
        self.on_tick = on_tick
        self.activity = ""  # what a prover last said it was doing
        self.spent = 0.0  # work
        self._limit = math.inf  # the work at which the innermost share ends
        self._started, self._processor_time = time.monotonic(), time.process_time()

    @property
    def elapsed(self) -> float:
        """Seconds, for messages and for waiting; never for choosing a method."""
        return time.monotonic() - self._started

    @property
    def is_spent(self) -> bool:
        return self.spent > self._limit or self.elapsed >= self.timeout

    @property
    def is_starved(self) -> bool:
        """Whether time ran out on a machine that was mostly busy with something else."""
        return self.is_spent and time.process_time() - self._processor_time < self.elapsed / 2

    @property
    def work_left(self) -> float:
        """What shares are cut from: the rest of this share, or of what the timeout should allow."""
        if self._limit < math.inf:
            return self._limit - self.spent
        whole = self.timeout * WORK_PER_SECOND
        return max(whole - self.spent, whole * _LEAST_SHARED)

    def tick(self, activity: str = "", work: float = _WORK_OF_A_STEP) -> None:
        """Call at least ten times a second, with the work of the step that comes next."""
        self.activity = activity or self.activity
        if self.on_tick:
            self.on_tick(self)
        if time.monotonic() - self._started >= self.timeout:
            raise OutOfTime
        if self.spent > self._limit:
            raise OutOfWork
        self.spent += work

    def paced(self, items: Iterable[_Item], work: float = 1) -> Iterator[_Item]:
        """Ticks for a loop whose steps, each of that much work, are too quick to tick each time."""

        def batches(rest: Iterator[_Item], size: int) -> Iterator[list[_Item]]:
            while batch := list(islice(rest, size)):
                self.tick(work=work * len(batch))
                yield batch

        return chain.from_iterable(batches(iter(items), math.ceil(2000 / max(work, 1))))

    @contextmanager
    def share(self, work: float) -> Iterator[None]:
        """A child budget for the block, which is left quietly if it needs more than that work."""
        outer = self._limit
        self._limit = min(outer, self.spent + work)
        try:
            yield
        except OutOfWork:
            if self.spent > outer:
                raise
        finally:
            self._limit = outer

    def for_details(self) -> Budget:
        """For what only makes a message clearer, once the verdict is in."""
        extra = Budget(self.timeout - self.elapsed + _OVERTIME_FOR_DETAILS)
        extra._limit = _WORK_FOR_DETAILS
        return extra

    @contextmanager
    def for_a_thread(self) -> Iterator[Budget]:
        """A stand-in that counts toward this budget, and is out of time once the block is left."""
        own = copy.copy(self)
        own.on_tick = None
        try:
            yield own
        finally:
            own.timeout, self.spent = 0, own.spent
