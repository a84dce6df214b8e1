"""Gates that make a ket from |0...0>, phase included, under conditions on the bits it names."""

from __future__ import annotations

import cmath
import functools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from qtypes._checker.forms.phases import (
    Angles,
    Factors,
    NoPolynomial,
    angles_of,
)
from qtypes._ir import gates
from qtypes._ir.formula import Eigen
from qtypes._ir.gates import Gate
from qtypes._ir.steps import GateStep, half_turns
from qtypes._ir.trace import Scope, Value, bits_in
from qtypes._math.bits import (
    ONE,
    BitExpr,
    Product,
    all_of,
    bit,
    constant,
    equals,
    products_in,
    substitute,
    support,
)
from qtypes._math.pauli import Pauli
from qtypes._types.amplitudes import amplitude
from qtypes._types.atoms import atoms_of, origin_of
from qtypes._types.case import is_possible
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import TooHard, fault
from qtypes._types.ket_factors import names_in_term, names_read
from qtypes._types.ket_terms import Terms
from qtypes._types.kets import meaning_of
from qtypes._types.layout import Wires
from qtypes._types.syntax import Ket, KetSum, ValueKet
from qtypes._types.view import Variables, View

_MOST_CASES = 12  # bits, for a sum that is worked out value by value
_MOST_QUBITS = 7
_MOST_EXPANSIONS = 1 << 16


class GuardedGate(NamedTuple):
    condition: BitExpr
    gate: Gate
    wires: Wires


class Preparation:
    """For one side of an arrow, and the values of its variables that `admits` allows."""

    def __init__(self, view: View, variables: Variables, admits: BitExpr) -> None:
        self._view, self._variables, self._admits = view, variables, admits
        self._budget = variables.budget

    def steps(self, ket: Ket | ValueKet | KetSum, wires: Wires) -> list[GuardedGate]:
        """A phase that is the same for all values of the variables may be left out."""
        if not isinstance(ket, KetSum):
            return self._of_ket(ket, wires, self._evaluator({}))
        with suppress(NoPolynomial):
            return self._by_polynomial(ket, wires)
        return list(self._value_by_value(ket, wires))

    def _evaluator(self, values: Scope) -> BitEvaluator:
        return BitEvaluator(self._view, {**self._variables.scope, **values}, self._budget)

    def _of_ket(
        self, ket: Ket | ValueKet, wires: Wires, evaluator: BitEvaluator
    ) -> list[GuardedGate]:
        steps = []
        for atom, wire in zip(atoms_of(ket, [wires], evaluator, lambda: 0), wires):
            assert isinstance(atom, Eigen) and isinstance(atom.operator, Pauli)
            steps.append(GuardedGate(atom.sign, gates.X, (wire,)))
            steps += [GuardedGate(ONE, gates.H, (wire,))] if atom.operator.x else []
        return steps

    def _by_polynomial(self, ket: KetSum, wires: Wires) -> list[GuardedGate]:
        """One term: a ket, or a sum over the whole register, times a phase."""
        term, index = ket.terms[0], ket.terms[0].index
        if ket.terms[1:] or term.condition or (index and term.ket != ValueKet(index)):
            raise NoPolynomial
        wire_of = dict(enumerate(wires, self._variables.count)) if index else {}
        evaluator = self._evaluator({index.name: tuple(map(bit, wire_of))} if index else {})
        angles = angles_of(term.amplitude, evaluator, self._budget)
        for hazard in evaluator.hazards:
            if is_possible(hazard.when & self._admits, self._budget):
                raise fault(f"{hazard.message}, for some values", hazard.span)
        steps = [GuardedGate(ONE, gates.H, (wire,)) for wire in wire_of.values()]
        steps = steps or self._of_ket(term.ket, wires, evaluator)
        for factors, angle in self._expanded(angles, set(wire_of)).items():
            held = {wire_of[n]: f for f in factors if (n := _literal(f)) in wire_of}
            flips = [GuardedGate(ONE, gates.X, (wire,)) for wire, f in held.items() if f.constant]
            condition = all_of(factors.difference(held.values()))
            steps += [*flips, GuardedGate(condition, _phase(angle, len(held)), tuple(held)), *flips]
        return steps

    def _expanded(self, angles: Angles, index: set[int]) -> dict[Factors, Fraction]:
        """The same phase, in which a factor is one bit of the index, or has none of them."""
        total: dict[Factors, Fraction] = {}
        indexed: set[int | Product] = {*index}
        for product in products_in(each for factors, _ in angles for each in factors):
            if not all(indexed.isdisjoint(each.terms) for each in product.factors):
                indexed.add(product)
        steps_left = 4 * len(angles) + _MOST_EXPANSIONS
        while angles:
            if (steps_left := steps_left - 1) < 0:
                raise NoPolynomial
            self._budget.tick()
            factors, angle = angles.pop()
            if not angle % 2 or any(~each in factors for each in factors):
                continue
            with_index = (each for each in factors if not indexed.isdisjoint(each.terms))
            mixed = next((each for each in with_index if _literal(each) is None), None)
            if mixed is None:
                total[factors] = (total.get(factors, 0) + angle) % 2
                continue
            rest, term = factors - {mixed}, next(iter(mixed.terms))
            if mixed.constant:
                angles += [(rest, angle), (rest | {~mixed}, -angle)]
            elif len(mixed.terms) == 1 and isinstance(term, Product):
                angles.append((rest | term.factors, angle))
            else:  # a ^ b is a + b - 2ab
                a, b = BitExpr(frozenset({term})), BitExpr(mixed.terms - {term})
                angles += [(rest | {a}, angle), (rest | {b}, angle), (rest | {a, b}, -2 * angle)]
        return {factors: angle for factors, angle in total.items() if factors and angle}

    def _value_by_value(self, ket: KetSum, wires: Wires) -> Iterator[GuardedGate]:
        names = {name for term in ket.terms for name in names_in_term(term)}
        first = ket.terms[0]
        is_lone = len(ket.terms) == 1 and not first.index
        if is_lone:
            yield from self.steps(first.ket, wires)
            names = names_read(first.amplitude)
        lookup = self._evaluator({}).lookup
        scope = {name: value for name in names if (value := lookup(name)) is not None}
        numbers = sorted(support(*bits_in(tuple(scope.values()))))
        if len(numbers) > _MOST_CASES or (not is_lone and len(wires) > _MOST_QUBITS):
            raise TooHard("this sum is too large to work out for each value of its variables")
        for case in range(1 << len(numbers)):
            condition = equals(list(map(bit, numbers)), case)
            if not is_possible(condition & self._admits, self._budget):
                continue
            bits = {number: constant(case >> place & 1) for place, number in enumerate(numbers)}
            values = {name: _fixed(value, bits) for name, value in scope.items()}
            if is_lone:
                factor = amplitude(first.amplitude, self._evaluator(values))
                if not factor:
                    raise fault("this ket is zero, for some values", ket.span)
                yield GuardedGate(condition, _phase(half_turns(cmath.phase(factor)), 0), ())
            else:
                terms = Terms(ket, len(wires), self._view, values, self._budget)
                meaning_of(terms, wires, origin_of(ket))  # which refuses kets that do not fit
                gate = _with_first_column(terms.state(0), len(wires))
                yield GuardedGate(condition, gate, wires[::-1])


def _with_first_column(state: Mapping[int, complex], width: int) -> Gate:
    import numpy as np

    column = np.array([[state.get(row, 0j)] for row in range(1 << width)])
    unitary, triangle = np.linalg.qr(column, mode="complete")
    return gates.from_matrix(unitary * triangle[0, 0], "sum")


def _literal(factor: BitExpr) -> int | None:
    """The number of the bit, if it is one bit or its negation."""
    term = next(iter(factor.terms)) if len(factor.terms) == 1 else None
    return term if isinstance(term, int) else None


@functools.lru_cache(maxsize=4096)
def _phase(angle: Fraction, width: int) -> Gate:
    """An angle that no float holds is rounded as a program's own would be."""
    if angle.denominator.bit_count() > 1:
        angle = Fraction(float(angle - 2 * (angle > 1))) % 2
    return gates.from_steps("phase", width, [GateStep("phase", tuple(range(width)), angle)])


def _fixed(value: Value, bits: dict[int, BitExpr]) -> Value:
    if isinstance(value, tuple):
        return tuple(_fixed(each, bits) for each in value)
    return substitute(value, bits.get) if isinstance(value, BitExpr) else value
