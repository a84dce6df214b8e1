"""The matrices of gates and operators, written out without the gate table."""

import zlib
from functools import lru_cache, reduce

import numpy as np

from qtypes._math.pauli import PauliSum

LETTERS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}


def pauli(letters):
    return reduce(np.kron, [LETTERS[letter] for letter in letters], np.eye(1, dtype=complex))


def turn(axis, angle):
    return np.cos(angle / 2) * np.eye(len(axis)) - 1j * np.sin(angle / 2) * axis


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def blocks(*parts):
    """The block diagonal matrix."""
    matrix = np.zeros((sum(map(len, parts)),) * 2, dtype=complex)
    corner = 0
    for part in parts:
        matrix[corner : corner + len(part), corner : corner + len(part)] = part
        corner += len(part)
    return matrix


def _u(theta, phi, lam):
    return phase(phi) @ turn(pauli("Y"), theta) @ phase(lam)


def _exchange(low, high, theta, beta):
    matrix = np.eye(4, dtype=complex)
    axis = np.cos(beta) * pauli("X") + np.sin(beta) * pauli("Y")
    matrix[np.ix_([low, high], [low, high])] = turn(axis, theta)
    return matrix


_SQRT_X = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
_FIXED = {
    "id": pauli("I"),
    "x": pauli("X"),
    "y": pauli("Y"),
    "z": pauli("Z"),
    "h": (pauli("X") + pauli("Z")) / np.sqrt(2),
    "s": np.diag([1, 1j]),
    "sdg": np.diag([1, -1j]),
    "t": phase(np.pi / 4),
    "tdg": phase(-np.pi / 4),
    "sx": _SQRT_X,
    "sxdg": _SQRT_X.conj(),
    "swap": np.eye(4)[[0, 2, 1, 3]],
    "iswap": np.diag([1, 1j, 1j, 1])[[0, 2, 1, 3]],
    "dcx": np.eye(4)[[0, 2, 3, 1]],
    "ecr": (pauli("XI") - pauli("YX")) / np.sqrt(2),
    "rccx": blocks(np.eye(4), pauli("Z"), pauli("Y")),
    "rcccx": blocks(np.eye(12), 1j * pauli("Z"), 1j * pauli("Y")),
}
_WITH_ANGLES = {
    "global_phase": lambda theta: np.array([[np.exp(1j * theta)]]),
    "p": phase,
    "u": _u,
    "r": lambda theta, phi: turn(np.cos(phi) * pauli("X") + np.sin(phi) * pauli("Y"), theta),
    "xx_plus_yy": lambda theta, beta: _exchange(1, 2, theta, -beta),
    "xx_minus_yy": lambda theta, beta: _exchange(0, 3, theta, beta),
    **{
        f"r{axis.lower()}": lambda theta, axis=axis: turn(pauli(axis), theta)
        for axis in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")
    },
}


def random_unitary(size, seed):
    rng = np.random.default_rng(seed)
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def act(matrix, axes, state):
    """The matrix applied to some axes of a tensor, the first of them most significant."""
    order, back = _orders(tuple(axes), state.ndim)
    moved = state.transpose(order)
    return (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape).transpose(back)


@lru_cache(4096)
def _orders(axes, count):
    order = (*axes, *(axis for axis in range(count) if axis not in axes))
    return order, tuple(order.index(axis) for axis in range(count))


def _from_steps(steps, width):
    tensor = np.eye(2**width, dtype=complex).reshape((2,) * width + (-1,))
    for step in steps:
        core = _FIXED.get(step.kind, np.array([[np.exp(1j * np.pi * float(step.angle))]]))
        tensor = act(blocks(np.eye(2 ** len(step.qubits) - len(core)), core), step.qubits, tensor)
    return tensor.reshape(2**width, -1)


@lru_cache(4096)
def gate_matrix(gate):
    """Controls first. An opaque gate is a random unitary, with one more qubit as environment."""
    if gate.origin == "standard":
        core = _WITH_ANGLES[gate.name](*gate.angles) if gate.angles else _FIXED[gate.name]
    elif gate.origin == "steps":
        core = _from_steps(gate._body, gate.targets)
    elif gate.origin == "matrix":
        core = np.frombuffer(gate._body, dtype=complex).reshape(2**gate.targets, -1)
    else:
        core = random_unitary(2 ** (gate.targets + 1), zlib.crc32(gate.name.encode()))
    core = core.conj().T if gate.inverted else core
    return blocks(np.eye(len(core) * (2**gate.controls - 1)), core)


def apply_letters(letters, wires, state):
    for letter, wire in zip(letters, wires):
        state = act(LETTERS[letter], (wire,), state)
    return state


def apply_operator(operator, state, axis_of=lambda wire: wire):
    if isinstance(operator, PauliSum):
        parts = (weight * apply_operator(term, state, axis_of) for weight, term in operator.terms)
        return sum(parts, 0 * state)
    wires = wires_of(operator)
    letters = ["IZXY"[2 * (operator.x >> wire & 1) + (operator.z >> wire & 1)] for wire in wires]
    return apply_letters(letters, map(axis_of, wires), state)


def wires_of(operator):
    mask = operator.support
    return [wire for wire in range(mask.bit_length()) if mask >> wire & 1]
