"""A claim holds if the projector on its failure, carried back, sends every input to zero."""

from __future__ import annotations

import math
from dataclasses import replace

from qtypes._engine.goal import Answer, Claim, Goal, Refutation, RefutationFound, outcomes_in
from qtypes._engine.pauli_sums.algebra import Terms, plus, reflection_error, size, terms_of, times
from qtypes._engine.pauli_sums.inputs import StabilizedInputs
from qtypes._engine.pauli_sums.propagation import Carried
from qtypes._engine.reasons import GaveUp, OutOfReach, Reason
from qtypes._ir.formula import Atom, Condition, Fact, Formula, Not, Quantified, Read, Split
from qtypes._math.bits import ZERO, BitExpr, bit, parity, substitute
from qtypes._math.pauli import EIGENVALUE_TOLERANCE, Operator, Pauli, PauliSum
from qtypes._support.budget import Budget
from qtypes._support.source import Site

_MOST_OUTCOMES = 8  # that a counterexample can have
_MOST_INSTANCES = 64
_SURELY = 1e-9  # a chance that rounding cannot account for


def prove(goal: Goal, budget: Budget) -> Answer:
    budget.tick("Pauli sums")
    inputs = StabilizedInputs(goal, budget)
    left_open = {}
    for position, claim in enumerate(goal.ops):
        if not isinstance(claim, Claim):
            continue
        proof = _Proof(goal, position, claim, inputs, budget)
        try:
            if not proof.chance(claim.formula, may_refute=True) < goal.atol**2:
                left_open[claim] = GaveUp(Reason.NO_PAULI_SUM_WITNESS)
        except OutOfReach as error:
            left_open[claim] = replace(error.why, site=proof.site)
        except RefutationFound as refuted:
            return refuted.refutation
    return left_open


class _Proof:
    def __init__(
        self, goal: Goal, position: int, claim: Claim, inputs: StabilizedInputs, budget: Budget
    ) -> None:
        self._ops = [*inputs.preparation, *goal.ops[:position]]
        self._claim, self._atol = claim, goal.atol
        self._layout, self._inputs, self._budget = inputs.layout, inputs, budget
        self.site: Site | None = None

    def chance(self, formula: Formula, may_refute: bool) -> float:
        """An upper bound on the chance that the formula is false, for any input."""
        if isinstance(formula, Condition):
            return self._chance_of_condition(formula, may_refute)
        if isinstance(formula, Not) or (
            isinstance(formula, Quantified) and len(formula.wires) > _MOST_INSTANCES
        ):
            return math.inf
        if formula.needs_all:
            return sum(self.chance(part, may_refute) for part in formula.formulas)
        best = math.inf
        for part in formula.formulas:
            if (best := min(best, self.chance(part, may_refute=False))) < self._atol**2:
                break
        return best

    def _chance_of_condition(self, condition: Condition, may_refute: bool) -> float:
        total = 0.0
        named: dict[int, BitExpr] = {}
        for atom in condition.atoms:
            if isinstance(atom, Split):
                total += self._distance_from_split(atom) ** 2
                continue
            if isinstance(atom, Read):
                sign = named[atom.bit] = self._likely_sign(atom.operator)
                # A wrong guess makes the atoms that follow false through no fault of theirs.
                may_refute = False
            else:
                sign = substitute(~atom.value if isinstance(atom, Fact) else atom.sign, named.get)
            operator = Pauli(0, 0) if isinstance(atom, Fact) else atom.operator
            total += self._distance(operator, sign, atom if may_refute else None) ** 2
        return total

    def _pulled_back(self, terms: Terms) -> tuple[Terms, float]:
        carried = Carried(terms, self._budget)
        try:
            carried.pull_back(self._ops, self._layout)
        finally:
            self.site = carried.site
        return self._inputs.reduced(carried.terms), carried.error

    def _distance(self, operator: Operator, sign: BitExpr, to_refute: Atom | None = None) -> float:
        """An upper bound on the amplitude that lies outside the eigenspace."""
        budget, layout = self._budget, self._layout
        inexact = reflection_error(operator, budget)
        if inexact > EIGENVALUE_TOLERANCE:
            raise OutOfReach(Reason.NOT_AN_INVOLUTION)
        failure = plus({(0, 0): 0.5}, times(layout.sign(sign), terms_of(operator), budget), -0.5)
        failure = times(layout.projector(self._claim.guard), failure, budget)
        residue, error = self._pulled_back(failure)
        distance = size(residue)
        if distance + error >= self._atol:
            for zero, own_error in self._inputs.vanishing():
                distance = min(distance, size(plus(residue, zero, -1)) + own_error)
        if distance + error >= self._atol and to_refute is not None:
            self._try_to_refute(to_refute, failure, residue, error + inexact)
        return (distance + error) * (1 + inexact)

    def _likely_sign(self, operator: Operator) -> BitExpr:
        residue, _ = self._pulled_back(terms_of(operator))
        if not residue:
            return ZERO
        (_, z), factor = max(residue.items(), key=lambda item: abs(item[1]))
        sign = parity(bit(number) for number, mask in self._layout.bits.items() if z & mask)
        return ~sign if factor.real < 0 else sign

    def _distance_from_split(self, atom: Split) -> float:
        """A qubit that is pinned to one state is a factor by itself."""
        total = 0.0
        unpinned = 0
        for group in sorted(atom.groups, key=len)[:-1] if atom.groups else ():
            distances = []
            for wire in group:
                distances.append(self._distance_from_pinned(wire))
                if distances[-1] >= self._atol:
                    unpinned += 1
                    break
            else:
                total += sum(distances)
        if unpinned == 1:
            return total + sum(map(self._distance_from_pinned, sorted(atom.groups, key=len)[-1]))
        return math.inf if unpinned else total

    def _distance_from_pinned(self, wire: int) -> float:
        paulis = [Pauli.of(letter, [wire]) for letter in "XYZ"]
        residues = [self._pulled_back(terms_of(pauli))[0] for pauli in paulis]
        means = [self._inputs.mean(residue, 0) for residue in residues]
        length = math.hypot(*means)
        if length < 0.5:
            return math.inf
        axis = PauliSum(tuple((mean / length, pauli) for mean, pauli in zip(means, paulis)))
        return self._distance(axis, self._likely_sign(axis))

    def _try_to_refute(self, atom: Atom, failure: Terms, residue: Terms, error: float) -> None:
        inputs, least = self._inputs, max(_SURELY, self._atol**2)
        outcomes = outcomes_in(self._ops)
        state = inputs.state_for(residue)
        chance = inputs.mean(residue, state)
        if chance - error < least or len(outcomes) > _MOST_OUTCOMES:
            return
        witness = inputs.witness(state)
        if witness is None:
            return
        bits = dict(witness.bits)
        for number in outcomes:
            narrowed = times(self._layout.projector(~bit(number)), failure, self._budget)
            residue, own_error = self._pulled_back(narrowed)
            error += own_error
            share = inputs.mean(residue, state)
            bits[number] = share < chance / 2.5
            failure = plus(failure, narrowed, -1) if bits[number] else narrowed
            failure = {pauli: factor for pauli, factor in failure.items() if factor}
            chance = chance - share if bits[number] else share
        if chance - error >= _SURELY:
            known = None if outcomes or error > _SURELY else chance
            witness = replace(witness, bits=bits)
            raise RefutationFound(Refutation(self._claim, witness, atom, chance=known))
