"""Random formulas. Most are read off simulated runs, so they are true until they are spoiled."""

import itertools
from functools import cache, cached_property

import numpy as np

from qtypes._ir.formula import Condition, Eigen, Fact, Junction, Not, Read, Split
from qtypes._math.bits import ONE, ZERO, all_of, any_of, bit, constant, parity
from qtypes._math.pauli import Pauli, PauliSum
from tests.oracle.formulas import as_matrix, finest_product, sign_of
from tests.oracle.matrices import pauli
from tests.oracle.programs import random_bit_expr, random_pauli
from tests.oracle.simulation import TOLERANCE

_WIDEST_PAULI = 4


@cache
def _all_paulis(width):
    spellings = ["".join(letters) for letters in itertools.product("IXYZ", repeat=width)]
    return spellings, np.array([pauli(letters).T.ravel() for letters in spellings])


class Observer:
    """Makes formulas about `runs`. New bits for `Read` are numbered from `next_bit`."""

    def __init__(self, rng, runs, wires, bits, next_bit, linear):
        self.rng, self.runs, self.wires, self.bits = rng, runs, list(wires), list(bits)
        self.next_bit = next_bit
        self.linear = linear  # whether signs and facts must be parities

    def formula(self, kinds, depth=0):
        kind = self.rng.choice([k for k in kinds if depth < 2 or k not in ("not", "junction")])
        if kind == "not":
            return Not(self.formula(kinds, depth + 1))
        if kind == "junction":
            parts = [self.formula(kinds, depth + 1) for _ in range(self.rng.randint(2, 3))]
            return Junction(self.rng.random() < 0.3, parts)
        is_spoiled = self.rng.random() < (0.5 if depth else 0.25)
        atoms = getattr(self, f"_{kind}")(is_spoiled)
        other = self.rng.choice(kinds)
        if other not in ("not", "junction") and self.rng.random() < 0.25:
            atoms += getattr(self, f"_{other}")(False)
        return Condition(tuple(atoms))

    def _densities(self, wires):
        matrices = [as_matrix(wires, run.state) for run in self.runs]
        return np.array([matrix @ matrix.conj().T for matrix in matrices])

    @cached_property
    def _eigenwords(self):
        """The words that have a sign in every run, each with those signs."""
        wires = self.rng.sample(self.wires, min(len(self.wires), _WIDEST_PAULI))
        spellings, table = _all_paulis(len(wires))
        means = (table @ self._densities(wires).reshape(len(self.runs), -1).T).real
        sharp = np.flatnonzero((abs(means) > 1 - TOLERANCE**2 * 100).all(axis=1))[1:]
        return [(Pauli.of(spellings[index], wires), list(means[index] < 0)) for index in sharp]

    def _eigenword(self):
        if not self._eigenwords:
            return random_pauli(self.rng, self.wires), [False] * len(self.runs)
        return min(self.rng.choices(self._eigenwords, k=2), key=lambda e: e[0].support.bit_count())

    def _fit(self, values):
        """An expression that has these values in the runs, or a guess if there is none."""
        monomials = [(), *((each,) for each in self.bits)]
        if not self.linear:
            monomials += [c for size in (2, 3) for c in itertools.combinations(self.bits, size)]
        pivots = []

        def reduced(column, expr):
            for pivot, pivot_expr in pivots:
                if column ^ pivot < column:
                    column, expr = column ^ pivot, expr ^ pivot_expr
            return column, expr

        def packed(flags):
            return sum(int(flag) << place for place, flag in enumerate(flags))

        for monomial in monomials:
            column = packed(all(run.bits.get(each) for each in monomial) for run in self.runs)
            column, expr = reduced(column, all_of(map(bit, monomial)))
            if column:
                pivots.append((column, expr))
                rest, fitted = reduced(packed(values), ZERO)
                if not rest:
                    break
        return fitted

    def _spoil(self, expr):
        return expr ^ self.rng.choice((ONE, random_bit_expr(self.rng, self.bits, self.linear)))

    def _eigen(self, is_spoiled):
        operator, signs = self._eigenword()
        if is_spoiled and self.rng.random() < 0.4:
            return [Eigen(random_pauli(self.rng, self.wires), self._fit(signs))]
        return [Eigen(operator, self._spoil(self._fit(signs)) if is_spoiled else self._fit(signs))]

    def _read(self, is_spoiled):
        (first, first_signs), (second, second_signs) = self._eigenword(), self._eigenword()
        if is_spoiled and self.rng.random() < 0.5:
            first = random_pauli(self.rng, self.wires)
        name, self.next_bit = self.next_bit, self.next_bit + 1
        if first == second or self.rng.random() < 0.4:
            return [Read(first, name)]
        offset = self._fit([a != b for a, b in zip(first_signs, second_signs)])
        offset = self._spoil(offset) if is_spoiled else offset
        return [Read(first, name), Eigen(second, bit(name) ^ offset)]

    def _fact(self, is_spoiled):
        if not self.bits:
            return [Fact(constant(not is_spoiled))]
        if self.linear or self.rng.random() < 0.5:
            guesses = [random_bit_expr(self.rng, self.bits) for _ in range(6)]
            fact = next((guess for guess in guesses if self._is_constant(guess)), guesses[0])
            fact ^= constant(not self._values(fact)[0])
        else:
            chosen = self.rng.sample(self.bits, min(2, len(self.bits)))
            seen = sorted({tuple(bool(run.bits.get(b)) for b in chosen) for run in self.runs})
            fact = any_of(all_of(bit(b) ^ constant(not v) for b, v in zip(chosen, s)) for s in seen)
        return [Fact(parity((fact, constant(is_spoiled))))]

    def _values(self, expr):
        return [sum(bool(r.bits.get(t)) for t in expr.terms) % 2 ^ expr.constant for r in self.runs]

    def _is_constant(self, expr):
        return len(set(self._values(expr))) == 1

    @cached_property
    def _parts(self):
        """The groups of wires that no run entangles with each other."""
        parts = [{wire} for wire in self.wires]
        for run in self.runs[:: 1 + len(self.runs) // 4]:
            for factor in finest_product(run.state):
                joined = set().union(*(part for part in parts if part & factor))
                parts = [part for part in parts if not part & factor] + [joined] * bool(joined)
        return parts

    def _split(self, is_spoiled):
        parts = (
            [{wire} for wire in self.wires] if is_spoiled or not self._parts[1:] else self._parts
        )
        count = min(len(parts), self.rng.choice((2, 2, 3)))
        groups = [[] for _ in range(count)]
        for index, part in enumerate(self.rng.sample(parts, len(parts))):
            kept = [w for place, w in enumerate(part) if not place or self.rng.random() < 0.7]
            if index < count or self.rng.random() < 0.6:
                groups[index % count] += kept
        return [Split(tuple(tuple(sorted(group)) for group in groups))]

    def _sum(self, is_spoiled):
        """The reflection about the states that some wires have in the first run, or in all."""
        for _ in range(4):
            wires = self.rng.sample(self.wires, min(len(self.wires), self.rng.choice((1, 1, 2, 3))))
            densities = self._densities(wires)
            weights, vectors = np.linalg.eigh(self.rng.choice((densities[0], densities.sum(0))))
            if weights[0] < 1e-13 and not any(1e-13 <= weight < 1e-3 for weight in weights):
                break
        else:
            return self._eigen(is_spoiled)
        span = vectors[:, weights > 1e-13]
        spellings, table = _all_paulis(len(wires))
        reflection = 2 * span @ span.conj().T - np.eye(len(span))
        terms = [
            (float(weight), Pauli.of(letters, wires))
            for letters, weight in zip(spellings, (table @ reflection.ravel()).real / len(span))
            if abs(weight) > 1e-12
        ]
        if len(terms) < 2:
            return self._eigen(is_spoiled)
        operator = PauliSum(tuple(terms))
        sign = self._fit([bool(sign_of(operator, run.state)) for run in self.runs])
        return [Eigen(operator, self._spoil(sign) if is_spoiled else sign)]
