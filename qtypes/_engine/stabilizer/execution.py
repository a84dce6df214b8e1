"""Takes the cases through a program: exactly where it is Clifford, with a loss where not."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial

from typing_extensions import assert_never

from qtypes._engine.goal import Action, Claim, GoalOp, Guarded
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._engine.stabilizer.case import NeedsSplit, StabilizerCase
from qtypes._engine.stabilizer.merging import merge
from qtypes._engine.stabilizer.specification import apply_opaque
from qtypes._engine.tuning import MERGE_CASES_ABOVE
from qtypes._ir import gates
from qtypes._ir.steps import GateStep
from qtypes._ir.symbolic import symbolic_steps
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of

_GATES_PER_TICK = 4096
_WORK_OF_A_GATE = 2  # that the tableau runs by itself
_WORK_PER_CASE = 40  # of any other operation


def execute(
    ops: Sequence[GoalOp], cases: list[StabilizerCase], start: int = 0, stop: int | None = None
) -> Iterator[Claim]:
    """Updates `cases` in place through `ops[start:stop]`, pausing at each claim."""
    budget = cases[0].resources.budget
    index, stop = start, len(ops) if stop is None else stop
    merge_above = MERGE_CASES_ABOVE
    while index < stop:
        before = index
        if len(cases) == 1:
            index = cases[0].tableau.run(ops, index, min(stop, index + _GATES_PER_TICK))
        budget.tick(work=_WORK_OF_A_GATE * (index - before) + _WORK_PER_CASE * len(cases))
        if index == stop:
            return
        op = ops[index]
        index += 1
        if isinstance(op, Claim):
            yield op
            continue
        cases[:] = [after for case in cases for after in _advance(case, op)]
        if len(cases) > merge_above:
            cases[:] = merge(cases)
            merge_above = max(MERGE_CASES_ABOVE, 2 * len(cases) - 1)


def _advance(case: StabilizerCase, op: Action) -> list[StabilizerCase]:
    condition = ONE
    if isinstance(op, Guarded):
        condition, op = case.simplified(case.resolve(op.condition)), op.op
    if isinstance(op, Measure):
        return _by_cases([case], partial(_measure, op, condition))
    if isinstance(op, Reset):
        return _by_cases([case], partial(_reset, op, condition))
    if isinstance(op, Apply):
        return _apply(case, op, condition)
    assert_never(op)


def _by_cases(
    cases: list[StabilizerCase], action: Callable[[StabilizerCase], None]
) -> list[StabilizerCase]:
    pending, done = cases[::-1], []
    while pending:
        case = pending.pop()
        try:
            action(case)
            done.append(case)
        except NeedsSplit as needed:
            pending += case.split(needed.condition)
    return done


def _measure(op: Measure, condition: BitExpr, case: StabilizerCase) -> None:
    letters = list(zip(op.qubits, op.letters))
    known = case.tableau.sign(letters)
    if known is not None:
        case.values[op.bit] = condition & known
        return
    happens = case.decide(condition)
    if happens is None:
        case.lose([letters], GaveUp(Reason.TOO_MANY_CASES, "measurement", op.site))
        case.values[op.bit], case.is_real = condition & case.free(op.bit), False
    else:
        case.values[op.bit] = case.measure(letters, case.free(op.bit)) if happens else ZERO


def _reset(op: Reset, condition: BitExpr, case: StabilizerCase) -> None:
    known = case.tableau.sign([(op.qubit, "Z")])
    if known is not None:
        case.tableau.flip(op.qubit, "X", condition & known)
        return
    happens = case.decide(condition)
    if happens is None:
        case.scramble([op.qubit], GaveUp(Reason.TOO_MANY_CASES, "reset", op.site))
    elif happens:
        case.tableau.reset(op.qubit)


def _apply(case: StabilizerCase, op: Apply, condition: BitExpr) -> list[StabilizerCase]:
    gate, wires = op.gate, op.qubits
    if condition == ONE and gate.is_clifford:
        case.tableau.apply(gate, wires)
        return [case]
    # A control in a basis state is a classical condition.
    signs = [case.tableau.sign([(wire, "Z")]) for wire in wires[: gate.controls]]
    condition = all_of((condition, *(sign for sign in signs if sign is not None)))
    if condition == ZERO:
        return [case]
    controls = [wire for wire, sign in zip(wires, signs) if sign is None]
    targets = wires[gate.controls :]
    if gate.origin == "opaque":
        return _by_cases([case], partial(apply_opaque, op, controls, condition))
    if gate.origin == "matrix" and not gate.has_few_steps:
        case.scramble(targets, _not_clifford(op), controls)
        return [case]
    if len(controls) < gate.controls:
        gate, wires = gate.uncontrolled().controlled(len(controls)), (*controls, *targets)
    cases = [case]
    for step in symbolic_steps(gate):
        when = ONE if step.frame else condition
        cases = _by_cases(cases, partial(_step, op, step.on(wires), when))
    return cases


def _step(op: Apply, step: GateStep, condition: BitExpr, case: StabilizerCase) -> None:
    if step.kind == "h":
        happens = case.decide(condition)
        if happens is None:
            case.scramble(step.qubits, _too_many_cases(op))
        elif happens:
            case.tableau.step(step, step.qubits)
        return
    # Both other kinds put a phase where each of some one-qubit Paulis is -1.
    letters = [(wire, "Z") for wire in step.qubits]
    if step.kind == "x":
        letters[-1] = step.qubits[-1], "X"
    letters, condition = _without_known(case, letters, condition)
    if letters and condition != ZERO and step.unknown:
        case.lose([[each] for each in letters], _not_clifford(op))
    elif letters and condition != ZERO:
        _phase(op, letters, Fraction(1) if step.kind == "x" else step.angle, condition, case)


def _without_known(
    case: StabilizerCase, letters: list[tuple[int, str]], condition: BitExpr
) -> tuple[list[tuple[int, str]], BitExpr]:
    """Moves into the condition each letter whose sign is known, alone or against another's."""
    tableau, conditions = case.tableau, [condition]
    kept: dict[int, tuple[int, str]] = {}
    for letter in letters:
        syndrome = tableau.syndrome([letter])
        if syndrome and syndrome not in kept:
            kept[syndrome] = letter
            continue
        sign = tableau.sign([letter, kept[syndrome]] if syndrome else [letter])
        assert sign is not None
        conditions.append(~sign if syndrome else sign)
    return list(kept.values()), case.simplified(all_of(conditions))


def _phase(
    op: Apply,
    letters: list[tuple[int, str]],
    angle: Fraction,
    condition: BitExpr,
    case: StabilizerCase,
) -> None:
    tableau, (wire, letter) = case.tableau, letters[-1]
    if angle.denominator * len(letters) == 1:
        tableau.flip(wire, letter, condition)
        return
    is_clifford = angle.denominator * len(letters) == 2
    happens = case.decide(condition) if is_clifford else None
    if happens is None:
        reason = _too_many_cases(op) if is_clifford else _not_clifford(op)
        case.lose([[each] for each in letters], reason)
    elif happens and len(letters) == 2:
        tableau.controlled_pauli(letters[0][0], wire, letter)
    elif happens:
        tableau.apply(gates.S if angle < 1 else gates.SDG, (wire,))


def _not_clifford(op: Apply) -> GaveUp:
    return GaveUp(Reason.NOT_CLIFFORD, op.gate.label, op.site)


def _too_many_cases(op: Apply) -> GaveUp:
    return GaveUp(Reason.TOO_MANY_CASES, f"`{op.gate.label}`", op.site)
