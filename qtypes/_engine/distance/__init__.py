"""The fewest faults that flip an observable and no detector: a proved bound, and a witness."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from qtypes._engine.detectors import DetectorFindings
from qtypes._engine.distance.model import Effect, FaultLocation, ModelSweep
from qtypes._engine.distance.searches import ClusterSearch, Hyperedge, dependencies, shortest_cycle
from qtypes._engine.distance.sectors import Sector, lone_fault, sectors_of, without_sure_alarms
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.noise import PlacedFault
from qtypes._ir.trace import Apply, Trace
from qtypes._support.budget import WORK_PER_SECOND, Budget
from qtypes._support.collector import collector_paused

_CANDIDATES = 50  # errors of a sector that are tried, before all detectors are brought in
_SHARE_FOR_GUESSES = 1 / 4
_WORK_ONCE_DECIDED = 2 * WORK_PER_SECOND


@dataclass
class DistanceBounds:
    """Narrowed in place, so that they stand when time runs out."""

    enough: float | None = None  # the caller only asks whether the distance is at least this
    lower: float = 0
    faults: Sequence[PlacedFault] = ()  # the lightest logical error found
    why_open: GaveUp | None = None  # None if time ran out

    @property
    def upper(self) -> float:
        return len(self.faults) or math.inf

    @property
    def is_decided(self) -> bool:
        return self.enough is not None and not self.lower < self.enough <= self.upper


def bound_circuit(trace: Trace, bounds: DistanceBounds, budget: Budget) -> DetectorFindings | None:
    """`trace` has its fault locations. Gives the findings instead, if some parity is random."""
    budget.tick("finding what each fault flips")
    try:
        with collector_paused():
            locations, found = ModelSweep(trace, budget).model()
        if any(each.is_random for each in found.stopped):
            return found
        for _, gate, _ in found.stopped:
            assert isinstance(gate, Apply)
            raise OutOfReach(Reason.DETECTOR_ON_GATE, gate.gate.label, gate.site)
        bound_model(locations, bounds, budget)
    except OutOfReach as error:
        bounds.why_open = error.why
    return None


def bound_model(locations: Sequence[FaultLocation], bounds: DistanceBounds, budget: Budget) -> None:
    """Always works on the sector whose bound is lowest."""
    bounds.lower = 1
    budget.tick("searching for the distance")
    bounds.faults = lone_fault(locations, budget) or ()
    if bounds.faults:
        return
    locations = without_sure_alarms(locations, budget)
    searches = [
        _SectorSearch(locations, kept, bounds, budget) for kept in sectors_of(locations, budget)
    ]

    def narrow(until: Callable[[], bool]) -> None:
        while True:
            bounds.lower = min([bounds.upper, *(search.lower for search in searches)])
            if bounds.lower == bounds.upper or until():
                return
            min(searches, key=lambda search: search.lower).advance()

    narrow(lambda: bounds.is_decided)
    with budget.share(_WORK_ONCE_DECIDED):
        narrow(lambda: False)


class _SectorSearch:
    """Bounds the errors that flip some observables.

    It first drops the other detectors, and lets a location fail twice. It takes back one and then
    the other only if the least error that it finds is no real one.
    """

    def __init__(
        self,
        locations: Sequence[FaultLocation],
        kept: Effect,
        bounds: DistanceBounds,
        budget: Budget,
    ) -> None:
        self._locations, self._kept, self._bounds, self._budget = locations, kept, bounds, budget
        self.lower: float = 1
        self._sector: Sector | None = None
        self._is_whole = self._is_exclusive = False
        self._random, self._last_work = random.Random(0), 0.0

    def advance(self) -> None:
        if self._sector is None:
            self._begin()
            return
        sector, budget = self._sector, self._budget
        with budget.share(self._last_work * _SHARE_FOR_GUESSES):
            while self._bounds.upper > self.lower:
                self._guess(sector)
        if self._bounds.upper <= self.lower:
            return
        budget.tick(f"ruling out {self.lower} faults")
        before = budget.spent
        admits = (lambda path: bool(sector.faults(path, True))) if self._is_exclusive else None
        if not self._settle(
            sector, ClusterSearch(sector.edges, admits, budget).errors(int(self.lower))
        ):
            # A least error has no dependent part, so it has at most one fault more than the rank.
            self.lower = self.lower + 1 if self.lower <= len(sector.detectors) else math.inf
        self._last_work = budget.spent - before

    @collector_paused()
    def _begin(self) -> None:
        self._sector = sector = Sector(self._locations, self._kept, self._budget)
        cycle = shortest_cycle(sector.edges, self._budget)
        if all(len(edge.detectors) <= 2 for edge in sector.edges):
            self.lower = max(self.lower, len(cycle)) if cycle else math.inf
            self._settle(sector, [cycle] if cycle else [])
            return
        if cycle:
            self._offer(sector, cycle)
        if not self._guess(sector):
            self.lower = math.inf

    def _guess(self, sector: Sector) -> bool:
        """Tries a random information set, and says whether the sector has any logical error.

        Light edges come first, and those near some detector, since a least error is compact.
        """
        draw, numbers = self._random, sorted(sector.detectors) or [0]
        centre = draw.choice([numbers[0], numbers[-1], draw.choice(numbers)])
        reach, spread = draw.choice(numbers) - numbers[0] + 1, draw.choice((1, 3, 10))

        def rank(edge: Hyperedge) -> tuple[int, float]:
            far = max((abs(number - centre) for number in edge.detectors), default=0)
            return far // reach, len(edge.detectors) + spread * draw.random()

        edges = sorted(sector.edges, key=rank)
        errors = list(dependencies(edges, self._budget))
        for places in reversed(errors):
            self._offer(sector, [edges[place] for place in places])
        return bool(errors)

    def _offer(self, sector: Sector, error: Sequence[Hyperedge]) -> None:
        if len(error) < self._bounds.upper:
            self._bounds.faults = sector.faults(error, False) or self._bounds.faults

    def _settle(self, sector: Sector, errors: Iterable[list[Hyperedge]]) -> bool:
        """Whether there are any. If none of them is real, the search becomes stricter."""
        error = None
        for error in itertools.islice(errors, _CANDIDATES):
            self._offer(sector, error)
            if self._bounds.upper <= self.lower:
                return True
        if error is None:
            return False
        if self._is_exclusive:
            noises = [self._locations[fault.location] for fault in sector.faults(error, True) or ()]
            site = next(each.noise.site for each in noises if each.is_conditional)
            raise OutOfReach(Reason.FAULT_MAY_NOT_HAPPEN, site=site)
        if not self._is_whole:
            effects = {each for location in self._locations for each in location.generators}
            self._kept |= {number for effect in effects for number in effect if number >= 0}
            self._sector = None
        self._is_whole, self._is_exclusive = True, self._is_whole
        return True
