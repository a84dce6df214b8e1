"""Whether a formula is true of one state, straight from the definitions."""

import itertools

import numpy as np

from qtypes._ir.formula import Condition, Eigen, Fact, Junction, Not, Read
from tests.oracle.matrices import apply_operator
from tests.oracle.simulation import TOLERANCE, norm, value


def is_true(formula, bits, state):
    if isinstance(formula, Not):
        return not is_true(formula.formula, bits, state)
    if isinstance(formula, Junction):
        combine = all if formula.needs_all else any
        return combine(is_true(part, bits, state) for part in formula.formulas)
    bits = dict(bits)
    return all(_atom_is_true(atom, bits, state) for atom in formula.atoms)


def _atom_is_true(atom, bits, state):
    if isinstance(atom, Fact):
        return value(atom.value, bits)
    if isinstance(atom, Eigen):
        return sign_of(atom.operator, state) == value(atom.sign, bits)
    if isinstance(atom, Read):
        bits[atom.bit] = sign_of(atom.operator, state)
        return bits[atom.bit] is not None
    return all(
        sum(not factor.isdisjoint(group) for group in atom.groups) <= 1
        for factor in finest_product(state)
    )


def sign_of(operator, state):
    """False for the eigenvalue +1, True for -1, and None for any other state."""
    image = apply_operator(operator, state)
    if norm(image - state) < TOLERANCE:
        return False
    return True if norm(image + state) < TOLERANCE else None


def finest_product(state):
    """The sets of axes that split off, found by trying every cut from the smallest up."""
    left, factors = list(range(state.ndim)), []
    size = 1
    while 2 * size <= len(left):
        cuts = itertools.combinations(left, size)
        factor = next((cut for cut in cuts if _splits_off(cut, state)), None)
        if factor:
            factors.append(set(factor))
            left = [axis for axis in left if axis not in factor]
        else:
            size += 1
    return [*factors, set(left)] if left else factors


def as_matrix(axes, state):
    rest = [axis for axis in range(state.ndim) if axis not in axes]
    return state.transpose([*axes, *rest]).reshape(2 ** len(axes), -1)


def _splits_off(axes, state):
    matrix = as_matrix(axes, state)
    row, column = divmod(np.abs(matrix).argmax(), matrix.shape[1])
    return norm(matrix - matrix[:, column, None] * (matrix[row] / matrix[row, column])) < TOLERANCE


def atoms_in(formula):
    if isinstance(formula, Condition):
        return list(formula.atoms)
    parts = [formula.formula] if isinstance(formula, Not) else formula.formulas
    return [atom for part in parts for atom in atoms_in(part)]


def has_negation(formula):
    if isinstance(formula, Junction):
        return any(map(has_negation, formula.formulas))
    return isinstance(formula, Not)
