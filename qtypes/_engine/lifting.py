"""Lifts the refutation of a slice to the whole goal, by giving the other inputs a state."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from itertools import takewhile

from qtypes._engine import stabilizer
from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Claim, Goal, Refutation, Witness, outcomes_in
from qtypes._engine.slicing import restricted
from qtypes._ir.formula import Condition, Fact, Precondition
from qtypes._math.bits import ZERO, constant, substitute
from qtypes._math.partition import Partition
from qtypes._math.pauli import Pauli, ones
from qtypes._support.budget import Budget


def lifted(refutation: Refutation, part: Goal, whole: Goal, budget: Budget) -> Refutation | None:
    """None if no state is found for the inputs that the slice left out."""
    witness = refutation.witness
    bits, paulis, vectors = dict(witness.bits), list(witness.paulis), list(witness.vectors)
    for outcome in outcomes_in(takewhile(lambda op: op is not refutation.claim, part.ops)):
        bits.setdefault(outcome, False)
    others = {wire for factor in whole.precondition.factors for wire in factor}
    others.difference_update(*part.precondition.factors)
    for precondition in _independent(restricted(whole.precondition, others), bits):
        extra = _any_input(dataclasses.replace(whole, precondition=precondition), budget)
        if extra is None:
            return None
        paulis += extra.paulis
        vectors += extra.vectors
    instead = refutation.instead
    footprint = footprint_of([refutation.claim])
    if part is not whole and footprint.is_linear:
        # Beyond the claim's own wires, the state of a light cone is not the program's.
        instead = [each for each in instead if not each[0].support & ~footprint.wires]
    return dataclasses.replace(refutation, witness=Witness(bits, paulis, vectors), instead=instead)


def _independent(precondition: Precondition, bits: Mapping[int, bool]) -> Iterator[Precondition]:
    """With the variables fixed: each set of wires that a sum ties together, then all the rest."""
    tied = Partition()
    for eigen in precondition.eigens:
        tied.join(ones(eigen.operator.support))
    first_wires = [next(ones(eigen.operator.support)) for eigen in precondition.eigens]
    summed = {
        tied.find(wire)
        for wire, eigen in zip(first_wires, precondition.eigens)
        if not isinstance(eigen.operator, Pauli)
    }
    tied.join(wire for wire in first_wires if tied.find(wire) not in summed)
    eigens = tuple(
        dataclasses.replace(eigen, sign=substitute(eigen.sign, lambda bit: constant(bits.get(bit))))
        for eigen in precondition.eigens
    )
    for wires in tied.groups({wire for eigen in eigens for wire in ones(eigen.operator.support)}):
        yield restricted(Precondition(precondition.factors, eigens), set(wires))


def _any_input(goal: Goal, budget: Budget) -> Witness | None:
    """Any input refutes a claim that is plainly false."""
    goal = dataclasses.replace(goal, ops=[Claim(Condition((Fact(ZERO),)))])
    answer = stabilizer.prove(goal, budget)
    if not isinstance(answer, Refutation):
        from qtypes._engine import dense

        answer = dense.prove(goal, budget)
    return answer.witness if isinstance(answer, Refutation) else None
