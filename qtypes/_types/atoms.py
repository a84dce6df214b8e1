"""The atoms of a formula that one Pauli string, ket, Pauli sum, fact or relation stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from qtypes._ir.formula import Atom, Eigen, Fact, Origin, Read, Split
from qtypes._math.bits import ZERO, BitExpr, constant
from qtypes._math.pauli import IDENTITY, Operator, Pauli, PauliSum, mask_of
from qtypes._math.pauli_groups import are_independent, pauli_on
from qtypes._math.pure_states import Reflection
from qtypes._support.deadlines import keep_time
from qtypes._support.diagnostic import plural, shorten
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import fault
from qtypes._types.layout import Wires, letter_count
from qtypes._types.printer import show
from qtypes._types.syntax import (
    Chance,
    Ket,
    PauliString,
    Relation,
    Sign,
    Span,
    State,
    Sum,
    Top,
    Truth,
    ValueKet,
)

_ROUNDING = 1e-12  # what the arithmetic on coefficients may have lost
KET_LETTERS = {"0": "Z", "1": "Z", "+": "X", "-": "X"}


@dataclass(frozen=True, slots=True)
class Spanned(Origin):
    """An origin that remembers where it was written, for errors."""

    span: Span = field(kw_only=True, compare=False, repr=False)


def origin_of(node: State, register: Wires = (), value: tuple[BitExpr, ...] = ()) -> Origin:
    return Spanned(node.span.text or show(node), register, value, span=node.span)


def atoms_of(
    node: PauliString | Sum | Top | Ket | ValueKet | Truth | Chance | Relation,
    places: Sequence[Wires],
    evaluator: BitEvaluator,
    fresh_bit: Callable[[], int],
) -> list[Atom]:
    """For `a <-> b`, those of its negation. Only quantifiers make a place repeat a wire."""
    if isinstance(node, Top):
        return []
    if isinstance(node, Chance):
        help = "a chance stands after the arrow, alone or joined by `&` or `and`"
        raise fault("a chance cannot stand here", node.span, help=help)
    if isinstance(node, ValueKet):
        value = evaluator.low_bits(node.value, len(places[0]))
        origin = origin_of(node, places[0], value)
        return [Eigen(Pauli(0, 1 << wire), each, origin) for wire, each in zip(places[0], value)]
    origin = origin_of(node)
    if isinstance(node, Truth):
        return [Fact(evaluator.truth(node.value), origin)]
    if isinstance(node, Relation):
        if node.kind == "basis":
            wires = [wire for place in places for wire in place]
            return [Read(Pauli(0, 1 << wire), fresh_bit(), origin) for wire in wires]
        if node.kind in ("==", "!="):
            return [Fact(constant((places[0] == places[1]) == (node.kind == "==")), origin)]
        return split(places, origin)
    if isinstance(node, Ket):
        return [
            Eigen(Pauli.of(KET_LETTERS[each], (wire,)), constant(each in "1-"), origin)
            for each, wire in zip(ket_characters(node, len(places[0])), places[0])
        ]
    sign = sign_value(node.sign, evaluator)
    operators = _operators(node, places)
    if node.sign.either:
        return [Read(operator, fresh_bit(), origin) for operator, _ in operators]
    return [Eigen(operator, ~sign if flipped else sign, origin) for operator, flipped in operators]


def sign_value(sign: Sign, evaluator: BitEvaluator) -> BitExpr:
    value = evaluator.low_bits(sign.exponent, 1)[0] if sign.exponent else ZERO
    return ~value if sign.negative else value


def split(groups: Iterable[Wires], origin: Origin) -> list[Atom]:
    kept = tuple(tuple(dict.fromkeys(group)) for group in groups if group)
    if len({wire for group in kept for wire in group}) < sum(map(len, kept)):
        return [Fact(ZERO, origin)]  # no qubit is separable from itself
    return [Split(kept, origin)] if len(kept) > 1 else []


def pins(atoms: Sequence[Atom], wires: Wires) -> bool:
    """Whether the atoms leave those wires one state, which is then separable from all else."""
    operators = [atom.operator for atom in atoms if isinstance(atom, (Eigen, Read))]
    fixed = mask_of(w for each in operators if isinstance(each, Reflection) for w in each.wires)
    if fixed and not fixed & ~mask_of(wires):
        wires = tuple(wire for wire in wires if not fixed >> wire & 1)
    if len(operators) < len(wires):
        return False
    if len(wires) == 1:
        return any(operator.support == 1 << wires[0] for operator in operators)
    inside = mask_of(wires)
    paulis = [each for each in operators if isinstance(each, Pauli) and not each.support & ~inside]
    return sum(are_independent(paulis)) >= len(wires)


def without_scalars(atoms: Iterable[Atom]) -> list[Atom]:
    """Makes facts of the claims about multiples of the identity, and drops what is just true."""
    kept: list[Atom] = []
    for atom in atoms:
        if isinstance(atom, (Eigen, Read)) and not atom.operator.support:
            if isinstance(atom.operator, PauliSum):
                atom = Fact(ZERO, atom.origin)
            elif isinstance(atom, Eigen):
                atom = Fact(~atom.sign, atom.origin)
            else:
                continue
        if not (isinstance(atom, Fact) and atom.value == ~ZERO):
            kept.append(atom)
    return kept


def ket_characters(ket: Ket, count: int) -> str:
    characters = ket.characters
    if len(characters) == count:
        return characters
    if ket.repeats or characters in ("0", "+", "-"):
        return characters * count
    help = "such a ket needs one character for each qubit"
    if characters.isdigit():
        number = shorten(characters.lstrip("0") or "0", 20)
        help += f"; the number {number} on a register is `|({number})>`"
    if characters == "1":
        help += ", and `-Z` puts each qubit in |1>"
    raise _misfit(ket, "character", len(characters), count, help)


def _misfit(node: State, noun: str, written: int, count: int, help: str) -> TypeSyntaxError:
    message = f"this has {plural(written, noun)}, but its place has {plural(count, 'qubit')}"
    return fault(message, node.span, help=help)


def _operators(node: PauliString | Sum, places: Sequence[Wires]) -> list[tuple[Operator, bool]]:
    """Each with whether its sign is flipped."""
    terms = node.terms if isinstance(node, Sum) else ((1.0, node),)
    if isinstance(node, Sum) and node.terms[0][1].place:
        return [_summed(terms, places)]
    if letter_count(node) == 1:
        return [_summed(terms, [(wire,)] * len(terms)) for wire in places[0]]
    return [_summed(terms, [places[0]] * len(terms), node)]


def _summed(
    terms: Sequence[tuple[float, PauliString]], places: Sequence[Wires], whole: State | None = None
) -> tuple[Operator, bool]:
    keep_time()
    total: dict[Pauli, float] = {}
    for (coefficient, term), wires in zip(terms, places):
        if len(term.letters) != len(wires):
            help = "a Pauli string needs one letter for each qubit"
            raise _misfit(whole or term, "letter", len(term.letters), len(wires), help)
        pauli, power = _multiplied(term.letters, wires)
        if power % 2:
            return PauliSum(()), False  # such as X times Z, which has no real eigenvalue
        total[pauli] = total.get(pauli, 0.0) + (-coefficient if power else coefficient)
    kept = tuple((value, pauli) for pauli, value in total.items() if abs(value) > _ROUNDING)
    if len(kept) == 1 and abs(abs(kept[0][0]) - 1) <= _ROUNDING:
        return kept[0][1], kept[0][0] < 0
    return PauliSum(kept), False


def _multiplied(letters: str, wires: Wires) -> tuple[Pauli, int]:
    if len(set(wires)) == len(wires):
        return pauli_on(letters, wires), 0
    pauli, power = IDENTITY, 0
    for letter, wire in zip(letters, wires):
        pauli, step = pauli.times(Pauli.of(letter, (wire,)))
        power += step
    return pauli, power % 4
