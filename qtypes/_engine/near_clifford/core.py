"""Rotates and measures many vectors of the core at once. Each is a row, and equal ones are one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtypes._engine import tuning
from qtypes._engine.near_clifford.frame import Collapse, CoreRotation
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._ir.steps import Matrix
from qtypes._math.kernel import pauli_times
from qtypes._support.budget import Budget

_DIGITS = 12  # amplitudes that agree this far are equal
_IMPOSSIBLE = 1e-18  # an outcome's chance, given all before it, that is taken for rounding


class Branch(NamedTuple):
    """What a step makes of a run."""

    outcome: int
    row: int
    chance: float = 1


def without_qubits() -> Matrix:
    return np.ones(1, dtype=np.complex128)


def advanced(
    vectors: Matrix,
    action: CoreRotation | Collapse,
    cases: Sequence[tuple[int, int]],
    budget: Budget,
) -> tuple[Matrix, list[list[Branch]]]:
    """The new vectors, and the branches of each case: what the step reads, with a row."""
    width = action.width if isinstance(action, CoreRotation) else vectors.ndim - 1
    if len(cases) << width > tuning.MOST_CORE_AMPLITUDES:
        raise OutOfReach(Reason.STATE_TOO_BIG)
    budget.tick(work=100 + (len(cases) << width) / 20)
    reads, rows = np.array(cases).T
    before = vectors[rows]
    if width == before.ndim:
        before = np.stack((before, np.zeros_like(before)), axis=-1)
    turned = pauli_times([(1 + place, letter) for place, letter in action.axis], before)
    if isinstance(action, CoreRotation):
        angles = (action.angle * (reads >> 1) * (-1) ** (reads & 1)).reshape(-1, *[1] * width)
        vectors, numbers = _distinct(np.cos(angles) * before + 1j * np.sin(angles) * turned)
        return vectors, [[Branch(0, number)] for number in numbers]
    # Of an eigenvector, half the amplitudes tell the rest, or else half are 0.
    halves = np.concatenate((before + turned, before - turned)) / 2
    chances = (np.abs(halves.reshape(len(halves), -1)) ** 2).sum(axis=1)
    possible = np.flatnonzero(chances > _IMPOSSIBLE)
    halves, axis = halves[possible], 1 + action.place
    flips = dict(action.axis)[action.place] != "Z"
    vectors, numbers = _distinct(np.asarray(halves.take(0, axis) if flips else halves.sum(axis)))
    branches: list[list[Branch]] = [[] for _ in cases]
    for at, number, chance in zip(possible.tolist(), numbers, chances[possible].tolist()):
        branches[at % len(cases)].append(Branch(at // len(cases), number, chance))
    return vectors, branches


def _distinct(vectors: Matrix) -> tuple[Matrix, list[int]]:
    """Those that differ by more than a factor, normalised, and which of them each one is."""
    rows = vectors.reshape(len(vectors), -1)
    sizes = np.abs(rows)
    large = sizes > 0.6180339887 * sizes.max(axis=1, keepdims=True)  # no size is likely to tie
    leads = np.take_along_axis(rows, large.argmax(axis=1, keepdims=True), axis=1)
    rows = rows * (np.abs(leads) / leads / np.linalg.norm(sizes, axis=1, keepdims=True))
    seen: dict[bytes, int] = {}
    numbers = [seen.setdefault(row.tobytes(), len(seen)) for row in rows.round(_DIGITS) + 0.0]
    firsts = np.unique(numbers, return_index=True)[1]
    return rows[firsts].reshape(-1, *vectors.shape[1:]), numbers
