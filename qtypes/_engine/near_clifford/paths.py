"""Follows one way through a program's branches, and turns it into steps on the core.

A few conditional gates stay on the path, as rotations that only some runs make. At any other
branch the path forks, so it is compiled a segment at a time, and only as far as some run goes.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from typing_extensions import assert_never

from qtypes._engine import tuning
from qtypes._engine.near_clifford.frame import TRUE, Location, Parity, RunStep, SymbolicFrame
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.structure import Noise, stored, with_noise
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
    expressions_of,
)
from qtypes._math import bits
from qtypes._math.bits import ONE, BitExpr
from qtypes._support.budget import Budget


class _ListedOp(NamedTuple):
    op: Op | Noise  # of an `If` or a `While`, only a jump is left
    guard: BitExpr  # it happens where this is 1
    number: int = 0  # of a location, or of the line to jump to


class _Listing:
    """A trace as numbered lines, up to its last detector."""

    def __init__(self, trace: Trace, budget: Budget) -> None:
        self.lines: list[_ListedOp] = []
        self.last_read: dict[int, int] = {}  # by bit: no later line leads to one that reads it
        self.end = self._loops = 0
        self._locations, self._budget = itertools.count(), budget
        self._add(trace.ops, ONE)

    def _add(self, ops: Sequence[Op], guard: BitExpr) -> None:
        lines = self.lines
        for op in self._budget.paced(with_noise(ops), 3):
            start = len(lines)
            if not isinstance(op, Noise) and expressions_of(op):
                self.last_read |= dict.fromkeys(bits.support(*expressions_of(op)), start)
            if isinstance(op, If) and _stays_on_path(op, bool(self._loops)):
                self._add(op.then, guard & op.condition)
                self._add(op.otherwise, guard & ~op.condition)
            elif isinstance(op, If):
                lines.append(_ListedOp(op, ~op.condition))
                self._add(op.then, ONE)
                middle = len(lines)
                lines.append(_ListedOp(op, ONE))
                self._add(op.otherwise, ONE)
                lines[start] = _ListedOp(op, ~op.condition, middle + 1)
                lines[middle] = _ListedOp(op, ONE, len(lines))
            elif isinstance(op, While):
                lines.append(_ListedOp(op, ~op.condition))
                self._loops += 1
                self._add(op.body, ONE)
                self._loops -= 1
                lines.append(_ListedOp(op, ONE, start))
                lines[start] = _ListedOp(op, ~op.condition, len(lines))
                self.last_read |= {b: len(lines) for b, at in self.last_read.items() if at >= start}
            else:
                lines.append(
                    _ListedOp(op, guard, next(self._locations) if type(op) is Noise else 0)
                )
                self.end = len(lines) if isinstance(op, Detector) else self.end


def _stays_on_path(block: If, is_in_loop: bool) -> bool:
    """In a loop, only a fork keeps count of how often a location is reached."""
    others = 0  # steps that are not Paulis
    for op in stored([block]):
        if isinstance(op, Apply) and op.gate.has_few_steps:
            for step in op.gate.steps:
                if step.kind == "h" and not step.frame:
                    return False
                others += bool(step.qubits) and not (step.frame or step.is_pauli)
        elif isinstance(op, Noise):
            if is_in_loop or op.bit is not None:
                return False
        elif not isinstance(op, If):
            return False
    return others <= tuning.FEW_CONDITIONAL_STEPS


class Segment(NamedTuple):
    steps: list[RunStep]
    # At a fork: whether a run jumps, and then all else about it that may yet be read.
    kept: Sequence[Parity] = ()
    obstacle: GaveUp | None = None  # why it ends early
    observables: Sequence[Parity] = ()  # at the end, with faults: whether each is right


class Path:
    """With the `usual` value of each detector, it has faults, and rejects the runs in which one is
    seen or no observable is wrong. Without, it has no faults, and its steps read the detectors.
    """

    def __init__(self, trace: Trace, usual: Mapping[str, int] | None, budget: Budget) -> None:
        self._listing, self._usual, self._budget = _Listing(trace, budget), usual, budget
        self._frame = SymbolicFrame(len(trace.qubit_names), budget)
        self._next = 0
        self._bits = {bit: self._frame.coin() for bit in trace.bit_inputs}
        self.reads_parameters = not self._bits.keys().isdisjoint(self._listing.last_read)
        self._flips: dict[int, Parity] = {}  # of outcomes about to be measured
        self._pieces: dict[str, Parity] = {}  # of observables
        self._visits: dict[int, int] = {}  # by line
        self._right: dict[str, Parity] = {}  # whether each observable is
        self._peeked: Detector | None = None  # one whose Pauli string had to be measured

    def fork(self, jumps: bool) -> Path:
        twin = copy.copy(self)
        vars(twin).update({k: v.copy() for k, v in vars(self).items() if type(v) is dict})
        twin._frame = self._frame.copy()
        twin._next = self._listing.lines[self._next - 1].number if jumps else self._next
        return twin

    def segment(self) -> Segment:
        frame, listing = self._frame, self._listing
        steps = frame.steps = []
        try:
            while self._next < listing.end:
                self._budget.tick(work=10 + frame.variables / 1000)
                op, condition, number = listing.lines[self._next]
                visit = self._visits[self._next] = self._visits.get(self._next, -1) + 1
                self._next += 1
                guard = TRUE if condition is ONE else frame.settled(self._value(condition))
                if isinstance(op, Noise):
                    self._locate(Location(number, op, visit, frame.variables), guard)
                elif not isinstance(op, (If, While)):
                    self._follow(op, guard)
                elif visit > tuning.MOST_ROUNDS_OF_A_RUN:
                    raise OutOfReach(Reason.DETECTOR_ON_LOOP, site=op.site)
                elif guard > TRUE:
                    frame.emit(RunStep("and", (guard,), jumps := frame.fresh()))
                    return Segment(steps, [1 << jumps, *self._live()])
                elif guard:
                    self._next = number
        except OutOfReach as error:
            return Segment(steps, obstacle=error.why)
        return Segment(steps, observables=[frame.settled(each) for each in self._right.values()])

    def judged(self, segment: Segment) -> Segment:
        """The last segment, rejecting the runs in which no observable is wrong."""
        if segment.observables:
            self._frame.emit(RunStep("reject", (self._frame.all_of(segment.observables),)))
        return segment

    def _live(self) -> set[Parity]:
        frame, last_read = self._frame, self._listing.last_read
        read = [value for bit, value in self._bits.items() if last_read.get(bit, -1) >= self._next]
        live = *frame.signs(), *read, *self._pieces.values(), *self._right.values()
        return {frame.settled(value) & ~frame.coins for value in live}

    def _value(self, expr: BitExpr) -> Parity:
        products: dict[bits.Product, Parity] = {}

        def total(part: BitExpr) -> Parity:
            terms = (
                self._bits.get(t, 0) if isinstance(t, int) else products[t] for t in part.terms
            )
            return reduce(xor, terms, int(part.constant))

        for product in bits.products_in((expr,)):
            products[product] = self._frame.all_of([total(each) for each in product.factors])
        return total(expr)

    def _follow(
        self,
        op: Apply | Measure | Reset | New | Discard | Assign | Ensure | Detector,
        guard: Parity,
    ) -> None:
        frame = self._frame
        if isinstance(op, Apply):
            if op.gate.is_opaque:
                raise OutOfReach(Reason.OPAQUE, op.gate.label, op.site)
            if not op.gate.has_few_steps:
                raise OutOfReach(Reason.DETECTOR_ON_GATE, op.gate.label, op.site)
            for step in op.gate.steps if guard else ():
                wires = [op.qubits[place] for place in step.qubits]
                frame.apply(step, wires, TRUE if step.frame else guard)
        elif isinstance(op, Measure):
            outcome = self._measure(list(zip(op.qubits, op.letters)))
            self._bits[op.bit] = outcome ^ self._flips.pop(op.bit, 0)
        elif isinstance(op, (Reset, New)):
            frame.flip(op.qubit, "X", frame.measure([(op.qubit, "Z")]))
        elif isinstance(op, Assign):
            self._bits.update(zip(op.bits, [self._value(each) for each in op.values]))
        elif isinstance(op, Detector):
            self._detect(op)
        elif not isinstance(op, (Discard, Ensure)):  # neither changes any outcome
            assert_never(op)

    def _measure(self, letters: Sequence[tuple[int, str]]) -> Parity:
        """A detector's Pauli string is not really measured, so its collapse must not be seen."""
        if self._peeked:
            raise OutOfReach(Reason.DETECTOR_ON_PAULI, site=self._peeked.site)
        return self._frame.measure(letters)

    def _locate(self, location: Location, guard: Parity) -> None:
        frame, noise, flip = self._frame, location.noise, 0
        if self._usual is not None and guard:
            frame.fresh(2 * len(noise.qubits) + 1)
            for place, (wire, letter) in enumerate(itertools.product(noise.qubits, "XZ")):
                frame.flip(wire, letter, 1 << location.first + place)
            flip = 1 << frame.variables - 1
            frame.emit(RunStep(location, () if guard == TRUE else (guard,), location.first))
        if noise.bit is not None:
            (self._bits if noise.is_herald else self._flips)[noise.bit] = flip

    def _detect(self, op: Detector) -> None:
        frame = self._frame
        value = self._value(op.parity) ^ self._pieces.pop(op.name, 0)
        if letters := op.pauli.letters():
            sign = None if self._peeked else frame.known(letters)
            if sign is None:
                sign, self._peeked = self._measure(letters), op
            value ^= sign
        if op.is_partial:
            self._pieces[op.name] = value
        elif self._usual is None:  # a fair one reads nothing
            is_fair = frame.settled(value) & frame.coins
            frame.emit(RunStep(op, () if is_fair else (value,)))
        elif op.is_observable:
            self._right[op.name] = value ^ self._usual[op.name] ^ TRUE
        else:
            frame.emit(RunStep("reject", (value ^ self._usual[op.name],)))
