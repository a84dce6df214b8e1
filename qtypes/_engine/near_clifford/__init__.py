"""Detectors and distance where faults don't simply add up: past Clifford, and in adaptive programs.

All runs share a Clifford frame (`frame`) along each path through the branches (`paths`). They
differ in signs and in a small dense vector (`core`), and are followed together (`runs`).
"""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping
from typing import NamedTuple

from qtypes._engine import tuning
from qtypes._engine.detectors import Bias, DetectorFindings, StoppedDetector
from qtypes._engine.near_clifford.paths import Path
from qtypes._engine.near_clifford.runs import RunSearch
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.noise import PlacedFault
from qtypes._ir.structure import nodes_of, unrolled_size
from qtypes._ir.trace import Detector, Trace, walk
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.collector import collector_paused

_DEFAULT_ATOL = 1e-8


class DetectorTally(NamedTuple):
    chances: Mapping[str, Mapping[int, float]]  # by detector, of each value that it was seen with
    why_open: GaveUp | None  # if some runs are missing

    @property
    def usual(self) -> dict[str, int]:
        return {name: min(values) for name, values in self.chances.items()}

    def findings(
        self, trace: Trace, swept: DetectorFindings | GaveUp, atol: float = _DEFAULT_ATOL
    ) -> DetectorFindings:
        """The sweep's, with what it left open settled."""
        if isinstance(swept, GaveUp):
            whole = [op for op in walk(trace.ops) if isinstance(op, Detector) and not op.is_partial]
            observables = sum(each.is_observable for each in whole)
            stopped = [StoppedDetector(each, swept) for each in whole]
            swept = DetectorFindings(len(whole) - observables, observables, stopped)
        found = (s if s.is_random else self._finding(s.detector, atol) for s in swept.stopped)
        return swept._replace(stopped=[each for each in found if each])

    def _finding(self, detector: Detector, atol: float) -> StoppedDetector | None:
        """None if it is fixed. The default `atol` excuses only rounding, however rare a run."""
        chances = self.chances.get(detector.name, {})
        if len(chances) > 1 and (atol <= _DEFAULT_ATOL or min(chances.values()) > atol**2):
            is_whole = math.isclose(sum(chances.values()), 1)
            return StoppedDetector(detector, Bias((chances[0], chances[1]) if is_whole else None))
        return StoppedDetector(detector, self.why_open) if self.why_open else None


@collector_paused()
def tally_detectors(trace: Trace, budget: Budget) -> DetectorTally:
    """Without faults, from all |0>."""
    if unrolled_size(nodes_of(trace.ops)) > tuning.MOST_UNROLLED:
        return DetectorTally({}, GaveUp(Reason.DETECTOR_TOO_FAR))
    search = RunSearch(0, budget)
    try:
        budget.tick("following every run to its detectors")
        start = Path(trace, None, budget)
        collections.deque(search.survivors(start), maxlen=0)
    except OutOfTime:
        search.obstacle = search.obstacle or GaveUp(Reason.TIMED_OUT, "following every run")
    if any(len(each) > 1 for each in search.chances.values()) and start.reads_parameters:
        return DetectorTally({}, GaveUp(Reason.DETECTOR_ON_PARAMETER, site=trace.site))
    return DetectorTally(search.chances, search.obstacle)


@collector_paused()
def logical_error(start: Path, count: int, budget: Budget) -> tuple[list[PlacedFault], bool]:
    """One of at most so many faults, if there is any, and whether more faults could do more."""
    budget.tick(f"ruling out {count} faults")
    search = RunSearch(count, budget)
    run = next(search.survivors(start), None)
    if not run and (why := search.obstacle):
        raise OutOfReach(why.reason, why.subject, why.site)
    faults = [link.fault for link in run.links() if link.fault] if run else []
    return faults[::-1], search.needs_more_faults
