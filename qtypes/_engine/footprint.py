"""What a claim looks at, which decides how much of a program bears on it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from qtypes._engine.goal import Claim
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Not, Quantified, Read, Split
from qtypes._math.bits import BitExpr
from qtypes._math.pauli import Pauli, mask_of


@dataclass
class Footprint:
    wires: int = 0  # a mask; -1 is every wire and every outcome
    exprs: list[BitExpr] = field(default_factory=list)
    # It has only fixed signs and facts, so nothing done to other qubits changes its chance.
    is_linear: bool = True
    # It may read signs too, so measuring other qubits can make it true, but never false.
    is_local: bool = True
    letters: set[str] = field(default_factory=set)  # just Z, if its Pauli strings are all diagonal
    pauli_wires: int = 0  # the mask of the wires that its Pauli strings are on
    has_negation: bool = False  # or a quantifier, which may hide one

    def include(self, formula: Formula) -> None:
        if isinstance(formula, Condition):
            for atom in formula.atoms:
                if isinstance(atom, Split):
                    self.wires |= mask_of(wire for group in atom.groups for wire in group)
                    self.is_linear = self.is_local = False
                elif isinstance(atom, Fact):
                    self.exprs.append(atom.value)
                else:
                    self.wires |= atom.operator.support
                    self.pauli_wires |= atom.operator.support
                    is_diagonal = isinstance(atom.operator, Pauli) and not atom.operator.x
                    self.letters.add("Z" if is_diagonal else "X")
                    self.exprs += [atom.sign] if isinstance(atom, Eigen) else []
                    self.is_linear &= not isinstance(atom, Read)
            return
        if isinstance(formula, (Not, Quantified)) or not formula.needs_all:
            self.is_linear = self.is_local = False
        self.has_negation |= isinstance(formula, (Not, Quantified))
        if isinstance(formula, Quantified):
            self.wires = -1
            self.pauli_wires |= -1 if formula.letters or not formula.is_local else 0
            self.letters |= formula.letters if formula.is_local else {"X"}
            return
        for part in (formula.formula,) if isinstance(formula, Not) else formula.formulas:
            self.include(part)


def footprint_of(claims: Iterable[Claim]) -> Footprint:
    footprint = Footprint()
    for claim in claims:
        footprint.include(claim.formula)
        footprint.exprs.append(claim.guard)
    return footprint
