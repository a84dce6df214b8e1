"""What a sum of kets says: Pauli strings if it is a stabilizer state, and else a reflection."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from qtypes._ir.formula import Atom, Eigen, Fact, Origin
from qtypes._ir.trace import Value, bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, constant, equals, parity
from qtypes._math.pauli import Operator, Pauli, PauliSum, mask_of, ones
from qtypes._math.pure_states import Reflection, on_wires, stabilizers_if_any
from qtypes._support.diagnostic import plural
from qtypes._support.errors import TypeSyntaxError, diagnostic_of
from qtypes._types.amplitudes import CONSTANTS
from qtypes._types.expressions import Hazard
from qtypes._types.faults import TooHard, fault
from qtypes._types.ket_signs import exponents_in, paulis_by_form
from qtypes._types.ket_terms import WIDEST, Terms
from qtypes._types.layout import Wires
from qtypes._types.syntax import (
    Integer,
    Ket,
    KetSum,
    Length,
    Name,
    State,
    ValueKet,
    expression_of,
    names_in,
    subexpressions,
)

_MOST_BITS = 8  # that a sum depends on, if each of their values must be tried

_Signed = Sequence[tuple[Operator, BitExpr]]


class Meaning(NamedTuple):
    """One of the conjunctions holds, if none of the hazards occurs."""

    choices: list[list[Atom]]
    hazards: list[Hazard]


def names_of(node: State) -> Iterator[Name]:
    """Those that a node's own expressions use, less a sum's index and its constants."""
    if not isinstance(node, KetSum):
        return names_in(expression_of(node))
    return (name for name in _free_names(node) if name.name not in CONSTANTS)


def _free_names(node: KetSum) -> Iterator[Name]:
    for term in node.terms:
        for expr in (term.amplitude, expression_of(term.ket), term.condition):
            parts = list(subexpressions(expr))
            measured = {id(each.value) for each in parts if isinstance(each, Length)}
            names = (each for each in parts if isinstance(each, Name) and id(each) not in measured)
            yield from (name for name in names if name != term.index)


def alone_in(node: KetSum, width: int) -> Iterator[tuple[Name, int]]:
    """The names that are a whole ket or the whole power of a -1, each with that width."""
    for term in node.terms:
        uses = [(each, 1) for each in exponents_in(term.amplitude)]
        for expr, size in [*uses, (expression_of(term.ket), width)]:
            if isinstance(expr, Name) and expr != term.index:
                yield expr, size


def meaning_of(terms: Terms, wires: Wires, origin: Origin) -> Meaning:
    _check_widths(terms.node, len(wires))
    if len(set(wires)) < len(wires):
        return Meaning([[Fact(ZERO, origin)]], [])  # two quantifiers have chosen one qubit

    def atoms(signed: _Signed) -> list[Atom]:
        return [Eigen(each, sign, origin) for each, sign in signed]

    frames = {terms.turned(term.ket) for term in terms.node.terms}
    frame = functools.reduce(operator.and_, frames)
    if len(frames) == 1 and (paulis := paulis_by_form(terms)) is not None:
        return Meaning([atoms([_placed(*each, frame, wires) for each in paulis])], [])
    unknowns, cases, errors = _by_value(terms, frame, wires)
    if not cases:
        raise errors[0]
    hazards = [
        Hazard(equals(unknowns, value), diagnostic_of(error).message, terms.node.span)
        for value, error in errors.items()
    ]
    first = next(iter(cases.values()))
    if any([o for o, _ in each] != [o for o, _ in first] for each in cases.values()):
        facts = {value: Fact(equals(unknowns, value), origin) for value in cases}
        return Meaning([[facts[value], *atoms(each)] for value, each in cases.items()], hazards)
    rows = zip(*(cases.get(value, first) for value in range(1 << len(unknowns))))
    signed = [(row[0][0], _polynomial([sign for _, sign in row], unknowns)) for row in rows]
    return Meaning([atoms(signed)], hazards)


def _check_widths(node: KetSum, width: int) -> None:
    kets = [term.ket for term in node.terms]
    written = [ket for ket in kets if isinstance(ket, Ket) and not ket.repeats]
    has_numbers = any(isinstance(ket, ValueKet) for ket in kets)
    for ket in written:
        count = len(ket.characters)
        stretches = ket.characters in ("0", "+", "-") and len(kets) == 1
        if count == width or stretches or (ket.characters == "0" and has_numbers):
            continue
        other = next((n for each in written if (n := len(each.characters)) != count), None)
        message = (
            f"this has {plural(count, 'character')}, but its place has {plural(width, 'qubit')}"
            if other is None
            else f"the kets of this sum have different widths, {other} and {count}"
        )
        help = "give each ket a character for each qubit, or write `|0...0>`, or a number: `|(1)>`"
        raise fault(message, ket.span, help=help)
    for each in kets:
        if isinstance(number := expression_of(each), Integer) and number.value >> width:
            message = f"this number does not fit in {plural(width, 'qubit')}"
            raise fault(message, each.span, help="put the sum on a register: `(|2> + |5>)[r]`")


def _by_value(
    terms: Terms, frame: int, wires: Wires
) -> tuple[list[BitExpr], dict[int, _Signed], dict[int, TypeSyntaxError]]:
    """The bits that the sum depends on, and for each of their values what it says or lacks."""
    lookup = terms.evaluator().lookup
    names = {name.name for name in _free_names(terms.node)}
    values = {name: value for name in sorted(names) if (value := lookup(name)) is not None}
    unknowns = [each for each in dict.fromkeys(bits_in(tuple(values.values()))) if each.terms]
    if len(unknowns) > _MOST_BITS or (unknowns and _is_large(terms, len(unknowns))):
        raise TooHard(f"this sum of kets depends on {len(unknowns)} bits, too many to try")
    cases: dict[int, _Signed] = {}
    errors: dict[int, TypeSyntaxError] = {}
    for value in range(1 << len(unknowns)):
        fixed = {each: constant(value >> place & 1) for place, each in enumerate(unknowns)}
        given = terms.given({name: _with_bits(each, fixed) for name, each in values.items()})
        try:
            cases[value] = _operators(given, frame, wires)
        except TypeSyntaxError as error:
            errors[value] = error
    return unknowns, cases, errors


def _is_large(terms: Terms, bits: int) -> bool:
    return any(term.index for term in terms.node.terms) and terms.width + bits > 2 * _MOST_BITS


def _with_bits(value: Value, fixed: Mapping[BitExpr, BitExpr]) -> Value:
    if isinstance(value, tuple):
        return tuple(_with_bits(each, fixed) for each in value)
    return fixed.get(value, value) if isinstance(value, BitExpr) else value


def _polynomial(table: list[BitExpr], unknowns: Sequence[BitExpr]) -> BitExpr:
    """The function with these values, as an XOR of ANDs, so that a parity is seen to be one."""
    for place in range(len(unknowns)):
        step = 1 << place
        table = [each ^ table[k ^ step] if k & step else each for k, each in enumerate(table)]
    return parity(all_of(unknowns[p] for p in ones(k)) for k, e in enumerate(table) if e == ONE)


def _placed(pauli: Pauli, sign: BitExpr, frame: int, wires: Wires) -> tuple[Operator, BitExpr]:
    """After a Hadamard on each qubit of the frame."""
    swapped = (pauli.x ^ pauli.z) & frame
    sign ^= constant((pauli.x & pauli.z & frame).bit_count() & 1)
    return on_wires(Pauli(pauli.x ^ swapped, pauli.z ^ swapped), wires), sign


def _operators(terms: Terms, frame: int, wires: Wires) -> _Signed:
    state = terms.state(frame)
    if (paulis := stabilizers_if_any(state, len(wires))) is not None:
        return [_placed(pauli, constant(sign), frame, wires) for pauli, sign in paulis]
    varying = _varying(state)
    if varying.bit_count() > WIDEST:
        raise TooHard(f"this sum of kets is no stabilizer state, and has over {WIDEST} qubits")
    if varying & frame:
        return _operators(terms, frame & ~varying, wires)
    base = min(state)
    signed = [
        _placed(Pauli(0, 1 << place), constant(base >> place & 1), frame, wires)
        for place in range(len(wires))
        if not varying >> place & 1
    ]
    places = list(ones(varying))
    if signed:
        state = {mask_of(n for n, p in enumerate(places) if k >> p & 1): state[k] for k in state}
    reflection = Reflection.about([wires[place] for place in places], state)
    return [*signed, (reflection if len(places) > 1 else PauliSum(reflection.terms), ZERO)]


def _varying(state: Mapping[int, complex]) -> int:
    return functools.reduce(operator.or_, state) ^ functools.reduce(operator.and_, state)
