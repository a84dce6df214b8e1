"""Adds up the terms of a sum of kets whose names are all fixed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from qtypes._ir.trace import Value
from qtypes._math.bits import BitExpr, bit, constant, evaluate
from qtypes._math.pauli import mask_of, ones
from qtypes._math.pure_states import ROUNDING
from qtypes._support.budget import Budget
from qtypes._types.amplitudes import amplitude
from qtypes._types.case import is_possible
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import TooHard, fault
from qtypes._types.syntax import Ket, KetSum, KetTerm, ValueKet, names_in
from qtypes._types.view import View

INDEX = 1 << 40  # the number of the lowest bit of a `sum`'s index, clear of every program's
WIDEST = 24  # for a state that no Pauli strings describe
_MOST_TERMS = 2**18
_MOST_COMPUTED_TERMS = 2**14  # each with an expression of its own to work out
_LANES = 16
_CANCELLED = 1e-6  # with less left of the terms, rounding would decide which state it is


@dataclass(frozen=True)
class Terms:
    """A sum on a register of some width, with values for its names."""

    node: KetSum
    width: int
    view: View
    values: Mapping[str, Value]
    budget: Budget

    def evaluator(self) -> BitEvaluator:
        return BitEvaluator(self.view, self.values, self.budget)

    def given(self, values: Mapping[str, Value]) -> Terms:
        return replace(self, values={**self.values, **values})

    def at_any_index(self, term: KetTerm) -> BitEvaluator:
        index = tuple(map(bit, range(INDEX, INDEX + self.width)))
        return self.given({term.index.name: index} if term.index else {}).evaluator()

    def characters(self, ket: Ket) -> str:
        return ket.characters * self.width if len(ket.characters) == 1 else ket.characters

    def bits(self, ket: Ket | ValueKet, evaluator: BitEvaluator) -> tuple[BitExpr, ...]:
        """`+` counts as 0, and `-` as 1."""
        if isinstance(ket, ValueKet):
            return evaluator.low_bits(ket.value, self.width)
        return tuple(constant(each in "1-") for each in self.characters(ket))

    def turned(self, ket: Ket | ValueKet) -> int:
        """The mask of the qubits that are `+` or `-`."""
        characters = self.characters(ket) if isinstance(ket, Ket) else ""
        return mask_of(place for place, each in enumerate(characters) if each in "+-")

    def state(self, frame: int) -> dict[int, complex]:
        """Normalised, and in the X basis on `frame`, where every term must be `turned`."""
        total: dict[int, complex] = {}
        largest, count = 0.0, 0
        for term in self.node.terms:
            spread = self.turned(term.ket) & ~frame
            for key, value in self._each(term):
                count += 1 << spread.bit_count()
                _allow(count, _MOST_TERMS)
                parts = [(key & ~spread, value / math.sqrt(1 << spread.bit_count()))]
                for place in ones(spread):
                    parts += [(k | 1 << place, -v if key >> place & 1 else v) for k, v in parts]
                largest = max(largest, abs(parts[0][1]))
                self.budget.tick(work=len(parts))
                for k, v in parts:
                    total[k] = total.get(k, 0) + (-v if term.negative else v)
        kept = {k: v / largest for k, v in total.items() if abs(v) > ROUNDING * largest / 10}
        norm = math.sqrt(math.fsum(abs(v) ** 2 for v in kept.values()))
        if norm < _CANCELLED:
            help = "its terms cancel" if largest else "it has no term with an amplitude"
            raise fault("this sum of kets is zero", self.node.span, help=help)
        return {k: v / norm for k, v in kept.items()}

    def _each(self, term: KetTerm) -> Iterator[tuple[int, complex]]:
        indices = self._indices(term) if term.index else [0]
        name = term.index.name if term.index else ""
        is_index = term.index and term.ket == ValueKet(term.index)
        if is_index and all(each.name != name for each in names_in(term.amplitude)):
            value = amplitude(term.amplitude, self.evaluator())
            yield from ((index, value) for index in indices)
            return
        _allow(len(indices), _MOST_COMPUTED_TERMS)
        for index in indices:
            self.budget.tick(work=100)
            own = tuple(constant(index >> place & 1) for place in range(self.width))
            evaluator = self.given({name: own}).evaluator()
            key = index if is_index else number_of(self.bits(term.ket, evaluator))
            yield key, amplitude(term.amplitude, evaluator)

    def _indices(self, term: KetTerm) -> list[int]:
        """The values that pass the condition, which is tried on many at once."""
        if self.width > WIDEST:
            raise TooHard(f"this sum of kets ranges over 2^{self.width} values, which is too many")
        evaluator = self.at_any_index(term)
        condition = evaluator.truth(term.condition) if term.condition else constant(1)
        for hazard in evaluator.hazards:
            if is_possible(hazard.when, self.budget):
                raise fault(f"{hazard.message}, for some values", hazard.span)
        low = min(self.width, _LANES)
        every = (1 << (1 << low)) - 1
        lanes = [int(("1" * 2**k + "0" * 2**k) * 2 ** (low - k - 1), 2) for k in range(low)]
        found: list[int] = []
        for high in range(0, 1 << self.width, 1 << low):
            self.budget.tick(work=2**low / 20)
            values = lanes + [every * (high >> k & 1) for k in range(low, self.width)]
            passing = evaluate(condition, dict(enumerate(values, INDEX)).__getitem__, every)
            found += (high | index for index in ones(passing))
            _allow(len(found), _MOST_TERMS)
        return found


def number_of(bits: tuple[BitExpr, ...]) -> int:
    return mask_of(place for place, each in enumerate(bits) if each.constant)


def _allow(count: int, most: int) -> None:
    if count > most:
        raise TooHard(f"this sum of kets has over {most:,} terms, which is too many to build")
