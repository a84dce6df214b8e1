"""Leaves out idle qubits, since a mask for each wire costs the square of their number.

No operation touches an idle qubit. Those of which the types say the same, each on its own, are
twins: what holds of two of them holds of all. So two are kept, and the types are restated on what
is left. Wires keep their numbers and names, and only positions change.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from qtypes._checker.state_text import place_text, signed_text
from qtypes._checker.verdict import Verdict
from qtypes._engine.job import ANY_STATE
from qtypes._ir.calls import WithCalls
from qtypes._ir.trace import Detector, Ensure, New, Trace, qubits_of, walk, wires_in
from qtypes._math.pauli import ones
from qtypes._support.budget import Budget
from qtypes._support.errors import QtypesError
from qtypes._support.limits import OPERATIONS
from qtypes._types import syntax
from qtypes._types.atoms import KET_LETTERS, ket_characters
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import TooHard
from qtypes._types.layout import Item, Located, Wires, items_in
from qtypes._types.owners import locate
from qtypes._types.parser import parse_state
from qtypes._types.rewriting import nodes_in
from qtypes._types.syntax import Ket, Name, PauliString, Place, Relation, State, Top
from qtypes._types.view import View, input_view, output_view

MANY = 256  # idle qubits; fewer are not worth leaving out
VERY_MANY = 4096  # so many that a mask for each costs more than a job for each arrow
_KEPT = 2
_CONNECTIVES: dict[str, Literal["or", ",", "&"]] = {"any": "or", "product": ",", "all": "&"}


class Narrowed(NamedTuple):
    trace: Trace
    before: State | None
    after: State | None
    twins: Mapping[int, list[int]]  # by a wire that is kept, those left out that are like it
    starts: Mapping[int, str]  # by the same wire, a state in which they may start


def idle_wires(trace: Trace) -> set[int]:
    """None at all, unless they are many."""
    if isinstance(trace.ops, WithCalls) and trace.ops.size > OPERATIONS.value:
        return set()  # its calls cannot all be opened
    idle = set(trace.outputs)
    for op in walk(op for op in trace.ops if not isinstance(op, New)):
        if len(idle) < MANY:
            break
        idle.difference_update(ones(op.pauli.support) if type(op) is Detector else qubits_of(op))
        if isinstance(op, Ensure) and op.state:
            for node in nodes_in(parse_state(op.state, op.site)):
                if isinstance(node, (syntax.Rest, syntax.Quantifier)):
                    return set()
                if isinstance(node, Name):
                    idle.difference_update(wires_in(op.scope.get(node.name, ())))
    return idle if len(idle) >= MANY else set()


def narrowed(
    trace: Trace,
    before: State | None,
    after: State | None,
    budget: Budget,
    keep: Collection[int] = (),
) -> Narrowed:
    unchanged = Narrowed(trace, before, after, {}, {})
    idle = idle_wires(trace).difference(keep)
    if not idle:
        return unchanged
    try:
        first = _Mentions(before, input_view(trace), budget)
        last = _Mentions(after, output_view(trace), budget)
    except (QtypesError, TooHard, RecursionError):
        return unchanged  # whoever resolves the type will say why
    born = {op.qubit: (op.site.line, op.site.column) for op in trace.ops if isinstance(op, New)}
    ensures = any(isinstance(op, Ensure) and op.kind != "ancilla" for op in walk(trace.ops))
    # Twins in any state may be entangled. A generic map onto two of them keeps a claim false,
    # unless something is denied, or they may purify several factors on which a product rests.
    are_two_enough = not (first.denies or last.denies or ensures or (first.splits and last.splits))
    classes: defaultdict[Hashable, list[int]] = defaultdict(list)
    idle -= first.kept | last.kept
    for wire in filter(idle.__contains__, (*trace.inputs, *born)):
        start = "Z" if before is None or wire in born else first.starts.get(wire)
        if start or are_two_enough:
            factors = None if start else (first.factors.get(wire), last.factors.get(wire))
            said = first.said.get(wire), last.said.get(wire), factors, born.get(wire)
            classes[start, said].append(wire)
    twins = {wires[_KEPT - 1]: wires[_KEPT:] for wires in classes.values() if wires[_KEPT:]}
    gone = {wire for wires in twins.values() for wire in wires}
    if len(gone) < MANY:
        return unchanged
    narrow = replace(
        trace,
        ops=[op for op in trace.ops if not (isinstance(op, New) and op.qubit in gone)],
        inputs=tuple(wire for wire in trace.inputs if wire not in gone),
        outputs=tuple(wire for wire in trace.outputs if wire not in gone),
    )
    starts = {wire: first.starts.get(wire, "Z") for wire in twins if wire not in born}
    return Narrowed(narrow, first.on(narrow.inputs), last.on(narrow.outputs), twins, starts)


def widened(verdict: Verdict, narrow: Narrowed, trace: Trace) -> Verdict:
    """With a counterexample whose `init` is a state of all the inputs of `trace`."""
    found = verdict.counterexample
    if found is None or not narrow.starts:
        return verdict
    init = None
    if isinstance(found.init, str):
        position = {wire: index for index, wire in enumerate(trace.inputs)}
        parts = [(f"({found.init})", list(narrow.trace.inputs))]
        parts += [(start, narrow.twins[wire]) for wire, start in narrow.starts.items()]
        init = ", ".join(text + place_text([position[w] for w in wires]) for text, wires in parts)
    verdict.counterexample = replace(found, init=init)
    return verdict


class _Mentions:
    """What one side of an arrow says of each wire."""

    def __init__(self, state: State | None, view: View, budget: Budget) -> None:
        self._state = state
        self._located = None
        self.kept: set[int] = set()  # it says more of these than of each on its own
        self.said: dict[int, Hashable] = {}
        self.factors: dict[int, Hashable] = {}  # the factors of products that hold the wire
        self.starts: dict[int, str] = {}  # the signed letter of a wire that it leaves one state
        self.denies = self.splits = False
        if state is None or state is ANY_STATE:
            return
        self._located = locate(state, view, BitEvaluator(view, {}, budget))
        for node in nodes_in(state, (Place, syntax.Length, Ket)):
            if isinstance(node, syntax.Quantifier):
                raise TooHard("a quantifier counts the qubits")
            kind = getattr(node, "connective", None) or getattr(node, "kind", None)
            self.denies |= kind in ("implies", "<->") or isinstance(node, syntax.Negation)
            self.splits |= kind in (",", "separable")
            for value in view.meanings(node.name) if isinstance(node, Name) else ():
                self.kept.update(wires_in(value))
        self._read(self._located)

    def _read(self, located: Located) -> None:
        node, wires = located.node, located.covers
        if not isinstance(located, Item):
            if located.kind not in ("all", "product"):
                self.kept.update(wires)
                return
            for part in located.parts:
                self._read(part)
                for wire in part.covers if located.kind == "product" else ():
                    self.factors[wire] = self.factors.get(wire), part
        elif isinstance(node, Ket):
            for wire, each in zip(wires, ket_characters(node, len(wires))):
                self._pin(wire, signed_text(KET_LETTERS[each], str(int(each in "1-"))))
        elif isinstance(node, Relation) and node.kind not in ("==", "!="):
            for index, place in enumerate(located.places):
                self.said.update((wire, (self.said.get(wire), located, index)) for wire in place)
        elif isinstance(node, PauliString) and node.sign in (syntax.PLUS, syntax.MINUS):
            text = "-" * node.sign.negative + node.letters
            if text in ("X", "Y", "Z", "-X", "-Y", "-Z"):
                for wire in wires:
                    self._pin(wire, text)
            elif len(node.letters) == len(wires) and node.letters.strip("I"):
                self.kept.update(wire for wire, each in zip(wires, node.letters) if each != "I")
            elif text != "I":
                self.kept.update(wires)
        elif not isinstance(node, Top):
            self.kept.update(wires)

    def _pin(self, wire: int, text: str) -> None:
        self.said[wire] = self.said.get(wire), text
        self.starts[wire] = text

    def on(self, wires: Wires) -> State | None:
        """The state, where these wires are the only ones."""
        position = {wire: index for index, wire in enumerate(wires)}
        return (_restated(self._located, position) or Top()) if self._located else self._state


def _restated(located: Located, position: Mapping[int, int]) -> State | None:
    """Each leaf is given a place, by position. None if all of its qubits were left out."""
    node, span = located.node, located.node.span

    def place(wires: Wires) -> Place:
        kept = (syntax.Integer(position[wire], span=span) for wire in wires if wire in position)
        return Place(tuple(kept), span=span)

    is_gone = position.keys().isdisjoint(located.covers)
    if is_gone and all(item.covers for item in items_in(located)):
        return None
    if isinstance(located, Item):
        places = tuple(map(place, located.places))
        if isinstance(node, Relation):
            return replace(node, places=places)
        if not isinstance(node, syntax.Leaf):
            return node
        if isinstance(node, syntax.Sum) and node.terms[0][1].place:
            terms = ((c, replace(term, place=at)) for (c, term), at in zip(node.terms, places))
            return replace(node, terms=tuple(terms))

        def left(text: str) -> str:
            pairs = zip(text, located.covers)
            return "".join(each for each, wire in pairs if wire in position) if text[1:] else text

        if isinstance(node, Ket):
            node = replace(node, characters=left(node.characters))
        elif isinstance(node, PauliString) and len(node.letters) == len(located.covers):
            node = replace(node, letters=left(node.letters), numbered=False)
        return replace(node, place=places[0])
    parts = [part for each in located.parts if (part := _restated(each, position))]
    if isinstance(node, syntax.Within) and located.kind == "within":
        return replace(node, state=parts[0])
    if located.kind == "not":
        return syntax.Negation(parts[0], span=span)
    if isinstance(node, syntax.Placed) and len(located.covers) > len(located.parts[0].covers):
        parts.append(Top(place(located.covers), span=span))  # it is a factor with all of its place
    if not parts[1:]:
        return parts[0]
    return syntax.Compound(_CONNECTIVES[located.kind], tuple(parts), span=span)
