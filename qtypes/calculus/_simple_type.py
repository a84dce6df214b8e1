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


class TypeTree:
    """What a `SimpleType` holds, and keeps from its users."""

    def __init__(self, head: str, parts: Sequence[TypeTree] = ()) -> None:
        self.head = head  # an operator, `!`, a base type or a variable's name
        self.parts = tuple(parts)
        is_plain_tuple = head in ("×", "⊗") and all(part.is_classical for part in parts)
        self.is_classical: bool = is_plain_tuple or head in ("!", "bit", "1")
        self.is_variable = not parts and head not in _BASES

    @property
    def is_product(self) -> bool:
        """Whether a tuple's parts are separable: `⊗` is `×` if only one part can hold qubits."""
        return self.head == "×" or sum(not part.is_classical for part in self.parts) < 2

    def subtrees(self) -> Iterator[TypeTree]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.parts

    def text(self, pretty: bool) -> str:
        pieces: list[str] = []

        def write(node: TypeTree, needed: int) -> Deep[None]:
            if node.head not in _OPERATORS:
                pieces.append(node.head)
                for part in node.parts:
                    yield write(part, len(_OPERATORS))
                return
            strength, *symbols = _OPERATORS[node.head]
            pieces.append("(" * (strength < needed))
            for index, part in enumerate(node.parts):
                pieces.append(symbols[pretty] * (index > 0))
                yield write(part, 0 if index and node.head == "⊸" else strength + 1)
            pieces.append(")" * (strength < needed))

        unwind(write(self, 0))
        return "".join(pieces)


class SimpleType:
    """The type of a term. `<=` is subtyping.

    >>> SimpleType("!(qbit * qbit -o qbit, qbit)") <= SimpleType("qbit × qbit ⊸ qbit ⊗ qbit")
    True
    """

    __module__ = "qtypes.calculus"

    def __init__(self, text: str) -> None:
        try:
            tokens = TermTokens(Source("<type>", text))
            self._type_tree = unwind(read_type(tokens))
            tokens.expect("end", "the end of the type")
        except LoadError as error:
            raise TypeSyntaxError(diagnostic_of(error)) from None

    def __str__(self) -> str:
        return self._type_tree.text(pretty=False)

    def pretty(self) -> str:
        """The type in the papers' symbols."""
        return self._type_tree.text(pretty=True)

    def __repr__(self) -> str:
        return f"SimpleType({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SimpleType) and self <= other <= self

    def __hash__(self) -> int:
        return hash(tuple(each.head for each in self._type_tree.subtrees() if not each.parts))

    def __le__(self, other: SimpleType) -> bool:
        if not isinstance(other, SimpleType):
            return NotImplemented
        pending = [(self._type_tree, other._type_tree)]
        while pending:
            low, high = pending.pop()
            if high.head == "!" and low.head != "!" and not low.is_classical:
                return False
            low, high = stripped(low), stripped(high)
            if len(low.parts) != len(high.parts):
                return False
            heads = {low.head, high.head}
            if len(heads) > 1 and not (heads == {"×", "⊗"} and low.is_product):
                return False
            pairs = list(zip(low.parts, high.parts))
            if low.head == "⊸":
                pairs[0] = pairs[0][::-1]
            pending += pairs
        return True


def simple_type(tree: TypeTree) -> SimpleType:
    wrapper = SimpleType.__new__(SimpleType)
    wrapper._type_tree = tree
    return wrapper


def tree_in(type: SimpleType) -> TypeTree:
    return type._type_tree


def stripped(node: TypeTree) -> TypeTree:
    while node.head == "!":
        node = node.parts[0]
    return node


def read_type(tokens: TermTokens, in_pattern: bool = False) -> Deep[TypeTree]:
    """In a pattern, `,` and `->` end the type unless they are in parentheses."""
    factors = [(yield _read_tensor(tokens))]
    while not in_pattern and tokens.accept(","):
        factors.append((yield _read_tensor(tokens)))
    left: TypeTree = TypeTree("×", factors) if len(factors) > 1 else factors[0]
    if tokens.accept("-o") or (not in_pattern and tokens.accept("->")):
        return TypeTree("⊸", (left, (yield read_type(tokens, in_pattern))))
    return left


def _read_tensor(tokens: TermTokens) -> Deep[TypeTree]:
    factors: list[TypeTree] = [(yield _read_atom(tokens))]
    while tokens.accept("*"):
        factors.append((yield _read_atom(tokens)))
    return TypeTree("⊗", factors) if len(factors) > 1 else factors[0]


def _read_atom(tokens: TermTokens) -> Deep[TypeTree]:
    if tokens.accept("!"):
        return TypeTree("!", [(yield _read_atom(tokens))])
    if tokens.accept("("):
        inner: TypeTree = yield read_type(tokens)
        tokens.expect(")")
        return inner
    name = _SPELLINGS.get(tokens.next.text, tokens.next.text)
    if name not in _BASES and not (tokens.next.kind == "name" and name[0].isupper()):
        raise tokens.unexpected("a type such as `qbit`, `bit` or `A`")
    tokens.take()
    return TypeTree(name)
