"""The cut rule: what the arrows of one type make of the outputs of another.

Arrows between Pauli strings multiply, so they apply to whatever products a state has. Any other
arrow applies if the state is one of its inputs, for some values of its variables.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from qtypes._checker.state_text import EITHER, signed_text
from qtypes._checker.type.flows import images_of
from qtypes._checker.type.forms import is_subtype
from qtypes._checker.type.order import ArrowSubtyping, free_names
from qtypes._checker.type.shapes import (
    Mismatch,
    bit_names,
    free_bits,
    is_rigid,
    qubit_names,
    register_names,
    register_sizes,
    view_of,
)
from qtypes._math import bits
from qtypes._math.pauli import Pauli
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import plural, shorten
from qtypes._support.errors import LimitError, TypeSyntaxError, UsageError
from qtypes._types import any_states
from qtypes._types.case import Empty
from qtypes._types.faults import TooHard, fault
from qtypes._types.flows import signed_paulis
from qtypes._types.inputs import SplitInputs
from qtypes._types.layout import width_of
from qtypes._types.parser import parse_state
from qtypes._types.plain_arrows import introduced, plain_arrows
from qtypes._types.printer import show, show_operator
from qtypes._types.resolve import Variables, resolve_output
from qtypes._types.rewriting import CONJUNCTIONS, denies, meet, nodes_in, substituted
from qtypes._types.syntax import (
    Arrow,
    Chain,
    Compound,
    Expr,
    FunctionCall,
    Integer,
    Ket,
    KetSum,
    Length,
    Name,
    Node,
    PauliString,
    Place,
    Rest,
    Slice,
    State,
    Subscript,
    Top,
    Truth,
    TypeTree,
    Unary,
    ValueKet,
    children,
    descendants,
    expression_of,
)

_ZEROS = Ket("0", repeats=True)
_OUT_OF_REACH = (Mismatch, TooHard, Empty, LimitError, TypeSyntaxError)


def composed(first: TypeTree, second: TypeTree) -> TypeTree:
    """An output that no arrow applies to becomes `?`. It is an error if none could apply."""
    if second.is_state:
        message = f"expected an arrow type, but {shorten(show(second), 60)} is a state"
        raise UsageError(message, help="put `->` before it, if it is the output from all |0>")
    arrows = _plain(first.arrows)
    _refuse_misfits(arrows, second.arrows)
    given = _plain([replace(a, precondition=a.precondition or _ZEROS) for a in second.arrows])
    rules = _Rules(given, register_sizes(_sides([*arrows, *given])))
    outputs = [list(rules.outputs(arrow)) for arrow in arrows]
    is_lost = all(isinstance(arrow.postcondition, Top) for arrow in arrows)
    gives = register_names([arrow.postcondition for arrow in arrows], ())
    takes = register_names([arrow.precondition or _ZEROS for arrow in given], ())
    do_meet = gives == takes or not gives.isdisjoint(takes)
    if not (any(outputs) or (rules.has_flows and do_meet) or is_lost):
        help = "an arrow speaks only of its own input; `infer` gives a program's whole type"
        inputs = "; ".join(show(arrow.precondition or _ZEROS) for arrow in second.arrows)
        raise fault(
            "these types do not compose",
            first.arrows[0].postcondition.span,
            label=f"no arrow applies to this; the inputs are {shorten(inputs, 80)}",
            help=help if do_meet else "give the qubits the same names in both, or none in either",
        )
    states = (meet(*dict.fromkeys(each)) if each else Top() for each in outputs)
    return replace(first, arrows=tuple(Arrow(a.precondition, s) for a, s in zip(arrows, states)))


def _sides(arrows: Sequence[Arrow]) -> list[State]:
    return [each for arrow in arrows for each in (arrow.precondition, arrow.postcondition) if each]


def _plain(arrows: Sequence[Arrow]) -> list[Arrow]:
    """With an integer's name in place of each `|psi>`, which could only be misread from here on."""
    found = []
    for arrow in arrows:
        names = any_states.lone_names(arrow.precondition or arrow.postcondition, ())
        if arrow.precondition is None:
            arrow = Arrow(None, any_states.freed(arrow.postcondition, names))
        values = {name: Name(f"{name}_value") for name in names}
        for each in plain_arrows(arrow).arrows:
            before = each.precondition and _with_values(each.precondition, values)
            found.append(Arrow(before, _with_values(each.postcondition, values)))
    return found


def _refuse_misfits(first: Sequence[Arrow], second: Sequence[Arrow]) -> None:
    outputs = {width_of(arrow.postcondition): arrow.postcondition for arrow in first}
    inputs = {width_of(arrow.precondition) for arrow in second if arrow.precondition}
    for (gives, state), takes in itertools.product(outputs.items(), inputs):
        if gives and takes and not (gives.fits(takes.qubits) or takes.fits(gives.qubits)):
            label = f"this is {plural(gives.qubits, 'qubit')}, and the next takes {takes.qubits}"
            raise fault("these types do not compose", state.span, label=label)
    # A name that the input has too is a parameter, and any other is a returned bit.
    taken = set().union(*map(bit_names, _sides(first)))
    variables = set().union(*(introduced(arrow.precondition) for arrow in first))
    for arrow in second:
        given = bit_names(arrow.precondition) - variables if arrow.precondition else set()
        for name in sorted(free_names(arrow) & taken - given):
            message = f"these types do not compose: `{name}` may mean one thing in each"
            raise fault(message, arrow.postcondition.span, help="rename one of them")


def _is_bitwise(state: State) -> bool:
    """Whether its kets and signs mean the same whatever the sizes of registers and variables."""
    return not any(
        isinstance(node, (FunctionCall, Length))
        or (isinstance(node, Chain) and node.operators[0] not in ("^", "&", "|"))
        or (isinstance(node, Unary) and node.operator == "not")
        or (isinstance(node, (ValueKet, KetSum)) and Name in map(type, nodes_in(node.place)))
        or (isinstance(node, Truth) and denies(state))
        for node in nodes_in(state, (Truth,))
    )


class _Rules:
    def __init__(self, arrows: Sequence[Arrow], sizes: dict[str, int]) -> None:
        self._others, self._paulis = list(arrows), None
        plain = [
            each
            for each in arrows
            if each.precondition and _is_bitwise(meet(each.precondition, each.postcondition))
            if Truth not in map(type, descendants(each.precondition))
            if is_rigid(_sides([each]), sizes)  # a flow is about just so many qubits
        ]
        with suppress(*_OUT_OF_REACH):
            self._paulis = ArrowSubtyping(plain, (), (), Budget())
            absorbed = self._paulis.absorbed
            self._others = [arrow for arrow in arrows if arrow not in absorbed]
        self.has_flows = bool(self._paulis and self._paulis.flows)
        widths = (width_of(each.postcondition) for each in plain)
        self._is_positional = any(width and not width.stretches for width in widths)

    def outputs(self, first: Arrow) -> Iterator[State]:
        found: list[State] = []
        for number, arrow in enumerate(self._others):
            with suppress(*_OUT_OF_REACH):
                found += _cut(first, arrow, number)
        yield from found
        with suppress(*_OUT_OF_REACH):
            for image in self._images(first.postcondition):
                if not found or not is_subtype(_alone(meet(*found)), _alone(image), ()):
                    yield image

    def _images(self, state: State) -> Iterator[State]:
        rules = self._paulis
        if not rules or not rules.flows or not _is_bitwise(state):
            return
        state = substituted(state, lambda n: Truth(Integer(1)) if isinstance(n, Truth) else None)
        states = [state, *rules.preconditions]
        sizes, variables = register_sizes(states), Variables(rules.next_bit, dict(rules.bit_names))
        names = qubit_names(states, (), sizes)
        own = free_bits([state], {n for n in bit_names(state) if n[0] != "_"}, sizes, variables)
        view = view_of(names, 0, own)
        start = SplitInputs(resolve_output(state, view, variables), view.qubits, variables).relaxed
        wire_of = {name: wire for wire, name in enumerate(rules.inputs)}
        known = []
        for pauli, sign in signed_paulis(start.eigens):
            named = {names[wire]: letter for wire, letter in pauli.letters()}
            if named.keys() <= wire_of.keys():
                known.append((Pauli.of(named.values(), map(wire_of.__getitem__, named)), sign))
        images = images_of(known, rules.flows, first := 2 * len(rules.inputs))
        uses = Counter(number for _, sign in images for number in bits.support(sign))
        for pauli, sign in images:
            hidden = (n for n in bits.support(sign) if variables.names[n][0] == "_")
            text = (
                None if 1 in map(uses.get, hidden) else bits.show(sign, variables.names.__getitem__)
            )
            places = dict(enumerate(rules.outputs, first))
            wires = [at for at in places if self._is_positional or pauli.support >> at & 1]
            where = "" if self._is_positional else f"[{', '.join(map(places.__getitem__, wires))}]"
            yield parse_state(
                signed_text(show_operator(pauli, wires), text or EITHER, False) + where
            )


def _alone(state: State) -> TypeTree:
    return TypeTree((Arrow(None, state),), is_state=True)


def _cut(first: Arrow, second: Arrow, number: int) -> list[State]:
    """Values are guessed from the spelling, and the result counts once it follows from `second`."""
    assert second.precondition
    held, whole = (
        dict(_slots(first.postcondition)),
        dict(_slots(first.precondition or first.postcondition)),
    )
    values: dict[str, Expr] = {}
    for slot, name in _slots(second.precondition):
        if isinstance(name, Name) and name.name in introduced(second.precondition) and slot in held:
            value, width = held[slot], slot[1]
            fits = value in (Integer(0), Integer(1)) or any(
                (own, size) == (value, width) and isinstance(own, Name)
                for (_, size), own in whole.items()
            )
            values.setdefault(name.name, value if fits else Chain((value, width), ("%",)))
    if values.keys() != introduced(second.precondition):
        return []
    hidden = {n: Name(f"{n}_{number}") for n in bit_names(second.postcondition) if n[0] == "_"}
    after = _with_values(second.postcondition, hidden | values)
    known = introduced(first.precondition)
    facts = [n for n in _conjuncts(first.precondition or Top()) if isinstance(n, Truth)]
    before = meet(first.postcondition, *(each for each in facts if bit_names(each) <= known))
    follows = is_subtype(TypeTree((second,)), TypeTree((Arrow(before, after),)), ())
    return [after] if follows and not isinstance(after, Top) else []


def _conjuncts(state: State) -> list[State]:
    is_meet = isinstance(state, Compound) and state.connective in CONJUNCTIONS
    return [each for part in children(state) for each in _conjuncts(part)] if is_meet else [state]


def _slots(state: State, start: int = 0) -> Iterator[tuple[tuple[object, Expr], Expr]]:
    """What each ket or sign holds. Its key says where it is, and how many values it has."""
    if isinstance(state, Compound) and state.connective in CONJUNCTIONS:
        for part in state.parts:
            yield from _slots(part, start)
            width = width_of(part) if state.connective in (",", "⊗") else None
            start += width.qubits if width else 0
    elif isinstance(state, ValueKet) and state.place:
        sizes = [_size(item) for item in state.place.items]
        size = Chain(tuple(sizes), ("+",) * (len(sizes) - 1)) if sizes[1:] else sizes[0]
        yield (state.place, Chain((Integer(2), size), ("**",))), state.value
    elif isinstance(state, ValueKet):
        yield ((("Z", start),), Integer(2)), state.value
    elif isinstance(state, Ket) and state.place and not state.characters.strip("01"):
        yield from _slots(ValueKet(Integer(int(state.characters[::-1], 2)), state.place))
    elif isinstance(state, Ket) and not state.place:
        for at, character in enumerate(state.characters, start):
            yield ((("XZ"[character in "01"], at),), Integer(2)), Integer(int(character in "1-"))
    elif isinstance(state, PauliString) and not state.sign.either:
        value = expression_of(state) or Integer(int(state.sign.negative))
        if state.sign.negative and state.sign.exponent:
            value = Chain((value, Integer(1)), ("^",))
        places = state.place.items if state.place else itertools.count(start)
        yield (tuple(p for p in zip(state.letters, places) if p[0] != "I"), Integer(2)), value
        if state.place and state.letters == "Z" and value == Integer(0):
            yield from _slots(ValueKet(value, state.place))


def _size(item: Expr | Slice | Rest) -> Expr:
    index = item.index if isinstance(item, Subscript) else item
    if isinstance(index, Slice) and index.stop:
        return Chain((index.stop, index.start or Integer(0)), ("-",))
    return Length(item) if isinstance(item, Name) else Integer(1)


def _with_values(state: State, values: Mapping[str, Expr]) -> State:
    def at(node: Node) -> Node | None:
        if isinstance(node, (Place, Length)):
            return node
        return values.get(node.name) if isinstance(node, Name) else None

    return substituted(state, at)
