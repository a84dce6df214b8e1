"""Proves many arrows between Pauli strings in one pass over the program."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._checker.idle import VERY_MANY, idle_wires
from qtypes._engine.columns import SignedPauli, pulled_back
from qtypes._engine.flatten import flatten
from qtypes._ir.calls import WithCalls
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Precondition, group_of
from qtypes._ir.trace import Apply, Trace, walk
from qtypes._math.pauli import IDENTITY, Pauli, mask_of
from qtypes._support.budget import Budget
from qtypes._support.limits import OPERATIONS
from qtypes._types.any_states import lone_names
from qtypes._types.plain_arrows import introduced
from qtypes._types.register_facts import Side
from qtypes._types.resolve import (
    TooHard,
    Variables,
    View,
    input_view,
    output_view,
    resolve_input,
    resolve_output,
)
from qtypes._types.syntax import Arrow, Chance, KetSum, Truth, ValueKet, descendants

_MANY_ARROWS = 4
_MANY_OPERATIONS = 500


def pays_off(trace: Trace, arrows: Sequence[Arrow]) -> bool:
    """This pass is linear in the program, where a tableau is not, but it reads each type again."""
    if isinstance(trace.ops, WithCalls) and trace.ops.size > OPERATIONS.value:
        return False
    if len(arrows) >= _MANY_ARROWS:
        return True
    gates = (op.gate for op in walk(trace.ops) if isinstance(op, Apply))
    return len(trace.ops) > _MANY_OPERATIONS and all(gate.is_clifford for gate in gates)


def proved_together(trace: Trace, arrows: Sequence[Arrow], budget: Budget) -> list[bool]:
    """Which of the arrows this shows to hold. It says nothing about the others."""
    before, after = input_view(trace), output_view(trace)
    paulis: list[SignedPauli] = []
    demands: list[tuple[Precondition, range] | None] = []
    is_mostly_idle = len(idle_wires(trace)) > VERY_MANY
    for arrow in arrows:
        budget.tick("reading the arrows")
        sides = arrow.precondition, arrow.postcondition
        is_costly = is_mostly_idle and not all(getattr(side, "numbered", False) for side in sides)
        if is_costly or not _is_plain(arrow, before, after, budget):
            demands.append(None)
            continue
        variables = Variables(len(trace.bit_names))
        try:
            start = resolve_input(arrow.precondition, before, variables, budget).relaxed
            own = _paulis_of(resolve_output(arrow.postcondition, after, variables))
        except TooHard:
            own = None
        demands.append(None if own is None else (start, range(len(paulis), len(paulis) + len(own))))
        paulis += own or ()
    needed = pulled_back(flatten(trace), paulis, len(trace.qubit_names), budget) if paulis else []
    inputs = mask_of(trace.inputs)
    return [
        demand is not None and _follow_from(demand[0], [needed[row] for row in demand[1]], inputs)
        for demand in demands
    ]


def _is_plain(arrow: Arrow, before: View, after: View, budget: Budget) -> bool:
    """Whether it has none of the forms that must be reduced first."""
    sides = filter(None, (arrow.precondition, arrow.postcondition))
    kinds = {type(node) for side in sides for node in descendants(side)}
    if arrow.coherent or KetSum in kinds or Chance in kinds:
        return False
    if ValueKet in kinds and lone_names(arrow.precondition, ()):
        return False
    return Truth not in kinds or not any(
        Side(view, budget, introduced(arrow.precondition)).facts(state)
        for view, state in ((before, arrow.precondition), (after, arrow.postcondition))
    )


def _paulis_of(formula: Formula) -> list[SignedPauli] | None:
    if not isinstance(formula, Condition):
        return None
    paulis = []
    for atom in formula.atoms:
        if isinstance(atom, Fact):
            paulis.append((IDENTITY, ~atom.value))
        elif isinstance(atom, Eigen) and isinstance(atom.operator, Pauli):
            paulis.append((atom.operator, atom.sign))
        else:
            return None
    return paulis


def _follow_from(start: Precondition, needed: Sequence[SignedPauli | None], inputs: int) -> bool:
    given = group_of(start.eigens)
    # The other wires start in |0>, where Z holds.
    return all(
        each is not None
        and not each[0].x & ~inputs
        and given.sign_of(Pauli(each[0].x, each[0].z & inputs)) == each[1]
        for each in needed
    )
