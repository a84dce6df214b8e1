"""Implications that do not say what their writer meant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qtypes._support.source import Site
from qtypes._types.chances import apart
from qtypes._types.faults import Reporting, fault
from qtypes._types.kets import names_of
from qtypes._types.syntax import (
    Compound,
    Integer,
    Leaf,
    Negation,
    Placed,
    Quantifier,
    Relation,
    Span,
    State,
    Truth,
    TypeTree,
    Within,
    children,
    descendants,
)

_TRUE = Truth(Integer(1))
_HELP = "write `->` for a program's input and output, or `implies` for two claims about one state"


def refuse_fat_arrows(
    tree: TypeTree, site: Site | None, symbols: tuple[str, ...] = ("=>", "⇒")
) -> None:
    """As a program's whole type, `A => B` between states of qubits is a slip for `A -> B`."""
    pending = [tree.arrows[0].postcondition] if tree.is_state else []
    while pending:
        state = pending.pop()
        if isinstance(state, Compound) and state.connective == "&":
            pending += reversed(state.parts)
        elif _is_implication(state) and all(map(_is_of_qubits, children(state))):
            left, right = (part.span for part in children(state)[:2])
            for symbol in symbols:
                if (start := left.source.find(symbol, left.end, right.start)) >= 0:
                    span = Span(left.source, start, start + len(symbol))
                    with Reporting(site):
                        raise fault(f"`{symbol}` is an implication, not an arrow", span, help=_HELP)


def premises(state: State) -> Iterator[State]:
    for node in filter(_is_implication, descendants(state)):
        yield from children(node)[:-1]


def shares_hidden_names(state: State, premise: State, any_name: bool) -> bool:
    """If so, the premise is about one value of them, and `denial` would let that be any."""
    inside = _names(premise)
    outside = _names(state)
    return any(
        outside.count(name) > inside.count(name) for name in inside if any_name or name[0] == "_"
    )


def denial(state: State, premise: State) -> State:
    """That the premise is false where it stands in the state, at every quantified qubit.

    The other parts stay, made true, since they decide what positions and `...` mean.
    """

    def within(node: State) -> State | None:
        if node.span == premise.span and node == premise:
            return Negation(node, span=node.span)
        found = [within(part) for part in children(node)]
        inner = next(filter(None, found), None)
        if inner is None or isinstance(node, (Negation, Within)):
            return inner
        if isinstance(node, Quantifier):
            return replace(node, kind="forall", state=inner)
        if isinstance(node, Placed):
            return replace(node, state=inner)
        assert isinstance(node, Compound)
        made_true = (Compound("or", (_TRUE, part), span=part.span) for part in node.parts)
        parts = tuple(own or other for own, other in zip(found, made_true))
        is_side_by_side = node.connective in (",", "⊗")
        return Compound("⊗" if is_side_by_side else "and", parts, span=node.span)

    return within(apart(state)[1] or _TRUE) or _TRUE


def _is_implication(state: State) -> bool:
    return isinstance(state, Compound) and state.connective == "implies"


def _is_of_qubits(state: State) -> bool:
    nodes = list(descendants(state))
    is_assertion = any(isinstance(node, (Relation, Quantifier)) for node in nodes)
    return not is_assertion and any(isinstance(node, Leaf) for node in nodes)


def _names(state: State) -> list[str]:
    return [name.name for node in descendants(state) for name in names_of(node)]
