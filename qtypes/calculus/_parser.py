"""Reads the text of a `.ql` file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from qtypes._ir import gates
from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._support.diagnostic import plural, shorten, suggest
from qtypes._support.errors import LoadError
from qtypes._support.source import Site, Source
from qtypes._types.parser import parse_state, parse_type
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
    QuantumVariable,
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
        requires = None
        while keyword := tokens.accept(*_DECLARATIONS):
            if keyword.kind == "def":
                self.definition()
            elif keyword.kind == "qubits":
                self.declare_qubits()
            else:
                string = tokens.expect("string", "a type in double quotes")
                text = string.text[1:-1]
                if keyword.kind == "type":
                    parse_type(text, string.site)
                    types.append(text)
                elif requires is not None:
                    raise LoadError("a term has only one `requires`", keyword.site)
                else:
                    parse_state(text, string.site)
                    requires = text
            if not tokens.accept(";") and tokens.next.kind not in (*_DECLARATIONS, "end"):
                raise tokens.unexpected("`;`")
        if tokens.next.kind == "end" and (not needs_term or "main" in self.definitions):
            term = self.definitions.get("main") or Tuple((), tokens.next.site)
        else:
            term = unwind(self.term())
            tokens.accept(";")
        tokens.expect("end", "the end of the term")
        ignores_main = self.definitions.get("main", term) is not term and "main" not in self.used
        qubits = tuple(self.qubits.values())
        return Script(term, self.definitions, qubits, tuple(types), requires, ignores_main)

    def definition(self) -> None:
        name = self.tokens.expect("name", "a name")
        if name.text in self.definitions:
            raise LoadError(f"`{name.text}` is defined twice", name.site)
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
            self.qubits[name.text] = Binder(name.text, name.site)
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
            patterns.append((yield self.pattern()))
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
        if colon := tokens.accept(":"):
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
            return self.named(token)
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

    def named(self, token: TermToken) -> Node:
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
        if gate := GATES.get(_GATE_SPELLINGS.get(name, name)):
            return Constant(gates.standard(gate, *self.angles(token, gate)), site)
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

    def angles(self, name: TermToken, gate: str) -> list[float]:
        count = DEFINITIONS[ALIASES.get(gate, (gate,))[0]].angles
        angles = []
        for index in range(count):
            self.tokens.expect(
                "," if index else "(", f"{plural(count, 'angle')} in parentheses for `{name.text}`"
            )
            angles.append(self.angle())
        if count:
            self.tokens.expect(")")
        return angles

    def angle(self) -> float:
        tokens = self.tokens
        site = tokens.next.site
        value = (-1 if tokens.accept("-") else 1) * self.angle_factor()
        while operator := tokens.accept("*", "/"):
            factor = self.angle_factor()
            value = value * factor if operator.kind == "*" else value / (factor or math.nan)
        if not math.isfinite(value):
            raise LoadError("this angle is not a finite number", site)
        return value

    def angle_factor(self) -> float:
        if self.tokens.next.text in ("pi", "π"):
            self.tokens.take()
            return math.pi
        return float(self.tokens.expect("number", "a number or `pi`").text)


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
