"""Quantum states that can be compared: products of vectors, of which equal ones are one object."""

from __future__ import annotations

import functools
import hashlib
import math
import weakref
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from qtypes._ir.gates import Gate
from qtypes._ir.steps import Matrix
from qtypes._math.kernel import apply_matrix, as_matrix, pauli_times
from qtypes._support import limits

_P = ParamSpec("_P")
_R = TypeVar("_R")

_DIGITS = 12  # amplitudes that agree this far are equal
_IMPOSSIBLE = 1e-22  # an outcome's chance that is only rounding
_WIDEST_REMEMBERED = 8
# Labels from here up are the caller's own: `add` never gives one.
FIXED = 10**9


def _remembered(
    method: Callable[Concatenate[Vector, _P], _R],
) -> Callable[Concatenate[Vector, _P], _R]:
    @functools.wraps(method)
    def call(vector: Vector, /, *args: Any, **_: Any) -> Any:
        if vector.array.ndim > _WIDEST_REMEMBERED:
            return method(vector, *args, **_)
        key = (method, *args)
        if key not in vector.results:
            vector.results[key] = method(vector, *args, **_)
        return vector.results[key]

    return call


class Vector:
    """A pure state without its global phase. It has an axis for each qubit."""

    __slots__ = ("__weakref__", "array", "results", "table")

    def __init__(self, array: Matrix, table: weakref.WeakValueDictionary[bytes, Vector]) -> None:
        self.array, self.table = array, table
        self.results: dict[Hashable, Any] = {}

    @staticmethod
    def zero() -> Vector:
        """|0>, in a table of its own."""
        array = np.array([1, 0], dtype=np.complex128)
        return Vector(array, weakref.WeakValueDictionary()).like(array)

    def like(self, array: Matrix) -> Vector:
        flat = array.reshape(-1)
        sizes = np.abs(flat)
        first = flat[np.argmax(sizes > 0.6180339887 * sizes.max())]
        flat = flat * (abs(first) / first / np.linalg.norm(flat))
        key = hashlib.blake2b((flat.round(_DIGITS) + 0.0).tobytes(), digest_size=16).digest()
        vector = self.table.get(key)
        if vector is None:
            shape = (2,) * (flat.size.bit_length() - 1)
            vector = self.table[key] = Vector(flat.reshape(shape), self.table)
        return vector

    @_remembered
    def applied(self, gate: Gate, axes: tuple[int, ...]) -> Vector:
        array = self.array.copy()
        apply_matrix(array, gate.target_matrix, axes[gate.controls :], axes[: gate.controls])
        return self.like(array)

    @_remembered
    def times(self, other: Vector) -> Vector:
        limits.DENSE_QUBITS.enforce(self.array.ndim + other.array.ndim)
        return self.like(np.multiply.outer(self.array, other.array))

    @_remembered
    def measured(self, letters: str, axes: tuple[int, ...]) -> list[tuple[int, float, Vector]]:
        image = pauli_times(list(zip(axes, letters)), self.array)
        halves = (self.array + image) / 2, (self.array - image) / 2
        chances = [float(np.vdot(half, half).real) for half in halves]
        possible = [outcome for outcome in (0, 1) if chances[outcome] > _IMPOSSIBLE]
        total = sum(chances[outcome] for outcome in possible)
        return [(each, chances[each] / total, self.like(halves[each])) for each in possible]

    @_remembered
    def split(self, axis: int) -> tuple[Vector, Vector] | None:
        """One qubit and the rest, if they are not entangled."""
        rows = as_matrix(self.array, [axis])
        rest = max(rows, key=np.linalg.norm)
        one = rows @ rest.conj() / np.vdot(rest, rest)
        if np.linalg.norm(rows - np.outer(one, rest)) > 10.0**-_DIGITS:
            return None
        return self.like(one), self.like(rest)

    @_remembered
    def reordered(self, axes: tuple[int, ...]) -> Vector:
        return self.like(self.array.transpose(axes))

    @_remembered
    def purified(self, count: int) -> Vector:
        """The first `count` qubits in the same mixed state, entangled with as many others."""
        left, sizes, _ = np.linalg.svd(as_matrix(self.array, range(count)), full_matrices=False)
        return self.like((left * sizes) @ left.conj().T)

    @_remembered
    def entropy(self, axes: tuple[int, ...]) -> float:
        weights = np.linalg.svd(as_matrix(self.array, axes), compute_uv=False) ** 2
        return -sum(weight * math.log2(weight) for weight in weights if weight > _IMPOSSIBLE)


class EntangledGroup(NamedTuple):
    labels: tuple[int, ...]  # by axis; negative for a qubit that is out of reach
    vector: Vector


class ComparableState:
    """Qubits by label, each in the group that it may be entangled with."""

    def __init__(self, zero: Vector, groups: Iterable[EntangledGroup] = ()) -> None:
        self.zero = zero
        self.groups = {label: group for group in groups for label in group.labels if label >= 0}
        self._next = max((label for label in self.groups if label < FIXED), default=-1) + 1

    def copy(self) -> ComparableState:
        other = ComparableState(self.zero)
        other.groups, other._next = self.groups.copy(), self._next
        return other

    def add(self, vector: Vector) -> tuple[int, ...]:
        labels = tuple(range(self._next, self._next + vector.array.ndim))
        self._next += len(labels)
        self._store(labels, vector, labels)
        return labels

    def _joined(self, labels: Sequence[int]) -> tuple[EntangledGroup, tuple[int, ...]]:
        group = self.groups[labels[0]]
        for label in labels[1:]:
            if label not in group.labels:
                other = self.groups[label]
                vector = group.vector.times(other.vector)
                group = EntangledGroup(group.labels + other.labels, vector)
        return group, tuple(map(group.labels.index, labels))

    def _store(self, labels: tuple[int, ...], vector: Vector, suspects: Iterable[int]) -> None:
        """`suspects` may no longer be entangled."""
        wanted = set(suspects)
        for axis in reversed(range(len(labels))):
            if len(labels) > 1 and labels[axis] in wanted and (parts := vector.split(axis)):
                if labels[axis] >= 0:
                    self.groups[labels[axis]] = EntangledGroup((labels[axis],), parts[0])
                labels, vector = labels[:axis] + labels[axis + 1 :], parts[1]
        group = EntangledGroup(labels, vector)
        self.groups.update((label, group) for label in labels if label >= 0)

    def apply(self, gate: Gate, labels: Sequence[int]) -> None:
        if labels:
            group, axes = self._joined(labels)
            suspects = labels if len(labels) > 1 else ()
            self._store(group.labels, group.vector.applied(gate, axes), suspects)

    def measured(
        self, letters: str, labels: Sequence[int]
    ) -> list[tuple[int, float, ComparableState]]:
        """Each possible outcome, its chance, and what it leaves. This register is used up."""
        group, axes = self._joined(labels)
        outcomes = group.vector.measured(letters, axes)
        registers = [self, *(self.copy() for _ in outcomes[1:])]
        results = []
        for (outcome, chance, vector), register in zip(outcomes, registers):
            register._store(group.labels, vector, group.labels)
            results.append((outcome, chance, register))
        return results

    def discard(self, label: int) -> None:
        labels, vector = self.groups.pop(label)
        self._store(tuple(-1 if each == label else each for each in labels), vector, ())

    def reset(self, label: int) -> None:
        self.discard(label)
        self._store((label,), self.zero, ())

    def entropy(self, labels: Iterable[int]) -> float:
        """Of these qubits together, in ebits."""
        axes: dict[EntangledGroup, list[int]] = {}
        for label in labels:
            group = self.groups[label]
            axes.setdefault(group, []).append(group.labels.index(label))
        return sum(group.vector.entropy(tuple(sorted(each))) for group, each in axes.items())
