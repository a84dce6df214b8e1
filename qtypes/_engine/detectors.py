"""Checks all the detectors of a trace in one backward pass, as Stim's error analysis does.

Each detector is carried back as a Pauli string and a set of outcomes not yet reached. It is fixed
if it reaches the start as a product of Zs. If it meets a reset or a measurement that it
anticommutes with, its mean is zero, whatever came before: it is a fair coin.
"""

from __future__ import annotations

from functools import reduce
from operator import or_
from typing import NamedTuple

from typing_extensions import assert_never

from qtypes._engine.columns import PauliColumns
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir import gates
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

_SPARE_LANES = 256


class AllFixed(NamedTuple):
    detectors: int
    observables: int


class RandomDetector(NamedTuple):
    position: int  # among the trace's operations
    detector: Detector
    obstacle: Measure | Reset | New | None  # what it anticommutes with; None is the start
    wire: int


def sweep_detectors(trace: Trace, budget: Budget) -> AllFixed | list[RandomDetector] | GaveUp:
    """Whether each detector has the same value in every run from all |0>.

    The random ones come in program order. Once one is found, it stands even if time runs out.
    """
    sweep = _DetectorSweep(trace)
    try:
        sweep.run(budget)
    except OutOfTime:
        if not sweep.random:
            raise
    except OutOfReach as error:
        if not sweep.random:
            return error.why
    if not sweep.random:
        observables = len(sweep.lane_of_observable)
        return AllFixed(sweep.whole - observables, observables)
    positions = [index for index, op in enumerate(trace.ops) if isinstance(op, Detector)]
    found = [each._replace(position=positions[each.position]) for each in sweep.random]
    return sorted(found, key=lambda each: each.position)


class _DetectorSweep(PauliColumns[Op]):
    """Each detector under way has a lane. Signs don't decide whether a parity is fixed.

    Lanes are used again once their detectors end, so masks stay as wide as a round, not the run.
    """

    def __init__(self, trace: Trace) -> None:
        wires = len(trace.qubit_names)
        super().__init__([0] * wires, [0] * wires, keeps_signs=False)
        self._trace = trace
        self._awaited: dict[int, int] = {}  # by bit, the lanes that include it
        self._index = 0  # of the latest detector met, among all of them: -1 is the last
        self._owners: dict[int, tuple[int, Detector]] = {}  # by lane, with its index
        self._free_lanes: list[int] = []
        self._random_lanes = 0
        # Observables keep their lanes, since earlier pieces of them may yet turn up.
        self.lane_of_observable: dict[str, int] = {}
        self.whole = 0  # how many detectors and observables were met, pieces aside
        self.random: list[RandomDetector] = []  # with that index for a position

    def run(self, budget: Budget) -> None:
        budget.tick("checking detectors")
        self.carry(budget.paced(reversed(self._trace.ops), 1 + len(self.xs) / 10_000), True)
        for wire in range(len(self.xs)):
            self._prepare(wire, None)
        if any(self._awaited.get(bit) for bit in self._trace.bit_inputs):
            raise OutOfReach(Reason.DETECTOR_ON_PARAMETER, site=self._trace.site)

    def meet(self, op: Op) -> None:
        if isinstance(op, Measure):
            lanes = self._awaited.pop(op.bit, 0)
            if op.letters == "Z":
                clashing = self.xs[op.qubits[0]]
                self.zs[op.qubits[0]] ^= lanes
            else:
                clashing = self.anticommuting(op.qubits, op.letters)
                self.multiply(lanes, zip(op.qubits, op.letters))
            if clashing:
                self._found_random(clashing, op, op.qubits[0])
        elif isinstance(op, Detector):
            self._start(op)
        elif isinstance(op, (Reset, New)):
            self._prepare(op.qubit, op)
        elif isinstance(op, Apply):
            if any(map(self.acts_on, op.qubits)):
                raise OutOfReach(Reason.DETECTOR_ON_GATE, op.gate.label, op.site)
        elif isinstance(op, If):
            self._undo_correction(op)
        elif isinstance(op, (While, Assign)):
            raise OutOfReach(Reason.DETECTOR_ON_LOOP, site=op.site)
        elif not isinstance(op, (Discard, Ensure)):  # neither changes any outcome
            assert_never(op)

    def _start(self, detector: Detector) -> None:
        self._index -= 1
        if detector.is_partial:
            lane = self.lane_of_observable[detector.name]
        else:
            if not self._free_lanes:
                self._find_free_lanes()
            number = self._free_lanes.pop()
            self._owners[number] = self._index, detector
            lane = 1 << number
            self.whole += 1
            if detector.is_observable:
                self.lane_of_observable[detector.name] = lane
        self._include(detector.parity, lane, detector)
        if detector.pauli.x or detector.pauli.z:
            self.multiply(lane, detector.pauli.letters())

    def _find_free_lanes(self) -> None:
        if self._random_lanes:
            keep = ~self._random_lanes
            for masks in (self.xs, self.zs):
                masks[:] = [mask & keep for mask in masks]
            self._awaited = {bit: mask & keep for bit, mask in self._awaited.items()}
        held = reduce(or_, self.lane_of_observable.values(), 0)
        self._random_lanes &= held
        busy = reduce(or_, (*self.xs, *self.zs, *self._awaited.values()), held)
        # Enough to pay for this search before the next one.
        spare = max(_SPARE_LANES, busy.bit_count() // 2, len(self.xs) // 8)
        self._free_lanes = list(ones(~busy & (1 << busy.bit_count() + spare) - 1))[::-1]

    def _include(self, parity: BitExpr, lanes: int, op: Op) -> None:
        awaited = self._awaited
        for term in parity.terms:
            if isinstance(term, int):
                awaited[term] = awaited.get(term, 0) ^ lanes
            elif lanes:
                raise OutOfReach(Reason.DETECTOR_ON_PRODUCT, site=op.site)

    def _prepare(self, wire: int, op: Reset | New | None) -> None:
        if self.xs[wire]:
            self._found_random(self.xs[wire], op, wire)
        self.xs[wire] = self.zs[wire] = 0

    def _undo_correction(self, block: If) -> None:
        # Only the Paulis by which the branches differ can make a sign random.
        flipped = 0
        for op in (*block.then, *block.otherwise):
            if not isinstance(op, Apply) or op.gate not in gates.PAULI_LETTERS:
                raise OutOfReach(Reason.DETECTOR_ON_CONDITIONAL, site=op.site)
            flipped ^= self.anticommuting(op.qubits, gates.PAULI_LETTERS[op.gate])
        self._include(block.condition, flipped, block)

    def _found_random(self, lanes: int, obstacle: Measure | Reset | New | None, wire: int) -> None:
        for lane in ones(lanes & ~self._random_lanes):
            self.random.append(RandomDetector(*self._owners[lane], obstacle, wire))
        self._random_lanes |= lanes
