"""The truth of a formula in one case, as a Boolean function of its free bits."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property, partial

from qtypes._engine.goal import Claim
from qtypes._engine.stabilizer.case import StabilizerCase
from qtypes._engine.stabilizer.structure import KnownPaulis, possibly_entangled, surely_entangled
from qtypes._ir.formula import (
    Atom,
    Condition,
    Fact,
    Formula,
    Junction,
    Not,
    Quantified,
    Read,
    Split,
)
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, any_of, substitute
from qtypes._math.partition import Partition
from qtypes._math.pauli import Operator, Pauli
from qtypes._math.sat import first_satisfiable, satisfy

Failure = tuple[Atom | None, Mapping[int, bool]]


def possible_failure(case: StabilizerCase, claim: Claim) -> Failure | None:
    """Values of the free bits under which the claim is not shown to hold; None if it is proved."""
    judge = StabilizerJudge(case, precise=False)
    found = judge.failure(claim)
    if found is not None and judge.met_negation:
        return StabilizerJudge(case, precise=True).failure(claim)
    return found


class StabilizerJudge:
    """An atom that the tableau leaves open becomes a new bit.

    Unless the judge is `precise`, it counts such an atom as false where that is the worse case,
    which spares it from asking whether the atom could ever hold.
    """

    def __init__(self, case: StabilizerCase, precise: bool) -> None:
        self.case = case
        self.precise = precise
        self.met_negation = False
        self._budget = case.resources.budget
        self._is_exact = not case.references and not case.tableau.lost
        self._open: dict[object, BitExpr] | None = {}

    def failure(self, claim: Claim) -> Failure | None:
        assumption = self.case.assumption & self.case.resolve(claim.guard)
        if assumption == ZERO:
            return None
        atoms, faults = [], []
        for atom, truth in self.conjuncts(claim.formula):
            if truth != ONE:
                atoms.append(atom)
                faults.append(~truth)
            if truth == ZERO:
                break
        found = first_satisfiable(faults, assumption, self._budget) if faults else None
        return None if found is None else (atoms[found[0]], found[1])

    def is_false(self, formula: Formula) -> bool:
        return satisfy(self.truth(formula), self._budget) is None

    def conjuncts(
        self, formula: Formula, positive: bool = True
    ) -> Iterator[tuple[Atom | None, BitExpr]]:
        self._budget.tick()
        if isinstance(formula, Condition):
            read: dict[int, BitExpr] = {}
            for atom in formula.atoms:
                self._budget.tick()
                yield atom, self._atom(atom, read, positive)
        elif isinstance(formula, Not):
            self.met_negation = True
            yield None, ~self.truth(formula.formula, not positive)
        elif formula.needs_all:
            for part in self._parts_of(formula):
                yield from self.conjuncts(part, positive)
        else:
            yield None, any_of(self.truth(part, positive) for part in self._parts_of(formula))

    def truth(self, formula: Formula, positive: bool = True) -> BitExpr:
        return all_of(truth for _, truth in self.conjuncts(formula, positive))

    def _parts_of(self, junction: Junction) -> Iterator[Formula]:
        if not isinstance(junction, Quantified) or not junction.is_local:
            yield from junction.formulas
            return
        parts = self.possibly.groups(self.case.reachable)
        kind_of = partial(self._kind, junction)
        # One wire stands for all of its kind only if open atoms don't share their bits.
        tied, self._open = self._open, None
        yield from map(junction.instance, junction.representatives(parts, kind_of))
        self._open = tied

    def _kind(self, quantifier: Quantified, wire: int) -> Hashable:
        """All that this judge can tell about one wire, except what it may be entangled with."""
        kind: list[Hashable] = []
        for letter in quantifier.letters:
            sign = self.case.tableau.sign([(wire, letter)])
            if sign is None:
                kind.append("never" if self._never_holds(Pauli.of(letter, [wire])) else "open")
            else:
                kind.append(sign if quantifier.uses_signs else "always")
        if self.precise and not self._is_exact:
            kind.append(self._sure_kinds.get(wire))
        return tuple(kind)

    @cached_property
    def _sure_kinds(self) -> dict[int, int]:
        """Tells apart the sets that are surely entangled, where they are not whole parts."""
        return {
            wire: sure[0] if len(sure) < len(part) else -1
            for part in self.possibly.groups(self.case.reachable)
            for sure in self.surely.groups(part)
            if len(sure) > 1
            for wire in sure
        }

    def _atom(self, atom: Atom, read: dict[int, BitExpr], positive: bool) -> BitExpr:
        pessimistic = positive and not self.precise
        if isinstance(atom, Split):
            return self._split(atom, pessimistic)
        if isinstance(atom, Fact):
            return self._resolve(atom.value, read)
        is_eigen, sign = self._eigen(atom.operator, pessimistic)
        if isinstance(atom, Read):
            read[atom.bit] = sign
            return is_eigen
        return is_eigen & ~(sign ^ self._resolve(atom.sign, read))

    def _resolve(self, expr: BitExpr, read: dict[int, BitExpr]) -> BitExpr:
        if not read:
            return self.case.resolve(expr)
        return substitute(expr, lambda bit: read[bit] if bit in read else self.case.value_of(bit))

    def _eigen(self, operator: Operator, pessimistic: bool) -> tuple[BitExpr, BitExpr]:
        """Whether the state is an eigenstate, and if so, its sign."""
        if isinstance(operator, Pauli):
            sign = self.case.tableau.sign(operator.letters())
            if sign is not None:
                return ONE, sign
        if pessimistic or (isinstance(operator, Pauli) and self._never_holds(operator)):
            return ZERO, ZERO
        return self._unknown(("is", operator)), self._unknown(("sign", operator))

    def _never_holds(self, pauli: Pauli) -> bool:
        if not self.case.references:
            return self.case.tableau.is_random(pauli.letters())
        return self.precise and not all(pauli.commutes(other) for other in self._paulis)

    def _split(self, split: Split, pessimistic: bool) -> BitExpr:
        axis = self.case.tableau.axis
        # Ancillas are cleared often, so this looks at the largest group only if it must.
        smaller = sorted(split.groups, key=len)[:-1]
        if all(axis(wire) for group in smaller for wire in group):
            return ONE
        if _separates(self.possibly, split):
            return ONE
        if pessimistic or self._is_exact or (self.precise and not _separates(self.surely, split)):
            return ZERO
        return self._unknown(frozenset(map(frozenset, split.groups)))

    def _unknown(self, key: object) -> BitExpr:
        if self._open is None:
            return self.case.resources.new_bit()
        if key not in self._open:
            self._open[key] = self.case.resources.new_bit()
        return self._open[key]

    @cached_property
    def possibly(self) -> Partition:
        return possibly_entangled(self.case.tableau, self.case.references, self._budget)

    @cached_property
    def surely(self) -> Partition:
        return self.possibly if self._is_exact else surely_entangled(self._paulis, self._budget)

    @cached_property
    def _paulis(self) -> list[Pauli]:
        """Those that hold whatever the input."""
        references = {wire for group in self.case.references for wire in group}
        wires = [wire for wire in self.case.tableau.wires if wire not in references]
        return KnownPaulis([self.case.tableau], wires, self._budget).reduced


def _separates(partition: Partition, split: Split) -> bool:
    owners: dict[int, int] = {}
    return all(
        owners.setdefault(partition.find(wire), number) == number
        for number, group in enumerate(split.groups)
        for wire in group
    )
