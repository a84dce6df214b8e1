"""Checks all the detectors of a trace in one backward pass, as Stim's error analysis does.

Each detector is carried back as a Pauli string and a set of outcomes not yet reached. It is fixed
if it reaches the start as a product of Zs. If it meets a reset or a measurement that it
anticommutes with, its mean is zero, whatever came before: it is a fair coin.

A loop is carried round until the detectors under way recur, and then whole periods are skipped.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import NamedTuple, TypeAlias, cast

from typing_extensions import assert_never

from qtypes._engine.columns import PauliColumns
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir import gates
from qtypes._ir.structure import Node, Noise, Repeat, nodes_of, unrolled_size
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
)
from qtypes._math.bits import BitExpr
from qtypes._math.pauli import ones
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.collector import collector_paused

_SPARE_LANES = 256
_WORTH_UNROLLING = 1_000_000  # operations, to list every detector that is not fixed


class Bias(NamedTuple):
    """Runs were found with each value of a detector."""

    chances: tuple[float, float] | None  # of 0 and of 1, if they are known


_Obstacle: TypeAlias = Measure | Reset | New | Apply | Bias | GaveUp | None


class StoppedDetector(NamedTuple):
    """A detector that did not reach the start as a product of Zs."""

    detector: Detector
    obstacle: _Obstacle  # what it does not commute with (None is the start), or what runs showed
    wire: int = 0

    @property
    def is_random(self) -> bool:
        """At a gate that is not Clifford it is only undecided."""
        return not isinstance(self.obstacle, (Apply, GaveUp))


class DetectorFindings(NamedTuple):
    detectors: int
    observables: int
    stopped: list[StoppedDetector]  # in program order; the others are fixed
    # Some that share the fate of an earlier detector in `stopped` are not listed.
    is_abridged: bool = False
    is_unfinished: bool = False  # then only `stopped` means anything


@collector_paused()
def sweep_detectors(trace: Trace, budget: Budget) -> DetectorFindings | GaveUp:
    """Whether each detector has the same value in every run from all |0>.

    Once a random one is found, it stands even if time runs out.
    """
    nodes = nodes_of(trace.ops)
    sweep = DetectorSweep(trace, budget)
    try:
        sweep.run(nodes)
        if sweep.stopped and sweep.is_abridged and unrolled_size(nodes) <= _WORTH_UNROLLING:
            unrolled = DetectorSweep(trace, budget)
            unrolled.run(list(trace.ops))
            sweep = unrolled
    except (OutOfTime, OutOfReach) as error:
        found = sweep.findings()._replace(is_unfinished=True)
        if any(each.is_random for each in found.stopped):
            return found
        if isinstance(error, OutOfTime):
            raise
        return error.why
    return sweep.findings()


@dataclass(slots=True)
class _LaneOwner:
    order: int  # among the whole detectors: -1 is the last
    detector: Detector  # as it is stored
    rounds: tuple[int, ...]  # of `loops`
    loops: tuple[Repeat, ...]  # those round it, outermost first

    def unrolled(self) -> Detector:
        detector = self.detector
        for loop, round in zip(self.loops[::-1], self.rounds[::-1]):
            detector = cast("Detector", loop.moved(detector, round))
        return detector


class DetectorSweep(PauliColumns[Node]):
    """Each detector under way has a lane. Signs don't decide whether a parity is fixed.

    Lanes are used again once their detectors end, so masks stay as wide as a round, not the run.
    """

    def __init__(self, trace: Trace, budget: Budget) -> None:
        wires = len(trace.qubit_names)
        super().__init__([0] * wires, [0] * wires, keeps_signs=False)
        self._trace, self._budget = trace, budget
        # By bit, the lanes that include it. In a loop, bits are numbered as in the first round.
        self._awaited: dict[int, int] = {}
        self._order = 0  # of the latest whole detector met
        self._loops: tuple[Repeat, ...] = ()
        self._rounds: tuple[int, ...] = ()
        self._owners: dict[int, _LaneOwner] = {}  # by lane
        self._free_lanes: list[int] = []
        self._stopped_lanes = 0
        self._held_lanes = 0  # more of these may yet turn up: an earlier piece, or a parked bit
        self._lane_of_observable: dict[str, int] = {}
        self.stopped: list[tuple[_LaneOwner, _Obstacle, int]] = []
        self.is_abridged = False

    def run(self, nodes: Sequence[Node]) -> None:
        self._budget.tick("checking detectors")
        self._carry_back(_without_noise(nodes))
        for wire in range(len(self.xs)):
            self._prepare(wire, None)
        if any(self._awaited.get(bit) for bit in self._trace.bit_inputs):
            raise OutOfReach(Reason.DETECTOR_ON_PARAMETER, site=self._trace.site)

    def findings(self) -> DetectorFindings:
        in_order = sorted(self.stopped, key=lambda each: each[0].order)
        stopped = [StoppedDetector(owner.unrolled(), op, wire) for owner, op, wire in in_order]
        observables = len(self._lane_of_observable)
        return DetectorFindings(-self._order - observables, observables, stopped, self.is_abridged)

    def _carry_back(self, nodes: Sequence[Node]) -> None:
        self.carry(self._budget.paced(reversed(nodes), 1 + len(self.xs) / 10_000), True)

    def meet(self, op: Node) -> None:
        if isinstance(op, Measure):
            lanes = self._awaited.pop(op.bit, 0)
            if op.letters == "Z":
                clashing = self.xs[op.qubits[0]]
                zs = self.zs[op.qubits[0]]
                self.zs[op.qubits[0]] = zs ^ lanes if zs else lanes
            else:
                clashing = self.anticommuting(op.qubits, op.letters)
                self.multiply(lanes, zip(op.qubits, op.letters))
            if clashing:
                self._stop(clashing, op, op.qubits[0])
        elif isinstance(op, (Reset, New)):
            self._prepare(op.qubit, op)
        elif isinstance(op, Detector):
            self._start(op)
        elif isinstance(op, Apply):
            self._pass_gate(op)
        elif isinstance(op, If):
            self._undo_correction(op)
        elif isinstance(op, Repeat):
            self._repeat(op)
        elif isinstance(op, (While, Assign)):
            raise OutOfReach(Reason.DETECTOR_ON_LOOP, site=op.site)
        elif not isinstance(op, (Discard, Ensure, Noise)):  # none changes any outcome
            assert_never(op)

    def _pass_gate(self, op: Apply) -> None:
        """Of a gate that is not Clifford, only the lanes that commute with each such step."""
        if not op.gate.has_few_steps:
            for wire in op.qubits:
                self._stop(self.acts_on(wire), op, wire)
            return
        for step in reversed(op.gate.steps):
            if step.is_clifford:
                self._step(step, op.qubits, backward=True)
                continue
            for place in step.qubits:
                wire, kind = op.qubits[place], step.kind if place == step.qubits[-1] else "phase"
                self._stop(
                    (kind != "x" and self.xs[wire]) | (kind != "phase" and self.zs[wire]), op, wire
                )

    def _repeat(self, loop: Repeat) -> None:
        """What later detectors await is parked until its round comes, as it does not recur."""
        parked, self._awaited = self._awaited, {}
        loops, rounds, held, entry = self._loops, self._rounds, self._held_lanes, self._order
        self._loops, self._held_lanes = (*loops, loop), reduce(or_, parked.values(), held)
        body, start = _without_noise(loop.body), loop.bits.start
        stride, lowest = loop.bits.stop - start, start - loop.reach
        due = sorted(bit for bit in parked if start <= bit < start + loop.count * stride)
        gap = 1 + len(self.xs) // (1 + len(body))  # rounds, enough to pay for a look at every wire
        finder, round = _PeriodFinder(), loop.count
        while round:
            round -= 1
            if stride:  # a bit that its own round did not write is 0
                awaited = ((bit, lanes) for bit, lanes in self._awaited.items() if bit < start)
                self._awaited = {bit + stride * (bit >= lowest): lanes for bit, lanes in awaited}
            while due and (bit := due[-1] - round * stride) >= start:
                self._awaited[bit] = self._awaited.get(bit, 0) ^ parked.pop(due.pop())
                finder = _PeriodFinder()
            self._rounds = (*rounds, round)
            self._carry_back(body)
            room = round - ((due[-1] - start) // stride + 1 if due else 0)
            done = loop.count - round  # the first still carries what follows the loop
            if room > gap and done > 1 and done % gap == 0:
                now = _Moment(round, self._order, len(self.stopped))
                if before := finder.recurrence(frozenset(self._under_way(entry)), now):
                    round -= self._skip(before, now, room, entry)
        for bit, lanes in self._awaited.items():
            parked[bit] = parked.get(bit, 0) ^ lanes
        self._awaited, self._loops, self._rounds, self._held_lanes = parked, loops, rounds, held

    def _under_way(self, entry: int) -> Iterator[Hashable]:
        """Each lane's content and owner. Owners met since `entry` are counted from here.

        Lanes that are alike will stay so, and only the earliest detector's is kept.
        """
        self._clear(self._stopped_lanes)
        contents: defaultdict[int, list[int]] = defaultdict(list)
        bits = [(~bit, self._awaited[bit]) for bit in sorted(self._awaited)]
        for key, lanes in (*enumerate(self.xs + self.zs), *bits):
            while lanes:  # quicker than `ones` on masks that are wide and sparse
                lane = lanes.bit_length() - 1
                contents[lane].append(key)
                lanes ^= 1 << lane
        self._budget.tick(work=len(self.xs) + sum(map(len, contents.values())))
        seen, copies, held = set(), 0, set(ones(self._held_lanes))
        for order, lane in sorted((self._owners[lane].order, lane) for lane in contents):
            content = tuple(contents[lane])
            if content in seen and lane not in held:
                copies |= 1 << lane
                continue
            if lane not in held:
                seen.add(content)
            yield content, order - self._order if order < entry else order
        self._clear(copies)
        self.is_abridged |= bool(copies)

    def _skip(self, before: _Moment, now: _Moment, room: int, entry: int) -> int:
        """Skips as many periods as there is room for, and gives their rounds."""
        period, has_stops = before.round - now.round, now.stopped > before.stopped
        periods = max(0, room // period - has_stops)  # the earliest to be stopped must be met
        self.is_abridged |= has_stops and periods > 0
        rounds, detectors = periods * period, periods * (before.order - now.order)
        self._order -= detectors
        depth = len(self._loops) - 1
        met = {owner.rounds for owner in self._owners.values() if owner.order < entry}
        moved = {at: (*at[:depth], at[depth] - rounds, *at[depth + 1 :]) for at in met}
        for owner in self._owners.values():
            if owner.order < entry:
                owner.order -= detectors
                owner.rounds = moved[owner.rounds]
        return rounds

    def _start(self, detector: Detector) -> None:
        if detector.is_partial:
            lane = self._lane_of_observable[detector.name]
        else:
            if not self._free_lanes:
                self._find_free_lanes()
            number = self._free_lanes.pop()
            self._order -= 1
            self._owners[number] = _LaneOwner(self._order, detector, self._rounds, self._loops)
            lane = 1 << number
            if detector.is_observable:
                self._lane_of_observable[detector.name] = lane
                self._held_lanes |= lane
        self._include(detector.parity, lane, detector)
        if detector.pauli.x or detector.pauli.z:
            self.multiply(lane, detector.pauli.letters())

    def _clear(self, lanes: int) -> None:
        if lanes:
            keep = ~lanes
            for masks in (self.xs, self.zs):
                masks[:] = [mask & keep for mask in masks]
            self._awaited = {bit: mask & keep for bit, mask in self._awaited.items()}

    def _find_free_lanes(self) -> None:
        self._clear(self._stopped_lanes)
        self._stopped_lanes &= self._held_lanes
        masks = (*self.xs, *self.zs, *self._awaited.values())
        busy = reduce(or_, filter(None, masks), self._held_lanes)
        # Enough to pay for this search before the next one.
        spare = max(_SPARE_LANES, busy.bit_count() // 4, len(self.xs) // 2)
        self._free_lanes = list(ones(~busy & (1 << busy.bit_count() + spare) - 1))[::-1]

    def _include(self, parity: BitExpr, lanes: int, op: Op) -> None:
        awaited = self._awaited
        for term in parity.terms:
            if isinstance(term, int):
                awaited[term] = awaited[term] ^ lanes if term in awaited else lanes
            elif lanes:
                raise OutOfReach(Reason.DETECTOR_ON_PRODUCT, site=op.site)

    def _prepare(self, wire: int, op: Reset | New | None) -> None:
        if self.xs[wire]:
            self._stop(self.xs[wire], op, wire)
        self.xs[wire] = self.zs[wire] = 0

    def _undo_correction(self, block: If) -> None:
        # Only the Paulis by which the branches differ can make a sign random.
        flipped = 0
        for op in (*block.then, *block.otherwise):
            if not isinstance(op, Apply) or op.gate not in gates.PAULI_LETTERS:
                raise OutOfReach(Reason.DETECTOR_ON_CONDITIONAL, site=op.site)
            flipped ^= self.anticommuting(op.qubits, gates.PAULI_LETTERS[op.gate])
        self._include(block.condition, flipped, block)

    def _stop(self, lanes: int, obstacle: _Obstacle, wire: int) -> None:
        for lane in ones(lanes & ~self._stopped_lanes):
            self.stopped.append((replace(self._owners[lane]), obstacle, wire))
        self._stopped_lanes |= lanes


def _without_noise(nodes: Sequence[Node]) -> list[Node]:
    return [node for node in nodes if type(node) is not Noise]


class _Moment(NamedTuple):
    round: int
    order: int
    stopped: int


class _PeriodFinder:
    """Brent's method: one state is kept, for twice as long each time."""

    def __init__(self) -> None:
        self._kept: tuple[Hashable, _Moment] | None = None
        self._looks = 0

    def recurrence(self, state: Hashable, now: _Moment) -> _Moment | None:
        """When the state was the same, if that is known."""
        before = self._kept[1] if self._kept and self._kept[0] == state else None
        self._looks += 1
        if before or self._looks.bit_count() == 1:
            self._kept = None if before else (state, now)
        return before
