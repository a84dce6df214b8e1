"""The inputs of a goal, as one subspace for each part and each value of the variables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from qtypes._engine.dense.eigenspaces import WIDEST_SPECTRUM
from qtypes._engine.dense.runs import REFERENCE, Runs, lanes, need_room
from qtypes._engine.dense.tensors import Flags, Indices, Tensor, null_space, operator_times, weights
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.formula import Eigen, Precondition
from qtypes._math.bits import BitExpr
from qtypes._math.partition import Partition
from qtypes._math.pauli import EIGENVALUE_TOLERANCE, Pauli, PauliSum, ones
from qtypes._math.pure_states import Reflection
from qtypes._math.span import Span


@dataclass
class InputPart:
    """Some input wires, which are entangled with no others."""

    wires: tuple[int, ...]
    eigens: Sequence[Eigen]
    _bases: dict[tuple[bool, ...], Tensor] = field(default_factory=dict)

    @property
    def has_sums(self) -> bool:
        return any(isinstance(eigen.operator, PauliSum) for eigen in self.eigens)

    @property
    def most_dimensions(self) -> int:
        paulis = sum(isinstance(eigen.operator, Pauli) for eigen in self.eigens)
        return 1 << len(self.wires) - paulis

    @property
    def ket(self) -> Reflection | None:
        """The sum of kets that is all there is to the part, if there is one."""
        operator = self.eigens[0].operator if len(self.eigens) == 1 else None
        return operator if isinstance(operator, Reflection) else None

    def basis(self, signs: tuple[bool, ...]) -> Tensor:
        """Orthonormal columns that span the states in which the eigens have these signs."""
        if signs not in self._bases and self.ket and not any(signs):
            self._bases[signs] = self.ket.vector(self.wires)[:, None]
        if signs not in self._bases:
            need_room(self.most_dimensions << len(self.wires))
            self._bases[signs] = self._narrow_by_sums(self._basis_of_paulis(signs), signs)
        return self._bases[signs]

    def project(self, columns: Tensor, signs: tuple[bool, ...]) -> Tensor:
        if self.has_sums:
            return self.basis(signs) @ (self.basis(signs).conj().T @ columns)
        return self._project_by_paulis(columns, signs)

    def _times(self, terms: Sequence[tuple[float, Pauli]], columns: Tensor) -> Tensor:
        tensor = columns.reshape(*[2] * len(self.wires), columns.shape[1])
        return operator_times(terms, self.wires, tensor).reshape(columns.shape)

    def _project_by_paulis(self, columns: Tensor, signs: tuple[bool, ...]) -> Tensor:
        for eigen, negative in zip(self.eigens, signs):
            if isinstance(eigen.operator, Pauli):
                columns = (columns + self._times([((-1) ** negative, eigen.operator)], columns)) / 2
        return columns

    def _basis_of_paulis(self, signs: tuple[bool, ...]) -> Tensor:
        """Basis states that no product of the Pauli strings links have orthogonal projections."""
        flips, pivots = Span(0), 0
        for eigen in self.eigens:
            if isinstance(eigen.operator, Pauli) and (flip := flips.reduce(eigen.operator.x)):
                flips.add(flip)
                pivots |= 1 << len(self.wires) - 1 - self.wires.index(flip.bit_length() - 1)
        leaders = np.arange(1 << len(self.wires)) & pivots == 0
        together = self._project_by_paulis(leaders.astype(np.complex128)[:, None], signs)
        chosen = np.flatnonzero(leaders & (together[:, 0] != 0))
        columns = np.zeros((len(leaders), len(chosen)), dtype=np.complex128)
        columns[chosen, np.arange(len(chosen))] = 2 ** (pivots.bit_count() / 2)
        return self._project_by_paulis(columns, signs)

    def _narrow_by_sums(self, basis: Tensor, signs: tuple[bool, ...]) -> Tensor:
        for eigen, negative in zip(self.eigens, signs):
            if isinstance(eigen.operator, PauliSum) and basis.size:
                if basis.shape[1] > 2**WIDEST_SPECTRUM:
                    raise OutOfReach(Reason.INPUT_SUM_TOO_WIDE)
                misses = self._times(eigen.operator.terms, basis) - (-1) ** negative * basis
                basis = basis @ null_space(misses, EIGENVALUE_TOLERANCE)
        return basis


@dataclass
class Cases:
    """Several values of the variables, each with a subspace for each part."""

    count: int
    bits: dict[int, Flags]
    bases: list[Tensor]  # by part: case, amplitude, dimension

    @property
    def is_free(self) -> bool:
        return any(basis.shape[2] > 1 for basis in self.bases)

    def take(self, rows: Indices | Sequence[int]) -> Cases:
        rows = np.asarray(rows, dtype=np.intp)
        bits = {number: values[rows] for number, values in self.bits.items()}
        return Cases(len(rows), bits, [basis[rows] for basis in self.bases])


class DenseInputs:
    def __init__(self, precondition: Precondition, wanted: set[int] | None = None) -> None:
        """Wires that are not `wanted`, and that the precondition leaves free, stay in |0>."""
        self.kets: dict[int, BitExpr] = {}
        self.parts: list[InputPart] = []
        linked = Partition()
        for eigen in precondition.eigens:
            linked.join(ones(eigen.operator.support))
        eigens: dict[int, list[Eigen]] = {}
        for eigen in precondition.eigens:
            if eigen.operator.support:
                root = linked.find(eigen.operator.support.bit_length() - 1)
                eigens.setdefault(root, []).append(eigen)
        for factor in precondition.factors:
            free: list[InputPart] = []
            for wires in linked.groups(factor):
                part = InputPart(wires, eigens.get(linked.find(wires[0]), []))
                if [eigen.operator for eigen in part.eigens] == [Pauli(0, 1 << wires[0])]:
                    self.kets[wires[0]] = part.eigens[0].sign
                elif part.most_dimensions == 1 or part.ket or _is_one_state(part):
                    self.parts.append(part)
                elif part.eigens or wanted is None or wires[0] in wanted:
                    free.append(part)
            if free:
                wires = tuple(wire for part in free for wire in part.wires)
                joined = [eigen for part in free for eigen in part.eigens]
                self.parts.append(InputPart(wires, joined))

    @property
    def amplitudes(self) -> int:
        """In one input."""
        return 1 << sum(len(part.wires) for part in self.parts)

    def signs(self, part: InputPart, bits: dict[int, Flags], count: int) -> list[tuple[bool, ...]]:
        columns = [lanes(eigen.sign, bits, count).tolist() for eigen in part.eigens]
        return list(zip(*columns)) if columns else [()] * count

    def cases(self, bits: dict[int, Flags], count: int, batch: int) -> Iterator[Cases]:
        """All the inputs for these values of the variables, about `batch` amplitudes at a time."""
        need_room(self.amplitudes)
        signs = [self.signs(part, bits, count) for part in self.parts]
        alike: dict[tuple[int, ...], list[int]] = {(): list(range(count))}
        if any(part.has_sums for part in self.parts):
            alike = {}
            for row in range(count):
                sizes = (part.basis(own[row]).shape[1] for part, own in zip(self.parts, signs))
                alike.setdefault(tuple(sizes), []).append(row)
        for dimensions, rows in alike.items():
            sides = dimensions or [part.most_dimensions for part in self.parts]
            size = self.amplitudes * math.prod(sides)
            need_room(size)
            step = max(1, batch // max(1, size))
            for first in range(0, len(rows) if size else 0, step):
                chosen = rows[first : first + step]
                bases = [
                    np.array([part.basis(own[row]) for row in chosen])
                    for part, own in zip(self.parts, signs)
                ]
                yield Cases(len(chosen), {n: values[chosen] for n, values in bits.items()}, bases)

    def runs(self, cases: Cases) -> Runs:
        tensor = np.ones((cases.count, 1, 1), dtype=np.complex128)
        for basis in cases.bases:
            grown = tensor[:, :, None, :, None] * basis[:, None, :, None, :]
            tensor = grown.reshape(cases.count, tensor.shape[1] * basis.shape[1], -1)
        wires = [wire for part in self.parts for wire in part.wires]
        free = [basis.shape[2] for basis in cases.bases if basis.shape[2] > 1]
        return Runs(
            tensor.reshape(cases.count, *[2] * len(wires), *free),
            wires + [REFERENCE] * len(free),
            {wire: lanes(sign, cases.bits, cases.count) for wire, sign in self.kets.items()},
            dict(cases.bits),
            np.arange(cases.count),
            cases.is_free,
        )

    def fixed(self, bits: dict[int, Flags], vectors: Sequence[Tensor], count: int) -> Cases:
        """Single inputs, from rows of vectors for each part. Those with no norm are left out."""
        norms = [np.sqrt(weights(rows)) for rows in vectors]
        bases = [
            (rows / norm.clip(min=1e-300)[:, None])[:, :, None]
            for rows, norm in zip(vectors, norms)
        ]
        is_state = np.all([np.ones(count), *(norm > 1e-4 for norm in norms)], axis=0)
        return Cases(count, bits, bases).take(np.flatnonzero(is_state))


def _is_one_state(part: InputPart) -> bool:
    """Whether it is one qubit under a sum that is no multiple of the identity."""
    sums = [eigen.operator for eigen in part.eigens if isinstance(eigen.operator, PauliSum)]
    return len(part.wires) == 1 and any(
        abs(factor) > 0.01 and pauli.support for each in sums for factor, pauli in each.terms
    )
