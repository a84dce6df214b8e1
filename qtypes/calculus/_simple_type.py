"""Simple types of terms, with Perdrix's two products and his subtyping."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qtypes._support.errors import LoadError, TypeSyntaxError, diagnostic_of
from qtypes._support.source import Source
from qtypes.calculus._recursion import Deep, unwind
from qtypes.calculus._tokens import TermTokens

_SPELLINGS = {"qubit": "qbit", "B°": "qbit", "unit": "1"}
_BASES = ("qbit", "bit", "1")
# Each operator's strength, and its ASCII and printed forms.
_OPERATORS = {"⊸": (0, " -o ", " ⊸ "), "×": (1, ", ", " × "), "⊗": (2, " * ", " ⊗ ")}


class SimpleType:
    """The type of a term. `<=` is subtyping.

    >>> SimpleType("!(qbit * qbit -o qbit, qbit)") <= SimpleType("qbit × qbit ⊸ qbit ⊗ qbit")
    True
    """

    __module__ = "qtypes.calculus"

    _head: str  # an operator, `!`, a base type or a variable's name
    _parts: tuple[SimpleType, ...]
    _is_classical: bool

    def __init__(self, text: str) -> None:
        try:
            tokens = TermTokens(Source("<type>", text))
            parsed = unwind(read_type(tokens))
            tokens.expect("end", "the end of the type")
        except LoadError as error:
            raise TypeSyntaxError(diagnostic_of(error)) from None
        vars(self).update(vars(parsed))

    def __str__(self) -> str:
        return self._text(pretty=False)

    def pretty(self) -> str:
        """The type in the papers' symbols."""
        return self._text(pretty=True)

    def __repr__(self) -> str:
        return f"SimpleType({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SimpleType) and self <= other <= self

    def __hash__(self) -> int:
        return hash(tuple(each._head for each in subtypes(self) if not each._parts))

    def __le__(self, other: SimpleType) -> bool:
        if not isinstance(other, SimpleType):
            return NotImplemented
        pending = [(self, other)]
        while pending:
            low, high = pending.pop()
            if high._head == "!" and low._head != "!" and not low._is_classical:
                return False
            low, high = _stripped(low), _stripped(high)
            if len(low._parts) != len(high._parts):
                return False
            heads = {low._head, high._head}
            if len(heads) > 1 and not (heads == {"×", "⊗"} and is_product(low)):
                return False
            pairs = list(zip(low._parts, high._parts))
            if low._head == "⊸":
                pairs[0] = pairs[0][::-1]
            pending += pairs
        return True

    def _text(self, pretty: bool) -> str:
        pieces: list[str] = []

        def write(node: SimpleType, needed: int) -> Deep[None]:
            if node._head not in _OPERATORS:
                pieces.append(node._head)
                for part in node._parts:
                    yield write(part, len(_OPERATORS))
                return
            strength, *symbols = _OPERATORS[node._head]
            pieces.append("(" * (strength < needed))
            for index, part in enumerate(node._parts):
                pieces.append(symbols[pretty] * (index > 0))
                yield write(part, 0 if index and node._head == "⊸" else strength + 1)
            pieces.append(")" * (strength < needed))

        unwind(write(self, 0))
        return "".join(pieces)


def made(head: str, parts: Sequence[SimpleType] = ()) -> SimpleType:
    made = SimpleType.__new__(SimpleType)
    made._head, made._parts = head, tuple(parts)
    is_tuple = head in ("×", "⊗")
    made._is_classical = (
        all(p._is_classical for p in parts) if is_tuple else head in ("!", "bit", "1")
    )
    return made


def head_of(node: SimpleType) -> str:
    return node._head


def parts_of(node: SimpleType) -> tuple[SimpleType, ...]:
    return node._parts


def is_variable(node: SimpleType) -> bool:
    return not node._parts and node._head not in _BASES


def subtypes(node: SimpleType) -> Iterator[SimpleType]:
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        pending += node._parts


def is_product(node: SimpleType) -> bool:
    """Whether a tuple's parts are separable: `⊗` is `×` where only one part can hold qubits."""
    return node._head == "×" or sum(not part._is_classical for part in node._parts) < 2


def _stripped(node: SimpleType) -> SimpleType:
    while node._head == "!":
        node = node._parts[0]
    return node


def read_type(tokens: TermTokens, in_pattern: bool = False) -> Deep[SimpleType]:
    """In a pattern, `,` and `->` end the type unless they are in parentheses."""
    factors = [(yield _read_tensor(tokens))]
    while not in_pattern and tokens.accept(","):
        factors.append((yield _read_tensor(tokens)))
    left: SimpleType = made("×", factors) if len(factors) > 1 else factors[0]
    if tokens.accept("-o") or (not in_pattern and tokens.accept("->")):
        return made("⊸", (left, (yield read_type(tokens, in_pattern))))
    return left


def _read_tensor(tokens: TermTokens) -> Deep[SimpleType]:
    factors: list[SimpleType] = [(yield _read_atom(tokens))]
    while tokens.accept("*"):
        factors.append((yield _read_atom(tokens)))
    return made("⊗", factors) if len(factors) > 1 else factors[0]


def _read_atom(tokens: TermTokens) -> Deep[SimpleType]:
    if tokens.accept("!"):
        return made("!", [(yield _read_atom(tokens))])
    if tokens.accept("("):
        inner: SimpleType = yield read_type(tokens)
        tokens.expect(")")
        return inner
    name = _SPELLINGS.get(tokens.next.text, tokens.next.text)
    if name not in _BASES and not (tokens.next.kind == "name" and name[0].isupper()):
        raise tokens.unexpected("a type such as `qbit`, `bit` or `A`")
    tokens.take()
    return made(name)
