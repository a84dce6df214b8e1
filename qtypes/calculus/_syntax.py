"""Terms and patterns. Nodes never change, so terms share them; variables are told by identity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from qtypes._ir.gates import Gate
from qtypes._support.source import Site
from qtypes.calculus._simple_type import TypeTree


@dataclass(eq=False)
class Binder:
    """A variable. As a pattern it is `x`, or `!x` if it may be copied and dropped."""

    name: str
    site: Site
    duplicable: bool = False
    annotation: TypeTree | None = None
    specification: str = ""  # the type that the function given for it must have
    is_in_pattern: bool = True  # one that the user wrote, and so could put `!` in


@dataclass(eq=False)
class TuplePattern:
    items: tuple[Pattern, ...]
    separable: bool  # written with ⋄
    site: Site


Pattern: TypeAlias = Binder | TuplePattern

_CLOSED: frozenset[Binder] = frozenset()


def subpatterns(pattern: Pattern) -> Iterator[Pattern]:
    pending = [pattern]
    while pending:
        pattern = pending.pop()
        yield pattern
        if isinstance(pattern, TuplePattern):
            pending += reversed(pattern.items)


class Node:
    __slots__ = ("free", "name", "parts", "ranks", "site")

    def __init__(self, parts: Sequence[Node], site: Site) -> None:
        self.parts = tuple(parts)
        self.site = site
        self.name = ""  # of the definition that this closed term is, for printing
        self.ranks: int | None = None  # which rules apply in it, once that has been asked
        sets = [part.free for part in parts if part.free]
        self.free: frozenset[Binder] = sets[0] if len(sets) == 1 else _CLOSED.union(*sets)

    def rebuilt(self, parts: Sequence[Node]) -> Node:
        return type(self)(parts, self.site)


class Variable(Node):
    __slots__ = ("binder",)

    def __init__(self, binder: Binder, site: Site) -> None:
        super().__init__((), site)
        self.binder = binder
        self.free = frozenset((binder,))


class QuantumVariable(Variable):
    """A qubit of the register: declared with `qubits`, or made by reducing `new`."""

    __slots__ = ()


Operator: TypeAlias = Gate | Literal["new", "meas", "measure", "discard"]


class Constant(Node):
    __slots__ = ("value",)

    def __init__(self, value: bool | Operator, site: Site) -> None:
        super().__init__((), site)
        self.value = value


class Lambda(Node):
    __slots__ = ("binders", "pattern")

    def __init__(self, pattern: Pattern, body: Node, site: Site) -> None:
        super().__init__((body,), site)
        self.pattern = pattern
        self.binders = [each for each in subpatterns(pattern) if isinstance(each, Binder)]
        self.free = body.free.difference(self.binders)

    def rebuilt(self, parts: Sequence[Node]) -> Node:
        return Lambda(self.pattern, parts[0], self.site)


class Application(Node):
    """Its parts are the function and the argument."""

    __slots__ = ()


class Tuple(Node):
    __slots__ = ()


class Bang(Node):
    __slots__ = ()


class Conditional(Node):
    """Its parts are the condition, the term for 1 and the term for 0."""

    __slots__ = ()


# Arithmetic with each operator after its operands. None stands for the next operand that is a term.
Postfix: TypeAlias = tuple[float | str | None, ...]


class Rotation(Node):
    """A gate of the table whose angles wait for its parts to become numerals."""

    __slots__ = ("angles", "gate")

    def __init__(
        self, gate: str, angles: Sequence[tuple[Postfix, Site]], parts: Sequence[Node], site: Site
    ) -> None:
        super().__init__(parts, site)
        self.gate, self.angles = gate, angles

    def rebuilt(self, parts: Sequence[Node]) -> Node:
        return Rotation(self.gate, self.angles, parts, self.site)


def nodes(*terms: Node) -> Iterator[Node]:
    """Every node once, however often it is shared, in the order of the text."""
    seen: set[Node] = set()
    pending = list(reversed(terms))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            pending += reversed(node.parts)


def qubits_in(term: Node) -> list[Binder]:
    """In the order of the text."""
    found = (node for node in nodes(term) if isinstance(node, QuantumVariable)) if term.free else ()
    return list(dict.fromkeys(node.binder for node in found))


def cell(fields: Sequence[Node], site: Site) -> Lambda:
    """`λ!x.λ!y. x fields`, or `λ!x.λ!y. y` at the end of a numeral or list."""
    more, end = Binder("x", site, True), Binder("y", site, True)
    body: Node = Variable(more if fields else end, site)
    for each in fields:
        body = Application((body, each), site)
    return Lambda(more, Lambda(end, body, site), site)


def numeral(value: int, site: Site) -> Node:
    term = cell([], site)
    for _ in range(value):
        term = cell([Bang((term,), site)], site)
    return term


def sequence(items: Sequence[Node], site: Site) -> Node:
    term = cell([], site)
    for item in reversed(items):
        term = cell([item, term], site)
    return term


def cell_fields(node: Node) -> list[Node] | None:
    """The fields of a numeral's or list's first cell: none at the end, None if it is no cell."""
    if not isinstance(node, Lambda) or not isinstance(inner := node.parts[0], Lambda):
        return None
    more, end = node.pattern, inner.pattern
    if not all(isinstance(each, Binder) and each.duplicable for each in (more, end)):
        return None
    head, fields = inner.parts[0], list[Node]()
    while isinstance(head, Application) and len(fields) < 2:
        head, last = head.parts
        fields.insert(0, last)
    if not isinstance(head, Variable) or head.binder is not (more if fields else end):
        return None
    return None if any(more in each.free or end in each.free for each in fields) else fields
