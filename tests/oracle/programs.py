"""Seeded random straight-line programs, and random inputs for them."""

import math

from qtypes._engine.goal import Guarded
from qtypes._ir.formula import Condition, Eigen, Precondition, Split
from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._ir.gates import from_matrix, standard
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, ZERO, bit, constant, parity
from qtypes._math.pauli import Pauli, PauliSum
from qtypes._support.source import NOWHERE
from tests.oracle.matrices import random_unitary

_CLIFFORD = "h h h s sdg x y z sx cx cx cx cz cy swap iswap rz:2 rx:2 rzz:2"
_REVERSIBLE = "x cx cx ccx ccx ccx swap cswap c3x"
# `rz:4` takes multiples of pi/4.
_GATES = {
    "clifford": _CLIFFORD,
    "reversible": _REVERSIBLE,
    "clifford_t": "h h h h s x z cx cx cx cz t t t tdg tdg ccx ccz cs ch rccx p:8 ry:4",
    "angles": "h h s x cx cx cx cz t ccx rx ry rz rz p u cp crz cry rzz rxx matrix",
}
KINDS = tuple(_GATES)


def random_gate(rng, kind, wires, names=None):
    while True:
        name, _, parts = rng.choice((names or _GATES[kind]).split()).partition(":")
        if name == "matrix":
            size = rng.choice((2, 2, 4))
            gate = from_matrix(random_unitary(size, rng.getrandbits(32)), "matrix")
        else:
            count = DEFINITIONS[ALIASES.get(name, (name,))[0]].angles
            angles = [
                rng.randint(-7, 8) * math.pi / int(parts) if parts else rng.uniform(0.2, 2.9)
                for _ in range(count)
            ]
            gate = standard(name, *angles)
        if gate.arity <= wires:
            return Apply(gate, tuple(rng.sample(range(wires), gate.arity)), NOWHERE)


def random_bit_expr(rng, bits, linear=True):
    """Of the given bits; a constant if there are none."""
    chosen = rng.sample(bits, min(len(bits), rng.choice((1, 1, 2))))
    expr = parity(map(bit, chosen)) ^ constant(rng.random() < 0.3)
    if linear or len(bits) < 2 or rng.random() < 0.6:
        return expr
    return expr & random_bit_expr(rng, bits)


def random_pauli(rng, wires, letters="XYZ"):
    chosen = rng.sample(wires, rng.randint(1, len(wires)))
    return Pauli.of([rng.choice(letters) for _ in chosen], chosen)


def random_ops(rng, kind, wires, variables, length, measurements, resets, guards, names=None):
    """Outcomes are numbered after the variables. `guards` is None, "pauli" or "any"."""
    bits, ops = list(variables), []
    events = ["measure"] * measurements + ["reset"] * resets + ["gate"] * length
    rng.shuffle(events)
    for event in events:
        is_guarded = bool(guards and bits) and rng.random() < 0.25
        condition = random_bit_expr(rng, bits, linear=guards != "any")
        if event == "measure":
            count = 1 if kind == "reversible" or rng.random() < 0.7 else rng.randint(1, wires)
            plain = kind == "reversible" or rng.random() < 0.6
            letters = "".join("Z" if plain else rng.choice("XYZ") for _ in range(count))
            block = [Measure(tuple(rng.sample(range(wires), count)), letters, len(bits), NOWHERE)]
            bits.append(len(bits))
        elif event == "reset":
            block = [Reset(rng.randrange(wires), NOWHERE)]
        elif is_guarded and (guards == "pauli" or rng.random() < 0.5):
            block = [random_gate(rng, kind, wires, "x" if kind == "reversible" else "x z x z y")]
        else:
            block = _gates(rng, kind, wires, names)
        is_guarded &= guards == "any" or event == "gate"
        ops += [Guarded(condition, op) if is_guarded else op for op in block]
    return ops


def _gates(rng, kind, wires, names):
    """One gate, or one between some gates and their inverses, which leaves more that is true."""
    count = rng.choice((0, 0, 0, 0, 1, 3))
    frame = [random_gate(rng, kind, wires, names) for _ in range(count)]
    undone = [Apply(op.gate.inverse(), op.qubits, op.site) for op in reversed(frame)]
    return [*frame, random_gate(rng, kind, wires, names), *undone]


def random_start(rng, kind, wires, variables, inputs="any", sums=False, excluded=False):
    """`inputs` is "fixed" (one state for each value of the variables), "kets" or "any"."""
    pool = rng.sample(range(wires), rng.choice((wires, wires, rng.randint(0, wires))))
    factors, eigens = [], []
    letters = "Z" if inputs == "kets" or (kind == "reversible" and rng.random() < 0.6) else "XYZZ"

    def sign():
        return random_bit_expr(rng, variables if rng.random() < 0.7 else [])

    while pool:
        size = 1 if inputs == "kets" else rng.choice((1, 1, 1, 2, 2, 3, len(pool)))
        factor, pool = sorted(pool[:size]), pool[size:]
        factors.append(tuple(factor))
        count = len(factor) if inputs != "any" or rng.random() < 0.5 else rng.randrange(len(factor))
        if sums and count and rng.random() < 0.3:
            eigens.append(Eigen(_random_reflection(rng, factor, count), sign()))
        else:
            eigens += [Eigen(pauli, sign()) for pauli in _stabilizers(rng, factor, count, letters)]
    admits = ONE
    if len(variables) > 1 and rng.random() < 0.15:
        admits = (
            ~(bit(variables[0]) & bit(variables[1]))
            if sums
            else ~bit(variables[0]) ^ bit(variables[1])
        )
    ruled_out = []
    if excluded and factors and rng.random() < 0.3:
        factor = rng.choice(factors)
        atom = Eigen(random_pauli(rng, factor), ZERO)
        if len(factor) > 1 and rng.random() < 0.5:
            atom = Split((factor[:1], factor[1:]))
        ruled_out.append(Condition((atom,)))
    return Precondition(tuple(factors), tuple(eigens), admits, tuple(ruled_out))


def _stabilizers(rng, wires, count, letters):
    paulis, group = [], {(0, 0)}
    while len(paulis) < count:
        pauli = random_pauli(rng, wires, letters)
        if pauli not in group and all(map(pauli.commutes, paulis)):
            paulis.append(pauli)
            group |= {(x ^ pauli.x, z ^ pauli.z) for x, z in group}
    return paulis


def _random_reflection(rng, wires, count):
    """A sum of two anticommuting words, with the eigenvalues +1 and -1."""
    wires = wires[:count]
    first = second = random_pauli(rng, wires)
    while first.commutes(second):
        second = random_pauli(rng, wires)
    angle = rng.choice((math.pi / 4, math.atan2(3, 4)))
    return PauliSum(((math.cos(angle), first), (math.sin(angle), second)))
