"""What an arrow says of single runs, for those who reason from types with no program at hand."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from qtypes._types.any_states import any_state_names, name_of
from qtypes._types.chances import apart
from qtypes._types.ket_factors import has_varying_factor
from qtypes._types.kets import alone_in
from qtypes._types.rewriting import CONJUNCTIONS, nodes_in, substituted, variables_in
from qtypes._types.syntax import (
    Arrow,
    KetSum,
    Name,
    Node,
    PauliString,
    Place,
    Placed,
    Rest,
    Sign,
    State,
    Top,
    ValueKet,
    children,
    descendants,
)


class PlainArrows(NamedTuple):
    """They follow from an arrow. Every ket's name in them is an integer's, and none is coherent."""

    arrows: list[Arrow]
    is_exact: bool  # the arrow follows from them too


def introduced(before: State | None) -> set[str]:
    """The names that an input makes variables of, unless parameters have them."""
    sums = (node for node in descendants(before) if isinstance(node, KetSum)) if before else ()
    return variables_in(before) | {name.name for node in sums for name, _ in alone_in(node, 1)}


def is_coherent(arrow: Arrow) -> bool:
    variables = introduced(arrow.precondition)
    return bool(variables) and (
        arrow.coherent or has_varying_factor(arrow.postcondition, variables)
    )


def plain_arrows(arrow: Arrow) -> PlainArrows:
    chances, rest = apart(arrow.postcondition)
    before, after = arrow.precondition, rest or Top()
    variables = introduced(before)
    if has_varying_factor(after, variables):
        return PlainArrows([Arrow(before, _without_phases(after, variables))], False)
    names = variables if arrow.coherent else any_state_names(before, after, ())
    if before is None or not names:
        return PlainArrows([Arrow(before, after)], not chances)
    inputs, outputs = _carriers(before, names), _carriers(after, names)
    # An integer, unlike a state, can move to a register of another width.
    stays = inputs == outputs and not any(isinstance(node, Rest) for node in nodes_in(before))
    is_even = stays or names == any_state_names(before, after, ())
    if inputs is None or outputs is None or not is_even:
        return PlainArrows([Arrow(before, after)], False)
    # What carries the basis states and |+...+> carries every state.
    turned = Arrow(_in_x_basis(before, names), _in_x_basis(after, names))
    return PlainArrows([Arrow(before, after), turned], not chances)


def _without_phases(state: State, variables: set[str]) -> State:
    """Nothing is left of a state in which a phase is more than a factor on one ket."""
    sums = [node for node in descendants(state) if isinstance(node, KetSum)]
    sums = [node for node in sums if has_varying_factor(node, variables)]
    if any(node.terms[1:] or node.terms[0].index for node in sums):
        return Top()
    kets: dict[Node, Node] = {n: replace(n.terms[0].ket, place=n.place) for n in sums}
    return substituted(state, kets.get)


def _carriers(state: State, names: set[str]) -> dict[str, Place | None] | None:
    """The place of each name's ket, if each has one, which must hold, and has no other use."""
    nodes = list(descendants(state))
    kets = {name_of(n): n.place for n in nodes if isinstance(n, ValueKet) and name_of(n) in names}
    uses = Counter(node.name for node in nodes_in(state, (Place,)) if isinstance(node, Name))
    groups = (node for node in nodes if children(node) and not isinstance(node, Placed))
    is_meet = all(getattr(node, "connective", "") in CONJUNCTIONS for node in groups)
    return kets if is_meet and all(name in kets and uses[name] == 1 for name in names) else None


def _in_x_basis(state: State, names: set[str]) -> State:
    def turned(node: Node) -> Node | None:
        if isinstance(node, ValueKet) and name_of(node) in names:
            return PauliString("X", Sign(exponent=node.value), node.place, span=node.span)
        return None

    return substituted(state, turned)
