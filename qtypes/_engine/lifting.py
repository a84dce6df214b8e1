"""Makes the refutation of a slice into one of the goal that it was cut from."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping

from qtypes._engine import stabilizer
from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Claim, Goal, Refutation, Witness, unguarded
from qtypes._engine.slicing import restricted
from qtypes._ir.formula import Condition, Fact, Precondition
from qtypes._ir.trace import Measure
from qtypes._math.bits import ZERO, constant, substitute
from qtypes._math.partition import Partition
from qtypes._math.pauli import Pauli, ones
from qtypes._support.budget import Budget


def lifted(refutation: Refutation, part: Goal, whole: Goal, budget: Budget) -> Refutation | None:
    """None if no state is found for the inputs that the slice left out."""
    witness = refutation.witness
    bits, paulis, vectors = dict(witness.bits), list(witness.paulis), list(witness.vectors)
    for op in part.ops:
        if op is refutation.claim:
            break
        if not isinstance(op, Claim) and isinstance(action := unguarded(op), Measure):
            bits.setdefault(action.bit, False)
    others = {wire for factor in whole.precondition.factors for wire in factor}
    others.difference_update(*part.precondition.factors)
    for start in _independent(restricted(whole.precondition, others), bits):
        extra = _any_input(dataclasses.replace(whole, precondition=start), budget)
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


def _independent(start: Precondition, bits: Mapping[int, bool]) -> Iterator[Precondition]:
    """With the variables fixed: each set of wires that a sum ties together, then all the rest."""
    tied = Partition()
    for eigen in start.eigens:
        tied.join(ones(eigen.operator.support))
    first_wires = [next(ones(eigen.operator.support)) for eigen in start.eigens]
    summed = {
        tied.find(wire)
        for wire, eigen in zip(first_wires, start.eigens)
        if not isinstance(eigen.operator, Pauli)
    }
    tied.join(wire for wire in first_wires if tied.find(wire) not in summed)
    eigens = tuple(
        dataclasses.replace(eigen, sign=substitute(eigen.sign, lambda bit: constant(bits.get(bit))))
        for eigen in start.eigens
    )
    for wires in tied.groups({wire for eigen in eigens for wire in ones(eigen.operator.support)}):
        yield restricted(Precondition(start.factors, eigens), set(wires))


def _any_input(goal: Goal, budget: Budget) -> Witness | None:
    """Any input refutes a claim that is plainly false."""
    goal = dataclasses.replace(goal, ops=[Claim(Condition((Fact(ZERO),)))])
    answer = stabilizer.prove(goal, budget)
    if not isinstance(answer, Refutation):
        from qtypes._engine import dense

        answer = dense.prove(goal, budget)
    return answer.witness if isinstance(answer, Refutation) else None
