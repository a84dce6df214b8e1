"""Projecting runs onto an eigenspace of a Pauli string, or of a sum of them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from qtypes._engine.dense.runs import Runs
from qtypes._engine.dense.tensors import Flags, Tensor, by_row, operator_times
from qtypes._engine.pauli_sums.algebra import reflection_error
from qtypes._engine.reasons import OutOfReach, Reason
from qtypes._math.kernel import apply_matrix, work_of_product
from qtypes._math.pauli import EIGENVALUE_TOLERANCE, Operator, Pauli, PauliSum, ones
from qtypes._math.pure_states import Reflection
from qtypes._support.budget import Budget

WIDEST_SPECTRUM = 10
_CHEAP_SPECTRUM = 8


def eigenpart(runs: Runs, operator: Operator, signs: Flags, budget: Budget) -> Tensor:
    """The part of each run with the eigenvalue (-1)^sign. It may make more wires parties."""
    if isinstance(operator, Pauli):
        return runs.eigenpart(operator, signs)
    if isinstance(operator, Reflection):
        axes = runs.axes(operator.wires)
        inside = operator.projected(runs.tensor, axes)
        return np.where(by_row(signs, inside) != 0, runs.tensor - inside, inside)
    wires = list(ones(operator.support))
    axes = runs.axes(wires)
    if len(wires) > _CHEAP_SPECTRUM and reflection_error(operator, budget) <= EIGENVALUE_TOLERANCE:
        once = _times(operator, runs, runs.tensor, budget)
        thrice = _times(operator, runs, _times(operator, runs, once, budget), budget)
        # One Newton step takes eigenvalues that are nearly +1 and -1 the rest of the way.
        image = (3 * once - thrice) / 2
        return (runs.tensor + by_row(1 - 2 * signs.astype(np.int8), image) * image) / 2
    if len(wires) > WIDEST_SPECTRUM:
        raise OutOfReach(Reason.SPECTRUM_TOO_WIDE, WIDEST_SPECTRUM)
    part = np.empty_like(runs.tensor)
    for negative, projector in enumerate(_projectors(operator)):
        rows = signs == negative
        if rows.any():
            chosen = runs.tensor[rows]
            apply_matrix(chosen, projector, axes)
            part[rows] = chosen
    return part


def _times(operator: PauliSum, runs: Runs, tensor: Tensor, budget: Budget) -> Tensor:
    terms = budget.paced(operator.terms, 2 * work_of_product(tensor.size))
    return operator_times(terms, runs.parties, tensor, first_axis=1)


@lru_cache(16)
def _projectors(operator: PauliSum) -> list[Tensor]:
    wires = list(ones(operator.support))
    size = 1 << len(wires)
    matrix = np.zeros((size, size), dtype=np.complex128)
    index, column = np.arange(size), np.ones((*[2] * len(wires), 1), dtype=np.complex128)
    for factor, pauli in operator.terms:
        flip = sum((pauli.x >> wire & 1) << place for place, wire in enumerate(reversed(wires)))
        matrix[index, index ^ flip] += operator_times([(factor, pauli)], wires, column).ravel()
    values, vectors = np.linalg.eigh(matrix)
    spans = [vectors[:, abs(values - value) <= EIGENVALUE_TOLERANCE] for value in (1, -1)]
    return [span @ span.conj().T for span in spans]
