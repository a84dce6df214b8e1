"""The qubits and bits that types speak of, worked out from the types where there is no program."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace

from qtypes._ir.trace import Value
from qtypes._support.limits import QUBITS
from qtypes._types.any_states import lone_names, name_of
from qtypes._types.kets import names_of
from qtypes._types.layout import has_rest, letter_count, width_of
from qtypes._types.plain_arrows import introduced
from qtypes._types.rewriting import nodes_in
from qtypes._types.syntax import (
    Arrow,
    Chain,
    Expr,
    FunctionCall,
    Integer,
    Ket,
    KetSum,
    Length,
    Name,
    PauliString,
    Place,
    Placed,
    Quantifier,
    Rest,
    Slice,
    State,
    Subscript,
    Sum,
    Truth,
    Unary,
    ValueKet,
    children,
    descendants,
    expression_of,
    names_in,
    places_of,
    subexpressions,
)
from qtypes._types.view import Variables, View

_ARITHMETIC = frozenset(("+", "-", "*", "//", "%", "<<", ">>", "**"))
_REGISTER = 4  # qubits given to a register of unknown size that holds a computed number
_SPARE = 2  # qubits between those counted from the start of a register and those from its end
_FIRST = Integer(0)
_ELEMENT = re.compile(r"(.+)\[(\d+)\]")


class Mismatch(Exception):
    """The types are of different widths."""


def view_of(names: Sequence[str], first_wire: int, bits: dict[str, Value]) -> View:
    wires = tuple(range(first_wire, first_wire + len(names)))
    registers: dict[str, dict[int, int]] = {}
    scope: dict[str, Value] = {}
    for name, wire in zip(names, wires):
        if element := _ELEMENT.fullmatch(name):
            registers.setdefault(element[1], {})[int(element[2])] = wire
        else:
            scope.setdefault(name, wire)
    for name, elements in registers.items():
        scope[name] = tuple(elements.get(index, ()) for index in range(max(elements) + 1))
    return View(wires, scope, wires, results=(bits,))


def qubit_names(
    states: Sequence[State], known: Iterable[Sequence[str] | None], sizes: dict[str, int]
) -> Sequence[str]:
    """A name for each position. `known` offers some; `sizes` is from `register_sizes`."""
    widths = [width for state in states if (width := width_of(state))]
    exact = {width.qubits for width in widths if not width.stretches}
    least = max((width.qubits for width in widths), default=0)
    if len(exact) > 1 or any(least > count for count in exact):
        raise Mismatch
    items = [item for state in states for _, place in _places(state) for item in place.items]
    numbered = max((_reach(item) for item in items if not _root(item)), default=0)
    roots = dict.fromkeys(root for item in items if (root := _root(item)))
    for names in filter(None, known):
        fits = exact <= {len(names)} and max(least, numbered) <= len(names)
        if fits and roots.keys() <= view_of(names, 0, {}).scope.keys():
            return names
    if exact and (roots or numbered > least):
        raise Mismatch
    QUBITS.enforce(numbered + sum(sizes[root] for root in roots))
    names = [str(position) for position in range(max(least, numbered))]
    indexed = {_root(item) for item in items if isinstance(item, Subscript)}
    for root in roots:
        is_register = sizes[root] > 1 or root in indexed
        names += [f"{root}[{i}]" for i in range(sizes[root])] if is_register else [root]
    nodes = [node for state in states for node in descendants(state)]
    is_open = any(isinstance(n, Quantifier) or any(map(has_rest, places_of(n))) for n in nodes)
    ends = [_reach_from_end(item) for item in items if not _root(item) and _is_open(item)]
    # What is said of every qubit is also said of some that neither type names.
    others = 0 if exact else 3 + max(ends, default=0) if is_open or ends else int(not names)
    for node in () if exact else filter(_is_elastic, nodes):
        others = max(others, 0 if places_of(node) else _size_for(node))
    return [*names, *(str(len(names) + index) for index in range(others))]


def _places(state: State, bound: frozenset[str] = frozenset()) -> Iterator[tuple[State, Place]]:
    for place in places_of(state):
        items = tuple(item for item in place.items if _root(item) not in bound)
        yield state, Place(items)
    bound = bound | {state.name} if isinstance(state, Quantifier) else bound
    for part in () if isinstance(state, Placed) else children(state):
        yield from _places(part, bound)


def _root(item: Expr | Slice | Rest) -> str | None:
    while isinstance(item, Subscript):
        item = item.value
    return item.name if isinstance(item, Name) else None


def _reach(index: Expr | Slice | Rest) -> int:
    """How long a register must be to have this subscript."""
    if isinstance(index, Slice):
        return max(_reach(index.start or _FIRST), _reach(index.stop or _FIRST) - 1)
    return index.value + 1 if isinstance(index, Integer) else 0


def _reach_from_end(index: Expr | Slice | Rest) -> int:
    if isinstance(index, Slice):
        return max(_reach_from_end(end) for end in (index.start or _FIRST, index.stop or _FIRST))
    return _reach(index.operand) - 1 if isinstance(index, Unary) else 0


def _is_open(item: Expr | Slice | Rest) -> bool:
    """Whether the qubits that this names depend on the length of the register."""
    index = item.index if isinstance(item, Subscript) else item
    return _reach_from_end(index) > 0 or (isinstance(index, Slice) and index.stop is None)


def _is_elastic(node: State) -> bool:
    """Whether it is `|0...0>`, or a sum of kets that says nothing of its width."""
    if not isinstance(node, KetSum):
        return isinstance(node, Ket) and node.repeats
    width = width_of(replace(node, place=None))
    return bool(width and width.stretches)


def is_rigid(states: Sequence[State], sizes: dict[str, int]) -> bool:
    """Whether they say which qubits they cover, among types that give registers those sizes."""
    own = register_sizes(states)
    items = [item for state in states for _, place in _places(state) for item in place.items]
    return not (
        any(isinstance(item, Name) and own[item.name] != sizes[item.name] for item in items)
        or any(isinstance(item, Rest) or _is_open(item) for item in items)
        or any(isinstance(n, Quantifier) or _is_elastic(n) for s in states for n in descendants(s))
    )


def _size_for(*trees: object) -> int:
    """Enough bits to hold the numbers in these states, and to count as many ones as they name."""
    nodes = list(nodes_in(trees, (Place,)))
    largest = max((node.value for node in nodes if isinstance(node, Integer)), default=0)
    counts = any(isinstance(node, FunctionCall) and node.function == "popcount" for node in nodes)
    return max(_REGISTER, (largest if counts else largest.bit_length()) + 1)


def _argument_sizes(states: Iterable[State]) -> dict[str, int]:
    """For each name that `popcount`, `parity` or `pow` is given."""
    sizes: dict[str, int] = {}
    for node in (node for state in states for node in descendants(state)):
        calls = (e for e in subexpressions(expression_of(node)) if isinstance(e, FunctionCall))
        for name in (name.name for call in calls for name in names_in(call)):
            sizes[name] = max(_size_for(node), sizes.get(name, 0))
    return sizes


def register_names(states: Iterable[State], known: Iterable[Sequence[str] | None]) -> set[str]:
    roots = (_root(item) for s in states for _, place in _places(s) for item in place.items)
    return {*filter(None, roots), *(name.split("[")[0] for each in known for name in each or ())}


def needs_program(arrow: Arrow, registers: Set[str]) -> bool:
    """Whether a name may be a table, a register that a fact is about, or a lone `|psi>`."""
    before, after = arrow.precondition, arrow.postcondition
    variables = introduced(before)
    suspects = set[str]() if before else lone_names(after, ())
    for state in filter(None, (before, after)):
        for node in descendants(state):
            if isinstance(node, Truth):
                suspects |= registers & bit_names(node)
                suspects |= _argument_sizes([node]).keys() if state is before else set()
            for each in nodes_in(node.terms if isinstance(node, KetSum) else expression_of(node)):
                if isinstance(each, Subscript) and isinstance(each.value, Name):
                    indices = {n.name for n in nodes_in(each.index) if isinstance(n, Name)}
                    if indices & variables or (indices and isinstance(node, KetSum)):
                        suspects.add(each.value.name)
    return bool(suspects - variables)


def register_sizes(states: Sequence[State]) -> dict[str, int]:
    """A name is one qubit unless a subscript, a Pauli string or arithmetic says otherwise."""
    sizes: dict[str, int] = {}
    guesses: dict[str, int] = {}
    from_end: dict[str, int] = {}  # for each name that has a subscript
    stated, open_ended = set[str](), set[str]()
    arguments = _argument_sizes(states)
    # `[x < 21]` must not hold just because the register is short.
    for fact in (n for state in states for n in descendants(state) if isinstance(n, Truth)):
        for name in bit_names(fact) if _widest_number(expression_of(fact) or _FIRST) > 1 else ():
            arguments[name] = max(_size_for(fact), arguments.get(name, 0))
    for node, place in (each for state in states for each in _places(state)):
        for item in place.items:
            if (root := _root(item)) is None:
                continue
            size = 1
            if isinstance(item, Subscript):
                size = _reach(item.index)
                from_end[root] = max(_reach_from_end(item.index), from_end.get(root, 0))
            if isinstance(item, Name) and len(place.items) == 1:
                if _is_elastic(node):
                    guesses[root] = max(_size_for(node), guesses.get(root, 0))
                elif isinstance(node, (PauliString, Sum, Ket)):
                    size = letter_count(node)
                elif isinstance(node, KetSum):
                    size = max(letter_count(term.ket) for term in node.terms)
                    if any(
                        _is_arithmetic(t.ket.value)
                        for t in node.terms
                        if isinstance(t.ket, ValueKet)
                    ):
                        guesses[root] = max(_size_for(node), guesses.get(root, 0))
                elif isinstance(node, Placed) and (width := width_of(node.state)):
                    size = width.qubits
                    for inner in filter(_is_elastic, descendants(node)):
                        guesses[root] = max(_size_for(inner), guesses.get(root, 0))
                elif isinstance(node, ValueKet) and _is_arithmetic(node.value):
                    guess = max(_REGISTER, _widest_number(node.value) + 1)
                    guesses[root] = max(guess, guesses.get(root, 0))
                elif isinstance(node, ValueKet) and name_of(node) in arguments:
                    guesses[root] = max(arguments[name_of(node)], guesses.get(root, 0))
            if isinstance(item, Name) and size > 1:
                stated.add(root)
            elif isinstance(item, Name) or _is_open(item):
                open_ended.add(root)
            sizes[root] = max(size, sizes.get(root, 1))
    # `q[0]`, `q[-1]`, `q[1:]` and `q` must not meet just because the register is short.
    for root in (from_end.keys() & open_ended) - stated:
        sizes[root] += from_end[root] + _SPARE
    return {root: size if size > 1 else guesses.get(root, 1) for root, size in sizes.items()}


def _is_arithmetic(expr: Expr) -> bool:
    if any(isinstance(e, FunctionCall) and e.function != "parity" for e in subexpressions(expr)):
        return True
    chains = (each for each in subexpressions(expr) if isinstance(each, Chain))
    return _widest_number(expr) > 1 or any(_ARITHMETIC & set(each.operators) for each in chains)


def _widest_number(expr: Expr) -> int:
    parts = list(subexpressions(expr))
    indices = {id(each.index) for each in parts if isinstance(each, Subscript)}
    numbers = (each for each in parts if isinstance(each, Integer) and id(each) not in indices)
    return max((number.value.bit_length() for number in numbers), default=0)


def bit_names(state: State) -> set[str]:
    exprs = filter(None, map(expression_of, descendants(state)))
    parts = [each for expr in exprs for each in subexpressions(expr)]
    measured = {id(each.value) for each in parts if isinstance(each, Length)}
    sums = (node for node in descendants(state) if isinstance(node, KetSum))
    parts += [name for node in sums for name in names_of(node)]
    return {each.name for each in parts if isinstance(each, Name) and id(each) not in measured}


def free_bits(
    states: Sequence[State], names: set[str], sizes: dict[str, int], variables: Variables
) -> dict[str, Value]:
    """Bits for the names that stand for returned bits and parameters, as wide as their uses."""
    sure: dict[str, int] = {}
    likely: dict[str, int] = {}
    for node in (node for state in states for node in descendants(state)) if names else ():
        expr = expression_of(node)
        for name in names_of(node) if isinstance(node, KetSum) else ():
            likely[name.name] = max(_size_for(node), _span(node, sizes), likely.get(name.name, 1))
        if expr is None:
            continue
        width = _widest_number(expr) + 1 if isinstance(node, Truth) else _span(node, sizes)
        for each in subexpressions(expr):
            if isinstance(each, Subscript) and isinstance(each.value, Name):
                sure[each.value.name] = max(_reach(each.index), sure.get(each.value.name, 1))
            elif isinstance(each, Name):
                widths = likely if isinstance(node, Truth) else sure
                widths[each.name] = max(width, widths.get(each.name, 1))
    found = likely | sure
    found |= {
        name: max(size, found[name])
        for name, size in _argument_sizes(states).items()
        if name in found
    }
    QUBITS.enforce(sum(found.get(name, 1) for name in names))
    return {name: variables.allot(name, found.get(name, 1)) for name in sorted(names)}


def _span(node: State, sizes: dict[str, int]) -> int:
    if not isinstance(node, (ValueKet, KetSum)) or node.place is None:
        return 1
    count = 0
    for item in node.place.items:
        index = item.index if isinstance(item, Subscript) else item
        if isinstance(index, Slice):
            start = index.start.value if isinstance(index.start, Integer) else 0
            stop = index.stop.value if isinstance(index.stop, Integer) else None
            count += max(1, (stop or sizes.get(_root(item) or "", 1)) - start)
        else:
            count += sizes.get(item.name, 1) if isinstance(item, Name) else 1
    return count
