"""Turning a failing run into a refutation that says what went in and what came out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qtypes._engine.dense.factors import finest_product, split_off
from qtypes._engine.dense.inputs import Cases, DenseInputs
from qtypes._engine.dense.judge import DenseJudge
from qtypes._engine.dense.runs import Runs, lanes
from qtypes._engine.dense.stabilizers import EXACT, eigenoperators, stabilizers_of, typical_vector
from qtypes._engine.dense.tensors import Tensor, weight
from qtypes._engine.goal import Claim, Refutation, Witness
from qtypes._ir.formula import Atom, Condition, Fact, Formula, Junction, Split
from qtypes._math.kernel import as_matrix
from qtypes._math.pauli import Operator, Pauli, ones
from qtypes._math.pure_states import Reflection
from qtypes._support.budget import Budget

_WIDEST_DESCRIBED = 8


def refutation(
    claim: Claim, inputs: DenseInputs, case: Cases, run: Runs, judge: DenseJudge
) -> Refutation:
    """For one fixed input, and the one run from it that breaks the claim."""
    bits = {number: bool(values[0]) for number, values in run.bits.items()}
    witness = Witness(bits, *input_of(inputs, case, judge.budget))
    run = run.take(slice(1), run.tensor / math.sqrt(weight(run.tensor)))
    broken = _broken_atom(run, claim.formula, judge)
    if broken is None:
        return Refutation(claim, witness)
    atom, chance = broken
    if isinstance(atom, Fact):
        return Refutation(claim, witness, atom)
    if isinstance(atom, Split):
        wires = [wire for group in atom.groups for wire in group]
        return Refutation(claim, witness, atom, instead=_around(run, wires, judge.budget))
    if isinstance(atom.operator, Reflection):
        axes = run.axes(atom.operator.wires)
        vectors, _, leftover = split_off(run.tensor, axes)
        vector = vectors[0] if weight(leftover) < EXACT**2 else None
        return Refutation(claim, witness, atom, chance=min(1.0, chance), vector=vector)
    instead = _around(run, list(ones(atom.operator.support)), judge.budget)
    if isinstance(atom.operator, Pauli):
        for negative in (False, True):
            own = run.copy()
            if weight(own.eigenpart(atom.operator, np.array([not negative]))) < EXACT**2:
                instead = [(atom.operator, negative)]
    return Refutation(claim, witness, atom, instead=instead, chance=min(1.0, chance))


def input_of(
    inputs: DenseInputs, case: Cases, budget: Budget
) -> tuple[list[tuple[Pauli, bool]], list[tuple[tuple[int, ...], Tensor]]]:
    paulis = [
        (Pauli(0, 1 << wire), bool(lanes(sign, case.bits, 1)[0]))
        for wire, sign in inputs.kets.items()
    ]
    vectors = []
    for part, basis in zip(inputs.parts, case.bases):
        if part.most_dimensions == 1:
            signed = zip(part.eigens, *inputs.signs(part, case.bits, 1))
            paulis += [(e.operator, sign) for e, sign in signed if isinstance(e.operator, Pauli)]
            continue
        tensor = basis.reshape([2] * len(part.wires))
        for factor in finest_product(tensor, EXACT, budget)[0]:
            wires = tuple(part.wires[axis] for axis in factor)
            vector = split_off(tensor[None], [axis + 1 for axis in factor])[0][0]
            found = stabilizers_of(vector, wires)
            if len(found) == len(wires):
                paulis += found
            else:
                leading = vector[np.argmax(abs(vector) > EXACT)]
                vectors.append((wires, vector * (abs(leading) / leading)))
    return paulis, vectors


def _broken_atom(run: Runs, formula: Formula, judge: DenseJudge) -> tuple[Atom, float] | None:
    if isinstance(formula, Junction) and formula.needs_all:
        for part in formula.formulas:
            if judge.failure(run, part).low[0] > judge.atol**2:
                return _broken_atom(run, part, judge)
    if not isinstance(formula, Condition):
        return None
    chances = judge.by_atom(run, formula, judge.atol)
    left = 1.0
    for atom, chance in zip(formula.atoms, chances):
        if chance.low[0] * len(chances) >= judge.atol**2:
            return atom, float(chance.low[0]) / left
        left -= chance.low[0]
    return None


def _around(run: Runs, wires: Sequence[int], budget: Budget) -> list[tuple[Operator, bool]]:
    """What holds of the factors that these wires are in, or else of just these wires."""
    found: list[tuple[Operator, bool]] = [
        (Pauli(0, 1 << wire), bool(run.basis_value(wire)[0]))
        for wire in wires
        if wire not in run.parties
    ]
    state = run.tensor[0]
    for factor in finest_product(state, EXACT, budget)[0]:
        named = [axis for axis in factor if run.parties[axis] in wires]
        live = [axis for axis in factor if run.parties[axis] >= 0]
        axes = live if len(live) <= _WIDEST_DESCRIBED else named
        if named and len(axes) <= _WIDEST_DESCRIBED:
            vector = typical_vector(as_matrix(state, axes))
            find = eigenoperators if len(axes) == len(factor) else stabilizers_of
            found += find(vector, [run.parties[axis] for axis in axes])
    return found
