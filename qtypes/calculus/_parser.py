"""Reads the text of a `.ql` file."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qtypes._ir import gates
from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._support.errors import LoadError, UsageError, diagnostic_of
from qtypes._support.source import Site, Source
from qtypes._types.parser import parse_state, parse_type
from qtypes.calculus._arithmetic import ArithmeticReader, gate_of, value_of
from qtypes.calculus._recursion import STEPS, Deep, unwind
from qtypes.calculus._script import Script
from qtypes.calculus._simple_type import read_type
from qtypes.calculus._syntax import (
    Application,
    Bang,
    Binder,
    Conditional,
    Constant,
    Lambda,
    Node,
    Operator,
    Pattern,
    Postfix,
    QuantumVariable,
    Rotation,
    Tuple,
    TuplePattern,
    Variable,
    numeral,
    sequence,
    subpatterns,
)
from qtypes.calculus._tokens import TermToken, TermTokens

_PRIMITIVES: tuple[Operator, ...] = ("new", "meas", "measure", "discard")
_GATE_NAMES = "H X Y Z S Sdg T Tdg SX RX RY RZ P U CNOT CY CZ CP SWAP CCX CCZ CSWAP"
# The name in terms of each gate of the table.
GATES = {name: "cx" if name == "CNOT" else name.lower() for name in _GATE_NAMES.split()}
_GATE_SPELLINGS = {"cnot": "CNOT", "Cnot": "CNOT", "CNot": "CNOT", "CX": "CNOT", "swap": "SWAP"}
# Perdrix's gates, of which only the width is known.
_ABSTRACT_GATES = {name: gates.opaque(name, width) for width, name in enumerate(("U1", "U2"), 1)}
_PROJECTIONS = {f"{stem}{place + 1}": place for stem in ("π", "π_", "pi") for place in (0, 1)}
_ATOM_STARTS = {"name", "number", "numeral", "(", "<", "[", "!"}
_BLOCK_STARTS = {"\\", "let", "if"}
_DECLARATIONS = ("def", "type", "requires", "qubits")


class TermParser:
    def __init__(self, source: Source, known: Mapping[str, Node]) -> None:
        self.tokens = TermTokens(source)
        self.known = known
        self.used: set[str] = set()  # the definitions mentioned so far
        self.definitions: dict[str, Node] = {}
        self.qubits: dict[str, Binder] = {}
        self.scopes: dict[str, list[Binder]] = {}

    def script(self, needs_term: bool = True) -> Script:
        tokens = self.tokens
        types: list[str] = []
        requires, is_affine = None, False
        while kind := self.declaration():
            keyword = tokens.take()
            if kind == "affine":
                is_affine = True
            elif kind == "gate":
                self.declare_gate()
            elif kind == "def":
                self.definition()
            elif kind == "qubits":
                self.declare_qubits()
            else:
                string = tokens.expect("string", "a type in double quotes")
                text = string.text[1:-1]
                if kind == "type":
                    parse_type(text, string.site)
                    types.append(text)
                elif requires is not None:
                    raise LoadError("a term has only one `requires`", keyword.site)
                else:
                    parse_state(text, string.site)
                    requires = text
            if not tokens.accept(";") and tokens.next.kind != "end" and not self.declaration():
                raise tokens.unexpected("`;`")
        if tokens.next.kind == "end" and (not needs_term or "main" in self.definitions):
            term = self.definitions.get("main") or Tuple((), tokens.next.site)
        else:
            term = unwind(self.term())
            tokens.accept(";")
        tokens.expect("end", "the end of the term")
        ignores_main = self.definitions.get("main", term) is not term and "main" not in self.used
        qubits = tuple(self.qubits.values())
        return Script(
            term, self.definitions, qubits, tuple(types), requires, ignores_main, is_affine
        )

    def declaration(self) -> str:
        """The kind that starts here. Where a term can have them, `gate` and `affine` are names."""
        tokens, token = self.tokens, self.tokens.next
        if token.text == "gate" and tokens.ahead(2) == ["name", "="]:
            return "gate"
        if token.text == "affine" and (after := tokens.ahead(2))[0] == ";":
            return "" if after[1] == "end" and self.is_defined("affine") else "affine"
        return token.kind if token.kind in _DECLARATIONS else ""

    def is_defined(self, name: str) -> bool:
        return bool(self.scopes.get(name)) or any(
            name in each for each in (self.qubits, self.definitions, self.known)
        )

    def new_name(self) -> TermToken:
        name = self.tokens.expect("name", "a name")
        if name.text in self.definitions:
            raise LoadError(f"`{name.text}` is defined twice", name.site)
        return name

    def declare_gate(self) -> None:
        tokens, name = self.tokens, self.new_name()
        reader = ArithmeticReader(tokens, lambda: False, self.operand)

        def number(read: Callable[[], Deep[Postfix]] = reader.sum) -> complex:
            site = tokens.next.site
            return value_of(unwind(read()), iter(()), site, "entry")

        def listed(item: Callable[[], Any]) -> list[Any]:
            tokens.expect("[", "a matrix such as `[[0, 1], [1, 0]]`")
            items = [item()]
            while tokens.accept(",") and tokens.next.kind != "]":
                items.append(item())
            tokens.expect("]", "`,` or `]`")
            return items

        tokens.expect("=")
        rows = listed(lambda: listed(number))
        if tokens.accept("/"):
            divisor = number(reader.power) or float("nan")
            rows = [[entry / divisor for entry in row] for row in rows]
        try:
            self.definitions[name.text] = Constant(gates.from_matrix(rows, name.text), name.site)
        except UsageError as error:
            raise LoadError(replace(diagnostic_of(error), site=name.site)) from None

    def definition(self) -> None:
        name = self.new_name()
        patterns = unwind(self.patterns("="))
        body = unwind(self.abstraction(patterns, name.site))
        for qubit in body.free:
            raise LoadError(
                f"the definition of `{name.text}` uses the qubit `{qubit.name}`",
                name.site,
                help="a definition may be used many times, so take the qubit as a parameter",
            )
        if body.parts and not body.name:
            body.name = name.text
        self.definitions[name.text] = body

    def declare_qubits(self) -> None:
        while True:
            name = self.tokens.expect("name", "a qubit's name")
            if name.text in self.qubits:
                raise LoadError(f"the qubit `{name.text}` is declared twice", name.site)
            self.qubits[name.text] = Binder(name.text, name.site, is_in_pattern=False)
            if not self.tokens.accept(","):
                return

    def term(self) -> Deep[Node]:
        tokens = self.tokens
        term: Node
        if start := tokens.accept("\\"):
            if tokens.next.kind in (".", "->"):
                raise tokens.unexpected("a pattern")
            term = yield self.abstraction((yield self.patterns(".", "->")), start.site)
        elif start := tokens.accept("let"):
            pattern = yield self.pattern()
            tokens.expect("=")
            value = yield self.term()
            tokens.expect("in")
            term = Application(((yield self.abstraction([pattern], start.site)), value), start.site)
        elif start := tokens.accept("if"):
            term = yield self.conditional(start.site)
        else:
            term = yield self.arguments((yield self.atom()))
        return term

    def arguments(self, function: Node) -> Deep[Node]:
        site = function.site
        while self.tokens.next.kind in _ATOM_STARTS or self.tokens.next.kind in _BLOCK_STARTS:
            function = Application((function, (yield self.atom())), site)
        return function

    def conditional(self, site: Site) -> Deep[Node]:
        tokens = self.tokens
        separators = ["then", "else"]
        if tokens.accept("("):
            condition = yield self.term()
            if tokens.next.kind == ";":
                separators = [";", ";", ")"]
            else:
                tokens.expect(")")
                condition = yield self.arguments(condition)
        else:
            condition = yield self.term()
        if isinstance(condition, Application):
            head, qubit = condition.parts
            if isinstance(head, Constant) and head.value == "meas":
                condition = condition.rebuilt((Constant("measure", head.site), qubit))
        parts = [condition]
        for separator in separators:
            tokens.expect(separator)
            if len(parts) < 3:
                parts.append((yield self.term()))
        return Conditional(parts, site)

    def abstraction(self, patterns: Sequence[Pattern], site: Site) -> Deep[Node]:
        binders = [b for each in patterns for b in subpatterns(each) if isinstance(b, Binder)]
        names: set[str] = set()
        for binder in binders:
            if binder.name in names and binder.name != "_":
                raise LoadError(f"`{binder.name}` is bound twice here", binder.site)
            names.add(binder.name)
            self.scopes.setdefault(binder.name, []).append(binder)
        body: Node = yield self.term()
        for binder in binders:
            self.scopes[binder.name].pop()
        for pattern in reversed(patterns):
            body = Lambda(pattern, body, site)
        return body

    def patterns(self, *ends: str) -> Deep[list[Pattern]]:
        patterns = []
        while not self.tokens.accept(*ends):
            if self.tokens.next.kind not in ("name", "!", "<", "("):
                raise self.tokens.unexpected(f"a pattern or `{ends[0]}`")
            items = [(yield self.pattern())]
            while self.tokens.accept(","):  # `λy, z: σ.` takes a pair, and σ is the type of both
                items.append((yield self.pattern()))
            for item in items[:-1]:
                if isinstance(item, Binder) and isinstance(items[-1], Binder):
                    item.annotation = item.annotation or items[-1].annotation
            site = _span(items[0].site, items[-1].site)
            patterns.append(TuplePattern(tuple(items), False, site) if items[1:] else items[0])
        return patterns

    def pattern(self) -> Deep[Pattern]:
        tokens = self.tokens
        if start := tokens.accept("<", "("):
            close = ">" if start.kind == "<" else ")"
            items: list[Pattern] = [] if tokens.next.kind == close else [(yield self.pattern())]
            separator = "|" if tokens.next.kind == "|" else ","
            while tokens.accept(separator):
                items.append((yield self.pattern()))
            last = tokens.expect(close, f"`{separator}` or `{close}`")
            if len(items) == 1:
                return items[0]
            return TuplePattern(tuple(items), separator == "|", _span(start.site, last.site))
        duplicable = tokens.accept("!") is not None
        name = tokens.expect("name", "a variable")
        binder = Binder(name.text, name.site, duplicable)
        colon = tokens.accept(":")
        if colon and (string := tokens.accept("string")):
            binder.specification = string.text[1:-1]
            parse_type(binder.specification, string.site)
        elif colon:
            binder.annotation = annotation = yield read_type(tokens, in_pattern=True)
            if any(each.head == "×" for each in annotation.subtrees()):
                raise LoadError(
                    "an annotation cannot ask for separability",
                    colon.site,
                    help="write `*` in the type, and a pattern such as `<a | b>`",
                )
        return binder

    def atom(self) -> Deep[Node]:
        tokens = self.tokens
        if tokens.next.kind in _BLOCK_STARTS:
            block: Node = yield self.term()
            return block
        if tokens.next.kind not in _ATOM_STARTS:
            raise tokens.unexpected("a term")
        token = tokens.take()
        if token.kind == "name":
            return (yield from self.named(token))
        if token.kind == "!":
            return Bang([(yield self.atom())], token.site)
        if token.kind in ("number", "numeral"):
            return _literal(token)
        close = {"(": ")", "<": ">", "[": "]"}[token.kind]
        items: list[Node] = [] if tokens.next.kind == close else [(yield self.term())]
        while tokens.accept(","):
            items.append((yield self.term()))
        site = _span(token.site, tokens.expect(close, f"`,` or `{close}`").site)
        if token.kind == "[":
            return sequence(items, site)
        return items[0] if len(items) == 1 else Tuple(items, site)

    def named(self, token: TermToken) -> Deep[Node]:
        name, site = token.text, token.site
        if self.scopes.get(name):
            return Variable(self.scopes[name][-1], site)
        if name in self.qubits:
            return QuantumVariable(self.qubits[name], site)
        if definition := self.definitions.get(name) or self.known.get(name):
            self.used.add(name)
            return _mentioned(definition, site)
        for primitive in _PRIMITIVES:
            if name == primitive:
                return Constant(primitive, site)
        plain = unicodedata.normalize("NFKC", name)  # `ℌ` is `H`, and `π₁` is `π1`
        if gate := GATES.get(_GATE_SPELLINGS.get(plain, plain)):
            return (yield from self.standard_gate(token, gate))
        if plain in _ABSTRACT_GATES:
            return Constant(_ABSTRACT_GATES[plain], site)
        if plain in _PROJECTIONS:
            return _projection(_PROJECTIONS[plain], site)
        bound = [each for each, binders in self.scopes.items() if binders]
        # A small letter that is applied to nothing is a variable, not a misspelt gate.
        is_variable = (
            len(name) == 1 and name.islower() and self.tokens.next.kind not in _ATOM_STARTS
        )
        constants = [] if is_variable else [*GATES, *map(str, _PRIMITIVES)]
        known = [*self.known, *self.definitions, *constants, *self.qubits]
        raise LoadError(
            f"`{shorten(name)}` is not defined",
            site,
            help=suggest(name, known + bound)
            or "bind it with `\\`, `let` or an earlier `def`, or declare it with `qubits`",
        )

    def standard_gate(self, name: TermToken, gate: str) -> Deep[Node]:
        tokens, count = self.tokens, DEFINITIONS[ALIASES.get(gate, (gate,))[0]].angles
        reader, angles = ArithmeticReader(tokens, self.starts_operand, self.operand), []
        for index in range(count):
            tokens.expect(
                "," if index else "(", f"{plural(count, 'angle')} in parentheses for `{name.text}`"
            )
            site = tokens.next.site
            angles.append(((yield reader.sum()), site))
        if count:
            tokens.expect(")")
        rotation = Rotation(gate, angles, reader.operands, name.site)
        return rotation if rotation.parts else Constant(gate_of(rotation, ()), name.site)

    def starts_operand(self) -> bool:
        token = self.tokens.next
        return token.kind in ("numeral", "!", *_BLOCK_STARTS) or self.is_defined(token.text)

    def operand(self, start: Node | None) -> Deep[Node]:
        return self.arguments(start) if start else self.term()


def _projection(place: int, site: Site) -> Node:
    items = tuple(Binder(name, site, is_in_pattern=False) for name in ("first", "second"))
    projection = Lambda(TuplePattern(items, False, site), Variable(items[place], site), site)
    projection.name = f"π{place + 1}"
    return projection


def _mentioned(definition: Node, site: Site) -> Node:
    """A definition's term with its root at the place of use, which errors should point at."""
    if isinstance(definition, Constant):
        return Constant(definition.value, site)
    copy = definition.rebuilt(definition.parts)
    copy.site, copy.name = site, definition.name
    return copy


def _literal(token: TermToken) -> Node:
    if token.kind == "numeral":
        value = int(token.text[1:40])
        STEPS.enforce(value, token.site)
        return numeral(value, token.site)
    if token.text not in ("0", "1"):
        raise LoadError(
            f"`{shorten(token.text)}` is not a bit",
            token.site,
            help="the bits are `0` and `1`; a numeral is written `#2`",
        )
    return Constant(token.text == "1", token.site)


def _span(first: Site, last: Site) -> Site:
    end = last.end_column if first.line == last.line else first.end_column
    return Site(first.source, first.line, first.column, end)
