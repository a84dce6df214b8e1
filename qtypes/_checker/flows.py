"""Proves many arrows between words in one pass over the program."""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._checker.flatten import flatten
from qtypes._engine.columns import SignedWord, pulled_back
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Start
from qtypes._ir.pauli import IDENTITY, Pauli, mask_of
from qtypes._ir.trace import Apply, Trace, walk
from qtypes._types.resolve import (
    TooHard,
    Variables,
    input_view,
    output_view,
    resolve_input,
    resolve_output,
)
from qtypes._types.syntax import Arrow
from qtypes._types.words import Stabilizers

_MANY_ARROWS = 4
_MANY_OPERATIONS = 500


def pays_off(trace: Trace, arrows: Sequence[Arrow]) -> bool:
    """This pass is linear in the program, where a tableau is not, but it reads each type again."""
    if len(arrows) >= _MANY_ARROWS:
        return True
    gates = (op.gate for op in walk(trace.ops) if isinstance(op, Apply))
    return len(trace.ops) > _MANY_OPERATIONS and all(gate.is_clifford for gate in gates)


def proved_together(trace: Trace, arrows: Sequence[Arrow], budget: Budget) -> list[bool]:
    """Which of the arrows this shows to hold. It says nothing about the others."""
    before, after = input_view(trace), output_view(trace)
    words: list[SignedWord] = []
    demands: list[tuple[Start, range] | None] = []
    for arrow in arrows:
        budget.tick("reading the arrows")
        variables = Variables(len(trace.bit_names))
        try:
            start = resolve_input(arrow.before, before, variables, budget).relaxed
            own = _words_of(resolve_output(arrow.after, after, variables))
        except TooHard:
            own = None
        demands.append(None if own is None else (start, range(len(words), len(words) + len(own))))
        words += own or ()
    needed = pulled_back(flatten(trace), words, len(trace.qubit_names), budget) if words else []
    inputs = mask_of(trace.inputs)
    return [
        demand is not None and _ensures(demand[0], [needed[row] for row in demand[1]], inputs)
        for demand in demands
    ]


def _words_of(formula: Formula) -> list[SignedWord] | None:
    if not isinstance(formula, Condition):
        return None
    words = []
    for atom in formula.atoms:
        if isinstance(atom, Fact):
            words.append((IDENTITY, ~atom.value))
        elif isinstance(atom, Eigen) and isinstance(atom.operator, Pauli):
            words.append((atom.operator, atom.sign))
        else:
            return None
    return words


def _ensures(start: Start, needed: Sequence[SignedWord | None], inputs: int) -> bool:
    given = Stabilizers()
    for eigen in start.eigens:
        if isinstance(eigen.operator, Pauli):
            given.add(eigen.operator, eigen.sign)
    # The other wires start in |0>, where Z holds.
    return all(
        each is not None
        and not each[0].x & ~inputs
        and given.sign_of(Pauli(each[0].x, each[0].z & inputs)) == each[1]
        for each in needed
    )
