"""The distance where no error model describes the circuit: past Clifford, or with branches.

Every run is followed, with ever more faults. Where that is slow, two error models narrow the gap:

- Faults that change no rotation and no condition leave each run as it was but for its signs. Their
  effects add up, and an error among them is real.
- Without the parities in which an outcome of the core or a condition has a part, the effects of
  all faults add up, and no real error is lighter than the least that is left.
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from qtypes._engine import tuning
from qtypes._engine.detectors import DetectorFindings
from qtypes._engine.distance import DistanceBounds, bound_model
from qtypes._engine.distance.model import FaultLocation, error_masks
from qtypes._engine.near_clifford import logical_error, tally_detectors
from qtypes._engine.near_clifford.frame import TRUE, Location, Parity, RunStep
from qtypes._engine.near_clifford.paths import Path, Segment
from qtypes._engine.near_clifford.runs import syndrome_of
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.noise import error_width
from qtypes._ir.trace import Trace
from qtypes._math.pauli import ones
from qtypes._support.budget import Budget


def bound_by_runs(
    trace: Trace, bounds: DistanceBounds, why: GaveUp, budget: Budget
) -> DetectorFindings | None:
    """Goes on where `bound_circuit` gave up."""
    tally = tally_detectors(trace, budget)
    if any(len(each) > 1 for each in tally.chances.values()):
        return tally.findings(trace, why)
    bounds.why_open = tally.why_open
    if tally.why_open:
        return None
    bounds.lower, start = max(1, bounds.lower), Path(trace, tally.usual, budget)
    if start.reads_parameters:
        bounds.why_open = GaveUp(Reason.DETECTOR_ON_PARAMETER, site=trace.site)
        return None
    with budget.share(tuning.WORK_FOR_FEW_FAULTS):
        _deepen(start, bounds, budget, lambda: False)
    if bounds.lower < bounds.upper and not bounds.is_decided:
        if (segment := start.fork(False).segment()).observables:
            _bound_by_models(segment, bounds, budget)
        _deepen(start, bounds, budget, lambda: bounds.is_decided)
    return None


def _deepen(start: Path, bounds: DistanceBounds, budget: Budget, until: Callable[[], bool]) -> None:
    try:
        while bounds.lower < bounds.upper and not (bounds.why_open or until()):
            faults, may_grow = logical_error(start, int(bounds.lower), budget)
            bounds.faults = faults or bounds.faults
            bounds.lower = len(faults) or (bounds.lower + 1 if may_grow else math.inf)
    except OutOfReach as error:
        bounds.why_open = error.why


def _bound_by_models(segment: Segment, bounds: DistanceBounds, budget: Budget) -> None:
    """For a path that does not fork."""
    steps, rights = segment.steps, segment.observables
    places = [step.action for step in steps if isinstance(step.action, Location) and not step.reads]
    reads = list(dict.fromkeys(read for step in steps for read in step.reads))
    real = _searched(places, reads, rights, bounds.lower + 1, budget)
    if real.upper < bounds.upper:
        found = ((places[fault.location], fault) for fault in real.faults)
        bounds.faults = [fault._replace(location=at.number, visit=at.visit) for at, fault in found]
    places, lowest = [s.action for s in steps if isinstance(s.action, Location)], bounds.upper
    for right in rights:
        rows = syndrome_of([*steps, RunStep("reject", (right,))])
        # Only a row with the observable in it is 1 without faults.
        if lowest <= bounds.lower or not (rows and rows[-1] & TRUE):
            return
        lowest = min(lowest, _searched(places, rows[:-1], rows[-1:], lowest, budget).lower)
    bounds.lower = max(bounds.lower, lowest)


def _searched(
    places: Sequence[Location],
    detectors: Sequence[Parity],
    observables: Sequence[Parity],
    enough: float,
    budget: Budget,
) -> DistanceBounds:
    flipped = defaultdict(list)
    for number, parity in enumerate((*observables, *detectors), -len(observables)):
        budget.tick(work=1 + parity.bit_count())
        for variable in ones(parity):
            flipped[variable].append(number)
    model, bounds = [], DistanceBounds(enough)
    for _, noise, _, first in budget.paced(places, 20):
        effects = tuple(frozenset(flipped[first + place]) for place in range(error_width(noise)))
        model.append(FaultLocation(noise, effects, error_masks(noise)))
    with budget.share(budget.work_left / 8), contextlib.suppress(OutOfReach):
        bound_model(model, bounds, budget)
    return bounds
