"""What the benchmarks share: timing, peak memory and the row of a table."""

from __future__ import annotations

import gc
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

_Answer = TypeVar("_Answer")

_ENOUGH_SECONDS = 3.0


@dataclass(frozen=True)
class Measured(Generic[_Answer]):
    answer: _Answer
    seconds: float  # the best wall-clock time
    peak_bytes: int | None = None  # allocated through Python and NumPy


@dataclass(frozen=True)
class Row:
    work: str
    ours: Measured
    peer_name: str = ""
    peer: Measured | None = None
    target: str = ""  # in words: "5x faster", "under 2 s"
    met: bool | None = None
    note: str = ""


def measure(
    job: Callable[[], _Answer], repeats: int = 3, memory: bool = False
) -> Measured[_Answer]:
    """The best of a few runs; a slow job runs once. `memory` adds a run, since tracing is slow."""
    times: list[float] = []
    while not times or (len(times) < repeats and sum(times) < _ENOUGH_SECONDS):
        gc.collect()
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
    peak = None
    if memory:
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return Measured(answer, min(times), peak)


def resident_peak() -> int:
    """The most bytes that this process has held, those of compiled libraries included."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak
