"""A deadline that long computations poll, and through which they report progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from qtypes._ir.source import Site


class OutOfTime(Exception):
    """Raised by `Budget.tick`. Provers let it pass."""

    site: Site | None = None  # how far a program had been traced or read


@dataclass
class Budget:
    deadline: float = math.inf  # on the clock of `time.monotonic`
    on_progress: Callable[[str], None] | None = None
    activity: str = field(default="", init=False)  # what a prover last said it was doing

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    def at_most(self, seconds: float) -> Budget:
        return Budget(min(self.deadline, time.monotonic() + seconds))

    def tick(self, activity: str = "") -> None:
        """Call at least ten times a second."""
        self.activity = activity or self.activity
        if self.on_progress:
            self.on_progress(self.activity)
        if time.monotonic() > self.deadline:
            raise OutOfTime
