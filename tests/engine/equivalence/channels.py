"""Random pairs of programs, and their channels by plain simulation."""

import dataclasses
import math
import random

import numpy as np

from qtypes._engine.goal import Guarded, condition_of, unguarded
from qtypes._ir import gates
from qtypes._ir.trace import Apply, If, Measure, Reset, Trace, While, qubits_of
from qtypes._math.bits import bit, support
from qtypes._support.source import NOWHERE
from tests.oracle.programs import random_ops
from tests.oracle.simulation import Run, simulate, value

# Each is a type for two or more inputs, and columns that span it on the first two.
GIVENS = {
    None: np.eye(4),
    "Z[0]": np.eye(4)[:, :2],
    "XX[0, 1]": np.array([[1, 0, 0, 1], [0, 1, 1, 0]]).T,
    "|s>[0] & |s>[1]": np.eye(4)[:, [0, 3]],
    "|a>[0] & |b>[1] & [not (a and b)]": np.eye(4)[:, :3],
    "(-1)^a X[0] & (-1)^b Y[1] & [a or b]": np.kron([[1, 1], [1, -1]], [[1, 1], [1j, -1j]])[:, 1:],
    "|00>[0, 1] or |1+>[0, 1]": np.array([[1, 0, 0, 0], [0, 0, 1, 1]]).T,
}


@dataclasses.dataclass
class Circuit:
    ops: list
    wires: int
    inputs: int
    outputs: tuple
    returned: tuple

    def trace(self):
        ops = _in_blocks(self.ops)
        inputs, names = tuple(range(self.inputs)), [f"q{wire}" for wire in range(self.wires)]
        scope = {names[wire]: wire for wire in inputs}
        return Trace("f", ops, names, inputs, self.outputs, [""] * 8, scope, {}, self.returned)

    def densities(self, columns):
        """By returned value, the output's density matrix, with the columns as one more party."""
        state = np.zeros(
            (2**self.inputs, 2 ** (self.wires - self.inputs), columns.shape[1]), complex
        )
        state[:, 0] = columns / np.linalg.norm(columns)
        found = {}
        for run in simulate(self.ops, [Run({}, state.reshape(*[2] * self.wires, -1))]):
            kept = [*self.outputs, self.wires]
            moved = np.moveaxis(run.state, kept, range(len(kept)))
            matrix = moved.reshape(columns.shape[1] << len(self.outputs), -1)
            key = tuple(value(expr, run.bits) for expr in self.returned)
            found[key] = found.get(key, 0) + run.chance * matrix @ matrix.conj().T
        return found


def _in_blocks(ops):
    return [
        If(op.condition, [op.op], [], NOWHERE)
        if isinstance(op, Guarded)
        else While(op.condition, _in_blocks(op.body), NOWHERE)
        if isinstance(op, While)
        else op
        for op in ops
    ]


def superoperators(circuit):
    """By returned value, the matrix that acts on flattened density matrices."""
    size, out = 2**circuit.inputs, 2 ** len(circuit.outputs)
    return {
        key: size * each.reshape(out, size, out, size).swapaxes(1, 2).reshape(out**2, -1)
        for key, each in circuit.densities(np.eye(size)).items()
    }


def summed(body):
    """The channel of a loop that stops when its body returns 1, as a geometric series."""
    parts = superoperators(body)
    again = parts.get((False,), 0 * parts[(True,)])
    return parts[(True,)] @ np.linalg.inv(np.eye(len(again)) - again)


def differ(f, g, columns):
    own, other = f.densities(columns), g.densities(columns)
    return any(np.abs(own.get(key, 0) - other.get(key, 0)).max() > 1e-9 for key in own | other)


def span(given, inputs):
    return np.kron(GIVENS[given], np.eye(2 ** (inputs - 2)))


def _spelt_out(op):
    """The gate as its elementary steps."""
    if not isinstance(op, Apply):
        return [op]
    return [
        Apply(
            gates.from_steps("step", op.gate.arity, [step._replace(frame=False)]),
            op.qubits,
            NOWHERE,
        )
        for step in op.gate.steps
    ]


def in_named_gates(op):
    """The gate as Hadamards, controlled flips and controlled phases, less its global phase."""
    found = []
    for step in (step.on(op.qubits) for step in op.gate.steps if step.qubits):
        core = ("p", math.pi * step.angle) if step.kind == "phase" else (step.kind,)
        gate = gates.standard(*core).controlled(len(step.qubits) - 1)
        found.append(Apply(gate, step.qubits, NOWHERE))
    return found


def rewritten(rng, ops):
    """The same channel: with gates that a reset or a measurement hides, and in another order."""
    other = []
    for op in ops:
        if isinstance(op, Reset) or (isinstance(op, Measure) and op.letters == "Z"):
            hidden = gates.standard("rx" if isinstance(op, Reset) else "rz", rng.random())
            other.append(Apply(hidden, qubits_of(op), NOWHERE))
        is_small = isinstance(op, Apply) and op.gate.origin != "matrix"
        other += _spelt_out(op) if is_small and rng.random() < 0.3 else [op]
    tries = 5 * len(other) if len(other) > 1 else 0
    for index in (rng.randrange(len(other) - 1) for _ in range(tries)):
        first, second = unguarded(other[index]), other[index + 1]
        is_read = isinstance(first, Measure) and first.bit in support(condition_of(second))
        if not is_read and set(qubits_of(first)).isdisjoint(qubits_of(unguarded(second))):
            other[index : index + 2] = second, other[index]
    return other


def random_pair(seed, kind):
    """The second is the first rewritten, and about half the time changed as well."""
    rng = random.Random(f"{kind} {seed}")
    inputs = rng.randint(2, 3)
    wires = inputs + rng.choice((0, 0, 1))
    measurements, resets = rng.choice((0, 0, 1, 2)), rng.choice((0, 0, 0, 1))
    guards = rng.choice(("pauli", "any"))
    ops = random_ops(rng, kind, wires, [], rng.randint(1, 8), measurements, resets, guards)
    outputs = tuple(rng.sample(range(wires), rng.choice((wires, wires, inputs, 1))))
    plain = [op.op if isinstance(op, Guarded) else op for op in ops]
    returned = tuple(bit(op.bit) for op in plain if isinstance(op, Measure) and rng.random() < 0.5)
    other = [new for op in ops for new in (_spelt_out(op) if rng.random() < 0.7 else [op])]
    change = rng.random()
    if change < 0.25 and any(isinstance(op, Apply) for op in other):
        del other[rng.choice([i for i, op in enumerate(other) if isinstance(op, Apply)])]
    elif change < 0.65:
        extra = random_ops(rng, kind, wires, [], 1, 0, 0, None)
        place = rng.choice((0, len(other), rng.randint(0, len(other))))
        other[place:place] = extra
    elif change < 0.75:
        other.append(Measure((rng.randrange(wires),), "Z", 7, NOWHERE))
    first = Circuit(ops, wires, inputs, outputs, returned)
    given = rng.choice([None] * 5 + list(GIVENS))
    return first, dataclasses.replace(first, ops=other), given
