"""Puts each piece of a state on its wires, and checks the widths."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from qtypes._ir.trace import Number, Value, wires_in
from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import fault
from qtypes._types.syntax import (
    Chain,
    Chance,
    Compound,
    Expr,
    Ket,
    KetSum,
    Leaf,
    Name,
    Negation,
    PauliString,
    Place,
    Placed,
    Quantifier,
    Relation,
    Rest,
    Slice,
    State,
    Subscript,
    Sum,
    Top,
    Truth,
    ValueKet,
    Within,
    children,
    descendants,
    places_of,
)
from qtypes._types.view import View

Wires: TypeAlias = tuple[int, ...]
"""A negative wire stands for the qubit of a quantifier: -1 for that of the outermost."""


@dataclass(frozen=True, eq=False)
class Item:
    """A state with no parts, and the wires of each of its places."""

    node: Leaf | Truth | Chance | Relation
    places: tuple[Wires, ...]

    @property
    def covers(self) -> Wires:
        if len(self.places) == 1:
            return self.places[0]
        return tuple(dict.fromkeys(wire for wires in self.places for wire in wires))


@dataclass(frozen=True, eq=False)
class LocatedGroup:
    kind: Literal["all", "product", "any", "not", "within", "forall", "exists"]
    parts: tuple[Located, ...]
    node: State
    covers: Wires  # for a quantifier, what it ranges over


Located: TypeAlias = Item | LocatedGroup


class Width(NamedTuple):
    qubits: int
    stretches: bool = False  # it holds a `?`, and so takes any more

    def fits(self, qubits: int) -> bool:
        return self.qubits <= qubits if self.stretches else self.qubits == qubits


def width_of(state: State) -> Width | None:
    """How many qubits the state covers by position, if it covers any that way."""
    if isinstance(state, Leaf):
        if places_of(state):
            return None
        if isinstance(state, KetSum):
            return _width_of_sum(state)
        is_elastic = isinstance(state, Ket) and state.repeats
        return (
            Width(0, True) if isinstance(state, Top) or is_elastic else Width(letter_count(state))
        )
    if isinstance(state, Placed):
        return None
    widths = [(width, part) for part in children(state) if (width := width_of(part))]
    if not widths:
        return None
    if isinstance(state, Compound) and state.connective in (",", "⊗"):
        return Width(sum(w.qubits for w, _ in widths), any(w.stretches for w, _ in widths))
    common = next((w for w, _ in widths if not w.stretches), None) or max(w for w, _ in widths)
    for width, part in widths:
        if not width.fits(common.qubits):
            raise fault(
                f"this covers {plural(width.qubits, 'qubit')}, "
                f"but what it is joined with covers {common.qubits:,}",
                part.span,
                help="`&` joins states of the same qubits; `,` sets states side by side",
            )
    return common


def _width_of_sum(state: KetSum) -> Width:
    """That of its written-out kets. Failing those, a `sum` or a `|0...0>` takes the whole side."""
    kets = [term.ket for term in state.terms]
    written = [ket for ket in kets if isinstance(ket, Ket) and not ket.repeats]
    if written:
        return Width(letter_count(written[0]))
    is_elastic = any(term.index or isinstance(term.ket, Ket) for term in state.terms)
    return Width(0, True) if is_elastic else Width(1)


def letter_count(leaf: PauliString | Sum | Ket | ValueKet) -> int:
    if isinstance(leaf, Sum):
        return len(leaf.terms[0][1].letters)
    if isinstance(leaf, Ket):
        return len(leaf.characters)
    return len(leaf.letters) if isinstance(leaf, PauliString) else 1


def items_in(located: Located) -> Iterator[Item]:
    return (each for each in everything_in(located) if isinstance(each, Item))


def everything_in(located: Located) -> Iterator[Located]:
    pending = [located]
    while pending:
        each = pending.pop()
        yield each
        if isinstance(each, LocatedGroup):
            pending += reversed(each.parts)


def has_rest(place: Place) -> bool:
    return any(isinstance(item, Rest) for item in place.items)


def locate_plain(state: State, view: View, evaluator: BitEvaluator) -> Located:
    side = _SideLayout(view, evaluator, tuple(view.qubits), tuple(view.live), view.width_phrase, {})
    return side.whole(state)


@dataclass(frozen=True)
class _SideLayout:
    """One side of an arrow, or the inside of `(state)[place]`."""

    view: View
    evaluator: BitEvaluator
    positions: Wires
    live: Wires
    width_phrase: str
    bound: Mapping[str, int]
    rest: Wires = ()

    def whole(self, state: State) -> Located:
        width = width_of(state)
        slot = self.positions if width else ()
        side = self
        if any(has_rest(place) for node in descendants(state) for place in places_of(node)):
            slot = slot[: width.qubits] if width and not width.stretches else slot
            mentioned = {*slot, *self._mentions(state)}
            side = dataclasses.replace(self, rest=tuple(w for w in self.live if w not in mentioned))
        if width and not width.fits(len(slot)):
            raise self._wrong_width(state, width.qubits)
        return side._locate(state, slot)

    def _wrong_width(self, state: State, count: int) -> TypeSyntaxError:
        help = "give every qubit a letter (`I` for any state), or name qubits, as in `Z[0]`"
        if isinstance(state, ValueKet):
            help = "a ket with no place is one qubit; put an integer on a register: `|x>[r]`"
        help = self.view.surplus_help(len(self.positions) - count) or help
        covers = f"{plural(count, 'qubit')}, but {self.width_phrase} {len(self.positions):,}"
        return fault(f"this state covers {covers}", state.span, help=help)

    def _binding(self, name: str) -> _SideLayout:
        wire = min(self.bound.values(), default=0) - 1
        return dataclasses.replace(self, bound={**self.bound, name: wire})

    def _mentions(self, state: State) -> Iterator[int]:
        if isinstance(state, Quantifier):
            yield from self._binding(state.name)._mentions(state.state)
            return
        for place in places_of(state):
            yield from self._wires(place)
        for part in () if isinstance(state, Placed) else children(state):
            yield from self._mentions(part)

    def _locate(self, state: State, slot: Wires) -> Located:
        if isinstance(state, Truth):
            state = self._as_relation(state)
        if isinstance(state, (Truth, Chance, Relation)):
            return Item(state, tuple(map(self._wires, places_of(state))))
        if isinstance(state, Leaf):
            return Item(state, tuple(map(self._distinct, places_of(state))) or (slot,))
        if isinstance(state, Placed):
            wires = self._distinct(state.place)
            phrase = "its place has"
            inside = _SideLayout(self.view, self.evaluator, wires, wires, phrase, self.bound)
            located = inside.whole(state.state)
            covers = tuple(dict.fromkeys((*wires, *located.covers)))
            return LocatedGroup("all", (located,), state, covers)
        if isinstance(state, Quantifier):
            body = self._binding(state.name)._locate(state.state, slot)
            domain = self._distinct(state.domain) if state.domain else self.live
            return LocatedGroup(state.kind, (body,), state, domain)
        if isinstance(state, (Negation, Within)):
            inner = [self._locate(state.state, slot)]
            return _group("not" if isinstance(state, Negation) else "within", inner, state)
        if state.connective in (",", "⊗"):
            parts = self._side_by_side(state, slot)
            return _group("product" if state.connective == "," else "all", parts, state)
        parts = [self._locate(part, slot) for part in state.parts]
        if state.connective == "implies":
            parts[:-1] = [_group("not", [part], part.node) for part in parts[:-1]]
        return _group("all" if state.connective in ("&", "and") else "any", parts, state)

    def _as_relation(self, fact: Truth) -> Truth | Relation:
        """`[p == q]` compares qubits if a quantifier binds either name."""
        test = fact.value
        if not isinstance(test, Chain) or test.operators not in (("==",), ("!=",)):
            return fact
        if not any(isinstance(side, Name) and side.name in self.bound for side in test.operands):
            return fact
        places = tuple(Place((side,), span=side.span) for side in test.operands)
        return Relation("==" if test.operators == ("==",) else "!=", places, span=fact.span)

    def _side_by_side(self, state: Compound, slot: Wires) -> list[Located]:
        widths = [width_of(part) for part in state.parts]
        placed = {i: self._locate(p, ()) for i, p in enumerate(state.parts) if not widths[i]}
        stretching = sum(width.stretches for width in widths if width)
        if stretching:
            taken = {wire for part in placed.values() for wire in part.covers}
            slot = tuple(wire for wire in slot if wire not in taken)
        slack = len(slot) - sum(width.qubits for width in widths if width)
        if stretching and slack < 0:
            raise self._wrong_width(state, len(self.positions) - slack)
        if stretching > 1 and slack not in (0, stretching):
            message = f"{plural(slack, 'qubit')} can be shared among these `?` in several ways"
            raise fault(message, state.span, help="write one `I` for each qubit instead")
        parts: list[Located] = []
        start = 0
        for index, (part, width) in enumerate(zip(state.parts, widths)):
            count = width.qubits + (slack // stretching if width.stretches else 0) if width else 0
            parts.append(placed.get(index) or self._locate(part, slot[start : start + count]))
            start += count
        _require_disjoint(parts)
        return parts

    def _distinct(self, place: Place) -> Wires:
        wires = self._wires(place)
        if len(set(wires)) < len(wires):
            raise fault("this names one qubit twice", place.span)
        return wires

    def _wires(self, place: Place) -> Wires:
        wires: list[int] = []
        for item in place.items:
            found = list(self.rest) if isinstance(item, Rest) else wires_in(self._select(item))
            if not self._can_reach(found):
                message = f"`{shorten(item.span.text, 40)}` is discarded, and out of reach here"
                raise fault(message, item.span, help="only a live qubit has a type")
            wires += found
        return tuple(wires)

    def _can_reach(self, wires: Sequence[int]) -> bool:
        return all(wire < 0 or wire in self.view.reachable for wire in wires)

    def _select(self, item: Expr | Slice) -> Value:
        value = self._named(item)
        if value is None or isinstance(value, Number):
            return self.evaluator.pick(self.positions, item, self.width_phrase, "qubit")
        if value != () and not wires_in(value):
            text = shorten(item.span.text, 40)
            help = f"state a fact about it in brackets of its own: `[{text} == 0]`"
            raise fault(f"`{text}` holds bits, and a place needs qubits", item.span, help=help)
        return value

    def _named(self, item: Expr | Slice) -> Value | None:
        if isinstance(item, Subscript):
            items = self._named(item.value)
            if items is None or isinstance(items, Number):
                return None
            owner = f"`{shorten(item.value.span.text, 40)}` has"
            return self.evaluator.pick(items, item.index, owner, "qubit")
        if not isinstance(item, Name):
            return None
        if item.name in self.bound:
            return self.bound[item.name]
        meanings = list(self.view.meanings(item.name))
        if not meanings or (item.name == "out" and meanings == [()]):
            raise self._unknown(item)
        if len(meanings) == 1 or item.name.startswith("@"):
            return meanings[-1]
        return max(meanings, key=lambda m: (bool(wires_in(m)), self._can_reach(wires_in(m))))

    def _unknown(self, item: Name) -> TypeSyntaxError:
        name = shorten(item.name, 40)
        if any(item.name in scope for scope in self.view.unborn):
            return fault(f"`{name}` is what the program returns, not an input", item.span)
        if item.name == "out" and self.view.results:
            return fault("`out` names no qubits: the program returns none", item.span)
        known = [each for each in self.view.names if any(map(wires_in, self.view.meanings(each)))]
        known = list(dict.fromkeys((*self.bound, *known)))
        listed = f"the qubits here are {shorten(', '.join(known), 80)}" if known else ""
        noun = "owner" if name.startswith("@") else "qubit"
        return fault(f"unknown {noun} `{name}`", item.span, help=suggest(name, known) or listed)


def _group(
    kind: Literal["all", "product", "any", "not", "within"], parts: Sequence[Located], node: State
) -> LocatedGroup:
    covers = tuple(dict.fromkeys(wire for part in parts for wire in part.covers))
    return LocatedGroup(kind, tuple(parts), node, covers)


def _require_disjoint(parts: Sequence[Located]) -> None:
    seen: set[int] = set()
    for part in parts:
        if not seen.isdisjoint(part.covers):
            raise fault(
                "this factor shares a qubit with an earlier one",
                part.node.span,
                help="`,` separates different qubits; `&` says two things of the same ones",
            )
        seen.update(part.covers)
