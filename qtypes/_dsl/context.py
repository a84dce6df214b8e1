"""The recorder that gates write to. Each thread and each task has its own."""

from __future__ import annotations

from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qtypes._dsl.recorder import Recorder

ACTIVE: ContextVar[Recorder | None] = ContextVar("qtypes recorder", default=None)
