"""For adaptive Clifford programs: all sets of faults at once, along each path that a run can take.

On one path the gates are fixed, so the state is that of a faultless tableau under a Pauli frame.
Each outcome and each claimed sign gets a new bit, its *flip*, which stands for a row of the frames.
Whether a branch can be taken or a claim broken is then a question about bits, which is asked only
of the values that a few faults can give the flips.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

from qtypes._engine.columns import transposed
from qtypes._engine.faults.frames import FaultChoice, Frames, fault_sets
from qtypes._engine.goal import Claim, Goal, Guarded, condition_of, is_one, unguarded
from qtypes._engine.stabilizer.case import Resources, StabilizerCase
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.stabilizer.judge import StabilizerJudge
from qtypes._ir.formula import Formula, Junction
from qtypes._ir.injection import FaultMark
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    all_of,
    any_of,
    conjuncts,
    equals,
    evaluate,
    products_in,
    support,
)
from qtypes._math.bits import bit as bit_of
from qtypes._math.pauli import Operator, Pauli, mask_of, ones
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget

_MOST_BITS_TRIED = 12  # variables and random outcomes; with more, the SAT solver is asked
_BITS_AT_ONCE = 2**30  # in all the lanes of all the terms of an expression


def suspect_set(goal: Goal, most: int, budget: Budget) -> Sequence[FaultChoice] | None:
    """None if no run with up to `most` faults breaks a claim. Every gate must be Clifford."""
    pending = [_FramePath(goal, most, budget)]
    while pending:
        path = pending.pop()
        while path.index < len(goal.ops):
            budget.tick("Pauli frames")
            op = goal.ops[path.index]
            if isinstance(op, Claim):
                if (found := path.breaking(op)) is not None:
                    return found
            elif (happens := path.decided(condition_of(op))) is not None:
                path.run(unguarded(op), happens)
            elif not path.run_guarded(Guarded(condition_of(op), unguarded(op))):
                pending += path.branches(condition_of(op))
                break
            path.index += 1
    return None


class _FramePath:
    def __init__(self, goal: Goal, most: int, budget: Budget) -> None:
        self.index, self.most, self.budget = 0, most, budget
        self.case = StabilizerCase(goal, Resources(budget, goal.bits, 0))
        self.frames = Frames(goal.wires)
        self._rows: dict[int, int] = {}  # by flip
        self._guards: dict[int, BitExpr] = {}  # by location, where the path does not settle them
        self._taken = self.case.admits
        self._true: frozenset[BitExpr] = frozenset()
        self._false: tuple[frozenset[BitExpr], ...] = ()  # each a conjunction
        self._decided: dict[BitExpr, bool | None] = {ZERO: False, ONE: True}

    def decided(self, condition: BitExpr) -> bool | None:
        """By the form of the conditions so far."""
        if condition not in self._decided:
            self._decided[condition] = self._follows(condition)
        return self._decided[condition]

    def _follows(self, condition: BitExpr) -> bool | None:
        parts = self._true.union(conjuncts(condition))
        if len(parts) == len(self._true):
            return True
        is_false = any(~p in parts for p in parts - self._true) or any(
            map(parts.issuperset, self._false)
        )
        return False if is_false else None

    def branches(self, condition: BitExpr) -> Iterator[_FramePath]:
        for side, other in ((~condition, condition), (condition, ~condition)):
            path = copy.copy(self)
            path._taken &= self.case.resolve(side)
            path._true = self._true.union(conjuncts(side))
            path._false = (*self._false, frozenset(conjuncts(other)))
            path._decided = {
                key: value for key, value in self._decided.items() if value is not None
            }
            if path._faults_for(ONE) is not None:
                path.case, path.frames = self.case.copy(), self.frames.copy()
                path._rows, path._guards = dict(self._rows), dict(self._guards)
                yield path

    def run(self, op: Apply | Measure | Reset, happens: bool) -> None:
        case, frames = self.case, self.frames
        if not happens:
            if isinstance(op, Measure):
                case.values[op.bit], frames.flip = ZERO, 0
        elif isinstance(op, Apply):
            if not isinstance(op, FaultMark):
                case.tableau.apply(op.gate, op.qubits)
            frames.carry([op], backward=False)
        else:
            next(execute([op], [case]), None)
            if isinstance(op, Measure):
                case.values[op.bit] ^= self.flip(frames.measure(op))
            else:
                frames.take([op.qubit])

    def run_guarded(self, guarded: Guarded) -> bool:
        """Whether it needs no branch: a Pauli gate changes only signs, and a fault has a guard."""
        op = guarded.op
        if isinstance(op, FaultMark):
            self.frames.meet(op)
            self._guards[op.number] = guarded.condition
            return True
        is_pauli = isinstance(op, Apply) and all(
            len(step.qubits) < 2 and step.kind != "h" and step.angle.denominator == 1
            for step in op.gate.steps
            if step.qubits and not step.frame
        )
        if is_pauli:
            next(execute([guarded], [self.case]), None)
        return is_pauli

    def flip(self, row: int) -> BitExpr:
        flip = self.case.resources.new_bit() if row else ZERO
        self._rows.update(dict.fromkeys(support(flip), row))
        return flip

    def breaking(self, claim: Claim) -> Sequence[FaultChoice] | None:
        if self.decided(claim.guard) is False:
            return None
        truth = _FrameJudge(self).truth(claim.formula)
        return self._faults_for(self.case.resolve(claim.guard) & ~truth)

    def _faults_for(self, wanted: BitExpr) -> Sequence[FaultChoice] | None:
        """Few faults with which a run takes this path, and makes `wanted` 1."""
        wanted &= self._taken
        if wanted.is_constant:
            return () if wanted.constant else None
        guards = {n: guard for n, guard in self._guards.items() if self.decided(guard) is not True}
        resolved = {guard: self.case.resolve(guard) for guard in guards.values()}
        bits = sorted(support(wanted, *resolved.values()) & self._rows.keys())
        rows = [self._rows[flip] for flip in bits]
        # A fault under a guard sets one more bit of the effect, which asks that the guard be 1.
        mark_of = {guard: 1 << place for place, guard in enumerate(resolved, len(rows))}
        marks = {number: mark_of[guard] for number, guard in guards.items()}
        singles = self.frames.singles(rows, self.most, self.budget, marks)
        sets = dict(fault_sets(singles, self.most, self.budget, sum(mark_of.values())))
        used = {guards.get(choice.at.number) for each in singles for choice in each.values()}
        asks = {guard: self.case.resources.new_bit() for guard in resolved}
        bits += [number for ask in asks.values() for number in support(ask)]
        wanted &= all_of(~asks[guard] | resolved[guard] for guard in asks if guard in used)
        effect = _first_effect(wanted, bits, list(sets), self.budget)
        return None if effect is None else sets[effect]


def _first_effect(
    wanted: BitExpr, bits: Sequence[int], effects: Sequence[int], budget: Budget
) -> int | None:
    """One of the `effects` that, as the values of `bits`, lets the other bits make `wanted` 1."""
    free = sorted(support(wanted).difference(bits))
    if len(free) > _MOST_BITS_TRIED:
        flips = list(map(bit_of, bits))
        options = (equals(flips, effect) for effect in budget.paced(effects, 2 * len(bits)))
        model = satisfy(wanted & any_of(options), budget)
        return (
            None if model is None else mask_of(n for n, f in enumerate(flips) if is_one(f, model))
        )
    terms = len(products_in([wanted])) + len(bits) + len(free) + 1
    size = max(1, min(_BITS_AT_ONCE // terms >> len(free), 2**16))
    for start in range(0, len(effects), size):
        batch = effects[start : start + size]
        budget.tick(work=len(batch) + terms * (5 + (len(batch) << len(free)) / 3000))
        lanes, width = dict(zip(bits, transposed(batch, len(bits)))), len(batch)
        for number in free:  # each doubles the lanes
            lanes = {key: row | row << width for key, row in lanes.items()}
            lanes[number], width = (1 << width) - 1 << width, 2 * width
        hits: int = evaluate(wanted, lanes.__getitem__, (1 << width) - 1)
        while width > len(batch):
            width //= 2
            hits = hits >> width | hits & (1 << width) - 1
        if hits:
            return batch[(hits & -hits).bit_length() - 1]
    return None


class _FrameJudge(StabilizerJudge):
    """A Pauli error changes signs, but not which strings have one, nor what is entangled."""

    def __init__(self, path: _FramePath) -> None:
        super().__init__(path.case, precise=False)
        self._path = path
        self._flips: dict[Pauli, BitExpr] = {}

    def _eigen(self, operator: Operator, pessimistic: bool) -> tuple[BitExpr, BitExpr]:
        is_eigen, sign = super()._eigen(operator, pessimistic)
        if not isinstance(operator, Pauli):
            return is_eigen, sign
        if operator not in self._flips:
            wires = list(ones(operator.support))
            row = self._path.frames.anticommuting(wires, "".join(map(operator.letter, wires)))
            self._flips[operator] = self._path.flip(row)
        return is_eigen, sign ^ self._flips[operator]

    def _parts_of(self, junction: Junction) -> Iterator[Formula]:
        """Wires that are alike in the tableau need not be under the frames."""
        return iter(junction.formulas)
