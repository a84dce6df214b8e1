"""Judging formulas on a path sum."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from qtypes._engine.goal import Claim, Refutation
from qtypes._engine.path_sums.encoding import turning_to_z
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.faults import FailingRun, find_never, find_unsettled
from qtypes._engine.path_sums.simplify import simplify_fully
from qtypes._engine.path_sums.splits import find_entanglement
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.formula import Atom, Condition, Eigen, Fact, Formula, Junction, Not, Read, Split
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, all_of, any_of, substitute, support
from qtypes._math.pauli import Pauli, ones

# None means that the formula is proved.
Finding = Refutation | GaveUp | None

_MANY_ATOMS = 4  # that need a change of basis


def _is_diagonal(atom: Atom) -> bool:
    return isinstance(atom, Fact) or (
        isinstance(atom, Eigen) and isinstance(atom.operator, Pauli) and not atom.operator.x
    )


def prepare_for(claims: Sequence[Claim], execution: Execution) -> None:
    """Rewrites the state once for claims that stand together, if each would otherwise do so."""
    conditions = (claim.formula for claim in claims if isinstance(claim.formula, Condition))
    if sum(not _is_diagonal(atom) for each in conditions for atom in each.atoms) >= _MANY_ATOMS:
        simplify_fully(execution)


class PathSumJudge:
    """Guards and signs here are over variables and outcomes, and so survive any rewriting."""

    def __init__(self, execution: Execution, claim: Claim) -> None:
        self._execution = execution
        self._claim = claim
        self._reads: set[int] = set()  # the bits that the present condition has read

    def judge(self, formula: Formula, guard: BitExpr) -> Finding:
        self._execution.algebra.spend()
        if guard == ZERO:
            return None
        if isinstance(formula, Condition):
            return self._condition(formula.atoms, guard)
        if isinstance(formula, Not):
            return self._negation(formula.formula, guard)
        if formula.needs_all:
            return self._all(formula.formulas, guard)
        return self._any(formula.formulas, guard)

    def _all(self, formulas: Iterable[Formula], guard: BitExpr) -> Finding:
        worst = None
        for formula in formulas:
            finding = self.judge(formula, guard)
            if isinstance(finding, Refutation):
                return finding
            worst = worst or finding
        return worst

    def _any(self, formulas: Iterable[Formula], guard: BitExpr) -> Finding:
        rest, guards = [], [guard]
        for formula in formulas:
            if (truth := self._truth(formula)) is None:
                rest.append(formula)
            else:
                guards.append(~truth)
        guard = all_of(guards)
        if len(rest) == 1:
            return self._unexplained(self.judge(rest[0], guard))
        if not rest:
            return self._unreachable(guard)
        if any(self.judge(formula, guard) is None for formula in rest):
            return None
        return GaveUp(Reason.NO_SURE_DISJUNCT)

    def _negation(self, formula: Formula, guard: BitExpr) -> Finding:
        if isinstance(formula, Not):
            return self.judge(formula.formula, guard)
        if isinstance(formula, Junction):
            negated = map(Not, formula.formulas)
            return self._any(negated, guard) if formula.needs_all else self._all(negated, guard)
        if (truth := self._truth(formula)) is not None:
            return self._unreachable(guard & truth)
        if not any(isinstance(atom, Read) for atom in formula.atoms):
            guard = all_of((guard, *(a.value for a in formula.atoms if isinstance(a, Fact))))
            for atom in formula.atoms:
                if isinstance(atom, Eigen):
                    opposite = Eigen(atom.operator, ~atom.sign)
                    if self._condition((opposite,), guard) is None:
                        return None
        if self.judge(formula, guard) is None:
            return self._unreachable(guard)
        return GaveUp(Reason.MIXED_NEGATION)

    def _unreachable(self, guard: BitExpr) -> Finding:
        return self._unexplained(self._condition((Fact(ZERO),), guard))

    def _unexplained(self, finding: Finding) -> Finding:
        """One atom is not to blame for an `or` or a `not`."""
        if isinstance(finding, Refutation):
            return Refutation(self._claim, finding.witness)
        return finding

    def _truth(self, formula: Formula) -> BitExpr | None:
        """Where the formula holds, if it speaks only of wires in basis states."""
        self._execution.algebra.spend()
        if isinstance(formula, Not):
            truth = self._truth(formula.formula)
            return None if truth is None else ~truth
        if isinstance(formula, Condition):
            reads: dict[int, BitExpr] = {}
            parts = (self._truth_of_atom(atom, reads) for atom in formula.atoms)
        else:
            parts = (self._truth(part) for part in formula.formulas)
        truths = []
        for truth in parts:
            if truth is None:
                return None
            truths.append(truth)
        is_any = isinstance(formula, Junction) and not formula.needs_all
        return any_of(truths) if is_any else all_of(truths)

    def _truth_of_atom(self, atom: Atom, reads: dict[int, BitExpr]) -> BitExpr | None:
        execution = self._execution

        def is_settled(wire: int) -> bool:
            return execution.settled(execution.state[wire]) is not None

        if isinstance(atom, Fact):
            return substitute(atom.value, reads.get)
        if isinstance(atom, Split):
            loose = [group for group in atom.groups if not all(map(is_settled, group))]
            return ONE if len(loose) < 2 else None
        if not isinstance(atom.operator, Pauli):
            return None
        if atom.operator.x:
            return ZERO if any(map(is_settled, ones(atom.operator.x))) else None
        sign = execution.settled(execution.parity_of(ones(atom.operator.z)))
        if sign is None:
            return None
        if isinstance(atom, Read):
            reads[atom.bit] = sign
            return ONE
        return ~(sign ^ substitute(atom.sign, reads.get))

    def _condition(self, atoms: Sequence[Atom], guard: BitExpr) -> Finding:
        execution = self._execution
        worst: Finding = None
        reads = self._reads
        position = 0
        while position < len(atoms) and not isinstance(worst, Refutation):
            atom, end = atoms[position], position + 1
            if _is_diagonal(atom):
                while end < len(atoms) and _is_diagonal(atoms[end]):
                    end += 1
                finding = self._diagonal(atoms[position:end], guard)
            else:
                finding = self._atom(atom, guard)
            position = end
            worst = finding if isinstance(finding, Refutation) else worst or finding
            if isinstance(atom, Read):
                if finding is not None:
                    break
                reads.add(atom.bit)
        if isinstance(worst, Refutation):
            bits = {b: value for b, value in worst.witness.bits.items() if b not in reads}
            worst = replace(worst, witness=replace(worst.witness, bits=bits))
        while reads:
            execution.forget(reads.pop())
        return worst

    def _diagonal(self, atoms: Sequence[Atom], guard: BitExpr) -> Finding:
        """Facts and Pauli strings of Zs, all at once, so that each is a lemma for the next."""
        execution = self._execution
        claims = [
            (list(ones(atom.operator.support)), atom.sign)
            if isinstance(atom, Eigen)
            else ([], ~atom.value)
            for atom in atoms
            if isinstance(atom, (Eigen, Fact))
        ]
        found = self._signs_hold(claims, guard)
        if not isinstance(found, FailingRun):
            return found
        atom, (wires, _) = atoms[found.index], claims[found.index]
        instead = [
            (Pauli(0, 1 << wire), found.basis.get(wire, False))
            for wire in wires
            if wire in found.basis or wire not in execution.state.wires
        ]
        sign = self._sign(wires) if isinstance(atom, Eigen) else None
        return Refutation(self._claim, found.witness, atom, sign, instead)

    def _signs_hold(
        self, claims: Sequence[tuple[list[int], BitExpr]], guard: BitExpr
    ) -> FailingRun | GaveUp | None:
        """Whether the parity of each list of wires is its sign."""
        execution = self._execution

        def wrong() -> list[BitExpr]:
            memo: dict[Product, BitExpr] = {}
            reached = execution.value(guard, memo)
            return [
                reached & (execution.parity_of(w) ^ execution.value(s, memo)) for w, s in claims
            ]

        found = find_never(execution, wrong)
        if found is None and guard == ONE:
            for wires, sign in claims:
                if len(wires) == 1 and sign.is_parity:
                    execution.state.replace(wires[0], execution.value(sign))
            execution.state.reduce()
        return found

    def _atom(self, atom: Atom, guard: BitExpr) -> Finding:
        execution = self._execution
        if isinstance(atom, Split):
            found = find_entanglement(execution, atom.groups, lambda: execution.value(guard))
            if isinstance(found, FailingRun):
                return Refutation(self._claim, found.witness, atom)
            return found
        assert not isinstance(atom, Fact)
        if turning_to_z(atom.operator) is None:
            return GaveUp(Reason.SUM_ON_SEVERAL_QUBITS)
        with execution.turned(atom.operator) as wires:
            if isinstance(atom, Eigen):
                found = self._signs_hold([(wires, atom.sign)], guard)
            else:
                found = self._read(wires, atom.bit, guard)
            if not isinstance(found, FailingRun):
                return found
            is_known = isinstance(atom, Eigen) and wires[0] in found.basis
            instead = [(atom.operator, found.basis[wires[0]])] if is_known else []
            return Refutation(self._claim, found.witness, atom, self._sign(wires), instead)

    def _read(self, wires: list[int], number: int, guard: BitExpr) -> FailingRun | GaveUp | None:
        execution = self._execution

        def value() -> tuple[BitExpr, BitExpr]:
            return execution.value(guard), execution.parity_of(wires)

        if execution.settled(value()[1]) is None and (found := find_unsettled(execution, value)):
            return found
        execution.record(number, all_of(value()))
        return None

    def _sign(self, wires: list[int]) -> BitExpr | None:
        """The parity of the wires in every run, over variables and outcomes."""
        sign = self._execution.settled(self._execution.parity_of(wires))
        return None if sign is None or support(sign) & self._reads else sign
