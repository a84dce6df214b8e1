"""Plain simulation at any width, of states with few amplitudes. It shares no logic with a prover.

A state is a dict from basis states, in which wire w is bit w, to amplitudes.
"""

import math
from collections import defaultdict
from functools import cache

from qtypes._engine.goal import Claim, Guarded
from qtypes._ir.formula import Condition, Eigen, Fact, Read, Split
from qtypes._ir.gates import H
from qtypes._ir.trace import Apply, Measure
from qtypes._math.pauli import Pauli
from tests.oracle.inputs import variables_of
from tests.oracle.matrices import gate_matrix, wires_of

_ZERO = 1e-10
_DENSITIES = (0.5, 0.5, 0.1, 0.9, 1)
_SUPERPOSED = 2  # wires of a sampled input


def value(expr, bits):
    """Keeps the value of each product in `bits` too, since a carry chain shares them."""
    total = expr.constant
    for term in expr.terms:
        if not isinstance(term, int) and term not in bits:
            bits[term] = all(value(factor, bits) for factor in term.factors)
        total ^= bool(bits.get(term))
    return total


def _mask(wires):
    return sum(1 << wire for wire in wires)


def _spelt(index, wires):
    """The basis state of a vector's entry, whose first wire is the most significant."""
    return _mask(wire for place, wire in enumerate(reversed(wires)) if index >> place & 1)


def _summed(terms):
    state = defaultdict(complex)
    for basis, amplitude in terms:
        state[basis] += amplitude
    return {basis: amplitude for basis, amplitude in state.items() if abs(amplitude) > _ZERO}


@cache
def _action(gate, wires):
    """The masks of the controls and the targets, and what each value of the targets becomes."""
    targets = wires[gate.controls :]
    columns = {
        _spelt(index, targets): [
            (_spelt(row, targets), complex(entry)) for row, entry in enumerate(column) if entry
        ]
        for index, column in enumerate(gate_matrix(gate.uncontrolled()).T)
    }
    return _mask(wires[: gate.controls]), _mask(targets), columns


def applied(gate, wires, state):
    controls, targets, columns = _action(gate, wires)
    return _summed(
        (basis & ~targets | row, entry * amplitude)
        for basis, amplitude in state.items()
        for row, entry in (
            columns[basis & targets] if basis & controls == controls else [(basis & targets, 1)]
        )
    )


def _times(operator, state):
    for weight, pauli in [(1, operator)] if isinstance(operator, Pauli) else operator.terms:
        scale = weight * 1j ** ((pauli.x & pauli.z).bit_count() % 4)
        for basis, amplitude in state.items():
            yield basis ^ pauli.x, scale * amplitude * (-1) ** (basis & pauli.z).bit_count()


def projected(operator, negative, state):
    """The part of the state with that eigenvalue, normalised; empty if there is none."""
    image = ((basis, -each if negative else each) for basis, each in _times(operator, state))
    part = _summed([*state.items(), *image])
    norm = math.sqrt(sum(abs(amplitude) ** 2 for amplitude in part.values()))
    return {basis: amplitude / norm for basis, amplitude in part.items()}


def _is_product(state, mask):
    corner = max(state, key=lambda basis: abs(state[basis]))
    rows, columns = {basis & mask for basis in state}, {basis & ~mask for basis in state}
    return len(rows) * len(columns) == len(state) and all(
        abs(
            amplitude * state[corner]
            - state[basis & mask | corner & ~mask] * state[corner & mask | basis & ~mask]
        )
        < _ZERO
        for basis, amplitude in state.items()
    )


def is_true(formula, bits, state):
    """Only for meets of atoms, whose splits leave no wire of the state out."""
    if not isinstance(formula, Condition):
        assert formula.needs_all
        return all(is_true(part, bits, state) for part in formula.formulas)
    bits = dict(bits)
    for atom in formula.atoms:
        if isinstance(atom, Read):
            bits[atom.bit] = bool(projected(atom.operator, True, state))
            is_met = not (bits[atom.bit] and projected(atom.operator, False, state))
        elif isinstance(atom, Eigen):
            is_met = not projected(atom.operator, not value(atom.sign, bits), state)
        elif isinstance(atom, Fact):
            is_met = value(atom.value, bits)
        else:
            is_met = all(_is_product(state, _mask(group)) for group in atom.groups)
        if not is_met:
            return False
    return True


def _product(state, other):
    return {a | b: state[a] * other[b] for a in state for b in other}


def _fitted(rng, wires, eigens, density, superposed=()):
    """A random state of the wires, with the signs that `eigens` gives those operators."""
    fixed = {pauli.z: sign for pauli, sign in eigens if pauli == Pauli(0, 1 << wires_of(pauli)[0])}
    free = [wire for wire in wires if 1 << wire not in fixed]
    rest = [eigen for eigen in eigens if getattr(eigen[0], "x", 1) or eigen[0].z not in fixed]
    while True:
        ones = _mask(wire for wire in free if rng.random() < density)
        state = {ones | sum(mask for mask, sign in fixed.items() if sign): 1}
        for wire in set(free).intersection(superposed):
            weight = complex(rng.gauss(0, 1), rng.gauss(0, 1))
            state |= {basis ^ 1 << wire: weight * each for basis, each in state.items()}
        for operator, negative in rest:
            state = projected(operator, negative, state)
        if state:
            return state
        density = 0.5


def random_input(rng, goal):
    """Values for the variables, and a state. Extreme densities reach carries and wide ANDs."""
    start, density = goal.precondition, rng.choice(_DENSITIES)
    variables = variables_of(goal)
    bits = {variable: rng.random() < density for variable in variables}
    while not value(start.admits, bits):
        bits = {variable: rng.random() < 0.1 for variable in variables}
    wires = [wire for factor in start.factors for wire in factor]
    superposed = rng.sample(wires, min(len(wires), _SUPERPOSED))
    state = {0: 1}
    for factor in start.factors:
        mask = _mask(factor)
        own = [(e.operator, value(e.sign, bits)) for e in start.eigens if e.operator.support & mask]
        state = _product(state, _fitted(rng, factor, own, density, superposed))
    return bits, state


def witness_input(rng, goal, witness):
    """As `random_input`, for a witness, which must be of the input type."""
    covered = {wire for pauli, _ in witness.paulis for wire in wires_of(pauli)}
    assert len(covered) == len(witness.paulis)
    state = _fitted(rng, sorted(covered), witness.paulis, 0.5)
    for wires, vector in witness.vectors:
        entries = ((_spelt(index, wires), each) for index, each in enumerate(vector.ravel()))
        state = _product(state, _summed(entries))
    bits = {variable: bool(witness.bits.get(variable)) for variable in variables_of(goal)}
    start = goal.precondition
    inputs = Condition((*start.eigens, Fact(start.admits), Split(start.factors)))
    assert not start.excluded and is_true(inputs, bits, state)
    return bits, state


def runs(rng, ops, bits, state, outcomes):
    """Whether it breaks a claim, for each run that has the given outcomes, in a random order."""
    owed = set()  # the wires whose Hadamard would spread the state, and may yet cancel
    for index, op in enumerate(ops):
        if isinstance(op, Apply) and op.gate is H:
            if op.qubits[0] not in owed and len(after := applied(H, op.qubits, state)) < len(state):
                state = after
            else:
                owed ^= set(op.qubits)
            continue
        for wire in owed & set(op.qubits if isinstance(op, Apply) else owed):
            state = applied(H, (wire,), state)
            owed.remove(wire)
        if isinstance(op, Claim):
            if value(op.guard, dict(bits)) and not is_true(op.formula, bits, state):
                yield True
                return
            continue
        if isinstance(op, Guarded):
            if not value(op.condition, dict(bits)):
                continue
            op = op.op
        if isinstance(op, Apply):
            state = applied(op.gate, op.qubits, state)
            continue
        # To a claim of Pauli strings, a reset is a measurement whose outcome is not told.
        is_measure = isinstance(op, Measure)
        pauli = Pauli.of(op.letters, op.qubits) if is_measure else Pauli(0, 1 << op.qubit)
        is_given = is_measure and op.bit in outcomes
        for outcome in [outcomes[op.bit]] if is_given else rng.sample((False, True), 2):
            if after := projected(pauli, outcome, state):
                if is_measure:
                    bits = bits | {op.bit: outcome}
                else:
                    after = {basis & ~pauli.z: amplitude for basis, amplitude in after.items()}
                yield from runs(rng, ops[index + 1 :], bits, after, outcomes)
        return
    yield False
