"""The syntax tree of OpenQASM, of either version."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qtypes._support.source import Site


@dataclass(slots=True)
class Node:
    site: Site


class Expression(Node):
    __slots__ = ()


class Statement(Node):
    __slots__ = ()


@dataclass(slots=True)
class TypeName(Node):
    kind: str  # qubit, bit, bool, int, uint, float, angle, duration or stretch
    size: Expression | None = None
    # Of an array of that kind. None stands for a length that the caller decides.
    dimensions: Sequence[Expression | None] = ()


@dataclass(slots=True)
class Number(Expression):
    value: int | float


@dataclass(slots=True)
class BitString(Expression):
    digits: str  # highest first
    kind: str = "bit"  # "bool" for `true` and `false`


@dataclass(slots=True)
class Duration(Expression):
    """A length of time. Timing changes no state, so it is never evaluated."""


@dataclass(slots=True)
class Name(Expression):
    name: str


@dataclass(slots=True)
class Unary(Expression):
    operator: str
    operand: Expression


@dataclass(slots=True)
class Chain(Expression):
    """Binary operators applied from the left. It is flat, so that a long sum is not deep."""

    first: Expression
    rest: Sequence[tuple[str, Expression]]


@dataclass(slots=True)
class Call(Expression):
    name: str
    arguments: Sequence[Expression]


@dataclass(slots=True)
class Cast(Expression):
    type: TypeName
    operand: Expression


@dataclass(slots=True)
class Index(Expression):
    base: Expression
    selectors: Sequence[Expression]


@dataclass(slots=True)
class Range(Expression):
    start: Expression | None
    step: Expression | None
    stop: Expression | None


@dataclass(slots=True)
class Listing(Expression):
    """`{a, b, c}`"""

    items: Sequence[Expression]


@dataclass(slots=True)
class Measurement(Expression):
    qubits: Expression
    resets: bool = False


@dataclass(slots=True)
class Include(Statement):
    path: str


@dataclass(slots=True)
class Declaration(Statement):
    type: TypeName
    name: Name
    value: Expression | None = None
    role: str = ""  # const, input or output; for a parameter, readonly or mutable
    outer_name: str = ""  # of an input, where `bind` knows it by another than its identifier


@dataclass(slots=True)
class Alias(Statement):
    name: Name
    value: Expression


@dataclass(slots=True)
class GateDefinition(Statement):
    name: Name
    parameters: Sequence[Name]
    qubits: Sequence[Name]
    body: Sequence[Statement] | None  # None if opaque


@dataclass(slots=True)
class Subroutine(Statement):
    name: Name
    parameters: Sequence[Declaration]
    returns: TypeName | None
    body: Sequence[Statement]


@dataclass(slots=True)
class Modifier(Node):
    kind: str  # inv, pow, ctrl or negctrl
    argument: Expression | None


@dataclass(slots=True)
class GateCall(Statement):
    name: Name
    arguments: Sequence[Expression]
    operands: Sequence[Expression]
    modifiers: Sequence[Modifier] = ()


@dataclass(slots=True)
class Reset(Statement):
    qubits: Expression


@dataclass(slots=True)
class Idle(Statement):
    """`barrier`, `delay`, `nop`, or the length of time of a box or a gate."""

    keyword: str
    operands: Sequence[Expression]
    duration: Expression | None = None


@dataclass(slots=True)
class Assignment(Statement):
    target: Expression | None  # None where the value is thrown away
    value: Expression


class RegisterAssignment(Assignment):
    """In Quantinuum's version 2."""

    __slots__ = ()


@dataclass(slots=True)
class Unitary(Statement):
    """Braket's pragma. The first operand is the most significant."""

    matrix: Sequence[Sequence[complex]]
    operands: Sequence[Expression]


@dataclass(slots=True)
class Block(Statement):
    body: Sequence[Statement]


@dataclass(slots=True)
class If(Statement):
    condition: Expression
    then: Sequence[Statement]
    otherwise: Sequence[Statement]


NESTED_ARMS = 32


@dataclass(slots=True)
class IfChain(Statement):
    """More than `NESTED_ARMS` `else if`s in a row. The arms have no `otherwise` of their own."""

    arms: Sequence[If]
    otherwise: Sequence[Statement]


@dataclass(slots=True)
class Switch(Statement):
    subject: Expression
    cases: Sequence[tuple[Sequence[Expression], Sequence[Statement]]]
    default: Sequence[Statement]


@dataclass(slots=True)
class For(Statement):
    type: TypeName | None
    variable: Name
    values: Expression
    body: Sequence[Statement]


@dataclass(slots=True)
class While(Statement):
    condition: Expression
    body: Sequence[Statement]


@dataclass(slots=True)
class Jump(Statement):
    kind: str  # break, continue, return or end
    value: Expression | None = None


@dataclass(slots=True)
class Directive(Statement):
    """A pragma or an annotation."""

    text: str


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


def within(body: Sequence[Statement]) -> Iterator[Statement]:
    pending = list(body)
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, (Block, For, While)):
            pending += node.body
        elif isinstance(node, If):
            pending += [*node.then, *node.otherwise]
        elif isinstance(node, IfChain):
            pending += [*node.arms, *node.otherwise]
        elif isinstance(node, Switch):
            pending += [*node.default, *(each for _, arm in node.cases for each in arm)]
