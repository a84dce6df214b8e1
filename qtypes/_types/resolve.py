"""What a state means on a program's wires: as its inputs, or as a claim about a run."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import cast

from qtypes._ir.formula import Condition, Eigen, Fact, Formula, Junction, Origin, Precondition
from qtypes._ir.trace import bits_in
from qtypes._math.bits import ZERO, BitExpr, all_of, support
from qtypes._math.pauli import Pauli
from qtypes._math.pauli_groups import consecutive_pauli, pauli_on
from qtypes._support.budget import Budget
from qtypes._support.errors import QtypesError
from qtypes._types.any_states import NAMES as ANY_STATE_NAMES
from qtypes._types.atoms import Spanned, origin_of, sign_value
from qtypes._types.case import Empty, is_possible
from qtypes._types.expressions import BitEvaluator, Hazard
from qtypes._types.faults import Reporting, TooHard, fault
from qtypes._types.inputs import InputStates, SplitInputs
from qtypes._types.ket_factors import has_varying_factor
from qtypes._types.kets import alone_in, names_of
from qtypes._types.layout import Item, Located, items_in
from qtypes._types.meaning import FormulaBuilder, binding_negations
from qtypes._types.owners import locate
from qtypes._types.syntax import (
    MINUS,
    PLUS,
    Chain,
    Compound,
    Integer,
    Ket,
    KetSum,
    Name,
    PauliString,
    Place,
    Span,
    State,
    Truth,
    ValueKet,
    descendants,
    expression_of,
    names_in,
    places_of,
    subexpressions,
)
from qtypes._types.view import Variables, View, input_view, output_view

__all__ = [
    "InputStates",
    "TooHard",
    "Variables",
    "View",
    "input_view",
    "output_view",
    "resolve_input",
    "resolve_output",
]

_FEW_QUBITS = 32
_FEW_NODES = 64
_INHERITED_BITS = 64  # for a callee's variable that only a fact mentions


def resolve_input(
    state: State | None,
    view: View,
    variables: Variables,
    budget: Budget,
    holds_state: Callable[[Precondition], bool] | None = None,
) -> InputStates:
    """The inputs in `state`. None stands for all |0>."""
    variables.budget = budget
    if state is None:
        zeros = tuple(Eigen(Pauli(0, 1 << wire), ZERO) for wire in view.qubits)
        return InputStates(Precondition(tuple(zip(view.qubits)), zeros))
    with Reporting(view.site):
        if eigen := _flow(state, view, variables, is_input=True):
            return InputStates(Precondition((tuple(view.qubits),), (eigen,)))
        if (known := _literal(state, view)) and known.start:
            budget.tick()
            return InputStates(known.start)
        located = locate(state, view, BitEvaluator(view, {}, budget))
        _introduce(list(_standing_alone(located)), view, variables)
        for item in items_in(located):
            _refuse_any_state(item.node, variables)
        hazards: list[Hazard] = []
        builder = FormulaBuilder(view, variables, variables.scope, {}, {}, hazards)
        formula = builder.formula(located)
        facts = list(_outer_facts(formula))
        _refuse_hazards(hazards, facts, budget)
        try:
            inputs = SplitInputs(Junction(True, [formula]), view.qubits, variables, holds_state)
        except Empty as empty:
            span = empty.origin.span if isinstance(empty.origin, Spanned) else state.span
            message = f"the input type holds no state: {empty}"
            help = empty.help or "any claim about no inputs would hold, and would mean nothing"
            raise fault(message, span, help=help) from None
        variables.assumed = inputs.relaxed.admits if facts else variables.assumed
        return inputs


def resolve_output(
    state: State,
    view: View,
    variables: Variables,
    new_names_exist: bool = False,
    inherited: bool = False,
) -> Formula:
    """With `new_names_exist`, a new name that stands alone needs no `_` to mean some value.

    If the state is `inherited` from a callee, whose own check finds any misspelling, none does.
    """
    with Reporting(view.site):
        if eigen := _flow(state, view, variables, is_input=False):
            return Condition((eigen,))
        if known := _literal(state, view):
            return known.condition
        located = locate(state, view, BitEvaluator(view, variables.scope, variables.budget))
        if view.results and has_varying_factor(state, variables.scope):
            raise TooHard("no method compares the phases of this arrow")
        widths = _hidden_widths(located, view, variables, new_names_exist, inherited)
        hidden, negations = binding_negations(located, widths)
        hazards: list[Hazard] = []
        builder = FormulaBuilder(view, variables, dict(variables.scope), widths, negations, hazards)
        formula = builder.formula(located, hidden)
        if hazards and not new_names_exist:
            # Whether outcomes can make a divisor zero is for the provers: the claim is then false.
            given = support(*bits_in((*variables.scope.values(), *view.scope.values())))
            certain = [hazard for hazard in hazards if support(hazard.when) <= given]
            _refuse_hazards(certain, [Fact(variables.assumed)], variables.budget)
        return formula


def _refuse_any_state(node: State, variables: Variables) -> None:
    """In a sum, `|psi>` would be taken for a basis state, and a proof would say too little."""
    for term in node.terms if isinstance(node, KetSum) else ():
        name = expression_of(term.ket)
        if not isinstance(name, Name) or name == term.index:
            continue
        if name.name in variables.scope and ANY_STATE_NAMES.fullmatch(name.name):
            message = f"`|{name.name}>` is any state, and takes no factor or sum"
            raise fault(message, node.span, help="a basis state has a name such as `x`")


def _flow(state: State, view: View, variables: Variables, is_input: bool) -> Eigen | None:
    """A fast path for one Pauli string, as in a list of thousands of flows."""
    if not isinstance(state, PauliString) or state.sign.either or not state.letters.strip("I"):
        return None
    wires = _placed_wires(state, state.place, view) if state.place else view.qubits
    if len(state.letters) != len(wires):
        return None
    exponent = state.sign.exponent
    if is_input and isinstance(exponent, Name):
        _introduce([(exponent, 1)], view, variables)
    sign = variables.scope.get(exponent.name) if isinstance(exponent, Name) else None
    if not isinstance(sign, BitExpr) or state.sign.negative:
        evaluator = BitEvaluator(view, variables.scope, variables.budget)
        if any(evaluator.lookup(name.name) is None for name in names_in(exponent)):
            return None
        sign = sign_value(state.sign, evaluator)
        if evaluator.hazards:
            return None
    if state.place or view.first_wire is None:
        return Eigen(pauli_on(state.letters, wires), sign, origin_of(state))
    return Eigen(consecutive_pauli(state.letters, view.first_wire), sign, origin_of(state))


@dataclass
class _LiteralState:
    """The meaning of a state that has no names in it, and so is the same for every program."""

    condition: Condition
    qubits: tuple[int, ...]

    @cached_property
    def start(self) -> Precondition | None:
        try:
            return SplitInputs(self.condition, self.qubits, Variables(0)).relaxed
        except Empty:
            return None


def _literal(state: State, view: View) -> _LiteralState | None:
    """A fast path for a small state such as `XX & ZZ, |0>`. With None, the long way serves."""
    if len(view.qubits) > _FEW_QUBITS:
        return None
    spans: list[Span] = []
    for node in descendants(state):
        is_pauli = isinstance(node, PauliString) and node.sign in (PLUS, MINUS)
        is_literal = (is_pauli or isinstance(node, Ket)) and not places_of(node)
        is_joint = isinstance(node, Compound) and node.connective in (",", "&")
        if not (is_literal or is_joint) or len(spans) == _FEW_NODES:
            return None
        spans.append(node.span)
    return _literal_on(state, tuple(view.qubits), tuple(spans))


@lru_cache(maxsize=256)
def _literal_on(
    state: State, qubits: tuple[int, ...], spans: tuple[Span, ...]
) -> _LiteralState | None:
    """`spans` are in the key since messages quote them, and equal states may differ in them."""
    view = View(qubits, {}, qubits)
    try:
        located = locate(state, view, BitEvaluator(view, {}, Budget()))
        formula = FormulaBuilder(view, Variables(0), {}, {}, {}, None).formula(located)
    except QtypesError:
        return None
    if isinstance(formula, Condition) and all(isinstance(each, Eigen) for each in formula.atoms):
        return _LiteralState(formula, qubits)
    return None


def _placed_wires(state: PauliString, place: Place, view: View) -> Sequence[int]:
    """None, on few qubits or where anything is amiss: the long way serves then."""
    qubits = view.qubits
    if len(qubits) <= _FEW_QUBITS:
        return ()
    try:
        if not state.numbered:
            return locate(state, view, BitEvaluator(view, {}, Budget())).covers
        wires = [qubits[item.value] for item in cast("Sequence[Integer]", place.items)]
    except (IndexError, QtypesError, TooHard):
        return ()
    return wires if len(set(wires)) == len(wires) else ()


def _standing_alone(located: Located) -> list[tuple[Name, int]]:
    """The names that are a whole ket or sign, each with the width that gives it."""
    found: list[tuple[Name, int]] = []
    for item in items_in(located):
        if isinstance(item.node, KetSum):
            found += alone_in(item.node, len(item.covers))
        elif isinstance(expr := expression_of(item.node), Name) and not isinstance(
            item.node, Truth
        ):
            found.append((expr, _width_given(item)))
    return found


def _width_given(item: Item) -> int:
    return len(item.covers) if isinstance(item.node, (ValueKet, KetSum)) else 1


def _widest(uses: Iterable[tuple[Name, int]]) -> dict[str, int]:
    widths: dict[str, int] = {}
    for name, width in uses:
        widths[name.name] = max(width, widths.get(name.name, 0))
    return widths


def _introduce(uses: Sequence[tuple[Name, int]], view: View, variables: Variables) -> None:
    evaluator = BitEvaluator(view, variables.scope, variables.budget)
    new = [(name, width) for name, width in uses if evaluator.lookup(name.name) is None]
    for name, _ in new:
        evaluator.refuse_returned(name)
    for text, width in _widest(new).items():
        variables.scope[text] = variables.allot(text, width)


def _hidden_widths(
    located: Located, view: View, variables: Variables, any_alone: bool, any_name: bool
) -> dict[str, int]:
    """A hidden name is as wide as the ket that it is, or is in, or as a value that it equals."""
    values = dict(variables.scope)
    evaluator = BitEvaluator(view, values, variables.budget)

    def is_new(name: Name) -> bool:
        return evaluator.lookup(name.name) is None

    def is_hidden(name: Name) -> bool:
        return (any_name or name.name.startswith("_")) and is_new(name)

    alone = _standing_alone(located)
    items = list(items_in(located))
    widths = _widest(
        (name, _width_given(item))
        for item in items
        if not isinstance(item.node, Truth)
        for name in filter(is_hidden, names_of(item.node))
    )
    widths |= _widest(use for use in alone if is_hidden(use[0]) or (any_alone and is_new(use[0])))
    scratch = Variables(variables.count)
    values.update((name, scratch.allot(name, width)) for name, width in widths.items())
    equated: list[tuple[Name, int]] = []
    for fact in (item.node.value for item in items if isinstance(item.node, Truth)):
        for test in subexpressions(fact) if any(map(is_hidden, names_in(fact))) else ():
            if isinstance(test, Chain) and set(test.operators) == {"=="}:
                known = (side for side in test.operands if not any(map(is_new, names_in(side))))
                sizes = [len(evaluator.value(side).bits) or 1 for side in known]
                equated += itertools.product(filter(is_hidden, names_in(test)), sizes)
    used = (name for item in items for name in names_of(item.node))
    unsized = {name.name: _INHERITED_BITS for name in used if any_name and is_new(name)}
    return unsized | _widest(equated) | widths


def _outer_facts(formula: Formula) -> list[Fact]:
    if isinstance(formula, Condition):
        return [atom for atom in formula.atoms if isinstance(atom, Fact)]
    if type(formula) is Junction and formula.needs_all:
        return _outer_facts(formula.formulas[0])
    return []


def _refuse_hazards(hazards: Sequence[Hazard], facts: Sequence[Fact], budget: Budget) -> None:
    for hazard in hazards:
        # The fact that holds the operation says nothing where the operation has no value.
        assumed = all_of(fact.value for fact in facts if not _encloses(fact.origin, hazard.span))
        if is_possible(hazard.when & assumed, budget):
            help = "rule those values out with a fact before the arrow, such as `[y > 0]`"
            raise fault(f"{hazard.message}, for some values", hazard.span, help=help)


def _encloses(origin: Origin | None, inner: Span) -> bool:
    if not isinstance(origin, Spanned):
        return False
    source, start, end = origin.span
    return source == inner.source and start <= inner.start < end
