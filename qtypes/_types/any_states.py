"""Kets such as `|psi>`: any state of those qubits, and after the arrow the same state.

A run applies one linear map. If it carries each basis state to the ket's place, and |+...+> too,
then it leaves the other qubits in the same state for all of them, and so it carries every state.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence, Set
from functools import partial

from qtypes._support.diagnostic import plural
from qtypes._types.faults import Reporting, TooHard, fault
from qtypes._types.layout import Item, Wires, everything_in, has_rest, items_in
from qtypes._types.register_facts import Side
from qtypes._types.rewriting import denies, is_identity, meet, nodes_in, standings, substituted
from qtypes._types.syntax import (
    Chain,
    Chance,
    Integer,
    Ket,
    KetSum,
    Length,
    Name,
    Node,
    PauliString,
    Place,
    Placed,
    Relation,
    Slice,
    State,
    Top,
    Truth,
    ValueKet,
    descendants,
)

NAMES = re.compile(r"(psi|phi|chi|ψ|φ|χ)[0-9]*")


def name_of(node: Node) -> str:
    """The name that is a whole ket, or else ""."""
    return node.value.name if isinstance(node, ValueKet) and isinstance(node.value, Name) else ""


def claimed_name(node: Node) -> str:
    """The same, for a ket that may have a factor."""
    is_lone = isinstance(node, KetSum) and len(node.terms) == 1 and not node.terms[0].index
    return name_of(node.terms[0].ket if isinstance(node, KetSum) and is_lone else node)


def lone_names(before: State | None, others: Iterable[State | None]) -> set[str]:
    """The names of states that `before` introduces and that no expression computes with."""
    names = set(filter(NAMES.fullmatch, map(name_of, descendants(before)))) if before else set()
    for node in nodes_in((before, *others), (ValueKet, Place, Length)) if names else ():
        inside = nodes_in(node.value, (Length,)) if isinstance(node, ValueKet) else (node,)
        names -= {each.name for each in inside if isinstance(each, Name) and not name_of(node)}
    return names


def any_state_names(
    before: State | None, after: State | None, taken: Container[str], others: Iterable[State] = ()
) -> set[str]:
    """`taken` are the parameters and returned bits, and `others` the obligations."""
    names = {name for name in lone_names(before, (after, *others)) if name not in taken}
    for node in nodes_in((before, after)) if names else ():
        if isinstance(node, (Place, Length)):
            names -= {each.name for each in nodes_in(node) if isinstance(each, Name)}
    return names


def input_wires(before: State, names: Set[str], side: Side) -> dict[str, Wires]:
    """The qubits of each ket before the arrow, of which nothing else may be asked."""
    found: dict[str, Wires] = {}
    located = side.locate(before)
    for item in items_in(located):
        if (name := claimed_name(item.node)) in found:
            help = "give each input a name of its own, as in `|psi>, |phi>`"
            with Reporting(side.view.site):
                raise fault(f"`|{name}>` stands twice before the arrow", item.node.span, help=help)
        found.update({name: item.covers} if name in names else {})
    for node, standing in standings(before, side.is_classical):
        if name_of(node) in names and standing != "always":
            raise TooHard(
                f"the input has `|{name_of(node)}>` under `or`, `not`, `within` or a quantifier"
            )
    is_positive = not denies(before)
    holders = {wire: name for name, wires in found.items() for wire in wires}
    for each in everything_in(located):
        node = each.node
        is_apart = isinstance(node, Relation) and node.kind == "separable"
        says_nothing = is_positive and (is_apart or isinstance(node, Top) or is_identity(node))
        if not says_nothing and (isinstance(each, Item) or each.kind in ("forall", "exists")):
            for name in {holders.get(wire, "") for wire in each.covers} - {"", name_of(node)}:
                raise TooHard(f"another part of the input speaks of the qubits of `|{name}>`")
    return found


def refuse_misfits(state: State, wires: Mapping[str, Wires], side: Side) -> None:
    with Reporting(side.view.site):
        for item in items_in(side.locate(state)):
            name, node = claimed_name(item.node), item.node
            if name in wires and len(wires[name]) != len(item.covers):
                sizes = f"{plural(len(wires[name]), 'qubit')}, but here it has {len(item.covers):,}"
                help = f"a ket with no place is one qubit; put it on a register: `|{name}>[r]`"
                raise fault(f"`|{name}>` is a state of {sizes}", node.span, help=help)
            for term in node.terms if isinstance(node, KetSum) and name not in wires else ():
                if name_of(term.ket) in wires:
                    message = f"`|{name_of(term.ket)}>` is any state, and is no term of a sum"
                    raise fault(message, node.span, help="a basis state has a name such as `x`")


def tested(state: State, name: str) -> State:
    """With |+...+> for the ket of that name, if any, and with no chances, which need all inputs."""
    true = Truth(Integer(1))
    return substituted(state, lambda n: true if isinstance(n, Chance) else _as_plus(name, n))


def _as_plus(name: str, node: Node) -> Node | None:
    is_named = isinstance(node, ValueKet) and name and name_of(node) == name
    return Ket("+", node.place, span=node.span) if isinstance(node, ValueKet) and is_named else None


def freed(state: State, names: Set[str]) -> State:
    """Nothing is asked of the qubits of those kets."""

    def free(node: Node) -> Node | None:
        if isinstance(node, (ValueKet, KetSum)) and claimed_name(node) in names:
            return PauliString("I", place=node.place, span=node.span)
        return None

    return substituted(state, free)


def any_input_of(before: State, wires: Mapping[str, Wires], positions: Sequence[int]) -> State:
    """The same inputs with no names: each ket's qubits are in some state of their own."""
    index = {wire: Integer(position) for position, wire in enumerate(positions)}
    groups = [tuple(map(index.pop, own)) for own in wires.values()]
    places = tuple(Place(group) for group in (*groups, tuple(index.values())) if group)
    state = freed(before, wires.keys())
    if len(places) < 2:
        return state
    if any(isinstance(node, Place) and has_rest(node) for node in nodes_in(state)):
        state = Placed(state, Place((Slice(None, None),)), span=state.span)  # `...` stays the same
    return meet(state, Relation("separable", places, span=state.span))


def plain_input(state: State, side: Side) -> State:
    """The same states, with no any-state kets and no facts about registers."""
    if names := any_state_names(state, None, side.view.scope):
        state = any_input_of(state, input_wires(state, names, side), side.view.qubits)
    return side.with_facts(state, side.as_sum) if side.facts(state) else state


def spanning_inputs(before: State, names: Set[str]) -> Iterator[tuple[State, str]]:
    """Basis states, and then each ket in turn as |+...+>, with its name."""
    for plus in ("", *sorted(names)):
        yield as_integers(substituted(before, partial(_as_plus, plus)), names - {plus}), plus


def as_integers(before: State, names: Set[str]) -> State:
    """With a true fact that computes with each name, which is then an integer whatever follows."""
    return meet(before, *(Truth(Chain((Integer(1), Name(n)), ("or",))) for n in sorted(names)))
