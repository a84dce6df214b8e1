"""Joins cases that have come to differ only in their signs."""

from __future__ import annotations

from qtypes._engine.stabilizer.case import StabilizerCase
from qtypes._engine.stabilizer.structure import KnownPaulis
from qtypes._math.bits import BitExpr, select
from qtypes._math.pauli import Pauli


def merge(cases: list[StabilizerCase]) -> list[StabilizerCase]:
    budget = cases[0].resources.budget
    wires = sorted({wire for case in cases for wire in case.tableau.wires})
    alike: dict[tuple[int, tuple[Pauli, ...]], dict[frozenset[BitExpr], StabilizerCase]] = {}
    lossy = [case for case in cases if case.tableau.lost]
    for case in [case for case in cases if not case.tableau.lost]:
        own = [wire for wire in wires if wire < case.tableau.spare]
        paulis = tuple(KnownPaulis([case.tableau], own, budget).reduced)
        by_path = alike.setdefault((case.tableau.spare, paulis), {})
        while (condition := _sole_difference(case, by_path)) is not None:
            _absorb(case, by_path.pop(case.path ^ {condition, ~condition}), condition, paulis)
        by_path[case.path] = case
    return lossy + [case for by_path in alike.values() for case in by_path.values()]


def _sole_difference(
    case: StabilizerCase, others: dict[frozenset[BitExpr], StabilizerCase]
) -> BitExpr | None:
    """The one condition on which the case's path differs from that of another."""
    return next((each for each in case.path if case.path ^ {each, ~each} in others), None)


def _absorb(
    case: StabilizerCase, other: StabilizerCase, condition: BitExpr, paulis: tuple[Pauli, ...]
) -> None:
    signs = []
    for pauli in paulis:
        ours, theirs = case.tableau.sign(pauli.letters()), other.tableau.sign(pauli.letters())
        assert ours is not None and theirs is not None
        signs.append(select(condition, ours, theirs))
    case.tableau.forget(case.tableau.wires)
    for pauli, sign in zip(paulis, signs):
        case.resources.budget.tick()
        case.tableau.measure(pauli.letters(), sign)
    for number, value in case.values.items():
        if value != other.values[number]:
            case.values[number] = select(condition, value, other.values[number])
    case.forget_resolved()
    case.path -= {condition}
    case.loss, case.is_real = case.loss or other.loss, case.is_real and other.is_real
    case.resources.splits += 1
