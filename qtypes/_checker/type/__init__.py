"""A type as a value: printed, compared by meaning, and asked about its entanglement."""

from __future__ import annotations

import functools
import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qtypes._support.diagnostic import shorten
from qtypes._support.errors import UsageError
from qtypes._types.faults import Reporting
from qtypes._types.layout import width_of
from qtypes._types.parser import parse_type
from qtypes._types.printer import show
from qtypes._types.syntax import Arrow, Compound, Leaf, State, TypeTree, places_of

if TYPE_CHECKING:
    from qtypes._checker.type.structure import Structure


class Type:
    """A state type or an arrow type, from `parse` or `infer`.

    `==` and `<=` (subtype) go by meaning, and `&` intersects. In an f-string a state gets the
    parentheses that make it one piece of a larger type.

    >>> bell = parse("XX & ZZ")
    >>> bell == parse("XX & -YY"), bell <= parse("ZZ")
    (True, True)
    >>> f"Z, Z -> {bell}[a, b]"
    'Z, Z -> (XX & ZZ)[a, b]'
    """

    __module__ = "qtypes"

    def __init__(self, tree: TypeTree | str, names: Sequence[str] | None = None) -> None:
        self._given = tree
        self._names = None if names is None else tuple(names)

    @functools.cached_property
    def _tree(self) -> TypeTree:
        """Parsed late, so that a huge inferred type costs nothing until it is asked about."""
        return parse_type(self._given) if isinstance(self._given, str) else self._given

    def __str__(self) -> str:
        if isinstance(self._given, str):
            return self._given
        with Reporting(None):
            return show(self._given)

    def pretty(self) -> str:
        """The type in the papers' symbols.

        >>> print(parse("Z, Z -> XX & ZZ").pretty())
        Z × Z → X⊗X ∩ Z⊗Z
        """
        with Reporting(None):
            return show(self._tree, pretty=True)

    def __repr__(self) -> str:
        return f"parse({str(self)!r})"

    def __format__(self, specification: str) -> str:
        text = str(self)
        if self._tree.is_state:
            state = self._tree.arrows[0].postcondition
            is_one_piece = isinstance(state, Leaf) and not places_of(state) and " " not in text
            text = text if is_one_piece else f"({text})"
        return format(text, specification)

    def _repr_html_(self) -> str:
        arrows = str(self).replace("; ", ";\n")
        return f'<pre style="white-space: pre-wrap">{html.escape(arrows)}</pre>'

    def __and__(self, other: Type | str) -> Type:
        if not isinstance(other, (Type, str)):
            return NotImplemented
        other = parse(other)
        first, second = self._tree, other._tree
        names = self._names or other._names
        if first.is_state != second.is_state:
            message = "`&` joins two states or two arrow types, not one of each"
            raise UsageError(message, help="to make the state an arrow, put `->` before it")
        if not first.is_state:
            return Type(TypeTree(first.arrows + second.arrows), names)
        parts: list[State] = []
        for state in (first.arrows[0].postcondition, second.arrows[0].postcondition):
            is_meet = isinstance(state, Compound) and state.connective == "&"
            parts += state.parts if isinstance(state, Compound) and is_meet else [state]
        meet = Compound("&", tuple(parts))
        width_of(meet)
        return Type(TypeTree((Arrow(None, meet),), is_state=True), names)

    def __rand__(self, other: str) -> Type:
        return parse(other) & self if isinstance(other, str) else NotImplemented

    def __le__(self, other: Type) -> bool:
        if not isinstance(other, Type):
            return NotImplemented
        from qtypes._checker.type.forms import is_subtype

        with Reporting(None):
            return is_subtype(self._tree, other._tree, (self._names, other._names))

    def __lt__(self, other: Type) -> bool:
        if not isinstance(other, Type):
            return NotImplemented
        return self <= other and not other <= self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Type):
            return NotImplemented
        with Reporting(None):
            return self._given == other._given or (self <= other and other <= self)

    def __hash__(self) -> int:
        # Equal types share nothing that is cheap to find: `?`, `II` and `Z or not Z` are equal.
        return hash(Type)

    def then(self, other: Type | str) -> Type:
        """The type of a program of this type, followed by one of the other.

        >>> s = parse("X -> Y; Z -> Z")
        >>> print(s.then(s))
        X -> -X; Z -> Z
        """
        from qtypes._checker.type.composition import composed

        with Reporting(None):
            return Type(composed(self._tree, parse(other)._tree))

    def apply(self, state: Type | str) -> Type:
        """The type of what a program of this type makes of that input.

        >>> print(parse("ZI -> XX; IZ -> ZZ").apply("Z, Z"))
        XX & ZZ
        """
        if not parse(state)._tree.is_state:
            message = f"expected the type of a state, but {shorten(str(state), 60)} is an arrow"
            raise UsageError(message, help="compose two arrow types with `.then`")
        return parse(state).then(self)

    @functools.cached_property
    def _structure(self) -> Structure:
        from qtypes._checker.type.structure import Structure

        first, *others = self._tree.arrows
        if first.precondition or others:
            raise UsageError(
                "`.parts`, `.basis` and `.ebits` are for state types, and this is an arrow",
                help='give an input to get a state, as in `infer(f, "Z[...]")`',
            )
        with Reporting(None):
            return Structure(first.postcondition, self._names)

    @property
    def parts(self) -> list[tuple[str, ...]]:
        """The groups of qubits that may be entangled. A qubit with no name goes by its position.

        >>> parse("Z[a], (XX & ZZ)[b, c]").parts
        [('a',), ('b', 'c')]
        """
        return self._structure.parts()

    @property
    def basis(self) -> list[str]:
        """The qubits that are known to be in a basis state.

        >>> parse("ZI & ZZ, X").basis
        ['0', '1']
        """
        return self._structure.basis()

    def ebits(self, *names: str | int) -> int:
        """The entanglement between these qubits, or registers, and the rest.

        It is exact if the type's Pauli strings fix the state, and otherwise an upper bound.

        >>> parse("XXX & ZZI & IZZ").ebits(0)
        1
        """
        return self._structure.ebits(names)


def parse(text: str | Type) -> Type:
    """Reads a type, in ASCII or in the papers' symbols.

    >>> print(parse("(X → Z) ∩ (Z → X)"))
    X -> Z; Z -> X
    """
    if isinstance(text, Type):
        return text
    tree = parse_type(text)
    with Reporting(None):
        for arrow in tree.arrows:
            for state in filter(None, (arrow.precondition, arrow.postcondition)):
                width_of(state)
    return Type(tree)


def tree_of(type: object) -> TypeTree:
    if isinstance(type, Type):
        return type._tree
    if isinstance(type, str):
        return parse_type(type)
    raise UsageError(
        f"a type must be a string or a `Type`, not {shorten(repr(type), 60)}",
        help='for example, "Z, Z -> XX & ZZ"',
    )
