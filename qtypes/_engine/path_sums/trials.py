"""Runs single inputs as matrix product states, for the sums over paths that no rule shrinks.

That finds any gross fault, and proves what is true of a type that has only one input.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import (
    Answer,
    Claim,
    Goal,
    Guarded,
    Refutation,
    condition_of,
    outcomes_in,
    unguarded,
)
from qtypes._engine.path_sums.algebra import Algebra
from qtypes._engine.path_sums.encoding import Encoding, Placed, turning_to_z
from qtypes._engine.path_sums.matrix_product_state import MatrixProductState
from qtypes._engine.path_sums.simplify import LEMMA_CONFLICTS
from qtypes._engine.path_sums.state import PathSum
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._engine.slicing import wires_used
from qtypes._ir import gates
from qtypes._ir.formula import Condition, Eigen, Formula, Junction, Read
from qtypes._ir.trace import Apply
from qtypes._math.bits import BitExpr, all_of, bit, constant, evaluate, support
from qtypes._math.sat import Undecided, satisfy
from qtypes._support.budget import Budget

_DENSITIES = (0.5, 0.9, 0.5, 0.1, 1.0, 0.0, 0.5, 0.5)  # of ones, in each input


class Trials:
    """They stop at a measurement, a reset, an opaque gate, or a claim beyond Pauli strings."""

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self._goal, self._budget = goal, budget
        self._encoding = Encoding(goal.precondition, PathSum(Algebra(goal.bits, budget, math.inf)))
        self._encoding.prepare(lambda expr: expr)
        guards = (op.condition for op in goal.ops if isinstance(op, Guarded))
        exprs = (*self._encoding.basis.values(), *footprint_of(goal.claims).exprs, *guards)
        outcomes = set(outcomes_in(budget.paced(goal.ops)))
        self._bits = sorted(support(*exprs, goal.precondition.admits) - outcomes)
        # Wires that meet in a gate lie near each other, which keeps the bond dimension low.
        joint = (op.qubits for op in budget.paced(goal.ops) if isinstance(op, Apply))
        order = dict.fromkeys(wire for wires in joint if len(wires) > 1 for wire in wires)
        order |= dict.fromkeys(wires_used(goal))
        self._places = {wire: place for place, wire in enumerate(order)}

    def answers(self) -> Iterator[Answer | None]:
        """None after each step that settles nothing, so that the caller can take turns."""
        with suppress(OutOfReach, Undecided):
            for true_bits in self._inputs() if self._encoding.is_exact else ():
                yield from self._trial(true_bits)

    def _inputs(self) -> Iterator[set[int]]:
        generator, tried = random.Random(0), []
        for density in _DENSITIES:
            wanted = {number: generator.random() < density for number in self._bits}
            true_bits = admitted(self._goal.precondition.admits, wanted, self._budget)
            if true_bits not in tried:
                tried.append(true_bits)
                yield true_bits

    def _trial(self, true_bits: set[int]) -> Iterator[Answer | None]:
        goal, encoding = self._goal, self._encoding
        is_one: Callable[[BitExpr], bool]
        is_one = partial(evaluate, value_of=true_bits.__contains__, ones=True, memo={})
        state = MatrixProductState(len(self._places), self._budget)
        self._run(state, [(gates.X, (w,)) for w, expr in encoding.basis.items() if is_one(expr)])
        self._run(state, encoding.circuit)
        is_proof = not self._bits
        for op in goal.ops:
            yield None
            if not isinstance(op, Claim):
                action = unguarded(op)
                if not (isinstance(action, Apply) and action.gate.has_few_steps):
                    raise OutOfReach(Reason.STATE_TOO_BIG)
                self._run(state, [(action.gate, action.qubits)] * is_one(condition_of(op)))
                continue
            outside = []
            for atom in _paulis(op.formula) if is_one(op.guard) else ():
                turned, place = self._turned(state, atom)
                if isinstance(atom, Eigen):
                    other = not is_one(atom.sign)
                elif atom.bit in self._bits:
                    raise OutOfReach(Reason.STATE_TOO_BIG)
                else:
                    other = turned.amplitude(place, True) < turned.amplitude(place, False)
                size = turned.amplitude(place, other)
                if size > goal.atol + 2 * turned.error:
                    values = {n: n in true_bits for n in self._bits if n < goal.bits}
                    is_sure = turned.amplitude(place, not other) <= turned.error
                    instead = [(atom.operator, other)] * is_sure
                    witness = encoding.witness(values, true_bits)
                    yield Refutation(op, witness, atom, instead=instead, chance=size**2)
                    return
                outside.append(size + turned.error)
                yield None
            is_proof &= math.hypot(*outside) < goal.atol / 2
        yield {} if is_proof else None

    def _turned(
        self, state: MatrixProductState, atom: Eigen | Read
    ) -> tuple[MatrixProductState, int]:
        """A copy of the state, in which the qubit at one place holds the atom's sign."""
        turning = turning_to_z(atom.operator)
        if turning is None or not turning[1]:
            raise OutOfReach(Reason.STATE_TOO_BIG)
        turned, (last, *others) = state.copy(), turning[1]
        self._run(turned, [*turning[0], *((gates.CX, (wire, last)) for wire in others)])
        return turned, self._places[last]

    def _run(self, state: MatrixProductState, placed: Iterable[Placed]) -> None:
        for gate, wires in placed:
            self._budget.tick()
            for step in gate.steps:
                state.apply(step, [self._places[wires[qubit]] for qubit in step.qubits])


def admitted(admits: BitExpr, wanted: dict[int, bool], budget: Budget) -> set[int]:
    """The bits that are 1 in an admitted input, in which many have the value wanted."""
    literals = [bit(number) ^ constant(not value) for number, value in wanted.items()]
    while (model := satisfy(admits & all_of(literals), budget, LEMMA_CONFLICTS)) is None:
        if not literals:
            raise Undecided
        literals = literals[: len(literals) * 3 // 4]
    return {number for number, value in (wanted | model).items() if value}


def _paulis(formula: Formula) -> Iterator[Eigen | Read]:
    """The formula is the conjunction of these."""
    if isinstance(formula, Condition):
        for atom in formula.atoms:
            if not isinstance(atom, (Eigen, Read)):
                raise OutOfReach(Reason.STATE_TOO_BIG)
            yield atom
    elif type(formula) is Junction and formula.needs_all:
        for part in formula.formulas:
            yield from _paulis(part)
    else:
        raise OutOfReach(Reason.STATE_TOO_BIG)
