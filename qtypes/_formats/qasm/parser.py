"""Parses OpenQASM 2 and 3, a statement at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.expression_parser import KEYWORDS, TYPES, ExpressionParser, unsupported
from qtypes._formats.qasm.numerals import COMPARISONS
from qtypes._formats.qasm.syntax import Expression, Statement
from qtypes._formats.qasm.tokens import QasmToken, QasmTokens
from qtypes._formats.qasm.vendors import IBM_MEASUREMENT
from qtypes._formats.text import text_of
from qtypes._support.diagnostic import suggest
from qtypes._support.errors import LoadError
from qtypes._support.source import Site, Source

_PULSES = "qtypes knows gates, not pulses"
_REFUSED = {
    "defcal": _PULSES,
    "defcalgrammar": _PULSES,
    "cal": _PULSES,
    "extern": "what the function does is not known",
}
_MODIFIERS = ("inv", "pow", "ctrl", "negctrl")
_ASSIGNMENTS = frozenset(f"{op}=" for op in ("", *"+-*/%&|^", "**", "<<", ">>"))
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_ONLY_IN_3 = re.compile(
    r"stdgates\.inc|[@$]|=\s*measure\b|\bgphase\b"
    r"|(?:^|[;{}])[ \t]*(?:qubit|bit|bool|u?int|float|angle|const|input|let|def|for|while)[\s\[]",
    re.MULTILINE,
)
_UNITARY = re.compile(r"(?:pragma)?\s+braket\s+unitary\b")
NAME_ANNOTATION = "@qtypes_name"
_OUTER_NAME = re.compile(
    rf'{NAME_ANNOTATION}\s+("(?:[^"\\\0-\37]|\\["\\bfnrt]|\\u[0-9a-f]{{4}})+")'
)
_SIGN_OF_2 = re.compile(r"qelib1\.inc|\b(?:qreg|opaque)\b")


class QasmParser(ExpressionParser):
    def __init__(self, source: Source, default_version: int | None) -> None:
        """Reads the version line. With none and no default, the rest of the text decides."""
        tokens = QasmTokens(source)
        self.is_empty = tokens.peek().kind == "end"
        super().__init__(tokens, _version_line(tokens) or default_version or _guess(source))
        self.is_extended = False  # by Quantinuum, with assignment and more comparisons
        self._phases = {"gphase"}  # gates on no qubits, whose calls look like those of functions
        self._by_keyword: dict[str, Callable[[QasmToken], Statement]] = {
            "include": self._include,
            "qreg": self._register,
            "creg": self._register,
            "gate": self._gate,
            "opaque": self._gate,
            "measure": self._measure,
            "reset": self._reset,
            "barrier": self._idle,
            "delay": self._idle,
            "if": self._if,
            "let": self._alias,
            "def": self._subroutine,
            "for": self._for,
            "while": self._while,
            "switch": self._switch,
            "box": self._box,
            "pragma": self._directive,
            **dict.fromkeys(("inv", "ctrl", "negctrl"), self._modified),
            **dict.fromkeys(("break", "continue", "return", "end"), self._jump),
            **dict.fromkeys((*TYPES, "qubit", "const", "input", "output"), self._declaration),
        }

    def statement(self) -> Statement:
        tokens = self.tokens
        token = tokens.peek()
        if token.text in self.keywords:
            if token.text in _REFUSED:
                raise unsupported(f"`{token.text}`", token.site, _REFUSED[token.text])
            if token.text == "OPENQASM":
                raise LoadError("the version line must come first, and only once", token.site)
            if token.text in self._by_keyword:
                return self._by_keyword[token.text](tokens.take())
        elif token.kind == "name":
            return self._named(tokens.take())
        elif tokens.accept(";"):
            return syntax.Block(token.site, ())
        elif token.text == "{" and self.version == 3:
            return syntax.Block(token.site, self._block())
        elif tokens.accept("#"):
            if not tokens.lines[tokens.row].startswith("pragma", token.site.end_column):
                raise LoadError(
                    "`#` starts no statement", token.site, help="comments start with `//`"
                )
            return self._directive(token)
        elif self.version == 3 and tokens.accept("@"):
            return self._directive(token)
        raise tokens.unexpected("a statement")

    def _finish(self, start: Site) -> Site:
        site = self.tokens.span(start)
        self.tokens.expect(";")
        return site

    def _block(self) -> list[Statement]:
        self.tokens.expect("{")
        return self.nested(self._statements)

    def _statements(self) -> list[Statement]:
        body = []
        while not self.tokens.accept("}"):
            if self.tokens.peek().kind == "end":
                raise self.tokens.unexpected("`}`")
            body.append(self.statement())
        return body

    def _body(self) -> list[Statement]:
        if self.tokens.peek().text == "{":
            return self._block()
        body = [self.nested(self.statement)]
        while isinstance(body[-1], syntax.Directive):  # it belongs to the statement after it
            body.append(self.nested(self.statement))
        return body

    def _parenthesized(self) -> Expression:
        self.tokens.expect("(")
        inner = self.expression()
        self.tokens.expect(")")
        return inner

    def _named(self, first: QasmToken) -> Statement:
        """A statement that starts with a name: a gate, an assignment or a call."""
        following = self.tokens.peek().text
        if self.version == 3:
            if first.text == "pow" and following == "(":
                return self._modified(first)
            if first.text == "nop" and following not in ("[", "(", *_ASSIGNMENTS):
                return self._idle(first)
            if following == "[" or following in _ASSIGNMENTS:
                return self._assignment(first)
        elif self.is_extended and following in ("[", "=", ","):
            return self._register_assignment(first)
        try:
            return self._gate_call(syntax.Name(first.site, first.text), ())
        except LoadError as error:
            if self.version == 2 and (
                first.text in KEYWORDS[3] or following == "=" or self.tokens.peek().text == "@"
            ):
                raise LoadError(
                    f"this use of {first} is OpenQASM 3, but the file is read as OpenQASM 2",
                    first.site,
                    help="start the file with `OPENQASM 3.0;`",
                ) from None
            raise self._misspelt(first) or error from None

    def _misspelt(self, first: QasmToken) -> LoadError | None:
        is_long = len(first.text) > 3 or first.text.lower() in self.keywords
        near = suggest(first.text, self.keywords & {*self._by_keyword, "OPENQASM"}) * is_long
        if near and first.text[0].lower() == near[len("did you mean `")].lower():
            return LoadError(f"cannot read a statement that starts {first}", first.site, help=near)
        return None

    def _gate_call(self, name: syntax.Name, modifiers: Sequence[syntax.Modifier]) -> Statement:
        called = self.tokens.accept("(")
        arguments = self.enclosed(self.expression, ")") if called else []
        timing = self._timing() if self.version == 3 else []
        operands = self.separated(self.operand, ";")
        kind = IBM_MEASUREMENT.fullmatch(name.name)
        if kind and len(operands) == 1 and not (called or modifiers) and self.tokens.accept("->"):
            target = self.operand()
            site = self._finish(name.site)
            outcome = syntax.Measurement(site, operands[0], bool(kind["resets"]))
            return syntax.Assignment(site, target, outcome)
        after = self.tokens.peek()
        if operands and after.kind == "name" and after.site.line == self.tokens.last.site.line:
            raise self.tokens.unexpected("`,` or `;`")
        site = self._finish(modifiers[0].site if modifiers else name.site)
        is_gate = operands or modifiers or timing or name.name in self._phases
        if called and self.version == 3 and not is_gate:
            return syntax.Assignment(site, None, syntax.Call(site, name.name, arguments))
        call = syntax.GateCall(site, name, arguments, operands, modifiers)
        return syntax.Block(site, [*timing, call]) if timing else call

    def _timing(self) -> list[Statement]:
        """`[duration]`, if it comes next. It is kept since working it out may call a subroutine."""
        duration = self.size()
        return [syntax.Idle(duration.site, "delay", (), duration)] if duration else []

    def _modified(self, keyword: QasmToken) -> Statement:
        modifiers = []
        while True:
            takes_argument = keyword.text == "pow" or (
                keyword.text != "inv" and self.tokens.peek().text == "("
            )
            argument = self._parenthesized() if takes_argument else None
            modifiers.append(syntax.Modifier(keyword.site, keyword.text, argument))
            self.tokens.expect("@")
            if self.tokens.peek().text not in _MODIFIERS:
                return self._gate_call(self.name(), modifiers)
            keyword = self.tokens.take()

    def _assignment(self, first: QasmToken) -> Statement:
        target = self.indexed(syntax.Name(first.site, first.text))
        if self.tokens.peek().text not in _ASSIGNMENTS:
            raise self._misspelt(first) or self.tokens.unexpected("`=`")
        operator = self.tokens.take().text[:-1]
        value = self.expression()
        site = self._finish(first.site)
        if operator:
            value = syntax.Chain(site, target, [(operator, value)])
        return syntax.Assignment(site, target, value)

    def _register_assignment(self, first: QasmToken) -> Statement:
        target = self.indexed(syntax.Name(first.site, first.text))
        if first.text == "extern" or self.tokens.peek().text == ",":
            raise unsupported("an `extern` function", first.site, _REFUSED["extern"])
        self.tokens.expect("=")
        self.version = 3  # whose operators these are: `^` is no power here
        value = self.expression()
        self.version = 2
        return syntax.RegisterAssignment(self._finish(first.site), target, value)

    def _include(self, keyword: QasmToken) -> Statement:
        if self.tokens.peek().kind != "string":
            raise self.tokens.unexpected("a file name in quotes")
        path = self.tokens.take().text[1:-1]
        return syntax.Include(self._finish(keyword.site), path)

    def _register(self, keyword: QasmToken) -> Statement:
        declaration = self._typed_name(keyword)
        if self.version == 2 and declaration.type.size is None:
            raise self.tokens.unexpected(
                "`[`", f"write `{keyword.text} {declaration.name.name}[1];`"
            )
        self.tokens.expect(";")
        return declaration

    def _typed_name(self, first: QasmToken, role: str = "") -> syntax.Declaration:
        if first.text in ("qreg", "creg"):
            name = self.name()
            kind = "qubit" if first.text == "qreg" else "bit"
            type = syntax.TypeName(first.site, kind, self.size())
        else:
            type = self.type_name(first)
            name = self.name()
            if self.tokens.peek().text == "[":
                raise self.tokens.unexpected("`;`", f"write `{type.kind}[size] {name.name}`")
        return syntax.Declaration(self.tokens.span(first.site), type, name, None, role)

    def _declaration(self, keyword: QasmToken) -> Statement:
        role = keyword.text if keyword.text in ("const", "input", "output") else ""
        declaration = self._typed_name(self.tokens.take() if role else keyword, role)
        if declaration.type.kind == "qubit":
            if role:
                raise LoadError(f"a qubit cannot be `{role}`", keyword.site)
        elif role == "const":
            self.tokens.expect("=")
            declaration.value = self.expression()
        elif role != "input" and self.tokens.accept("="):
            declaration.value = self.expression()
        declaration.site = self._finish(keyword.site)
        return declaration

    def _alias(self, keyword: QasmToken) -> Statement:
        name = self.name()
        self.tokens.expect("=")
        value = self.expression()
        return syntax.Alias(self._finish(keyword.site), name, value)

    def _gate(self, keyword: QasmToken) -> Statement:
        name = self.name()
        parameters = self.enclosed(self.name, ")") if self.tokens.accept("(") else []
        is_opaque = keyword.text == "opaque"
        qubits = self.separated(self.name, ";" if is_opaque else "{")
        if not qubits:
            if self.version == 2:
                raise self.tokens.unexpected("the name of a qubit")
            self._phases.add(name.name)
        site = self._finish(keyword.site) if is_opaque else self.tokens.span(keyword.site)
        body = None if is_opaque else self._block()
        return syntax.GateDefinition(site, name, parameters, qubits, body)

    def _subroutine(self, keyword: QasmToken) -> Statement:
        name = self.name()
        self.tokens.expect("(")
        parameters = self.enclosed(self._parameter, ")")
        returns = self.type_name(self.tokens.take()) if self.tokens.accept("->") else None
        if returns and (returns.kind == "qubit" or returns.dimensions):
            raise LoadError("a subroutine returns one classical value", returns.site)
        site = self.tokens.span(keyword.site)
        return syntax.Subroutine(site, name, parameters, returns, self._block())

    def _parameter(self) -> syntax.Declaration:
        first = self.tokens.take()
        if first.text in ("readonly", "const", "mutable"):
            role = "mutable" if first.text == "mutable" else "readonly"
            return self._typed_name(self.tokens.take(), role)
        return self._typed_name(first)

    def _measure(self, keyword: QasmToken) -> Statement:
        qubits = self.operand()
        if self.version == 2 and self.tokens.peek().text != "->":
            raise self.tokens.unexpected("`->`", "say where the outcome goes: `measure q -> c;`")
        target = self.operand() if self.tokens.accept("->") else None
        site = self._finish(keyword.site)
        return syntax.Assignment(site, target, syntax.Measurement(site, qubits))

    def _reset(self, keyword: QasmToken) -> Statement:
        qubits = self.operand()
        return syntax.Reset(self._finish(keyword.site), qubits)

    def _idle(self, keyword: QasmToken) -> Statement:
        duration = self.size() if keyword.text == "delay" else None
        operands = self.separated(self.operand, ";")
        return syntax.Idle(self._finish(keyword.site), keyword.text, operands, duration)

    def _box(self, keyword: QasmToken) -> Statement:
        return syntax.Block(keyword.site, [*self._timing(), *self._block()])

    def _if(self, keyword: QasmToken) -> Statement:
        arms, otherwise = [self._arm(keyword)], list[Statement]()
        while self.version == 3 and self.tokens.accept("else"):
            if self.tokens.peek().text != "if":
                otherwise = self._body()
                break
            arms.append(self._arm(self.tokens.take()))
        if len(arms) > syntax.NESTED_ARMS:
            return syntax.IfChain(arms[0].site, arms, otherwise)
        for arm in reversed(arms):
            arm.otherwise, otherwise = otherwise, [arm]
        return arms[0]

    def _arm(self, keyword: QasmToken) -> syntax.If:
        condition = self._parenthesized() if self.version == 3 else self._comparisons()
        site = self.tokens.span(keyword.site)
        return syntax.If(site, condition, self._body(), ())

    def _comparisons(self) -> Expression:
        """Cirq joins several with `&&`, even in version 2."""
        self.tokens.expect("(")
        first, rest = self._comparison(), []
        while self.tokens.accept("&&"):
            rest.append(("&&", self._comparison()))
        site = self.tokens.span(first.site)
        self.tokens.expect(")")
        return syntax.Chain(site, first, rest) if rest else first

    def _comparison(self) -> Expression:
        register = self.operand()
        sign = self.tokens.peek().text
        if sign not in (COMPARISONS if self.is_extended else ("==",)):
            raise self.tokens.unexpected("`==`", "a condition of OpenQASM 2 reads `if (c == 1)`")
        self.tokens.take()
        value = self.integer()
        return syntax.Chain(self.tokens.span(register.site), register, [(sign, value)])

    def _switch(self, keyword: QasmToken) -> Statement:
        subject = self._parenthesized()
        site = self.tokens.span(keyword.site)
        self.tokens.expect("{")
        cases = []
        while self.tokens.accept("case"):
            cases.append((self.separated(self.expression, "{"), self._block()))
        default = self._block() if self.tokens.accept("default") else []
        self.tokens.expect("}")
        return syntax.Switch(site, subject, cases, default)

    def _for(self, keyword: QasmToken) -> Statement:
        type = self.type_name(self.tokens.take()) if self.tokens.peek().text in TYPES else None
        variable = self.name()
        self.tokens.expect("in")
        if self.tokens.accept("["):
            values = self.selector()
            if not (isinstance(values, syntax.Range) and values.start and values.stop):
                raise LoadError("expected a range with both ends, such as `[0:3]`", values.site)
            self.tokens.expect("]")
        else:
            values = self.expression()
        return syntax.For(self.tokens.span(keyword.site), type, variable, values, self._body())

    def _while(self, keyword: QasmToken) -> Statement:
        condition = self._parenthesized()
        site = self.tokens.span(keyword.site)
        return syntax.While(site, condition, self._body())

    def _jump(self, keyword: QasmToken) -> Statement:
        has_value = keyword.text == "return" and self.tokens.peek().text != ";"
        value = self.expression() if has_value else None
        return syntax.Jump(self._finish(keyword.site), keyword.text, value)

    def _directive(self, first: QasmToken) -> Statement:
        tokens = self.tokens
        if first.text != "@" and (found := _UNITARY.match(tokens.lines[tokens.row], tokens.column)):
            tokens.column = found.end()
            with tokens.within_line():
                return self._unitary(first)
        gap = " " if first.text == "pragma" else ""
        text = f"{first.text}{gap}{tokens.rest_of_line()}"
        if found := _OUTER_NAME.match(text):
            node = self.nested(self.statement)
            if not (isinstance(node, syntax.Declaration) and node.role == "input"):
                raise LoadError(f"`{NAME_ANNOTATION}` belongs before an `input`", first.site)
            node.outer_name = json.loads(found[1])
            return node
        return syntax.Directive(first.site, text)

    def _unitary(self, first: QasmToken) -> Statement:
        def row() -> list[complex]:
            self.tokens.expect("[")
            return self.enclosed(self.complex_number, "]")

        self.tokens.expect("(")
        self.tokens.expect("[")
        matrix = self.enclosed(row, "]")
        self.tokens.expect(")")
        operands = self.separated(self.operand, ";")
        return syntax.Unitary(self.tokens.span(first.site), matrix, operands)


def _version_line(tokens: QasmTokens) -> int | None:
    if tokens.peek().text.upper() != "OPENQASM":
        return None
    tokens.take()
    if tokens.peek().kind != "number":
        raise tokens.unexpected("a version, 2.0 or 3.0")
    version = tokens.take()
    major = version.text.partition(".")[0]
    if major not in ("2", "3"):
        raise unsupported(f"OpenQASM {version.text}", version.site, "qtypes reads 2 and 3")
    tokens.expect(";")
    return int(major)


def _guess(source: Source) -> int:
    code = _COMMENT.sub(" ", text_of(source))
    return 2 if _SIGN_OF_2.search(code) and not _ONLY_IN_3.search(code) else 3
