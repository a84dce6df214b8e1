"""What a method is asked about a chance, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from qtypes._engine.goal import Claim, Goal, Witness
from qtypes._engine.witnesses import input_paulis
from qtypes._ir.formula import Condition, Eigen, Fact, Precondition
from qtypes._ir.gates import from_matrix
from qtypes._ir.trace import Apply
from qtypes._math.bits import BitExpr, all_of, bit, constant
from qtypes._support.source import NOWHERE

Real: TypeAlias = float | Fraction


@dataclass(frozen=True)
class Allowed:
    """The values that a chance may have."""

    least: Real = -math.inf
    most: Real = math.inf
    is_open: bool = False

    def __contains__(self, chance: Real) -> bool:
        if self.is_open:
            return self.least < chance < self.most
        return self.least <= chance <= self.most


class Interval(NamedTuple):
    """Bounds on a chance, for all inputs. With none that meets the condition, it is empty."""

    low: Real = math.inf
    high: Real = -math.inf
    witness: Witness | None = None  # the bounds are then of this input alone, and not allowed

    @property
    def is_empty(self) -> bool:
        return self.low > self.high

    def joined(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def is_within(self, allowed: Allowed) -> bool:
        return self.is_empty or (self.low in allowed and self.high in allowed)

    def is_outside(self, allowed: Allowed) -> bool:
        is_between = self.low < allowed.least and allowed.most < self.high
        return not (self.is_empty or self.low in allowed or self.high in allowed or is_between)


@dataclass(frozen=True)
class ChanceGoal:
    """For each input, the chance of the runs in which the goal's one claim holds, given its guard.

    Unless the input is fixed, the claim is one fact. Inputs with no run that meets the guard are
    left out. A chance is not a conjunction of smaller ones, so it is never broken into pieces.
    """

    goal: Goal
    allowed: Allowed = Allowed()

    @property
    def claim(self) -> Claim:
        claim = self.goal.ops[-1]
        assert isinstance(claim, Claim)
        return claim

    @property
    def fact(self) -> BitExpr | None:
        """The claim, if it speaks of bits alone."""
        formula = self.claim.formula
        if not isinstance(formula, Condition):
            return None
        facts = [atom.value for atom in formula.atoms if isinstance(atom, Fact)]
        return all_of(facts) if len(facts) == len(formula.atoms) else None


def spelling(values: Mapping[int, bool]) -> BitExpr:
    """Whether the bits have these values."""
    return all_of(bit(number) ^ constant(not value) for number, value in values.items())


def pinned(goal: Goal, witness: Witness, variables: Mapping[int, bool]) -> Goal:
    """With the witness's input, and those values of the variables, as the only ones."""
    inputs = [wire for factor in goal.precondition.factors for wire in factor]
    eigens = tuple(Eigen(pauli, constant(sign)) for pauli, sign in input_paulis(inputs, witness))
    preparing = []
    for wires, vector in witness.vectors:
        import numpy as np

        unitary = np.linalg.qr(vector.reshape(-1, 1), mode="complete")[0]
        preparing.append(Apply(from_matrix(unitary.astype(np.complex128), "input"), wires, NOWHERE))
    prepared = {wire for op in preparing for wire in op.qubits}
    others = tuple(wire for wire in inputs if wire not in prepared)
    start = Precondition((others,) if others else (), eigens, spelling(variables))
    return replace(goal, ops=[*preparing, *goal.ops], precondition=start)
