"""Parses OpenQASM's expressions and the names of its types."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.syntax import Expression
from qtypes._formats.qasm.tokens import QasmToken, QasmTokens
from qtypes._formats.qasm.values import real
from qtypes._formats.qasm.vendors import IBM_MEASUREMENT
from qtypes._support.errors import LoadError
from qtypes._support.limits import NESTING
from qtypes._support.source import Site

_Item = TypeVar("_Item")

TYPES = frozenset(
    ("bit", "bool", "int", "uint", "float", "angle", "duration", "stretch", "complex", "array")
)
_KEYWORDS_2 = frozenset(
    ("OPENQASM", "include", "qreg", "creg", "gate", "opaque", "measure", "reset", "barrier", "if")
)
KEYWORDS = {
    2: _KEYWORDS_2,
    3: (_KEYWORDS_2 - {"opaque"})
    | TYPES
    | {"qubit", "const", "input", "output", "readonly", "mutable", "let", "def", "extern", "void"}
    | {"else", "for", "in", "while", "break", "continue", "return", "end", "switch", "case"}
    | {"default", "inv", "ctrl", "negctrl", "box", "delay", "durationof", "true", "false"}
    | {"cal", "defcal", "defcalgrammar", "pragma"},
}

_LEVELS = ("++", "||", "&&", "|", "^", "&", "== !=", "< <= > >= in", "<< >>", "+ -", "* / %")
_PRECEDENCE_3 = {op: level for level, ops in enumerate(_LEVELS) for op in ops.split()}
_PRECEDENCE = {2: {op: _PRECEDENCE_3[op] for op in "+-*/"}, 3: _PRECEDENCE_3}
_LONGEST_NUMBER = 4000  # Python refuses to convert integers much longer


def unsupported(what: str, site: Site, reason: str) -> LoadError:
    return LoadError(f"{what} is not supported: {reason}", site)


class ExpressionParser:
    def __init__(self, tokens: QasmTokens, version: int) -> None:
        self.tokens = tokens
        self.version = version
        self.keywords = KEYWORDS[version]
        self._depth = 0
        self._max_depth = NESTING.value

    def nested(self, parse: Callable[[], _Item]) -> _Item:
        if self._depth >= self._max_depth:
            raise NESTING.error(self._depth + 1, self.tokens.last.site)
        self._depth += 1
        item = parse()
        self._depth -= 1
        return item

    def separated(self, parse: Callable[[], _Item], closer: str) -> list[_Item]:
        """Items with commas between, up to `closer`, which is left for the caller."""
        items = []
        while self.tokens.peek().text != closer:
            items.append(parse())
            if not self.tokens.accept(","):
                break
        return items

    def enclosed(self, parse: Callable[[], _Item], closer: str) -> list[_Item]:
        """The items of a bracket that is already open."""
        items = self.nested(lambda: self.separated(parse, closer))
        self.tokens.expect(closer)
        return items

    def name(self) -> syntax.Name:
        token = self.tokens.peek()
        if token.kind != "name" or token.text in self.keywords:
            help = f"{token} is a keyword of OpenQASM {self.version}" * (token.kind == "name")
            raise self.tokens.unexpected("a name", help)
        return syntax.Name(self.tokens.take().site, token.text)

    def operand(self) -> Expression:
        """A qubit, a bit or a register, or part of one."""
        if self.tokens.peek().kind == "physical":
            token = self.tokens.take()
            return syntax.Name(token.site, token.text)
        return self.indexed(self.name())

    def indexed(self, base: Expression) -> Expression:
        result = base
        for _ in range(self._max_depth):
            if not self.tokens.accept("["):
                return result
            selectors = self.enclosed(self.selector, "]")
            if not selectors:
                raise LoadError("expected an index inside `[]`", self.tokens.last.site)
            result = syntax.Index(self.tokens.span(base.site), result, selectors)
        raise NESTING.error(self._max_depth + 1, base.site)

    def selector(self) -> Expression:
        """An expression or a range."""
        start = self.tokens.peek().site
        if self.version == 2:
            return self.integer()
        bounds = [self._bound()]
        while len(bounds) < 3 and self.tokens.accept(":"):
            bounds.append(self._bound())
        if len(bounds) > 1:
            step = bounds[1] if len(bounds) == 3 else None
            return syntax.Range(self.tokens.span(start), bounds[0], step, bounds[-1])
        return bounds[0] or self.expression()

    def integer(self) -> syntax.Number:
        token = self.tokens.peek()
        if not (token.kind == "number" and token.text.isdecimal()):
            raise self.tokens.unexpected("a whole number")
        return self._number(self.tokens.take())

    def complex_number(self) -> complex:
        """A sum of literals, such as `0.6 - 0.8im`."""
        sign = 1
        while self.tokens.peek().text in ("+", "-"):
            sign *= -1 if self.tokens.take().text == "-" else 1
        if self.tokens.peek().kind != "number":
            raise self.tokens.unexpected("a number")
        term = sign * real(self._number(self.tokens.take()).value)
        if self.tokens.accept("im"):
            return term * 1j
        return term + (
            self.nested(self.complex_number) if self.tokens.peek().text in ("+", "-") else 0
        )

    def size(self) -> Expression | None:
        """`[n]`, if it comes next."""
        if not self.tokens.accept("["):
            return None
        size = self.integer() if self.version == 2 else self.nested(self.expression)
        self.tokens.expect("]")
        return size

    def type_name(self, keyword: QasmToken) -> syntax.TypeName:
        if keyword.text == "complex":
            raise unsupported("`complex`", keyword.site, "gates take only real numbers")
        if keyword.text not in TYPES and keyword.text != "qubit":
            raise LoadError(f"expected a type, but found {keyword}", keyword.site)
        if keyword.text in ("duration", "stretch") and self.tokens.peek().text == "[":
            raise LoadError(f"a `{keyword.text}` has no size", self.tokens.peek().site)
        if keyword.text != "array":
            return syntax.TypeName(keyword.site, keyword.text, self.size())
        self.tokens.expect("[")
        element = self.nested(lambda: self.type_name(self.tokens.take()))
        if element.dimensions or element.kind == "qubit":
            raise LoadError("an array holds classical values that are not arrays", element.site)
        self.tokens.expect(",")
        dimensions: list[Expression | None]
        if self.tokens.accept("#"):
            self.tokens.expect("dim")
            self.tokens.expect("=")
            dimensions = [None] * min(int(self.integer().value), 8)
            self.tokens.expect("]")
        else:
            dimensions = [*self.enclosed(self.expression, "]")]
        if not 1 <= len(dimensions) <= 7:
            raise LoadError("an array has from 1 to 7 dimensions", self.tokens.span(keyword.site))
        return syntax.TypeName(keyword.site, element.kind, element.size, dimensions)

    def expression(self, level: int = 0) -> Expression:
        precedence = _PRECEDENCE[self.version]
        start = self.tokens.peek().site
        first = self._unary()
        rest = []
        while precedence.get(operator := self.tokens.peek().text, -1) >= level:
            self.tokens.take()
            rest.append((operator, self.expression(precedence[operator] + 1)))
        return syntax.Chain(self.tokens.span(start), first, rest) if rest else first

    def _bound(self) -> Expression | None:
        return None if self.tokens.peek().text in (":", "]", ",") else self.expression()

    def _unary(self) -> Expression:
        token = self.tokens.peek()
        if token.text in ("-", "+") or (token.text in ("!", "~") and self.version == 3):
            self.tokens.take()
            operand = self.nested(self._unary)
            return syntax.Unary(self.tokens.span(token.site), token.text, operand)
        base = self._primary()
        if self.tokens.accept("**") or (self.version == 2 and self.tokens.accept("^")):
            exponent = self.nested(self._unary)
            return syntax.Chain(self.tokens.span(token.site), base, [("**", exponent)])
        return base

    def _primary(self) -> Expression:
        tokens = self.tokens
        token = tokens.peek()
        if token.kind == "number":
            number = self._number(tokens.take())
            if tokens.peek().text == "im":
                raise unsupported("a complex number", token.site, "gates take only real numbers")
            return number
        if tokens.accept("("):
            inner = self.nested(self.expression)
            tokens.expect(")")
            return self.indexed(inner)
        if token.kind == "physical":
            return self.operand()
        if token.kind == "name" and token.text not in self.keywords:
            name = self.name()
            kind = IBM_MEASUREMENT.fullmatch(name.name)
            after = tokens.peek()
            if kind and after.kind in ("name", "physical") and after.text not in self.keywords:
                qubits = self.operand()
                return syntax.Measurement(tokens.span(token.site), qubits, bool(kind["resets"]))
            if not tokens.accept("("):
                return self.indexed(name)
            arguments = self.enclosed(self.expression, ")")
            return self.indexed(syntax.Call(tokens.span(name.site), name.name, arguments))
        if self.version == 2:
            raise tokens.unexpected("a number or a name")
        if token.kind == "duration":
            return syntax.Duration(tokens.take().site)
        if token.kind == "string":
            digits = token.text[1:-1].replace("_", "")
            if not digits or digits.strip("01"):
                raise LoadError("a string of bits holds only 0s and 1s", token.site)
            return syntax.BitString(tokens.take().site, digits)
        if tokens.accept("true") or tokens.accept("false"):
            return syntax.BitString(token.site, "1" if token.text == "true" else "0", "bool")
        if tokens.accept("{"):
            items = self.enclosed(self.expression, "}")
            return syntax.Listing(tokens.span(token.site), items)
        if tokens.accept("measure"):
            qubits = self.operand()
            return syntax.Measurement(tokens.span(token.site), qubits)
        if tokens.accept("durationof"):
            self._skip_parentheses()
            return syntax.Duration(token.site)
        if token.text not in TYPES:
            raise tokens.unexpected("an expression")
        type = self.type_name(tokens.take())
        tokens.expect("(")
        operand = self.nested(self.expression)
        tokens.expect(")")
        return self.indexed(syntax.Cast(tokens.span(token.site), type, operand))

    def _skip_parentheses(self) -> None:
        self.tokens.expect("(")
        depth = 1
        while depth:
            if self.tokens.peek().kind == "end":
                raise self.tokens.unexpected("`)`")
            depth += {"(": 1, ")": -1}.get(self.tokens.take().text, 0)

    def _number(self, token: QasmToken) -> syntax.Number:
        text = token.text.replace("_", "")
        if len(text) > _LONGEST_NUMBER:
            raise LoadError("this number is too long", token.site)
        if text.isdecimal():
            return syntax.Number(token.site, int(text))
        try:
            based = text[1:2] in ("x", "X", "b", "B", "o")
            return syntax.Number(token.site, int(text, 0) if based else float(text))
        except ValueError:
            raise LoadError(f"{token} is not a number", token.site) from None
