"""Carries the input's `a <-> b`, which no tableau can hold, to the claims that it bears on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator

from qtypes._engine.goal import Claim, Goal, Guarded, unguarded
from qtypes._ir import gates
from qtypes._ir.formula import Atom, Condition, Fact, Formula, Junction, Not, Precondition, Split
from qtypes._ir.trace import Apply, qubits_of
from qtypes._math.bits import ZERO
from qtypes._math.partition import Partition
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

_FALSE = Condition((Fact(ZERO),))


def restated(goal: Goal, claims: Collection[Claim], budget: Budget) -> dict[Claim, Claim]:
    """Equivalent claims, in which the atoms that a lasting entanglement rules out are false.

    One-qubit unitaries and swaps keep an entanglement. Anything else on its factor may undo it.
    """
    entangled, paired = Partition(), set[int]()
    for pair in _entangled_pairs(goal.precondition):
        entangled.join(pair)
        paired.update(pair)
    factor_of = {wire: factor[0] for factor in goal.precondition.factors for wire in factor}
    came_from = {wire: wire for wire in factor_of}
    intact = {factor_of[wire] for wire in paired}
    found = {}
    for op in goal.ops:
        budget.tick()
        if not intact:
            break
        if isinstance(op, Claim):
            if op in claims:
                set_at = {
                    wire: entangled.find(first)
                    for wire, first in came_from.items()
                    if first in paired and factor_of[first] in intact
                }
                found[op] = Claim(_given(op.formula, set_at, budget.tick), op.guard)
            continue
        action = unguarded(op)
        wires = qubits_of(action)
        if isinstance(action, Apply) and action.gate == gates.SWAP and not isinstance(op, Guarded):
            pairs = zip(wires, reversed(wires))
            came_from |= {new: came_from.pop(old) for old, new in pairs if old in came_from}
        elif not isinstance(action, Apply) or len(wires) > 1 or action.gate.is_opaque:
            intact -= {factor_of[came_from[wire]] for wire in wires if wire in came_from}
    return found


def _entangled_pairs(precondition: Precondition) -> Iterator[tuple[int, ...]]:
    for formula in precondition.excluded:
        atoms = formula.atoms if isinstance(formula, Condition) else ()
        if len(atoms) == 1 and isinstance(atoms[0], Split):
            wires = tuple(wire for group in atoms[0].groups for wire in group)
            if len(wires) == len(atoms[0].groups) == 2:
                yield wires


def _given(formula: Formula, set_at: dict[int, int], tick: Callable[[], None]) -> Formula:
    tick()
    if isinstance(formula, Condition):
        return _FALSE if any(_is_ruled_out(atom, set_at) for atom in formula.atoms) else formula
    if isinstance(formula, Not):
        return Not(_given(formula.formula, set_at, tick))
    return Junction(formula.needs_all, [_given(part, set_at, tick) for part in formula.formulas])


def _is_ruled_out(atom: Atom, set_at: dict[int, int]) -> bool:
    if isinstance(atom, Split):
        sides = [{set_at[wire] for wire in group if wire in set_at} for group in atom.groups]
        return len(set().union(*sides)) < sum(map(len, sides))
    if isinstance(atom, Fact):
        return False
    # Unlike a sum, a Pauli string on one qubit is never a multiple of the identity.
    letters = atom.operator.letters() if isinstance(atom.operator, Pauli) else ()
    return len(letters) == 1 and letters[0][0] in set_at
