"""The budget for a user's `timeout`, which shows a long job's progress on a terminal."""

from __future__ import annotations

import dataclasses
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real

from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_UPDATES = 0.2


@contextmanager
def budget_for(timeout: float | None) -> Iterator[Budget]:
    if timeout is not None and not (isinstance(timeout, Real) and timeout >= 0):
        raise UsageError(f"`timeout` must be a number of seconds, or None, not {timeout!r}")
    progress = _ProgressLine() if sys.stderr is not None and sys.stderr.isatty() else None
    try:
        yield Budget(math.inf if timeout is None else timeout, progress)
    finally:
        if progress:
            progress.clear()


@dataclasses.dataclass
class _ProgressLine:
    next_update: float = _QUIET_SECONDS

    def __call__(self, budget: Budget) -> None:
        elapsed = budget.elapsed
        if elapsed > self.next_update:
            self.next_update = elapsed + _SECONDS_BETWEEN_UPDATES
            self._write(f"qtypes: {shorten(budget.activity, 60)} ({elapsed:.0f} s)")

    def clear(self) -> None:
        if self.next_update > _QUIET_SECONDS:
            self._write("")

    def _write(self, text: str) -> None:
        print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)
