"""The recorder that gates write to. Each thread and each task has its own."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qtypes._dsl.recorder import Recorder
    from qtypes._ir.source import Site

ACTIVE: ContextVar[Recorder | None] = ContextVar("qtypes recorder", default=None)
# Finds the user's line outside any trace, when Python's stack does not show it.
OUTSIDE: ContextVar[Callable[[], Site] | None] = ContextVar("qtypes site", default=None)
