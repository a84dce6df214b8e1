"""Two programs on the same wires and bits, with the inputs on which they are compared."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import TypeAlias

from typing_extensions import assert_never

from qtypes._engine.flatten import flatten
from qtypes._engine.goal import Action, Guarded, Witness, gates_in, unguarded
from qtypes._engine.job import ANY_STATE, inputs_of
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.formula import Condition, Eigen, Precondition, Split
from qtypes._ir.trace import Apply, Measure, Reset, Trace, bits_in, qubits_of
from qtypes._math.bits import ZERO, BitExpr, Product, bit, constant, substitute, support
from qtypes._math.pauli import IDENTITY, Pauli, mask_of, ones
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.source import Site
from qtypes._types.resolve import TooHard, Variables
from qtypes._types.syntax import State

DEFAULT_ATOL = 1e-8
_MOST_LISTED = 2**13  # cases
OUTSIDE = GaveUp(Reason.OUTSIDE_GIVEN)


@dataclass(frozen=True)
class QuantumChannel:
    """One program of a pair, as straight-line code."""

    ops: Sequence[Action]
    outputs: tuple[int, ...]
    returned: tuple[BitExpr, ...]
    budget: Budget

    def __iter__(self) -> Iterator[Action]:
        """The operations, of which there may be too many to walk without a tick."""
        return self.budget.paced(self.ops)

    @cached_property
    def wires(self) -> set[int]:
        return {wire for op in self for wire in qubits_of(unguarded(op))}

    @cached_property
    def branchings(self) -> int:
        """The number of measurements and resets."""
        return sum(not isinstance(unguarded(op), Apply) for op in self)

    @property
    def is_reversible(self) -> bool:
        return not self.branchings

    @cached_property
    def opaque(self) -> Apply | None:
        return next((op for op in gates_in(self) if op.gate.is_opaque), None)

    def with_ops(self, ops: Sequence[Action]) -> QuantumChannel:
        return replace(self, ops=ops)

    def at(self, angles: Mapping[str, float]) -> QuantumChannel:
        """With these values for its unknown angles."""

        def bound(op: Apply | Measure | Reset) -> Apply | Measure | Reset:
            return Apply(op.gate.at(angles), op.qubits, op.site) if isinstance(op, Apply) else op

        return self.with_ops(
            [replace(op, op=bound(op.op)) if isinstance(op, Guarded) else bound(op) for op in self]
        )

    def renumbered(self, wires: Mapping[int, int], bits: Mapping[int, int]) -> QuantumChannel:
        """Wires and bits that the mappings leave out keep their numbers."""
        values = {old: bit(new) for old, new in bits.items()}
        memo: dict[Product, BitExpr] = {}

        def places(qubits: Iterable[int]) -> tuple[int, ...]:
            return tuple([wires.get(wire, wire) for wire in qubits])

        def moved(op: Apply | Measure | Reset) -> Apply | Measure | Reset:
            if isinstance(op, Apply):  # `replace` is several times slower, and most ops are gates
                return Apply(op.gate, places(op.qubits), op.site)
            if isinstance(op, Reset):
                return replace(op, qubit=wires.get(op.qubit, op.qubit))
            if isinstance(op, Measure):
                return replace(op, qubits=places(op.qubits), bit=bits.get(op.bit, op.bit))
            assert_never(op)

        ops = [
            replace(op, condition=substitute(op.condition, values.get, memo), op=moved(op.op))
            if isinstance(op, Guarded)
            else moved(op)
            for op in self
        ]
        returned = tuple(substitute(expr, values.get, memo) for expr in self.returned)
        return replace(self, ops=ops, outputs=places(self.outputs), returned=returned)


@dataclass(frozen=True)
class Pair:
    """Wires and bits are numbered as in the first program. The inputs and parameters are shared."""

    first: QuantumChannel
    second: QuantumChannel
    inputs: tuple[int, ...]
    parameters: tuple[int, ...]  # the `Bit` parameters
    start: Precondition  # its span holds that of the given type
    cases: Iterable[Precondition]  # their span is that of the given type
    is_exact: bool  # the span of `start` is that of the given type, and no larger
    wires: int
    bits: int
    atol: float
    has_exact_gates: bool  # no angle finer than a T's, and no tolerance asked for
    flags: int = 0  # so many of the returned bits, the last, say that a run is still in a loop

    @property
    def opaque(self) -> Apply | None:
        return self.first.opaque or self.second.opaque

    @property
    def channels(self) -> tuple[QuantumChannel, QuantumChannel]:
        return self.first, self.second

    @property
    def width(self) -> int:
        return max(len(channel.wires.union(self.inputs)) for channel in self.channels)

    @cached_property
    def listed_cases(self) -> tuple[tuple[Precondition, ...], bool]:
        """As many as can be listed, and whether that is all."""
        cases: list[Precondition] = []
        try:
            cases += islice(self.cases, _MOST_LISTED + 1)
        except TooHard:
            return tuple(cases), False
        return tuple(cases), len(cases) <= _MOST_LISTED

    def is_unitary(self, channel: QuantumChannel) -> bool:
        is_plain = all(type(op) is Apply for op in channel) and not channel.returned
        return is_plain and channel.wires <= set(channel.outputs) == set(self.inputs)

    def variables_of(self, start: Precondition) -> list[int]:
        """The bits over which the span is taken."""
        signs = (eigen.sign for eigen in start.eigens)
        return sorted(support(start.admits, *signs) - set(self.parameters))

    def each_case(self, budget: Budget) -> Iterator[Pair]:
        """On the span of one case at a time. They may agree on each, and not on the whole."""
        for case in self.cases:
            if spans_its_eigenspace(case):
                start = _spanned(case, set(self.parameters), budget)
                yield replace(self, start=start, cases=(start,), is_exact=True)

    def without_flags(self) -> Pair:
        first, second = (
            replace(each, returned=each.returned[: -self.flags]) if self.flags else each
            for each in self.channels
        )
        return replace(self, first=first, second=second, flags=0)

    def swapped(self) -> Pair:
        return replace(self, first=self.second, second=self.first)


@dataclass(frozen=True)
class Difference:
    """An input on which the two programs differ."""

    witness: Witness
    # A Pauli string on the outputs, by position, and the returned bits whose parity is in its sign.
    observable: tuple[Pauli, tuple[int, ...]] | None = None
    before: Sequence[Apply] = ()  # the input is what these turn into `witness`
    distance: float = 0  # the trace distance is at least this
    unfinished: float = 0  # the chance of being still in a loop, if it would show in a message
    is_within_given: bool = False  # even if `Pair.start` spans more than the given type
    upper_bound: float | None = None  # on the trace distance, for every input
    angles: Mapping[str, float] = field(default_factory=dict)  # the unknown ones, in radians
    # The first gate of each program that has no match in the other.
    unmatched: tuple[Site | None, Site | None] | None = None


Finding: TypeAlias = Difference | GaveUp | None  # None is a proof


def pair_of(f: Trace, g: Trace, given: State | None, budget: Budget, atol: float) -> Pair:
    variables = Variables(len(f.bit_names), budget=budget)
    inputs = inputs_of(f, ANY_STATE if given is None else given, variables)
    first, second = (
        QuantumChannel(flatten(t), t.outputs, tuple(bits_in(t.returned)), budget) for t in (f, g)
    )
    own, other = (sorted(set(range(len(t.qubit_names))).difference(t.inputs)) for t in (f, g))
    count = len(f.qubit_names)
    wires = dict(zip((*g.inputs, *other), (*f.inputs, *own, *range(count, count + len(other)))))
    bits = {number: variables.count + number for number in range(len(g.bit_names))}
    bits |= zip(g.bit_inputs, f.bit_inputs)
    relaxed, case = inputs.relaxed, next(iter(inputs.cases))
    is_whole = (case.eigens, case.admits) == (relaxed.eigens, relaxed.admits)
    is_whole &= spans_its_eigenspace(case)
    start = _spanned(relaxed, set(f.bit_inputs), budget)
    return Pair(
        first,
        second.renumbered(wires, bits),
        f.inputs,
        tuple(f.bit_inputs),
        start,
        (start,) if is_whole else inputs.cases,
        is_whole,
        max(count, len(g.qubit_names)),
        variables.count + len(g.bit_names),
        atol,
        atol <= DEFAULT_ATOL and all(_has_exact_gates(each, budget) for each in (first, second)),
    )


def _has_exact_gates(channel: QuantumChannel, budget: Budget) -> bool:
    return all(
        gate.origin in ("standard", "steps")
        and all(step.angle.denominator <= 4 for step in gate.uncontrolled().steps)
        for gate in budget.paced({op.gate for op in gates_in(channel)}, 20)
    )


def spans_its_eigenspace(case: Precondition) -> bool:
    """Whether the states that the case allows span the joint eigenspace of its operators.

    Those that it excludes have measure zero there, so the rest do. That can fail only if it has
    both a sum of Pauli strings and a condition on entanglement.
    """
    has_sums = not all(isinstance(eigen.operator, Pauli) for eigen in case.eigens)
    return not has_sums or not any(
        not isinstance(each, Condition) or any(isinstance(atom, Split) for atom in each.atoms)
        for each in case.excluded
    )


def _spanned(start: Precondition, parameters: set[int], budget: Budget) -> Precondition:
    """A precondition with the same span, taken over all values of its variables.

    Where the signs are parities, just the products whose variables cancel keep a fixed sign.
    """
    factors = (tuple(wire for factor in start.factors for wire in factor),)
    whole = Precondition(factors if factors[0] else (), start.eigens, start.admits)
    if support(start.admits) - parameters:
        return whole
    kept = []
    sums = [e.operator.support for e in start.eigens if not isinstance(e.operator, Pauli)]
    varying: list[tuple[Pauli, BitExpr]] = []
    signs = Span(len(start.eigens))
    for eigen in start.eigens:
        budget.tick()
        pauli, sign = eigen.operator, eigen.sign
        if not (variables := support(sign) - parameters):
            kept.append(eigen)
            continue
        # A sum's eigenspace need not split into those of a Pauli string that overlaps it.
        overlaps_a_sum = any(mask & pauli.support for mask in sums)
        if overlaps_a_sum or not (isinstance(pauli, Pauli) and sign.is_parity):
            return whole
        tag = signs.add(mask_of(variables) << signs.tag_width | 1 << len(varying))
        varying.append((pauli, sign))
        if tag is not None:
            pauli, sign = IDENTITY, ZERO
            for factor, its_sign in budget.paced((varying[index] for index in ones(tag)), 5):
                pauli, power = pauli.times(factor)
                sign ^= its_sign ^ constant(power)
            kept.append(Eigen(pauli, sign))
    return replace(whole, eigens=tuple(kept))
