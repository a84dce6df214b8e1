"""The syntax tree of OpenQASM, of either version."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from qtypes._support.source import Site


@dataclass(slots=True)
class Node:
    site: Site


@dataclass(slots=True)
class TypeName(Node):
    kind: str  # qubit, bit, bool, int, uint, float, angle, duration or stretch
    size: Expression | None = None
    # Of an array of that kind. None stands for a length that the caller decides.
    dimensions: Sequence[Expression | None] = ()


@dataclass(slots=True)
class Number(Node):
    value: int | float


@dataclass(slots=True)
class BitString(Node):
    digits: str  # highest first
    kind: str = "bit"  # "bool" for `true` and `false`


@dataclass(slots=True)
class Duration(Node):
    """A length of time. Timing changes no state, so it is never evaluated."""


@dataclass(slots=True)
class Name(Node):
    name: str


@dataclass(slots=True)
class Unary(Node):
    operator: str
    operand: Expression


@dataclass(slots=True)
class Chain(Node):
    """Binary operators applied from the left. It is flat, so that a long sum is not deep."""

    first: Expression
    rest: Sequence[tuple[str, Expression]]


@dataclass(slots=True)
class Call(Node):
    name: str
    arguments: Sequence[Expression]


@dataclass(slots=True)
class Cast(Node):
    type: TypeName
    operand: Expression


@dataclass(slots=True)
class Index(Node):
    base: Expression
    selectors: Sequence[Expression]


@dataclass(slots=True)
class Range(Node):
    start: Expression | None
    step: Expression | None
    stop: Expression | None


@dataclass(slots=True)
class Listing(Node):
    """`{a, b, c}`"""

    items: Sequence[Expression]


@dataclass(slots=True)
class Measurement(Node):
    qubits: Expression


Expression: TypeAlias = (
    Number
    | BitString
    | Duration
    | Name
    | Unary
    | Chain
    | Call
    | Cast
    | Index
    | Range
    | Listing
    | Measurement
)


@dataclass(slots=True)
class Include(Node):
    path: str


@dataclass(slots=True)
class Declaration(Node):
    type: TypeName
    name: Name
    value: Expression | None = None
    role: str = ""  # const, input or output; for a parameter, readonly or mutable


@dataclass(slots=True)
class Alias(Node):
    name: Name
    value: Expression


@dataclass(slots=True)
class GateDefinition(Node):
    name: Name
    parameters: Sequence[Name]
    qubits: Sequence[Name]
    body: Sequence[Statement] | None  # None if opaque


@dataclass(slots=True)
class Subroutine(Node):
    name: Name
    parameters: Sequence[Declaration]
    returns: TypeName | None
    body: Sequence[Statement]


@dataclass(slots=True)
class Modifier(Node):
    kind: str  # inv, pow, ctrl or negctrl
    argument: Expression | None


@dataclass(slots=True)
class GateCall(Node):
    name: Name
    arguments: Sequence[Expression]
    operands: Sequence[Expression]
    modifiers: Sequence[Modifier] = ()


@dataclass(slots=True)
class Reset(Node):
    qubits: Expression


@dataclass(slots=True)
class Idle(Node):
    """`barrier`, `delay`, `nop`, or the length of time of a box or a gate."""

    keyword: str
    operands: Sequence[Expression]
    duration: Expression | None = None


@dataclass(slots=True)
class Assignment(Node):
    target: Expression | None  # None where the value is thrown away
    value: Expression


@dataclass(slots=True)
class Block(Node):
    body: Sequence[Statement]


@dataclass(slots=True)
class If(Node):
    condition: Expression
    then: Sequence[Statement]
    otherwise: Sequence[Statement]


@dataclass(slots=True)
class Switch(Node):
    subject: Expression
    cases: Sequence[tuple[Sequence[Expression], Sequence[Statement]]]
    default: Sequence[Statement]


@dataclass(slots=True)
class For(Node):
    type: TypeName | None
    variable: Name
    values: Expression
    body: Sequence[Statement]


@dataclass(slots=True)
class While(Node):
    condition: Expression
    body: Sequence[Statement]


@dataclass(slots=True)
class Jump(Node):
    kind: str  # break, continue, return or end
    value: Expression | None = None


@dataclass(slots=True)
class Directive(Node):
    """A pragma or an annotation."""

    text: str


Statement: TypeAlias = (
    Include
    | Declaration
    | Alias
    | GateDefinition
    | Subroutine
    | GateCall
    | Reset
    | Idle
    | Assignment
    | Block
    | If
    | Switch
    | For
    | While
    | Jump
    | Directive
)


def parts(expression: Expression) -> Iterator[Expression]:
    """The expression and all those inside it, outermost first."""
    pending: list[Expression | None] = [expression]
    while pending:
        part = pending.pop()
        if part is None:
            continue
        yield part
        if isinstance(part, Chain):
            pending += [operand for _, operand in reversed(part.rest)] + [part.first]
        elif isinstance(part, Index):
            pending += [*part.selectors, part.base]
        elif isinstance(part, (Unary, Cast)):
            pending.append(part.operand)
        elif isinstance(part, Call):
            pending += part.arguments
        elif isinstance(part, Range):
            pending += [part.stop, part.step, part.start]
        elif isinstance(part, Listing):
            pending += part.items
        elif isinstance(part, Measurement):
            pending.append(part.qubits)
