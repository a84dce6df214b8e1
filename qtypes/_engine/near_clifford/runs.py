"""Takes every run with few enough faults through a program's segments. None is sampled.

A run is known by its core's vector and its *effect*: a mask with what its variables so far add to
each read still to come. Runs that agree in both have one future, and are merged.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple, TypeAlias

from qtypes._engine import tuning
from qtypes._engine.near_clifford.core import Branch, advanced, without_qubits
from qtypes._engine.near_clifford.frame import (
    TRUE,
    Collapse,
    CoreRotation,
    Location,
    Parity,
    RunStep,
)
from qtypes._engine.near_clifford.paths import Path, Segment
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.noise import PlacedFault, error_width, errors_by_effect
from qtypes._ir.steps import Matrix
from qtypes._ir.trace import Detector
from qtypes._math.pauli import mask_of, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget


class History(NamedTuple):
    """The variables that are 1, the latest first."""

    first: int
    mask: int  # of the variables from that one on
    earlier: History | None = None
    fault: PlacedFault | None = None

    def links(self) -> Iterator[History]:
        link: History | None = self
        while link:
            yield link
            link = link.earlier


# By effect and row, the chance of the runs and the history of one. A list has one for each count
# of faults.
_Runs: TypeAlias = dict[tuple[int, int], tuple[float, History]]


class RunSearch:
    def __init__(self, most_faults: int, budget: Budget) -> None:
        self._most_faults, self._budget = most_faults, budget
        self.chances: dict[str, dict[int, float]] = {}  # by detector and value
        self.patience = math.inf  # the work at which to stop
        self.needs_more_faults = False  # to reach every state that faults can lead to
        self.obstacle: GaveUp | None = None  # why some runs were not followed to their end

    def wind_down(self) -> None:
        """There will be no proof, so only a little more work is worth while."""
        self.patience = min(self.patience, self._budget.spent + tuning.WORK_WITHOUT_A_PROOF)

    def survivors(self, start: Path) -> Iterator[History]:
        first: list[_Runs] = [{} for _ in range(self._most_faults + 1)]
        first[0][0, 0] = 1, History(0, TRUE)
        waiting = [(start, False, first, without_qubits())]
        while waiting:
            path, jumps, layers, vectors = waiting.pop()
            path = path.fork(jumps)
            segment = path.judged(path.segment())
            inside = _SegmentRuns(self, segment, layers, vectors, self._budget)
            try:
                inside.run()
            except OutOfReach as error:
                self.obstacle = self.obstacle or error.why
                return
            if segment.kept:
                for side in (False, True):  # a loop's exit is taken first
                    if any(chosen := inside.side(side)):
                        waiting.append((path, side, chosen, inside.vectors))
            elif segment.obstacle and any(inside.layers):
                self.obstacle = segment.obstacle
                self.wind_down()
            else:
                yield from (history for runs in inside.layers for _, history in runs.values())


class _SegmentRuns:
    """The runs in one segment. The lowest bits of an effect are its *syndrome*: parities of what
    is rejected in which no coin or outcome to come has a part, so that only faults can mend them.
    """

    def __init__(
        self,
        search: RunSearch,
        segment: Segment,
        layers: list[_Runs],
        vectors: Matrix,
        budget: Budget,
    ) -> None:
        self._search, self._steps, self._budget = search, segment.steps, budget
        self.vectors = vectors
        syndrome = syndrome_of(segment.steps)
        self._syndrome, self._next = (1 << len(syndrome)) - 1, len(syndrome)
        reads = [*syndrome, *(read for step in segment.steps for read in step.reads), *segment.kept]
        self._size = 300 + len(reads) // 8  # of a run, in bytes
        self._columns: defaultdict[int, int] = defaultdict(int)
        for place, read in enumerate(reads):
            budget.tick(work=1 + read.bit_count())
            for variable in ones(read):
                self._columns[variable] |= 1 << place
        self.layers: list[_Runs] = [{} for _ in layers]
        for runs, entered in zip(layers if TRUE not in syndrome else (), self.layers):
            for (_, row), (chance, history) in budget.paced(runs.items(), 20):
                variables = reduce(xor, (link.mask << link.first for link in history.links()))
                _join(entered, (self._effect(variables), row), chance, history)

    def _effect(self, mask: int) -> int:
        return reduce(xor, (self._columns[place] for place in ones(mask)), 0)

    def side(self, jumps: bool) -> list[_Runs]:
        at = self._next
        return [{k: v for k, v in runs.items() if k[0] >> at & 1 == jumps} for runs in self.layers]

    def run(self) -> None:
        faults = dict(self._faults()) if len(self.layers) > 1 else {}
        # By syndrome, the last step at which one fault can mend it.
        mended = {effect & self._syndrome: at for at, each in faults.items() for effect in each}
        mended[0] = len(self._steps)
        for at, step in enumerate(self._steps):
            if faults.get(at):
                self._strike(faults[at], bool(step.reads), mended, at)
            if not any(self.layers):
                return
            if step.reads or not isinstance(step.action, Location):
                self._advance(step)

    def _faults(self) -> Iterator[tuple[int, dict[int, History]]]:
        """For each location, by effect. One that an earlier location has too is left out, if that
        is always reached and has the products of its faults, as it then serves at least as well.
        """
        seen = {0}
        for at, (location, reads, _) in enumerate(self._steps):
            if not isinstance(location, Location):
                continue
            number, noise, visit, first = location
            generators = [self._columns[first + place] for place in range(error_width(noise))]
            by_effect = errors_by_effect(noise, generators, lambda n: self._check(len(seen) + n))
            found, span = {}, Span()
            for effect, mask in self._budget.paced(by_effect.items(), 10):
                span.add(effect)
                if effect not in seen:
                    fault = PlacedFault.of(number, noise, mask, visit)
                    found[effect] = History(first, mask, None, fault)
            yield at, found
            if not reads and len(by_effect) == 1 << span.rank:
                seen.update(by_effect)

    def _strike(
        self, faults: dict[int, History], is_guarded: bool, mended: dict[int, int], at: int
    ) -> None:
        layers, syndrome = self.layers, self._syndrome
        self._search.needs_more_faults |= any(layers[-3:])
        by_syndrome = defaultdict(list)
        for change in faults:
            by_syndrome[change & syndrome].append(change)
        for used in reversed(range(len(layers) - 1)):  # so that no run takes two here
            spare, struck = len(layers) - 2 - used, layers[used + 1]
            work = 0.2 + 0.3 * len(faults) * bool(spare)
            for (effect, row), (_, history) in self._budget.paced(layers[used].items(), work):
                if is_guarded and not effect >> self._next & 1:
                    continue
                for change in faults if spare else by_syndrome.get(effect & syndrome, ()):
                    if spare == 1 and mended.get((effect ^ change) & syndrome, 0) <= at:
                        continue
                    key = effect ^ change, row
                    if not any(key in runs for runs in layers[: used + 2]):
                        first, mask, _, fault = faults[change]
                        struck[key] = 0, History(first, mask, history, fault)
                        self._check(len(struck))

    def _check(self, runs: int) -> None:
        if runs * self._size > tuning.MOST_BYTES_OF_RUNS:
            raise OutOfReach(Reason.TOO_MANY_RUNS)
        if self._budget.spent > self._search.patience:
            raise OutOfReach(Reason.SHARE_SPENT)

    def _tally(self, detector: Detector, at: int | None) -> None:
        chances = self._search.chances.setdefault(detector.name, {})
        for (effect, _), (chance, _) in self.layers[0].items():
            values = (0, 1) if at is None else (effect >> at & 1,)
            for value in values:
                chances[value] = chances.get(value, 0) + chance / len(values)
        if len(chances) > 1 and not detector.is_observable:
            self._search.wind_down()

    def _advance(self, step: RunStep) -> None:
        action, at, mask = step.action, self._next, (1 << len(step.reads)) - 1
        self._next += len(step.reads)
        cases = list({(effect >> at & mask, row) for runs in self.layers for effect, row in runs})
        if isinstance(action, (CoreRotation, Collapse)):
            self.vectors, found = advanced(self.vectors, action, cases, self._budget)
        elif action == "toss":
            found = [[Branch(0, row, 0.5), Branch(1, row, 0.5)] for _, row in cases]
        else:
            found = [[Branch(action == "and" and read == mask, row)] for read, row in cases]
        if isinstance(action, Detector):
            self._tally(action, at if step.reads else None)
        branches = {c: b for c, b in zip(cases, found) if not (action == "reject" and c[0])}
        written, layers = self._columns[step.variable], self.layers
        for used, runs in enumerate(layers):
            merged: _Runs = {}
            layers[used] = merged
            for (effect, row), (chance, history) in self._budget.paced(runs.items(), 2):
                read = effect >> at & mask
                for outcome, after, share in branches.get((read, row), ()):
                    key = effect ^ read << at ^ (written if outcome else 0), after
                    link = History(step.variable, 1, history) if outcome else history
                    _join(merged, key, chance * share, link)
            for fewer in layers[:used]:
                for key in fewer.keys() & merged.keys():
                    del merged[key]
            self._check(len(merged))


def _join(runs: _Runs, key: tuple[int, int], chance: float, history: History) -> None:
    runs[key] = (chance + runs[key][0] if key in runs else chance), history


def syndrome_of(steps: Sequence[RunStep]) -> list[Parity]:
    """Eliminates what the steps write from what they reject."""
    rejected = [step.reads[0] for step in steps if step.action == "reject"]
    written = mask_of(s.variable for s in steps if s.variable and type(s.action) is not Location)
    width = max(rejected, default=0).bit_length()
    span = Span(width)
    found = (span.add((parity & written) << width | parity) for parity in rejected)
    return [parity for parity in found if parity]
