"""Whether some Pauli strings, and sums of them, have an eigenvector in common."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from qtypes._ir.formula import Eigen
from qtypes._math.bits import ONE, BitExpr, all_of, any_of
from qtypes._math.pauli import IDENTITY, Pauli, PauliSum, ones, summands
from qtypes._math.pauli_groups import connected
from qtypes._math.pure_states import WIDEST_EXPANDED, Reflection
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.deadlines import on_a_thread
from qtypes._types.faults import TooHard

if TYPE_CHECKING:
    from numpy.typing import NDArray

TOLERANCE = 1e-8  # how far from 1 an eigenvalue may be
_MAX_QUBITS = 10
_MAX_SPACES = 256
_QUICK_SIZE = 256


def clusters(eigens: Sequence[Eigen]) -> Iterator[list[Eigen]]:
    """The groups of overlapping operators that hold a sum."""
    sums = [eigen.operator.support for eigen in eigens if isinstance(eigen.operator, PauliSum)]
    for mask, _ in connected(eigen.operator.support for eigen in eigens) if sums else ():
        if any(mask & each for each in sums):
            yield [eigen for eigen in eigens if eigen.operator.support & mask]


def feasible(eigens: Sequence[Eigen], budget: Budget, probe: Eigen | None = None) -> BitExpr:
    """Where the signs leave a state; with a `probe`, one that is not the eigenvector it asks for.

    The Pauli strings among `eigens` commute and are independent.
    """
    if probe is None and len(eigens) == 1 and isinstance(eigens[0].operator, Reflection):
        return ONE
    eigens, matrices = _matrices([*eigens, probe] if probe else eigens, probe)
    work = partial(_feasible, eigens, matrices, probe)
    return work(budget) if len(matrices[0]) <= _QUICK_SIZE else on_a_thread(budget, work)


def _feasible(
    eigens: Sequence[Eigen], matrices: Sequence[Any], probe: Eigen | None, budget: Budget
) -> BitExpr:
    import numpy as np

    spaces: list[tuple[list[BitExpr], NDArray[Any]]] = [([], np.eye(len(matrices[0])))]
    for eigen, matrix in zip(eigens, matrices):
        narrowed = []
        for (conditions, basis), minus in itertools.product(spaces, (False, True)):
            budget.tick(work=50 + len(matrix) ** 2 * basis.shape[1] / 500)
            condition = eigen.sign if minus else ~eigen.sign
            if condition.is_constant and not condition.constant:
                continue
            _, sizes, rows = np.linalg.svd(matrix @ basis + (basis if minus else -basis))
            inside = sizes <= TOLERANCE
            if not inside.all() if eigen is probe else inside.any():
                narrowed.append(([*conditions, condition], basis @ rows[inside].conj().T))
        spaces = narrowed
        if len(spaces) > _MAX_SPACES:
            raise TooHard("the input's sums overlap Pauli strings with too many variable signs")
    return any_of(all_of(conditions) for conditions, _ in spaces)


def eigenvalues(eigen: Eigen) -> list[float]:
    import numpy as np

    return [float(value) for value in np.linalg.eigvalsh(_matrices([eigen], None)[1][0])]


def _matrices(eigens: Sequence[Eigen], probe: Eigen | None) -> tuple[list[Eigen], list[Any]]:
    """The operators that matter, as matrices on as few qubits as keep their algebra."""
    import numpy as np

    kets = (eigen.operator for eigen in eigens if isinstance(eigen.operator, Reflection))
    if any(len(each.wires) > WIDEST_EXPANDED for each in kets):
        raise TooHard("the input denies a wide sum of kets, or says more of its qubits")
    eigens = _interacting(eigens, probe)
    paulis = list(dict.fromkeys(pauli for e in eigens for _, pauli in summands(e.operator)))
    count, images = min(_by_wire(paulis), _by_generator(paulis), key=lambda each: each[0])
    if count > _MAX_QUBITS:
        raise TooHard(f"the eigenspace of the input's sum needs a matrix on {count} qubits")
    columns = np.arange(1 << count)
    parities = np.array([column.bit_count() & 1 for column in range(1 << count)])
    matrices = []
    for eigen in eigens:
        matrix = np.zeros((1 << count, 1 << count), complex)
        for coefficient, pauli in summands(eigen.operator):
            (x, z), power = images[pauli]
            phase = coefficient * 1j ** ((power + (x & z).bit_count()) % 4)
            matrix[columns ^ x, columns] += phase * (1 - 2 * parities[columns & z])
        matrices.append(matrix)
    return eigens, matrices


def _interacting(eigens: Sequence[Eigen], probe: Eigen | None) -> list[Eigen]:
    """Leaves out each Pauli string that commutes with all else and is independent of it."""
    is_kept = [eigen is probe or isinstance(eigen.operator, PauliSum) for eigen in eigens]
    terms = [w for e, kept in zip(eigens, is_kept) if kept for _, w in summands(e.operator)]
    plain = [e.operator for e, kept in zip(eigens, is_kept) if not kept]
    paulis = [*terms, *(pauli for pauli in plain if isinstance(pauli, Pauli))]
    related = 0
    for index, factors in enumerate(_factorizations(paulis)):
        related |= 0 if factors == 1 << index else factors | 1 << index
    needed = {
        pauli
        for index, pauli in enumerate(paulis[len(terms) :], len(terms))
        if related >> index & 1 or not all(map(pauli.commutes, terms))
    }
    return [eigen for eigen, kept in zip(eigens, is_kept) if kept or eigen.operator in needed]


def _factorizations(paulis: Sequence[Pauli]) -> Iterator[int]:
    """For each Pauli string, the mask of the independent ones so far whose product it is."""
    width = max((pauli.support.bit_length() for pauli in paulis), default=0)
    span = Span(len(paulis))
    for index, pauli in enumerate(paulis):
        tag = span.add((pauli.x << width | pauli.z) << len(paulis) | 1 << index)
        yield (tag or 0) ^ 1 << index


def _by_wire(paulis: Sequence[Pauli]) -> tuple[int, dict[Pauli, tuple[Pauli, int]]]:
    wires = sorted({wire for pauli in paulis for wire in ones(pauli.support)})
    places = range(len(wires))
    return len(wires), {pauli: (Pauli.of(map(pauli.letter, wires), places), 0) for pauli in paulis}


def _by_generator(paulis: Sequence[Pauli]) -> tuple[int, dict[Pauli, tuple[Pauli, int]]]:
    """A qubit for each independent Pauli string: X there, and Z on those it anticommutes with."""
    generators: dict[int, Pauli] = {}
    images: dict[Pauli, tuple[Pauli, int]] = {}
    for index, (pauli, factors) in enumerate(zip(paulis, _factorizations(paulis))):
        if factors == 1 << index:
            clashes = [not pauli.commutes(paulis[earlier]) for earlier in generators]
            z = sum(clash << place for place, clash in enumerate(clashes))
            generators[index] = Pauli(1 << len(generators), z)
        product, image, power = IDENTITY, IDENTITY, 0
        for factor in ones(factors):
            product, gained = product.times(paulis[factor])
            image, image_gained = image.times(generators[factor])
            power += image_gained - gained
        images[pauli] = image, power
    return len(generators), images
