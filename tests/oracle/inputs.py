"""The inputs that a `Start` admits.

Without `Not`, a claim is a set of polynomial equations in the input, so it is true of all inputs
if it is true of a random one. A `Not` can fail at isolated inputs, which have to be looked for.
"""

import itertools
import random
from functools import reduce

import numpy as np

from qtypes._engine.goal import Claim, Guarded
from qtypes._ir.formula import Condition, Eigen, Fact, Read, Split
from qtypes._ir.trace import Measure
from qtypes._math.bits import support
from tests.oracle.formulas import atoms_in, is_true
from tests.oracle.matrices import apply_operator, wires_of
from tests.oracle.simulation import TOLERANCE, Run, norm, product_state, value

_POLES = [np.array(pole) for pole in ([1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j])]
_SPECIAL_INPUTS = 24


def variables_of(goal):
    exprs, written = [goal.precondition.admits], set()
    formulas = [Condition(goal.precondition.eigens), *goal.precondition.excluded]
    for op in goal.ops:
        if isinstance(op, Guarded):
            exprs.append(op.condition)
            op = op.op
        if isinstance(op, Measure):
            written.add(op.bit)
        elif isinstance(op, Claim):
            exprs.append(op.guard)
            formulas.append(op.formula)
    for atom in (atom for formula in formulas for atom in atoms_in(formula)):
        if isinstance(atom, Read):
            written.add(atom.bit)
        elif isinstance(atom, (Eigen, Fact)):
            exprs.append(atom.sign if isinstance(atom, Eigen) else atom.value)
    return sorted(support(*exprs) - written)


def subspace(factor, eigens, bits):
    """Orthonormal columns that span the states of one factor."""
    size = 2 ** len(factor)
    identity = np.eye(size, dtype=complex).reshape((2,) * len(factor) + (size,))
    equations = [
        apply_operator(eigen.operator, identity, factor.index)
        - (-1) ** value(eigen.sign, bits) * identity
        for eigen in eigens
        if set(wires_of(eigen.operator)) <= set(factor)
    ]
    if not equations:
        return np.eye(size, dtype=complex)
    _, sizes, rows = np.linalg.svd(np.reshape(equations, (-1, size)), full_matrices=False)
    return rows[sizes < TOLERANCE].conj().T


def is_admitted(start, bits, state):
    inputs = [wire for factor in start.factors for wire in factor]
    fresh = state[tuple(slice(None) if wire in inputs else 0 for wire in range(state.ndim))]
    return (
        value(start.admits, bits)
        and abs(norm(fresh) - 1) < TOLERANCE**2
        and is_true(Condition((*start.eigens, Split(start.factors))), bits, state)
        and not any(is_true(formula, bits, state) for formula in start.excluded)
    )


def sample_inputs(start, wires, variables, special=False):
    """For each value of the variables, a random input, and on request some simple ones."""
    rng = random.Random(0)
    for values in itertools.product((False, True), repeat=len(variables)):
        bits = dict(zip(variables, values))
        if not value(start.admits, bits):
            continue
        spaces = [subspace(factor, start.eigens, bits) for factor in start.factors]
        is_free = any(space.shape[1] > 1 for space in spaces)
        for attempt in range(1 + _SPECIAL_INPUTS * (special and is_free)):
            pick = _pole_product if attempt else random_vector
            vectors = [space @ (space.conj().T @ pick(len(space), rng)) for space in spaces]
            if all(norm(vector) > TOLERANCE for vector in vectors):
                state = product_state(wires, zip(start.factors, vectors))
                if not any(is_true(formula, bits, state) for formula in start.excluded):
                    yield Run(bits, state)


def random_vector(size, rng):
    return np.array([complex(rng.gauss(0, 1), rng.gauss(0, 1)) for _ in range(size)])


def _pole_product(size, rng):
    poles = [rng.choice(_POLES) for _ in range(size.bit_length() - 1)]
    return np.ravel(reduce(np.multiply.outer, poles, 1))


def witness_input(witness, wires):
    """The one state that a witness describes. Fails if it describes none, or several."""
    covered = sorted({wire for pauli, _ in witness.paulis for wire in wires_of(pauli)})
    given = [wire for part, _ in witness.vectors for wire in part]
    assert len(set(covered + given)) == len(covered + given), "the witness covers a wire twice"
    assert len(witness.paulis) == len(covered), "the witness's words do not fix one state"
    rng, found = random.Random(0), []
    for _ in range(2):
        state = random_vector(2 ** len(covered), rng).reshape((2,) * len(covered))
        for pauli, negative in witness.paulis:
            state = (state + (-1) ** negative * apply_operator(pauli, state, covered.index)) / 2
        assert norm(state) > TOLERANCE, "the witness's words contradict each other"
        found.append(state / norm(state))
    assert abs(np.vdot(*found)) > 1 - TOLERANCE, "the witness's words do not fix one state"
    return product_state(wires, [(covered, found[0]), *witness.vectors])
