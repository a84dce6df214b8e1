"""Carrying a sum through a program.

A measurement is a controlled flip of a new wire, which holds the outcome, and a reset is a swap
with a new wire. So the program is unitary, and an error in the sum is one in amplitudes.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from typing_extensions import assert_never

from qtypes._engine.goal import Claim, GoalOp, Guarded, outcome_of
from qtypes._engine.pauli_sums.algebra import (
    Terms,
    collected,
    diagonal,
    plus,
    size,
    sum_of,
    terms_of,
    times,
)
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._engine.tuning import MOST_PAULI_TERM_STEPS, MOST_PAULI_TERMS
from qtypes._ir.steps import GateStep, inverse, unit
from qtypes._ir.trace import Apply, Measure, Reset, qubits_of
from qtypes._math.bits import BitExpr, evaluate, support
from qtypes._math.pauli import Pauli, PauliSum, mask_of
from qtypes._support.budget import Budget
from qtypes._support.source import Site

_WIDEST_DIAGONAL = 10
_NOISE = 1e-14
_ROUNDING = 2.0**-51
_HOPELESS = 0.25  # with this much dropped, not even a refutation can come of it
_DETOUR = 16  # how much longer than its image a sum may be on the way


class Layout:
    """Gives each bit a wire of its own, past those of the program."""

    def __init__(self, wires: int) -> None:
        self._next = wires
        self.bits: dict[int, int] = {}  # masks

    def new_wire(self) -> int:
        self._next += 1
        return 1 << self._next - 1

    def mask(self, number: int) -> int:
        if number not in self.bits:
            self.bits[number] = self.new_wire()
        return self.bits[number]

    def sign(self, expr: BitExpr) -> Terms:
        """(-1) to the power of the expression."""
        numbers = sorted(support(expr))
        masks = [self.mask(number) for number in numbers]
        if expr.is_parity:
            return {(0, sum(masks)): -1 if expr.constant else 1}
        if len(numbers) > _WIDEST_DIAGONAL:
            raise OutOfReach(Reason.NOT_A_PARITY, len(numbers))
        rows = range(1 << len(numbers))
        lanes = {n: mask_of(row for row in rows if row >> i & 1) for i, n in enumerate(numbers)}
        table = evaluate(expr, lanes.__getitem__, (1 << len(rows)) - 1)
        return diagonal([1 - 2 * (table >> row & 1) for row in rows], masks)

    def projector(self, expr: BitExpr) -> Terms:
        return {pauli: c for pauli, c in plus({(0, 0): 0.5}, self.sign(expr), -0.5).items() if c}


class Carried:
    """A sum, and a bound on the norm of what dropping terms and rounding have cost it."""

    def __init__(self, terms: Terms, budget: Budget, most_terms: int = MOST_PAULI_TERMS) -> None:
        self.terms = terms
        self.error = 0.0
        self.site: Site | None = None  # of the last operation that changed it
        self._budget = budget
        self._most_terms = most_terms
        self._work = 0
        self._reach = self._support()  # at least the wires that it acts on

    def _support(self) -> int:
        mask = 0
        for x, z in self.terms:
            mask |= x | z
        return mask

    def pull_back(self, ops: Sequence[GoalOp], layout: Layout) -> None:
        for op in self._budget.paced(reversed(ops), 2):
            action = op.op if isinstance(op, Guarded) else op
            if isinstance(action, Claim):
                continue
            wires = mask_of(qubits_of(action))
            outcome = outcome_of(action)
            record = 0 if outcome is None else layout.mask(outcome)
            if not self._reach & (wires | record):
                continue
            self.site = action.site
            before = self.terms
            if isinstance(action, Apply):
                self.conjugate(action, backward=True)
            elif isinstance(action, Reset):
                self._undo_reset(wires, layout.new_wire())
            elif isinstance(action, Measure):
                self._undo_measurement(Pauli.of(action.letters, action.qubits), record)
            else:
                assert_never(action)
            if isinstance(op, Guarded):
                change = {w: c for w, c in plus(self.terms, before, -1).items() if c}
                change = times(layout.projector(op.condition), change, self._budget)
                self.terms = plus(before, change)
            if not isinstance(op, Apply):
                # Before its measurement, the wire of an outcome holds 0.
                self.terms = collected(((x, z & ~record), c) for (x, z), c in self.terms.items())
                self._prune()

    def conjugate(self, op: Apply, backward: bool) -> None:
        wires = mask_of(op.qubits)
        if not self._reach & wires:
            return
        if op.gate.is_opaque:
            if self._support() & wires:
                raise OutOfReach(Reason.OPAQUE, op.gate.name)
            return
        self._reach |= wires
        for step in op.gate.steps[::-1] if backward else inverse(op.gate.steps)[::-1]:
            if step.qubits:
                self._undo_step(step, [1 << op.qubits[qubit] for qubit in step.qubits])

    def _undo_step(self, step: GateStep, masks: list[int]) -> None:
        self._work += len(self.terms) - 1
        self._budget.tick(work=4 + len(self.terms))
        if self._work > MOST_PAULI_TERM_STEPS:
            raise OutOfReach(Reason.SUM_STAYS_LONG)
        items, first, last = self.terms.items(), masks[0], masks[-1]
        if step.kind == "h":
            self.terms = {
                (x ^ (both := (x ^ z) & last), z ^ both): -c if x & z & last else c
                for (x, z), c in items
            }
        elif step.kind == "phase":
            self._undo_phase(step.angle, masks)
        elif len(masks) == 1:
            self.terms = {(x, z): -c if z & last else c for (x, z), c in items}
        elif len(masks) == 2:
            self.terms = {
                (x ^ last if x & first else x, z ^ first if z & last else z): c
                for (x, z), c in items
            }
        else:
            self._undo_step(GateStep("h", ()), [last])
            self._undo_phase(Fraction(1), masks)
            self._undo_step(GateStep("h", ()), [last])

    def _undo_phase(self, angle: Fraction, masks: list[int]) -> None:
        together = sum(masks)
        factors: dict[int, list[tuple[int, complex]]] = {0: [(0, 1)]}
        total: Terms = {}
        for (x, z), factor in self.terms.items():
            flips = x & together
            if flips not in factors:
                self._budget.tick()
                factors[flips] = _phase_factor(angle, tuple(masks), flips)
            for phases, scale in factors[flips]:
                pauli = x, z ^ phases
                total[pauli] = total.get(pauli, 0) + factor * scale
            if len(total) > _DETOUR * self._most_terms:
                raise OutOfReach(Reason.TOO_MANY_TERMS, self._most_terms)
        self.terms = total
        if any(len(each) > 1 for each in factors.values()):
            self._prune()

    def _undo_reset(self, wire: int, spare: int) -> None:
        self.terms = collected(
            ((x ^ wire ^ spare if x & wire else x, z & ~wire), factor)
            for (x, z), factor in self.terms.items()
        )

    def _undo_measurement(self, pauli: Pauli, record: int) -> None:
        ((_, phase),) = terms_of(pauli).items()
        total: Terms = {}
        for (x, z), factor in self.terms.items():
            flips = 0 if pauli.commutes(Pauli(x, z)) else record
            if z & record:
                factor *= -phase if (z & pauli.x).bit_count() & 1 else phase
                x, z = x ^ pauli.x, z ^ pauli.z
            total[x ^ flips, z] = factor
        self.terms = total

    def _prune(self) -> None:
        self.error += _ROUNDING * size(self.terms)
        least = _NOISE
        if len(self.terms) > self._most_terms:
            sizes = sorted(map(abs, self.terms.values()), reverse=True)
            if sizes[self._most_terms] > least:
                least = sizes[self._most_terms // 2]
        self.error += sum(each for each in map(abs, self.terms.values()) if each <= least)
        if self.error > _HOPELESS:
            raise OutOfReach(Reason.TOO_MANY_TERMS, self._most_terms)
        self.terms = {pauli: factor for pauli, factor in self.terms.items() if abs(factor) > least}
        self._reach = self._support() | self._reach


@lru_cache(1024)
def _phase_factor(angle: Fraction, masks: tuple[int, ...], flips: int) -> list[tuple[int, complex]]:
    """The diagonal F for which D† X D = X F, where X makes these flips and D is the phase."""
    if len(masks) > _WIDEST_DIAGONAL:
        raise OutOfReach(Reason.TOO_MANY_CONTROLS, len(masks) - 1)
    values = [1 + 0j] * (1 << len(masks))
    values[-1] = unit(angle)
    values[sum(1 << i for i, mask in enumerate(masks) if not mask & flips)] = values[-1].conjugate()
    return [(phases, factor) for (_, phases), factor in diagonal(values, list(masks)).items()]


def image(ops: Sequence[Apply], pauli: Pauli, max_terms: int, budget: Budget) -> PauliSum | None:
    """The Pauli string conjugated by the gates, or None if that has over `max_terms` terms."""
    carried = Carried(terms_of(pauli), budget, _DETOUR * max_terms)
    try:
        for op in budget.paced(ops):
            carried.conjugate(op, backward=False)
            if carried.error > 1e-10:
                return None
    except OutOfReach:
        return None
    return sum_of(carried.terms) if len(carried.terms) <= max_terms else None
