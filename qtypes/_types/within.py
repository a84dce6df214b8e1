"""`within(k, state)`: some Pauli error on at most k qubits takes the state into that type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from qtypes._ir.formula import (
    Condition,
    Eigen,
    Fact,
    Formula,
    Junction,
    Not,
    Origin,
    Read,
    atoms_in,
    with_signs_read,
)
from qtypes._math.bits import BitExpr, any_of, bit, constant, equals, support
from qtypes._math.pauli import IDENTITY, Pauli, PauliSum, mask_of, ones, summands
from qtypes._math.pure_states import Reflection
from qtypes._support.budget import Budget
from qtypes._types.faults import TooHard

_MOST_SYNDROMES = 50_000


def within(
    weight: int,
    formula: Formula,
    origin: Origin,
    reserve: Callable[[int], Sequence[int]] | None,
    budget: Budget,
) -> Formula:
    """With bits to `reserve`, a code becomes one fact about its syndrome, and not an `or`."""
    atoms = list(atoms_in(formula))
    eigens = [atom for atom in atoms if isinstance(atom, Eigen)]
    used = support(*(e.sign for e in eigens), *(a.value for a in atoms if isinstance(a, Fact)))
    signed: list[Eigen | Read] = [a for a in atoms if isinstance(a, Read) and a.bit in used]
    sums = [a for a in atoms if isinstance(a, Eigen | Read) and isinstance(a.operator, PauliSum)]
    errors = _errors(
        [p for each in (eigens, signed, sums) for a in each for p in _tests(a)], weight, budget
    )
    if len(errors) == 1:
        return formula
    if not reserve or not isinstance(formula, Condition) or sums or signed:
        return Junction(False, [_struck(formula, error, budget) for error in errors.values()])
    reads = [Read(e.operator, number, e.origin) for e, number in zip(eigens, reserve(len(eigens)))]
    syndrome = [bit(read.bit) ^ eigen.sign for read, eigen in zip(reads, eigens)]
    is_near = any_of(equals(syndrome, each) for each in budget.paced(errors, 2 * len(syndrome)))
    others = (atom for atom in atoms if not isinstance(atom, Eigen))
    facts = [] if len(errors) == 1 << len(eigens) else [Fact(is_near, origin)]
    return Condition((*reads, *others, *facts))


def _tests(atom: Eigen | Read) -> Iterable[Pauli]:
    """Errors that commute with the same of these do the same to the atom."""
    if isinstance(atom.operator, Reflection):
        return (Pauli.of(letter, [wire]) for wire in atom.operator.wires for letter in "XZ")
    return (pauli for _, pauli in summands(atom.operator))


def _errors(tests: Sequence[Pauli], weight: int, budget: Budget) -> dict[int, Pauli]:
    """One error for each syndrome that so few qubits can give."""
    wires = sorted({wire for test in tests for wire in ones(test.support)})
    singles = {
        mask_of(place for place, test in enumerate(tests) if not test.commutes(error)): error
        for wire in budget.paced(wires, 2 * len(tests))
        for error in (Pauli.of(letter, [wire]) for letter in "XZY")
    }
    found = newest = {0: IDENTITY}
    for _ in range(min(weight, len(wires))):
        before, newest = newest, {}
        for syndrome, error in budget.paced(before.items(), len(singles)):
            for step, single in singles.items():
                if syndrome ^ step not in found:
                    newest[syndrome ^ step] = Pauli(error.x ^ single.x, error.z ^ single.z)
            if len(found) + len(newest) > _MOST_SYNDROMES:
                raise TooHard(f"`within` here allows over {_MOST_SYNDROMES:,} different errors")
        found = found | newest
    return found


def _struck(formula: Formula, error: Pauli, budget: Budget) -> Formula:
    """True of the states that the error takes into `formula`."""
    budget.tick()
    if isinstance(formula, Not):
        return replace(formula, formula=_struck(formula.formula, error, budget))
    if isinstance(formula, Junction):
        return Junction(formula.needs_all, [_struck(f, error, budget) for f in formula.formulas])
    read: dict[int, BitExpr] = {}
    atoms = []
    for atom in (with_signs_read(each, read) for each in formula.atoms):
        if isinstance(atom, Eigen | Read):
            is_flipped = isinstance(atom.operator, Pauli) and not atom.operator.commutes(error)
            if isinstance(atom.operator, PauliSum):
                atom = replace(atom, operator=_conjugated(atom.operator, error))
            if isinstance(atom, Read):
                read[atom.bit] = bit(atom.bit) ^ constant(is_flipped)
            else:
                sign = atom.sign ^ constant(is_flipped)
                atom = Eigen(atom.operator, sign, atom.origin and Origin(atom.origin.text))
        atoms.append(atom)
    return Condition(tuple(atoms))


def _conjugated(operator: PauliSum, error: Pauli) -> PauliSum:
    if not isinstance(operator, Reflection):
        return PauliSum(tuple((c if p.commutes(error) else -c, p) for c, p in operator.terms))
    x, z = Pauli.of(map(error.letter, operator.wires), range(len(operator.wires)))
    amplitudes = operator.amplitudes.items()
    moved = {ket ^ x: value * (-1) ** (ket & z).bit_count() for ket, value in amplitudes}
    return Reflection.about(operator.wires, moved)
