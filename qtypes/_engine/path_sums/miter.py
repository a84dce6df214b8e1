"""Equivalence by a miter: whether one program, then the other undone, is the identity."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

from typing_extensions import assert_never

from qtypes._engine.goal import Action, Goal, Witness, condition_of, is_one, unguarded
from qtypes._engine.path_sums.algebra import Exhausted, Substitution
from qtypes._engine.path_sums.angles import AngleSum, is_exact
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.faults import (
    SEARCH_CONFLICTS,
    FailingRun,
    fault_in,
    find_never,
    hints,
    probed,
    stuck,
)
from qtypes._engine.path_sums.simplify import drop_idle, simplifications
from qtypes._engine.reasons import GaveUp, OutOfReach
from qtypes._ir.formula import Precondition
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, all_of
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.sat import Model, Undecided
from qtypes._support.budget import Budget


@dataclass(frozen=True)
class Miter:
    """`backward` is undone after `forward` and `mirrored`.

    It must measure and reset as often as `mirrored`, and with the same bits. Both keep what they
    measure and reset on further wires, where they are compared like any other.
    """

    forward: Sequence[Action]
    mirrored: Sequence[Action]
    backward: Sequence[Action]
    start: Precondition
    # For each input wire, where its qubit should end. With None they may end anyhow, and the
    # state of the wires that are not `zeros` need only be the same for all values of `variables`.
    homes: Mapping[int, int] | None
    zeros: Sequence[int]  # the wires that should end in |0>; all others may hold one fixed state
    variables: Sequence[int]  # the bits whose values are superposed; the others are classical
    must_be_zero: Sequence[BitExpr]  # over outcomes and classical bits
    wires: int
    bits: int
    atol: float
    forgives: bool = False  # a difference under `atol`, even if every angle is exact


def compare(miter: Miter, budget: Budget) -> Witness | GaveUp | None:
    """An input that is not left as it was; None if all are, with one phase for all."""
    budget.tick("rewriting a sum over paths")
    try:
        return _MiterCheck(miter, budget).result()
    except OutOfReach as error:
        return error.why


class _MiterCheck:
    def __init__(self, miter: Miter, budget: Budget) -> None:
        self._miter = miter
        start = replace(miter.start, admits=ONE)
        ops = [*miter.forward, *miter.mirrored, *miter.backward]
        self._execution = Execution(Goal(ops, start, miter.wires, miter.bits, miter.atol), budget)
        self._execution.rounding.saw_inexact |= miter.forgives
        self._zeros = list(miter.zeros)
        self._ignored = self._execution.state.inputs if miter.homes is None else 0

    def result(self) -> Witness | GaveUp | None:
        miter, execution = self._miter, self._execution
        self._run()
        expected = {miter.homes[w]: e for w, e in execution.encoding.basis.items() if miter.homes}
        expected |= dict.fromkeys(self._zeros, ZERO)
        admitted = execution.value(miter.start.admits)

        def wrong() -> list[BitExpr]:
            memo: dict[Product, BitExpr] = {}
            moved = (execution.state[wire] ^ expr for wire, expr in expected.items())
            bits = (execution.value(expr, memo) for expr in miter.must_be_zero)
            return [admitted & each for each in chain(moved, bits)]

        found = find_never(execution, wrong)
        if found is None:
            # What is left is the state of the other wires, which must not depend on the input.
            for wire in expected:
                execution.state.replace(wire, ZERO)
            for variable in miter.variables:
                execution.forget(variable)
            execution.state.reduce()
            found = self._dependence(admitted)
        return found.witness if isinstance(found, FailingRun) else found

    def _run(self) -> None:
        miter, execution = self._miter, self._execution
        for variable in miter.variables:
            execution.record(variable, execution.algebra.variable(execution.state.new_input()))
        execution.start()
        for op in execution.prepared(miter.forward):
            execution.run(op)
        kept = [execution.hide(ZERO) for op in miter.mirrored if isinstance(unguarded(op), Reset)]
        waiting = kept[::-1]
        for op in execution.prepared(miter.mirrored):
            self._reversibly(op, waiting, is_undone=False)
        waiting = list(kept)
        for op in reversed(list(execution.prepared(miter.backward))):
            self._reversibly(op, waiting, is_undone=True)
        self._zeros += kept
        if miter.homes:
            for gate, wires in reversed(execution.encoding.circuit):
                execution.apply(gate.inverse(), [miter.homes[wire] for wire in wires])

    def _reversibly(self, action: Action, spare_wires: list[int], is_undone: bool) -> None:
        execution, state = self._execution, self._execution.state
        condition, op = condition_of(action), unguarded(action)
        execution.algebra.spend()
        if isinstance(op, Apply):
            execution.apply(op.gate.inverse() if is_undone else op.gate, op.qubits, condition)
        elif isinstance(op, Measure):
            if op.bit not in execution.records:
                execution.records[op.bit] = execution.hide(ZERO)
                self._zeros.append(execution.records[op.bit])
            with execution.turned(Pauli.of(op.letters, op.qubits)) as wires:
                factors = execution.value(condition), execution.parity_of(wires)
                state.flip(execution.records[op.bit], factors)
        elif isinstance(op, Reset):
            spare = spare_wires.pop()
            factors = execution.value(condition), state[spare] ^ state[op.qubit]
            state.flip(spare, factors)
            state.flip(op.qubit, factors)
        else:
            assert_never(op)

    def _dependence(self, admitted: BitExpr) -> FailingRun | GaveUp | None:
        execution = self._execution
        for _ in chain([None], simplifications(execution)):
            drop_idle(execution.state, execution.search, [execution.state.inputs])
            with suppress(Undecided, Exhausted), execution.algebra.allowing(execution.effort):
                asked = self._differences(admitted)
                conflicts = SEARCH_CONFLICTS if execution.state.paths else float("inf")
                found = execution.search.first(asked, conflicts)
                if found is None:
                    return None
                if fault := self._confirmed(asked[found[0]], found[1]):
                    return fault
        with suppress(Undecided, Exhausted), execution.algebra.allowing(execution.effort):
            asked = self._differences(admitted)
            for hint in hints(execution, asked):
                found = execution.search.first([each & hint for each in asked], SEARCH_CONFLICTS)
                if found and (fault := self._confirmed(asked[found[0]], found[1])):
                    return fault
        return stuck(execution)

    def _other_input(self) -> Substitution:
        """All 0 will do if every input is admitted; otherwise it has variables of its own."""
        state = self._execution.state
        spare = (state.inputs | state.paths).bit_length()
        is_free = self._miter.start.admits == ONE
        compared = ones(state.inputs & ~self._ignored)
        other = {n: ZERO if is_free else state.algebra.variable(spare + n) for n in compared}
        return Substitution(state.algebra, other)

    def _differences(self, admitted: BitExpr) -> list[BitExpr]:
        """Where one path has another phase, or other wires, on another input."""
        execution, other = self._execution, self._other_input()
        state = execution.state
        phase = AngleSum(state.algebra)
        for expr, angle, mask in state.phase.terms():
            if mask & state.inputs:
                if not state.paths and not is_exact(angle):
                    angle = execution.rounding.rounded(angle, 0)
                phase.add(expr, angle)
                phase.add(other(expr), -angle)
        differences = [expr ^ other(expr) for expr in state.wires.values()] + phase.differences(0)
        return [all_of((admitted, other(admitted), each)) for each in differences]

    def _one_bit_apart(self, model: Model, true: int, difference: BitExpr) -> tuple[Model, int]:
        """On the way from all 0 to the model's input, some one bit brings the difference about."""
        first = self._execution.algebra.first_bit
        bits = [first + number for number in ones(true)]

        def partly(count: int) -> Model:
            return model | dict.fromkeys(bits[count:], False)

        counts = range(len(bits))
        count = max(
            1, bisect.bisect_left(counts, True, key=lambda n: is_one(difference, partly(n)))
        )
        return partly(count - 1), 1 << bits[count - 1] - first

    def _confirmed(self, difference: BitExpr, model: Model) -> FailingRun | None:
        """Superposes the two inputs, and compares the amplitudes that they give one output."""
        execution, state = self._execution, self._execution.state
        if not execution.can_refute:
            return None
        variable, others = state.algebra.variable, self._other_input().values
        flipped = mask_of(n for n, other in others.items() if is_one(variable(n) ^ other, model))
        if not flipped:
            return None
        if self._miter.start.admits == ONE:
            model, flipped = self._one_bit_apart(model, flipped, difference)
        instance, which = probed(execution, variable(flipped.bit_length() - 1), model, [flipped])
        for side in (False, True):
            outputs = instance.reaching({which: side})
            if outputs is not None:
                opposite = instance.amplitude(outputs | {which: not side})
                gap = instance.amplitude(outputs).plus(opposite, -1)
                if gap.is_nonzero and abs(gap.value) > instance.floor:
                    return fault_in(execution, instance, model, outputs, [flipped])
        return None
