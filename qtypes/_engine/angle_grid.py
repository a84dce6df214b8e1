"""Unknown angles as variable bits, so that every prover can take all their values at once.

Up to a phase, the state at a claim is a polynomial in exp(i u t), for each unknown t and some unit
u. If its degree is below N, its values at the N-th roots of unity determine it, and by Parseval it
is nowhere more than sqrt(N) times the largest of those. The same goes for the part of the state
outside a subspace, and, at twice the degree, for how far a chance is from some number.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from qtypes._engine.goal import Claim, Goal, GoalOp, Guarded, condition_of, gates_in, unguarded
from qtypes._ir import gates
from qtypes._ir.angles import AngleSymbol, common_unit
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Not, Split, atoms_in
from qtypes._ir.gates import Gate
from qtypes._ir.steps import GateStep
from qtypes._ir.symbolic import symbolic_steps
from qtypes._ir.trace import Apply
from qtypes._math.bits import ONE, ZERO, BitExpr, bit
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget

_Unknown = tuple[AngleSymbol, bool]
_SIMPLE_DENOMINATOR = 1024


def _unknown(symbol: AngleSymbol, factor: Fraction) -> _Unknown:
    """`t` and `pi * t` have no useful common unit, so they count as two, which is more general."""
    return symbol, factor.denominator <= _SIMPLE_DENOMINATOR


def has_unknown_angles(goal: Goal) -> bool:
    return any(op.gate.origin == "symbolic" for op in gates_in(goal.ops))


def on_grid(goal: Goal, budget: Budget, degree: int = 1) -> tuple[Goal, float]:
    """The goal at the grid's points, and the factor by which an error there may grow elsewhere.

    `degree` is that of what is claimed, in the state's amplitudes.
    """
    symbolic = (op.gate for op in gates_in(goal.ops) if op.gate.origin == "symbolic")
    factors: defaultdict[_Unknown, list[Fraction]] = defaultdict(list)
    for step in (step for gate in budget.paced(symbolic, 50) for step in symbolic_steps(gate)):
        for symbol, factor in step.unknown.terms if step.unknown and step.qubits else ():
            factors[_unknown(symbol, factor)].append(abs(factor))
    count = goal.bits
    digits: dict[_Unknown, list[tuple[BitExpr, Fraction]]] = {}  # each bit, with its half turns
    for unknown, own in factors.items():
        unit = common_unit(own)
        places = range(int(degree * sum(own) / unit).bit_length())
        digits[unknown] = [(bit(count + place), 1 / (unit * 2**place)) for place in places]
        count += len(places)

    def pieces(step: GateStep) -> Iterator[tuple[BitExpr, Gate]]:
        own = tuple(range(len(step.qubits)))
        if not step.unknown:
            alone = gates.from_steps(step.kind, len(own), [GateStep(step.kind, own, step.angle)])
            yield from ((ONE, gate) for gate, _ in gates.as_standard(alone))
        for symbol, factor in step.unknown.terms if step.unknown else ():
            for digit, turns in digits[_unknown(symbol, factor)]:
                if angle := factor * turns % 2:
                    yield digit, gates.from_steps("p", len(own), [GateStep("phase", own, angle)])

    ops: list[GoalOp] = []
    for op in budget.paced(goal.ops, 20):
        action = None if isinstance(op, Claim) else unguarded(op)
        if (
            isinstance(op, Claim)
            or not isinstance(action, Apply)
            or action.gate.origin != "symbolic"
        ):
            ops.append(op)
            continue
        for step in (each.on(action.qubits) for each in symbolic_steps(action.gate) if each.qubits):
            for digit, gate in pieces(step):
                applied, when = Apply(gate, step.qubits, action.site), condition_of(op) & digit
                ops.append(applied if when == ONE else Guarded(when, applied))
    return replace(goal, ops=ops, bits=count), math.prod([math.sqrt(2)] * (count - goal.bits))


def linear_part(formula: Formula, goal: Goal) -> Formula | None:
    """One that implies it, and that in each run is true of a subspace; None if none is plain."""
    if _is_classical(formula):
        return formula
    if isinstance(formula, Not):
        return None
    if not isinstance(formula, Condition):
        quantum = [each for each in formula.formulas if not _is_classical(each)]
        is_convex = formula.needs_all or len(quantum) == 1
        return formula if is_convex and all(linear_part(q, goal) == q for q in quantum) else None
    atoms: list[Eigen | Fact] = []
    inputs = {wire for factor in goal.precondition.factors for wire in factor}
    for atom in formula.atoms:
        if isinstance(atom, (Eigen, Fact)):
            atoms.append(atom)
        elif isinstance(atom, Split) and len(atom.groups) == 2:
            # Scratch qubits that are back in |0> are separable.
            scratch = next(filter(inputs.isdisjoint, atom.groups), None)
            if scratch is None:
                return None
            atoms += [Eigen(Pauli(0, 1 << wire), ZERO) for wire in scratch]
        else:
            return None
    return Condition(tuple(atoms))


def _is_classical(formula: Formula) -> bool:
    return all(isinstance(atom, Fact) for atom in atoms_in(formula))
