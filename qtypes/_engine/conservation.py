"""Finds the runs of operations that conserve some quantities, such as a number of particles.

A quantity Q is a sum of Z strings with whole eigenvalues. It is carried backward as an operator,
and a run conserves it if it comes out as it went in. What it differs by on the way, its *drift*,
stays small, so the work does not grow with the width. If |U†QU - Q| is at most e, then U is within
e * pi/2 of its average over the rotations by Q, which conserves Q exactly.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from typing_extensions import assert_never

from qtypes._ir.angles import GateAngle
from qtypes._ir.calls import Call, OpOrCall, bits_written, calls_kept, walk_kept
from qtypes._ir.gates import Gate
from qtypes._ir.steps import GateStep, unit
from qtypes._ir.symbolic import symbolic_steps
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Reset,
    While,
    qubits_of,
)
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.pure_states import on_wires
from qtypes._support.budget import WORK_PER_SECOND, Budget

Quantity: TypeAlias = Mapping[int, int]  # the weight of each Z string: one string, or lone Zs
# (n, x, z, a) is exp(i a) X**x Z**z in the nth quantity, where `a` is 0 or an unknown angle.
_Term: TypeAlias = tuple[int, int, int, GateAngle]
_Sum: TypeAlias = dict[_Term, complex]

_FLOAT_NOISE = 2.0**-49  # a term that cancels down to this part of itself is gone
_NEGLIGIBLE = 1e-13  # a smaller term is dropped, and counted as error
_SLIGHT = 1e-7  # a callee with more error is opened, as its neighbours may undo that
_LOOK_AHEAD = 64  # operations, for a run that conserves better than the one found
_LONGEST_DRIFT = 600  # terms, besides those that the quantities allow for
_WORK_FOR_A_RUN = 0.5 * WORK_PER_SECOND
_WIDEST_STEP = 8
_MOST_BREAKS = 12  # after which the rest of the program is kept as it is


class Remainder(NamedTuple):
    """Operations after which the quantities are as after the whole program, to within `error`."""

    ops: list[OpOrCall]
    breaks: list[OpOrCall]  # those that end no conserving run, last first
    error: float
    is_shorter: bool


class _Lost(Exception):
    """The quantities can't be carried any further."""


def remainder(
    ops: Sequence[OpOrCall], quantities: Sequence[Quantity], slack: float, budget: Budget
) -> Remainder:
    """Drops the conserving runs that can move to the end. Their errors may add up to `slack`."""
    tracker = _DriftTracker(quantities, budget, {})
    pending, kept, breaks = list(calls_kept(ops)), list[OpOrCall](), list[OpOrCall]()
    error, cone, is_shorter = 0.0, set[int](), False
    while pending and len(breaks) < _MOST_BREAKS:
        is_held = not cone.isdisjoint(_wires(pending[-1:]))
        length, own = (1, 0.0) if is_held else tracker.last_run(pending, slack - error, not breaks)
        if not length and isinstance(call := pending[-1], Call):
            pending[-1:] = call.opened()
            continue
        run = [pending.pop() for _ in range(length or 1)]
        breaks += [] if length else run
        wires = set(_wires(run))
        if length and not (kept and (wires & cone or set(bits_written(run)))):
            error, is_shorter = error + own, True
        else:
            kept += run
            cone |= wires
    return Remainder([*pending, *reversed(kept)], breaks, error, is_shorter)


def _wires(ops: Sequence[OpOrCall]) -> Iterator[int]:
    for op in walk_kept(ops):
        if isinstance(op, Call):
            yield from (*op.controls, *op.qubits, *(op.local_wires or ()))
        elif not isinstance(op, Ensure):
            yield from qubits_of(op)


class _DriftTracker:
    def __init__(
        self, quantities: Sequence[Quantity], budget: Budget, calls: dict[object, float]
    ) -> None:
        self._budget = budget
        self._calls = calls  # the error of each callee, by what it has to conserve
        self._on: defaultdict[int, _Sum] = defaultdict(dict)  # the quantities' terms, by wire
        for number, quantity in enumerate(quantities):
            for mask, weight in quantity.items():
                for wire in ones(mask):
                    self._on[wire][number, 0, mask, 0.0] = weight
        self._longest = _LONGEST_DRIFT + 8 * len(self._on)
        self._error, self._usual_work = 0.0, _WORK_FOR_A_RUN / 10

    def last_run(self, ops: Sequence[OpOrCall], slack: float, insists: bool) -> tuple[int, float]:
        """The length and error of the shortest run that conserves, or else of the nearest to it.

        Unless it `insists`, it tries not much longer than it took to find any run before.
        """
        drift: _Sum = {}
        best, self._error = (0, math.nextafter(max(slack, 0), math.inf)), 0.0
        start, extra = self._budget.spent, _WORK_FOR_A_RUN + 20 * len(self._on) ** 2
        with suppress(_Lost), self._budget.share(self._usual_work + extra * insists):
            for length, op in enumerate(reversed(ops), 1):
                drift = self._before(op, drift)
                error = (self._error + _size(drift)) * math.pi / 2
                if error < best[1] / (2 if best[0] else 1):
                    best = length, error
                    self._usual_work = max(self._usual_work, 2 * (self._budget.spent - start))
                if not drift or (best[0] and length > best[0] + _LOOK_AHEAD):
                    break
        return best

    def _through(self, ops: Sequence[OpOrCall], drift: _Sum) -> _Sum:
        for op in reversed(calls_kept(ops)):
            drift = self._before(op, drift)
        return drift

    def _before(self, op: OpOrCall, drift: _Sum) -> _Sum:
        self._budget.tick("following conserved quantities", 20 + len(drift))
        if isinstance(op, Apply):
            drift = self._before_gate(op.gate, op.qubits, drift)
        elif isinstance(op, Call):
            drift = self._before_call(op, drift)
        elif isinstance(op, Measure):
            x, z = Pauli.of(op.letters, op.qubits)
            terms = self._acting(op.qubits, drift).items()
            self._neglect({t: c for t, c in terms if (t[1] & z ^ t[2] & x).bit_count() & 1})
        elif isinstance(op, (New, Reset)):  # on |0>, Z is 1 and X leads outside
            old, others = self._acting([op.qubit], drift), ~(1 << op.qubit)
            new = _plus({}, (((n, x, z & others, a), c) for (n, x, z, a), c in old.items()))
            self._neglect({term: new.pop(term) for term in list(new) if term[1] & ~others})
            drift = _plus(_plus(drift, old.items(), -1), new.items())
        elif isinstance(op, If):
            other, drift = self._through(op.otherwise, drift), self._through(op.then, drift)
            self._neglect(_plus(other, drift.items(), -1))
        elif isinstance(op, While):  # no error is small enough for any number of rounds
            error = self._error
            if _plus(self._through(op.body, drift), drift.items(), -1) or self._error > error:
                raise _Lost
        elif not isinstance(op, (Discard, Assign, Ensure, Detector)):
            assert_never(op)
        if drift and min(map(abs, drift.values())) < _NEGLIGIBLE:
            self._neglect({t: value for t, value in drift.items() if abs(value) < _NEGLIGIBLE})
            drift = {term: value for term, value in drift.items() if abs(value) >= _NEGLIGIBLE}
        if len(drift) > self._longest:
            raise _Lost
        return drift

    def _neglect(self, terms: _Sum) -> None:
        self._error += 2 * _size(terms)
        if self._error > 1:
            raise _Lost

    def _acting(self, wires: Sequence[int], drift: _Sum) -> _Sum:
        """The terms of the whole operator that act on any of the wires."""
        mask = mask_of(wires)
        own = {term: weight for wire in wires for term, weight in self._on.get(wire, {}).items()}
        return _plus(own, (each for each in drift.items() if (each[0][1] | each[0][2]) & mask))

    def _before_gate(self, gate: Gate, wires: tuple[int, ...], drift: _Sum) -> _Sum:
        old, mask = self._acting(wires, drift), mask_of(wires)
        if gate.controls > 2 and not any(t[1] & mask_of(wires[: gate.controls]) for t in old):
            bare = self._before_gate(gate.uncontrolled(), wires[gate.controls :], drift)
            if not _plus(bare, drift.items(), -1):
                return drift
        self._budget.tick(work=8 * len(old))
        new = [
            ((n, x & ~mask | x2, z & ~mask | z2, a + a2), value * factor)
            for (n, x, z, a), value in old.items()
            for x2, z2, a2, factor in _placed_image(gate, wires, x & mask, z & mask)
        ]
        return _plus(_plus(drift, old.items(), -1), new)

    def _before_call(self, call: Call, drift: _Sum) -> _Sum:
        """What commutes with a quantity also does so inverted, and under controls."""
        wires = (*call.qubits, *(call.local_wires or ()))
        mask = mask_of((*wires, *call.controls))
        is_changed = (call.inversions or call.controls) and {New, Discard} & call.body.kinds
        if not is_changed and not any((x | z) & mask for _, x, z, _ in drift):
            parts: defaultdict[int, dict[int, int]] = defaultdict(dict)
            for (number, _, z, _), weight in self._acting(wires, {}).items():
                parts[number][_gather(z, wires)] = int(weight.real)
            key = call.callee, *(frozenset(part.items()) for part in parts.values())
            if key not in self._calls:
                inner = _DriftTracker(list(parts.values()), self._budget, self._calls)
                try:
                    self._calls[key] = _size(inner._through(call.body, {})) + inner._error
                except _Lost:
                    self._calls[key] = math.inf
            if self._calls[key] < _SLIGHT:
                self._error += self._calls[key]
                return drift
        return self._through(call.opened(), drift)


def _size(terms: _Sum) -> float:
    """A bound on the norm, at any angles."""
    return sum(map(abs, terms.values()))


def _plus(first: _Sum, second: Iterable[tuple[_Term, complex]], sign: int = 1) -> _Sum:
    total = dict(first)
    for term, value in second:
        total[term] = own = total.get(term, 0) + sign * value
        if abs(own) <= _FLOAT_NOISE * abs(value):
            del total[term]
    return total


def _gather(mask: int, wires: Sequence[int]) -> int:
    return mask and sum([(mask >> wire & 1) << place for place, wire in enumerate(wires)])


@lru_cache(maxsize=2**13)
def _placed_image(
    gate: Gate, wires: tuple[int, ...], x: int, z: int
) -> list[tuple[int, int, GateAngle, complex]]:
    terms = _image(gate, _gather(x, wires), _gather(z, wires)).items()
    return [(*on_wires(Pauli(x, z), wires), a, value) for (_, x, z, a), value in terms]


@lru_cache(maxsize=1024)
def _image(gate: Gate, x: int, z: int) -> _Sum:
    """U† X**x Z**z U, on the gate's own qubits."""
    if gate.origin != "symbolic" and not gate.has_few_steps:
        raise _Lost
    terms: _Sum = {(0, x, z, 0.0): 1}
    for step in reversed(symbolic_steps(gate)):
        terms = _plus({}, _conjugated(terms, step)) if step.qubits else terms
        if len(terms) > _LONGEST_DRIFT:
            raise _Lost
    return terms


def _conjugated(terms: _Sum, step: GateStep) -> Iterator[tuple[_Term, complex]]:
    last, mask = 1 << step.qubits[-1], mask_of(step.qubits)
    flipped = last if step.kind == "x" else 0
    for (n, x, z, a), value in terms.items():
        if step.kind == "h":
            swap = (x ^ z) & last
            yield (n, x ^ swap, z ^ swap, a), -value if x & z & last else value
        elif against := x & mask & ~flipped | z & flipped:
            for part, angle, factor in _factor(step, against):
                term = n, x ^ part & flipped, z ^ part & ~flipped, a + angle
                yield term, -value * factor if z & part & flipped else value * factor
        else:
            yield (n, x, z, a), value


@lru_cache(maxsize=1024)
def _factor(step: GateStep, against: int) -> list[tuple[int, GateAngle, complex]]:
    """A†U†AU, for the step U and a Pauli string A that anticommutes with it on those qubits.

    U is 1 + (u - 1) P, where P is the product of (1 - Z)/2 on each qubit, with X for Z on a target.
    A†PA is orthogonal to P, so the result is 1 + (u - 1) P + (1/u - 1) A†PA.
    """
    if len(step.qubits) > _WIDEST_STEP:
        raise _Lost
    u = 0j if step.unknown else -1 + 0j if step.kind == "x" else unit(step.angle)
    found: list[tuple[int, GateAngle, complex]] = []
    for subset in range(1 << len(step.qubits)):
        part = mask_of(step.qubits[place] for place in ones(subset))
        scale = (-1) ** part.bit_count() / 2 ** len(step.qubits)
        sign = (-1) ** (part & against).bit_count()
        found.append((part, 0.0, (not part) + scale * (u - 1 + sign * (u.conjugate() - 1))))
        if step.unknown:
            found += (part, step.unknown, scale), (part, -step.unknown, sign * scale)
    return [each for each in found if each[2]]
