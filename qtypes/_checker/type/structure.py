"""What a state type says about entanglement and basis states."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from qtypes._checker.type.shapes import (
    Mismatch,
    bit_names,
    free_bits,
    needs_program,
    qubit_names,
    register_names,
    register_sizes,
    view_of,
)
from qtypes._ir.formula import Precondition, group_of
from qtypes._ir.trace import wires_in
from qtypes._math.bits import ZERO
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.pauli_groups import Stabilizers, are_independent, connected
from qtypes._math.pure_states import ROUNDING, Reflection
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import suggest
from qtypes._support.errors import LimitError, UsageError
from qtypes._types.any_states import freed, lone_names
from qtypes._types.case import finest_parts
from qtypes._types.chances import apart
from qtypes._types.resolve import TooHard, Variables, resolve_input
from qtypes._types.rewriting import denies
from qtypes._types.syntax import Arrow, State, Top

_MAX_TERMS = 1024  # of a sum of kets whose Schmidt rank is worked out
_MAX_CASES = 64  # with more, what all the cases have in common stands for them


@dataclasses.dataclass(frozen=True)
class _FactoredCase:
    group: Stabilizers
    paulis: Sequence[Pauli]  # each within one part
    parts: Sequence[int]
    sums: dict[int, Reflection]  # the parts that are a sum of kets


class Structure:
    def __init__(self, state: State, names: Sequence[str] | None) -> None:
        state = apart(state)[1] or Top()  # a chance rules out no state
        if denies(state) and needs_program(Arrow(None, state), register_names([state], [names])):
            raise LimitError("cannot work out the structure of this type without its program")
        state = freed(state, lone_names(state, ()))
        sizes = register_sizes([state])
        try:
            self.names = qubit_names([state], [names], sizes)
        except Mismatch:
            message = "this type gives some qubits by position and others by name"
            raise UsageError(message, help="name all of them, or none") from None
        variables = Variables(0)
        self._view = view_of(self.names, 0, free_bits([state], bit_names(state), sizes, variables))
        try:
            inputs = resolve_input(state, self._view, variables, Budget())
            starts = list(inputs.cases) if inputs.count <= _MAX_CASES else [inputs.relaxed]
        except TooHard as reason:
            raise LimitError(f"cannot work out the structure of this type: {reason}") from None
        self._cases = list(map(_case, starts))
        self._only_start = starts[0] if inputs.count == 1 else None

    def stabilizers(self) -> list[Pauli] | None:
        """As they were written, less the dependent ones; None if the type is not just those."""
        if (start := self._only_start) is None or start.excluded:
            return None
        paulis = [each.operator for each in start.eigens if isinstance(each.operator, Pauli)]
        return paulis if len(paulis) == len(start.eigens) else None

    def parts(self) -> list[tuple[str, ...]]:
        joined = connected(part for case in self._cases for part in case.parts)
        groups = sorted(list(ones(mask)) for mask, _ in joined)
        return [tuple(self.names[wire] for wire in group) for group in groups]

    def basis(self) -> list[str]:
        alone = (part for part in self._cases[0].parts if not part & (part - 1))
        return [
            self.names[part.bit_length() - 1]
            for part in sorted(alone)
            if all(case.group.sign_of(Pauli(0, part)) is not None for case in self._cases)
        ]

    def ebits(self, names: Sequence[str | int]) -> int:
        side = mask_of(wire for name in names for wire in self._wires(name))
        return max(
            sum(_ebits(case, part & side, part & ~side) for part in case.parts)
            for case in self._cases
        )

    def _wires(self, name: str | int) -> list[int]:
        if isinstance(name, int) and 0 <= name < len(self.names):
            return [name]
        if name in self.names:
            return [self.names.index(name)]
        if isinstance(name, str) and name in self._view.scope:
            return wires_in(self._view.scope[name])
        help = suggest(str(name), self.names) or "give names as in `.parts`, or positions from 0"
        raise UsageError(f"this type has no qubit {name!r}", help=help)


def _case(start: Precondition) -> _FactoredCase:
    group = group_of(start.eigens)
    paulis = group.reduced_paulis(Budget())
    pinned, loose = finest_parts(map(mask_of, start.factors), paulis, start.eigens)
    sums = {
        each.operator.support: each.operator
        for each in start.eigens
        if isinstance(each.operator, Reflection) and each.sign == ZERO
    }
    return _FactoredCase(group, paulis, [*pinned, *loose], sums)


def _ebits(case: _FactoredCase, left: int, right: int) -> int:
    """Each stabilizer on one side of the bipartition halves the bound on the Schmidt rank."""
    if not left or not right:
        return 0
    if (state := case.sums.get(left | right)) and len(state.amplitudes) <= _MAX_TERMS:
        return (_schmidt_rank(state, left) - 1).bit_length()
    inside = [pauli for pauli in case.paulis if pauli.support & (left | right)]

    def room(side: int, other: int) -> int:
        local = are_independent([Pauli(x & other, z & other) for x, z in inside]).count(False)
        return side.bit_count() - local

    return min(room(left, right), room(right, left))


def _schmidt_rank(state: Reflection, left: int) -> int:
    import numpy as np

    side = mask_of(place for place, wire in enumerate(state.wires) if left >> wire & 1)
    rows, columns = ({k & mask for k in state.amplitudes} for mask in (side, ~side))
    matrix = [[state.amplitudes.get(row | column, 0) for column in columns] for row in rows]
    return int(np.linalg.matrix_rank(np.array(matrix), ROUNDING))
