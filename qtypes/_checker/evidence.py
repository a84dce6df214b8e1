"""Of all that holds in a refuting run, the part that shows the broken atom to be false."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._checker.counterexample import tied
from qtypes._engine.goal import Refutation
from qtypes._ir.formula import Eigen, Read, Split
from qtypes._math.bits import ZERO
from qtypes._math.pauli import Operator, Pauli, mask_of
from qtypes._math.pauli_groups import Stabilizers


def evidence(refutation: Refutation) -> list[tuple[Operator, bool]]:
    """A prover may tell of qubits that are right, or too little of those that are wrong."""
    broken, parts = refutation.broken, tied(refutation.instead)
    if isinstance(broken, Split):
        masks = list(map(mask_of, broken.groups))
        return [
            eigen
            for wires, eigens in parts
            if sum(bool(mask & mask_of(wires)) for mask in masks) > 1
            for eigen in eigens
        ]
    if not isinstance(broken, (Eigen, Read)):
        return []
    support = broken.operator.support
    parts = [(wires, eigens) for wires, eigens in parts if mask_of(wires) & support]
    found = [eigen for _, eigens in parts for eigen in eigens]
    pinned = mask_of(wire for wires, eigens in parts if len(eigens) >= len(wires) for wire in wires)
    return found if not support & ~pinned or _decide(found, broken.operator) else []


def _decide(eigens: Sequence[tuple[Operator, bool]], operator: Operator) -> bool:
    """Whether they give the operator its sign, or leave it none."""
    if operator in dict(eigens) or not isinstance(operator, Pauli):
        return operator in dict(eigens)
    group = Stabilizers()
    for pauli, _ in eigens:
        if isinstance(pauli, Pauli):
            group.add(pauli, ZERO)
    return not group.commutes(operator) or group.sign_of(operator) is not None
