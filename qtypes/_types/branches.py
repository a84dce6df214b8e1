"""An input type as conjunctions, each of which may leave choices to make."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qtypes._ir.formula import Atom, Condition, Eigen, Fact, Formula, Junction, Not, Read, Split
from qtypes._math.bits import ZERO, BitExpr, Product, bit, substitute
from qtypes._types.faults import TooHard
from qtypes._types.meaning import classical_value
from qtypes._types.view import Variables

_MAX_INSTANCES = 20_000


@dataclass(frozen=True)
class InputBranch:
    """A conjunction in which no negation stands round more than a condition."""

    atoms: tuple[Atom, ...] = ()
    excluded: tuple[Condition, ...] = ()
    choices: tuple[tuple[InputBranch, ...], ...] = ()  # one of each must hold

    @property
    def has_splits(self) -> bool:
        return any(isinstance(atom, Split) for atom in self.atoms) or any(
            each.has_splits for choice in self.choices for each in choice
        )

    @property
    def besides_splits(self) -> frozenset[Atom | Condition]:
        """With a partition that honours the splits, this says which states a branch holds."""
        return frozenset(each for each in self.atoms + self.excluded if not isinstance(each, Split))

    def chosen(self) -> Iterator[InputBranch]:
        """With the first choice made, in each way."""
        rest = InputBranch(self.atoms, self.excluded, self.choices[1:])
        return (_joined((rest, each)) for each in self.choices[0])

    def follows_from(self, other: InputBranch, factors: Sequence[Sequence[int]]) -> bool:
        """By their form alone, and given that the states of `other` are products over `factors`."""

        def holds(atom: Atom) -> bool:
            if not isinstance(atom, Split):
                return atom in other.atoms
            groups = [set(group) for group in atom.groups]
            return all(sum(not g.isdisjoint(factor) for g in groups) < 2 for factor in factors)

        return (
            all(map(holds, self.atoms))
            and all(each in other.excluded for each in self.excluded)
            and all(any(each.follows_from(other, factors) for each in c) for c in self.choices)
        )


def _joined(branches: Sequence[InputBranch]) -> InputBranch:
    return InputBranch(
        tuple(atom for branch in branches for atom in branch.atoms),
        tuple(each for branch in branches for each in branch.excluded),
        tuple(each for branch in branches for each in branch.choices),
    )


class Normalizer:
    """`joins_denials` turns `not A or not B` into `not (A and B)`, which dense vectors prefer."""

    def __init__(self, variables: Variables, joins_denials: bool) -> None:
        self._joins_denials = joins_denials
        self._variables = variables
        self._signs: dict[Eigen, BitExpr] = {}
        self._instances = 0

    def branch(self, formula: Formula, holds: bool = True) -> InputBranch:
        if isinstance(formula, Not):
            return self.branch(formula.formula, not holds)
        if isinstance(formula, Junction):
            self._instances += len(formula.formulas)
            if self._instances > _MAX_INSTANCES:
                raise TooHard(f"the input's quantifiers have over {_MAX_INSTANCES:,} instances")
            self._variables.budget.tick()
            parts = [self.branch(each, holds) for each in formula.formulas]
            if formula.needs_all == holds:
                return _joined(parts)
            return InputBranch() if InputBranch() in parts else self._either(parts)
        if holds:
            return InputBranch(tuple(self._freed(formula.atoms)))
        value = classical_value(formula)
        if value is None:
            return InputBranch(excluded=(formula,))
        return InputBranch(() if value == ZERO else (Fact(~value),))

    def _either(self, parts: list[InputBranch]) -> InputBranch:
        parts = [part for part in parts if Fact(ZERO) not in part.atoms] or parts[:1]
        denials = [p for p in parts if len(p.excluded) == 1 and not (p.atoms or p.choices)]
        if self._joins_denials and denials:
            atoms = (atom for part in denials for atom in part.excluded[0].atoms)
            denial = InputBranch(excluded=(Condition(tuple(atoms)),))
            parts = [denial, *(part for part in parts if part not in denials)]
            if len(parts) == 1:
                return denial
        return InputBranch(choices=(tuple(parts),))

    def _freed(self, atoms: Sequence[Atom]) -> Iterator[Atom]:
        """`+-` ranges over both signs. An operator has one sign, so one bit serves all its uses."""
        read: dict[int, BitExpr] = {}
        memo: dict[Product, BitExpr] = {}
        for atom in atoms:
            self._variables.budget.tick()
            if isinstance(atom, Read):
                positive = Eigen(atom.operator, ZERO)
                if positive not in self._signs:
                    self._signs[positive] = bit(self._variables.reserve(1)[0])
                read[atom.bit] = self._signs[positive]
                atom = Eigen(atom.operator, read[atom.bit], atom.origin)
            elif read and isinstance(atom, Eigen):
                atom = Eigen(atom.operator, substitute(atom.sign, read.get, memo), atom.origin)
            elif read and isinstance(atom, Fact):
                atom = Fact(substitute(atom.value, read.get, memo), atom.origin)
            yield atom
