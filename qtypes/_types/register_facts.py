"""Facts about registers of qubits: `[b < N]` is the span of the basis states that satisfy it."""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass, replace

from qtypes._ir.trace import wires_in
from qtypes._math.bits import all_of, bit, evaluate, support
from qtypes._math.pauli import mask_of
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import Reporting, TooHard
from qtypes._types.layout import Located, Wires
from qtypes._types.owners import locate
from qtypes._types.printer import show
from qtypes._types.rewriting import CONJUNCTIONS, meet, nodes_in, standings, substituted
from qtypes._types.syntax import (
    Compound,
    Expr,
    Ket,
    KetSum,
    Length,
    Name,
    Negation,
    Node,
    PauliString,
    Place,
    Quantifier,
    State,
    Subscript,
    Sum,
    Top,
    Truth,
    ValueKet,
    children,
    descendants,
)
from qtypes._types.view import View

_WIDEST_SUM = 10


@dataclass(frozen=True)
class Side:
    """What the names mean on one side of an arrow, or in an obligation."""

    view: View
    budget: Budget
    variables: Set[str] = frozenset()  # those that the input gives their values
    unknowns: Set[str] = frozenset()  # those that stand for some value, besides the `_` names

    def _is_given(self, name: str) -> bool:
        return BitEvaluator(self.view, {}, self.budget).lookup(name) is not None

    def _is_register(self, node: Node) -> bool:
        if isinstance(node, Subscript):
            names = _names(node.index)
            return self._is_register(node.value) and all(map(self._is_given, names))
        if not isinstance(node, Name) or node.name in self.variables or node.name in self.unknowns:
            return False
        return any(map(wires_in, self.view.meanings(node.name))) and not self._is_given(node.name)

    def registers(self, fact: Node) -> list[Expr]:
        """The expressions in a fact that name qubits, such as `q` and `r[1:]`."""
        found: dict[Expr, None] = {}
        if isinstance(fact, Truth) and any(self._is_register(Name(n)) for n in _names(fact)):
            self.renamed(fact, lambda register: found.setdefault(register) or register)
        return list(found)

    def renamed(self, fact: Truth, change: Callable[[Expr], Expr]) -> Truth:
        def at(node: Node) -> Node | None:
            if isinstance(node, (Name, Subscript)) and self._is_register(node):
                return change(node)
            return node if isinstance(node, Length) else None

        return substituted(fact, at)

    def facts(self, state: State | None) -> list[Truth]:
        if isinstance(state, Truth):
            return [state] if self.registers(state) else []
        side = self._inside(state) if isinstance(state, Quantifier) else self
        return [fact for part in children(state) for fact in side.facts(part)] if state else []

    def _inside(self, quantifier: Quantifier) -> Side:
        return replace(self, unknowns={*self.unknowns, quantifier.name})

    def has_unknowns(self, state: State) -> bool:
        new = (n for n in _names(state) if n not in self.variables and not self._is_given(n))
        return any(n in self.unknowns or (n[0] == "_" and n not in self.view.names) for n in new)

    def is_classical(self, state: State) -> bool:
        return all(
            isinstance(node, (Compound, Negation))
            or (
                isinstance(node, Truth) and not self.registers(node) and not self.has_unknowns(node)
            )
            for node in descendants(state)
        )

    def with_facts(self, state: State, change: Callable[[Truth], State]) -> State:
        def at(node: Node) -> Node | None:
            if isinstance(node, Quantifier):
                return replace(node, state=self._inside(node).with_facts(node.state, change))
            return change(node) if isinstance(node, Truth) and self.registers(node) else None

        return substituted(state, at)

    def lettered(self, state: State, letter: str) -> State:
        """With that letter on the qubits of each fact, in place of the fact."""

        def letters(fact: Truth) -> State:
            places = (Place((each,), span=each.span) for each in self.registers(fact))
            return meet(*(PauliString(letter, place=place, span=fact.span) for place in places))

        return self.with_facts(state, letters)

    def locate(self, state: State) -> Located:
        """A fact shows as Z on its qubits."""
        with Reporting(self.view.site):
            return locate(
                self.lettered(state, "Z"), self.view, BitEvaluator(self.view, {}, self.budget)
            )

    def wires(self, register: Expr) -> Wires:
        return self.locate(PauliString("I", place=Place((register,), span=register.span))).covers

    def as_sum(self, fact: Truth) -> State:
        """The operator that is +1 where the fact holds and -1 elsewhere, as a sum of Z strings."""
        registers = {each: self.wires(each) for each in self.registers(fact)}
        wires = [wire for own in registers.values() for wire in own]
        text = shorten(fact.span.text or show(fact), 60)
        reason = TooHard(
            f"where `{text}` stands, it can speak only of fixed numbers "
            f"and of up to {_WIDEST_SUM} qubits, named in one way each"
        )
        is_plain = len(set(wires)) == len(wires) <= _WIDEST_SUM and not self.has_unknowns(fact)
        if not is_plain or self.variables & _names(fact):
            raise reason
        # Negative bits, so that they are none of the program's.
        values = {
            show(Truth(each)): tuple(bit(~wires.index(wire)) for wire in own)
            for each, own in registers.items()
        }
        evaluator = BitEvaluator(self.view, values, self.budget)
        with Reporting(self.view.site):
            truth = evaluator.truth(self.renamed(fact, lambda each: Name(show(Truth(each)))).value)
        truth = all_of([truth, *(~hazard.when for hazard in evaluator.hazards)])
        if max(support(truth), default=-1) >= 0:
            raise reason
        rows = range(1 << len(wires))
        columns = [mask_of(row for row in rows if row >> place & 1) for place in range(len(wires))]
        table = evaluate(truth, lambda number: columns[~number], mask_of(rows))
        weights = [(table >> row & 1) * 2.0 - 1 for row in rows]
        for step in (1 << place for place in range(len(wires))):  # the Walsh transform
            weights = [
                (weights[row & ~step] + (-1 if row & step else 1) * weights[row | step]) / 2
                for row in rows
            ]
        terms = tuple(
            (weight, PauliString("".join("IZ"[row >> place & 1] for place in range(len(wires)))))
            for row, weight in enumerate(weights)
            if weight
        )
        return Sum(terms, place=Place(tuple(registers), span=fact.span), span=fact.span)


def is_linear(state: State, side: Side) -> bool:
    """Whether, in each run, the states that it holds are closed under sums."""
    state = side.lettered(state, "I")
    for node, standing in standings(state, side.is_classical):
        is_signed = isinstance(node, (PauliString, Sum)) and not node.sign.either
        is_subspace = is_signed or isinstance(node, (Top, Ket, ValueKet, KetSum, Truth))
        if not is_subspace or side.has_unknowns(node):
            return False
        if standing == "loose" and not isinstance(node, Truth):
            return False
    products = (node for node in descendants(state) if getattr(node, "connective", "") == ",")
    return all(sum(not _is_one_state(part) for part in children(each)) < 2 for each in products)


def _is_one_state(state: State) -> bool:
    """If so, its qubits are separable from all others."""
    if isinstance(state, Compound):
        return state.connective in CONJUNCTIONS and all(map(_is_one_state, state.parts))
    if isinstance(state, PauliString):
        return state.letters in ("X", "Y", "Z")
    return isinstance(state, (Ket, ValueKet, KetSum, Truth))


def _names(tree: Node) -> set[str]:
    return {node.name for node in nodes_in(tree, (Length, Place)) if isinstance(node, Name)}
