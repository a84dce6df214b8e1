"""Checks all the detectors of a trace in one backward pass.

Each detector is carried back as a Pauli word and a set of outcomes not yet reached. It is fixed if
it reaches the start as a product of Zs. If it meets a reset or a measurement that it anticommutes
with, its mean is zero, whatever came before: it is a fair coin.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

from qtypes._checker.verdict import Counterexample, Verdict
from qtypes._ir import gates
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    If,
    Measure,
    New,
    Op,
    Reset,
    Trace,
    While,
    walk,
)
from qtypes._math import bits
from qtypes._math.pauli import ones
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, locate, plural, shorten
from qtypes._support.source import Site

_OPS_PER_TICK = 20_000
_SPARE_LANES = 256
_OTHERS_NAMED = 5


class _Clash(NamedTuple):
    position: int  # of the detector
    detector: Detector
    obstacle: Measure | Reset | New | None  # None is the start of the program
    wire: int


class _Undecided(Exception):
    def __init__(self, cause: str, site: Site) -> None:
        self.cause = cause
        self.site = site


def check_detectors(trace: Trace, budget: Budget) -> Verdict:
    """Whether each detector has the same value in every run from all |0>."""
    sweep = _Sweep(trace)
    try:
        sweep.run(budget)
    except OutOfTime:
        if not sweep.clashes:
            return _unknown(trace, "time ran out", trace.site, "give a longer `timeout`")
    except _Undecided as undecided:
        if not sweep.clashes:
            advice = "state the value as a fact, such as `[rec[0] ^ rec[1] == 0]`, and check that"
            return _unknown(trace, f"they depend on {undecided.cause}", undecided.site, advice)
    if sweep.clashes:
        return _refuted(trace, sorted(sweep.clashes, key=lambda clash: clash.position))
    observables = len(sweep.lane_of_observable)
    counts = (sweep.count - observables, "detector"), (observables, "observable")
    what = " and ".join(plural(count, kind) for count, kind in counts if count) or "no detectors"
    message = f"{trace.name} : {what}, each with a fixed parity"
    return Verdict("proved", [Diagnostic("proved", message, trace.site, kind="detector")])


class _Sweep:
    """Each detector under way has a lane: one bit of every mask.

    Lanes are used again once their detectors end, so masks stay as wide as a round, not the run.
    """

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.xs = [0] * len(trace.qubit_names)
        self.zs = [0] * len(trace.qubit_names)
        self.awaited: dict[int, int] = {}  # by bit, the lanes that include it
        self.owners: dict[int, tuple[int, Detector]] = {}  # by lane, with its position
        self.free_lanes: list[int] = []
        # Observables keep their lanes, since earlier pieces of them may yet turn up.
        self.lane_of_observable: dict[str, int] = {}
        self.count = 0
        self.random_lanes = 0
        self.clashes: list[_Clash] = []

    def run(self, budget: Budget) -> None:
        ops, xs, zs = self.trace.ops, self.xs, self.zs
        cx, hadamard = gates.CX, gates.H
        for end in range(len(ops), 0, -_OPS_PER_TICK):
            budget.tick("checking detectors")
            for position in range(end - 1, max(end - _OPS_PER_TICK, 0) - 1, -1):
                op = ops[position]
                if type(op) is Apply:
                    if op.gate is cx:
                        control, target = op.qubits
                        xs[target] ^= xs[control]
                        zs[control] ^= zs[target]
                    elif op.gate is hadamard:
                        (wire,) = op.qubits
                        xs[wire], zs[wire] = zs[wire], xs[wire]
                    else:
                        self._undo_gate(op)
                elif type(op) is Measure:
                    self._undo_measurement(op)
                elif type(op) is Detector:
                    self._start(op, position)
                elif type(op) is Reset or type(op) is New:
                    self._prepare(op.qubit, op)
                elif isinstance(op, (If, While, Assign)):
                    self._undo_block(op)
        for wire in range(len(xs)):
            self._prepare(wire, None)
        if any(self.awaited.get(bit) for bit in self.trace.bit_inputs):
            raise _Undecided("a `Bit` parameter", self.trace.site)

    def _start(self, detector: Detector, position: int) -> None:
        if detector.is_partial:
            lane = self.lane_of_observable[detector.name]
        else:
            if not self.free_lanes:
                self._find_free_lanes()
            number = self.free_lanes.pop()
            self.owners[number] = position, detector
            lane = 1 << number
            self.count += 1
            if detector.name.startswith("observable"):
                self.lane_of_observable[detector.name] = lane
        self._include(detector.parity, lane, detector)
        if detector.pauli.x or detector.pauli.z:
            for wire, letter in detector.pauli.letters():
                self._multiply(wire, letter, lane)

    def _find_free_lanes(self) -> None:
        if self.random_lanes:
            keep = ~self.random_lanes
            for masks in (self.xs, self.zs):
                masks[:] = [mask & keep for mask in masks]
            self.awaited.update({bit: mask & keep for bit, mask in self.awaited.items()})
        held = reduce(or_, self.lane_of_observable.values(), 0)
        self.random_lanes &= held
        busy = reduce(or_, (*self.xs, *self.zs, *self.awaited.values()), held)
        # Enough to pay for this search before the next one.
        spare = max(_SPARE_LANES, busy.bit_count() // 2, len(self.xs) // 8)
        self.free_lanes = list(ones(~busy & (1 << busy.bit_count() + spare) - 1))[::-1]

    def _include(self, parity: bits.BitExpr, lanes: int, op: Op) -> None:
        awaited = self.awaited
        for term in parity.terms:
            if isinstance(term, int):
                awaited[term] = awaited.get(term, 0) ^ lanes
            elif lanes:
                raise _Undecided("a condition that is not a parity", op.site)

    def _multiply(self, wire: int, letter: str, lanes: int) -> None:
        if letter != "Z":
            self.xs[wire] ^= lanes
        if letter != "X":
            self.zs[wire] ^= lanes

    def _anticommuting(self, wires: Sequence[int], letters: str) -> int:
        lanes = 0
        for wire, letter in zip(wires, letters):
            if letter != "X":
                lanes ^= self.xs[wire]
            if letter != "Z":
                lanes ^= self.zs[wire]
        return lanes

    def _undo_measurement(self, op: Measure) -> None:
        lanes = self.awaited.pop(op.bit, 0)
        if op.letters == "Z":
            clashing = self.xs[op.qubits[0]]
            self.zs[op.qubits[0]] ^= lanes
        else:
            clashing = self._anticommuting(op.qubits, op.letters)
            for wire, letter in zip(op.qubits, op.letters):
                self._multiply(wire, letter, lanes)
        if clashing:
            self._clash(clashing, op, op.qubits[0])

    def _prepare(self, wire: int, op: Reset | New | None) -> None:
        if self.xs[wire]:
            self._clash(self.xs[wire], op, wire)
        self.xs[wire] = self.zs[wire] = 0

    def _undo_gate(self, op: Apply) -> None:
        """Signs are left out, since they don't decide whether a parity is fixed."""
        xs, zs = self.xs, self.zs
        if not op.gate.is_clifford:
            if any(xs[wire] or zs[wire] for wire in op.qubits):
                raise _Undecided(f"`{op.gate.label}`, which is not Clifford", op.site)
            return
        for kind, qubits, angle, _ in reversed(op.gate.steps):
            if len(qubits) == 2:
                first, second = op.qubits[qubits[0]], op.qubits[qubits[1]]
                if kind == "x":
                    xs[second] ^= xs[first]
                    zs[first] ^= zs[second]
                else:
                    zs[first] ^= xs[second]
                    zs[second] ^= xs[first]
            elif qubits:
                wire = op.qubits[qubits[0]]
                if kind == "h":
                    xs[wire], zs[wire] = zs[wire], xs[wire]
                elif angle.denominator == 2:
                    zs[wire] ^= xs[wire]

    def _undo_block(self, block: If | While | Assign) -> None:
        if not isinstance(block, If):
            raise _Undecided("a loop", block.site)
        # Only the Paulis by which the branches differ can make a sign random.
        flipped = 0
        for op in (*block.then, *block.otherwise):
            if not isinstance(op, Apply) or op.gate not in gates.PAULI_LETTERS:
                raise _Undecided("a conditional operation that is not a Pauli gate", op.site)
            flipped ^= self._anticommuting(op.qubits, gates.PAULI_LETTERS[op.gate])
        self._include(block.condition, flipped, block)

    def _clash(self, lanes: int, obstacle: Measure | Reset | New | None, wire: int) -> None:
        for lane in ones(lanes & ~self.random_lanes):
            self.clashes.append(_Clash(*self.owners[lane], obstacle, wire))
        self.random_lanes |= lanes


class _Outcomes(Mapping[str, int]):
    """The outcomes of one run up to a detector. The run is made only if they are asked for."""

    def __init__(self, trace: Trace, position: int) -> None:
        self._trace = trace
        self._position = position

    @cached_property
    def _values(self) -> dict[str, int]:
        from qtypes._backend import run_once

        ops = self._trace.ops[: self._position]
        measured = [op.bit for op in walk(ops) if isinstance(op, Measure)]
        prefix = dataclasses.replace(self._trace, ops=ops, returned=tuple(map(bits.bit, measured)))
        return dict(zip((self._trace.bit_names[bit] for bit in measured), run_once(prefix, seed=0)))

    def __getitem__(self, name: str) -> int:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _refuted(trace: Trace, clashes: list[_Clash]) -> Verdict:
    first, *others = clashes
    detector = first.detector
    parity = bits.show(detector.parity, trace.bit_names.__getitem__, max_length=80)
    what = parity if parity and detector.parity.terms else detector.name
    output = f"{what} is 0 in half of the runs and 1 in the others"
    text = f"from all |0>, {output}"
    notes = [_explained(trace, first), f"counterexample: {text}"]
    if others:
        names = ", ".join(each.detector.name.split()[-1] for each in others[:_OTHERS_NAMED])
        more = len(others) - _OTHERS_NAMED
        notes.append(f"also random: {names}" + (f" and {more:,} more" if more > 0 else ""))
    diagnostic = Diagnostic(
        "refuted",
        f"{trace.name} : {detector.name} is random",
        detector.site,
        "this parity is not fixed",
        tuple(notes),
        "between the two, look for a missing or misplaced gate, "
        "or an outcome left out of the parity",
        kind="detector",
    )
    outcomes = _Outcomes(trace, first.position)
    example = Counterexample("all |0>", outcomes, output, init="Z[...]", _text=text)
    return Verdict("refuted", [diagnostic], example)


def _explained(trace: Trace, clash: _Clash) -> str:
    op, names = clash.obstacle, trace.qubit_names
    if op is None:
        return f"it anticommutes with the |0> that {names[clash.wire]} starts in, with no reset"
    if isinstance(op, Measure):
        qubits = shorten(", ".join(names[wire] for wire in op.qubits), 60)
        what = f"{shorten(op.letters, 30)} measurement of {qubits}"
    else:
        what = f"reset of {names[clash.wire]}"
    return f"it anticommutes with the {what}, {_where(op.site, clash.detector.site)}"


def _where(site: Site, detector: Site) -> str:
    place = f"line {site.line}" if site.source is detector.source else locate(site)
    code = shorten(site.source.line(site.line).strip(), 40)
    return f"{place}: {code}" if code else place


def _unknown(trace: Trace, reason: str, site: Site, advice: str) -> Verdict:
    message = f"{trace.name} : the detectors are undecided: {reason}"
    return Verdict("unknown", [Diagnostic("unknown", message, site, help=advice, kind="detector")])
