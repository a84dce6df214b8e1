"""Negations that fail at one planted input, in circuits with small angles and rare outcomes."""

import random

import numpy as np

from qtypes._engine.goal import Claim, Goal
from qtypes._ir.formula import Condition, Eigen, Junction, Not, Precondition, Split
from qtypes._ir.gates import from_matrix
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import ONE, ZERO, bit
from qtypes._math.pauli import Pauli
from qtypes._support.source import NOWHERE
from tests.oracle.matrices import random_unitary

FLIP = np.array([[0, 1], [1, 0]])


def turn(angle):
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    return np.array([[cos, -sin], [sin, cos]])


def gate(matrix, *wires):
    """On the last wire, where the others are 1."""
    whole = np.eye(2 ** len(wires), dtype=complex)
    whole[-2:, -2:] = matrix
    return Apply(from_matrix(whole, "u"), wires, NOWHERE)


def root_goal(seed, planted=True):
    """The controlled gates all spare |0...0>, so the input that is turned to it breaks the claim.

    One that is not `planted` has a small turn of its own, and may be true.
    """
    rng = random.Random(seed)
    width = rng.choice((3, 3, 4))
    wires, free = range(width), range(rng.choice((1, 1, 1, 2, 2, 3)))

    def small():
        return rng.choice((1, 3, -2)) * 10.0 ** -rng.choice((2, 3, 4, 4, 5, 6, 7, 8))

    def controlled(matrix):
        return gate(matrix, *rng.sample(wires, rng.choice((2, 2, 2, 3))))

    ops = [gate(turn(rng.uniform(0.3, 2)), rng.choice(free), w) for w in wires[len(free) :]]
    ops += [
        controlled(rng.choice((FLIP, FLIP, turn(rng.uniform(0.3, 2)), turn(small()))))
        for _ in range(rng.randint(1, 6))
    ]
    ops.insert(rng.randint(1, len(ops)), controlled(turn(small())))
    if not planted:
        ops.insert(rng.randint(0, len(ops)), gate(turn(rng.choice((small(), 1))), width - 1))
    guard = ONE
    if rng.random() < 0.4:
        # The planted input gives this outcome rarely, and others may give it often.
        ops.append(gate(turn(rng.choice((1e-2, 1e-4, 1e-5, 1e-6, 2e-7))), width))
        ops += [gate(turn(rng.choice((1, small()))), w, width) for w in wires if rng.random() < 0.4]
        ops.append(Measure((width,), "Z", 0, NOWHERE))
        guard = bit(0)
    a, b, c = rng.sample(wires, 3)
    apart = Not(Condition((Split(rng.choice([((a,), (b,))] * 3 + [((a,), (b, c))])),)))
    others = [Eigen(Pauli(0, 1 << a), ZERO), Eigen(Pauli(0, 1 << c), ZERO), Split(((a,), (c,)))]
    parts = [apart, *(Not(Condition((atom,))) for atom in others)]
    formula = rng.choice((apart, Junction(False, rng.sample(parts, 2)), Junction(False, parts[1:])))
    hiding = [gate(random_unitary(2, seed + wire), wire) for wire in free]
    factors = rng.choice(((tuple(free),), tuple(zip(free))))
    return Goal([*hiding, *ops, Claim(formula, guard)], Precondition(factors), width + 1, 1)
