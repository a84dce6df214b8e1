"""The syntax tree of types. Nodes are immutable, and `==` compares spelling, not meaning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias


class Span(NamedTuple):
    """A stretch of the text of a type."""

    source: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    def through(self, last: Span) -> Span:
        return Span(self.source, self.start, last.end)


_NO_SPAN = Span("", 0, 0)


@dataclass(frozen=True)
class Node:
    span: Span = field(default=_NO_SPAN, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Integer(Node):
    value: int


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Slice(Node):
    start: Expr | None
    stop: Expr | None
    step: Expr | None = None


@dataclass(frozen=True)
class Subscript(Node):
    value: Expr
    index: Expr | Slice


@dataclass(frozen=True)
class Length(Node):
    value: Expr


@dataclass(frozen=True)
class Scalar(Node):
    """A real or an imaginary number. Only an amplitude, or the bound of a chance, has one."""

    value: complex


@dataclass(frozen=True)
class FunctionCall(Node):
    function: str
    arguments: tuple[Expr, ...]


# By name, the number of arguments.
INTEGER_FUNCTIONS = {"popcount": 1, "parity": 1, "pow": 3}
AMPLITUDE_FUNCTIONS = dict.fromkeys(("exp", "sqrt", "cos", "sin"), 1)


@dataclass(frozen=True)
class Unary(Node):
    operator: str  # one of + - ~ not
    operand: Expr


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined by operators of one precedence, so that a long sum is not a deep tree."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


Expr: TypeAlias = Integer | Name | Subscript | Length | Scalar | FunctionCall | Unary | Chain
Factor: TypeAlias = tuple[str, Expr]  # with `*` or `/`

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LEVELS = (
    ("or",),
    ("and",),
    ("not",),
    COMPARISONS,
    ("|",),
    ("^",),
    ("&",),
    ("<<", ">>"),
    ("+", "-"),
    ("*", "/", "//", "%"),
    ("~",),
    ("**",),
)
PRECEDENCE = {operator: level for level, row in enumerate(_LEVELS) for operator in row}


@dataclass(frozen=True)
class Rest(Node):
    """`...`: the qubits that this side mentions nowhere else."""


@dataclass(frozen=True)
class Place(Node):
    """Qubits by name or by position. `Z@alice` has the one item `Name("@alice")`."""

    items: tuple[Expr | Slice | Rest, ...]


@dataclass(frozen=True)
class Sign:
    negative: bool = False
    exponent: Expr | None = None  # of `(-1)^`
    either: bool = False  # `+-`, which makes the other two moot


PLUS = Sign()
MINUS = Sign(negative=True)
EITHER = Sign(either=True)


@dataclass(frozen=True)
class PauliString(Node):
    letters: str
    sign: Sign = PLUS
    place: Place | None = None
    numbered: bool = field(default=False, compare=False)  # spelt X0*Z3


@dataclass(frozen=True)
class Sum(Node):
    """A real sum of unsigned Pauli strings: all with their own places, or all of one length."""

    terms: tuple[tuple[float, PauliString], ...]
    sign: Sign = PLUS
    place: Place | None = None


@dataclass(frozen=True)
class Top(Node):
    """`?`: any state of any number of qubits."""

    place: Place | None = None


@dataclass(frozen=True)
class Ket(Node):
    characters: str  # of 0 1 + -
    place: Place | None = None
    repeats: bool = False  # `|0...0>`: its one character is on every qubit


@dataclass(frozen=True)
class ValueKet(Node):
    value: Expr
    place: Place | None = None


@dataclass(frozen=True)
class KetTerm:
    """`amplitude * ket`, or `sum(amplitude * ket for index if condition)`."""

    amplitude: Expr | None  # None is 1
    ket: Ket | ValueKet  # with no place of its own
    negative: bool = False
    index: Name | None = None  # it takes each value of the register
    condition: Expr | None = None


@dataclass(frozen=True)
class KetSum(Node):
    """The one state that is the normalised sum of the terms."""

    terms: tuple[KetTerm, ...]
    place: Place | None = None


@dataclass(frozen=True)
class Chance(Node):
    """`Pr[fact given condition] >= bound`."""

    fact: Expr
    condition: Expr | None
    comparison: str  # one of < <= == >= >
    bound: Expr


@dataclass(frozen=True)
class Truth(Node):
    """`[fact]`."""

    value: Expr


@dataclass(frozen=True)
class Relation(Node):
    """`a <-> b`, `separable(a, b)`, `basis(a)`, `p == q` or `p != q`."""

    kind: Literal["<->", "separable", "basis", "==", "!="]
    places: tuple[Place, ...]


@dataclass(frozen=True)
class Compound(Node):
    """Two or more states under one connective. `implies` groups to the right.

    `⊗` sets states side by side like `,`, and leaves them free to be entangled.
    """

    connective: Literal["⊗", "&", ",", "and", "or", "implies"]
    parts: tuple[State, ...]


@dataclass(frozen=True)
class Placed(Node):
    """`(state)[place]`: inside, positions count along the place."""

    state: State
    place: Place


@dataclass(frozen=True)
class Negation(Node):
    state: State


@dataclass(frozen=True)
class Quantifier(Node):
    kind: Literal["forall", "exists"]
    name: str
    state: State
    domain: Place | None = None  # `forall q in data`; by default the live qubits


@dataclass(frozen=True)
class Within(Node):
    """`within(weight, state)`."""

    weight: Expr
    state: State


Leaf: TypeAlias = PauliString | Sum | Top | Ket | ValueKet | KetSum
State: TypeAlias = (
    Leaf | Truth | Chance | Relation | Compound | Placed | Negation | Quantifier | Within
)

CONNECTIVES = ("implies", "or", "and", "not", ",", "&", "⊗")  # loosest first


@dataclass(frozen=True)
class Arrow:
    precondition: State | None  # None: the run from all |0>
    postcondition: State
    coherent: bool = False  # as written; a factor on a ket can imply it


@dataclass(frozen=True)
class TypeTree:
    arrows: tuple[Arrow, ...]
    is_state: bool = False  # written with no arrow: one Arrow, with nothing before it


def children(state: State) -> tuple[State, ...]:
    if isinstance(state, Compound):
        return state.parts
    return (state.state,) if isinstance(state, (Placed, Negation, Quantifier, Within)) else ()


def descendants(state: State) -> Iterator[State]:
    """The state and all those inside it, in the order written."""
    pending = [state]
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(children(node))


def subexpressions(expr: Expr | None) -> Iterator[Expr | Slice]:
    """The expression and all those inside it, in the order written."""
    pending: list[Expr | Slice | None] = [expr]
    while pending:
        item = pending.pop()
        if item is None:
            continue
        yield item
        if isinstance(item, Chain):
            pending += reversed(item.operands)
        elif isinstance(item, FunctionCall):
            pending += reversed(item.arguments)
        elif isinstance(item, Subscript):
            pending += (item.index, item.value)
        elif isinstance(item, Slice):
            pending += (item.step, item.stop, item.start)
        elif isinstance(item, (Unary, Length)):
            pending.append(item.operand if isinstance(item, Unary) else item.value)


def names_in(expr: Expr | None) -> Iterator[Name]:
    return (each for each in subexpressions(expr) if isinstance(each, Name))


def factors_of(amplitude: Expr | None) -> list[Factor]:
    """With the products among them opened, and no factor of 1."""
    if amplitude is None or amplitude == Integer(1):
        return []
    if not isinstance(amplitude, Chain) or not set(amplitude.operators) <= {"*", "/"}:
        return [("*", amplitude)]
    return _opened(zip(("*", *amplitude.operators), amplitude.operands))


def _opened(factors: Iterable[Factor]) -> list[Factor]:
    return [f for pair in factors for f in ([pair] if pair[0] == "/" else factors_of(pair[1]))]


def product_of(factors: Iterable[Factor], span: Span) -> Expr | None:
    flat = _opened(factors)
    if flat and flat[0][0] == "/":
        flat.insert(0, ("*", Integer(1, span=span)))
    if len(flat) < 2:
        return flat[0][1] if flat else None
    symbols, operands = zip(*flat)
    return Chain(operands, symbols[1:], span=span)


def owner_of(place: Place) -> Name | None:
    """The owner, if the place is `@owner`."""
    item = place.items[0] if len(place.items) == 1 else None
    return item if isinstance(item, Name) and item.name.startswith("@") else None


def expression_of(state: State) -> Expr | None:
    """The expression in a ket, a sign or a fact."""
    if isinstance(state, (PauliString, Sum)):
        return state.sign.exponent
    return state.value if isinstance(state, (ValueKet, Truth)) else None


def places_of(state: State) -> tuple[Place, ...]:
    """The places that a node holds itself."""
    if isinstance(state, Relation):
        return state.places
    if isinstance(state, Quantifier):
        return (state.domain,) if state.domain else ()
    if isinstance(state, (Truth, Chance, Compound, Negation, Within)):
        return ()
    if state.place is None and isinstance(state, Sum):
        return tuple(pauli.place for _, pauli in state.terms if pauli.place)
    return (state.place,) if state.place else ()
