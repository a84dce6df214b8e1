"""One random pair with unknown angles, or that differs slightly, against dense simulation."""

import itertools
import math
import random
import traceback
from collections import Counter
from dataclasses import replace

import numpy as np

from qtypes._engine.equivalence import portfolio, rotations
from qtypes._engine.equivalence.pair import Difference, pair_of
from qtypes._engine.goal import Guarded, unguarded
from qtypes._ir.angles import AngleSymbol, LinearForm
from qtypes._ir.gates import CX, standard
from qtypes._ir.symbolic import symbolic_steps
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import bit
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.source import NOWHERE
from qtypes._types.parser import parse_state
from tests.engine.equivalence.channels import GIVENS, Circuit, span
from tests.oracle.judging import describe_op
from tests.oracle.programs import random_gate, random_ops
from tests.soundness.trial import Fault, Mismatch

_GATES = "h s x sx cx cx cx cz swap t rx ry ry rz rz p u u cp crz cry rzz rxx ccx xx_plus_yy"
_ROUNDING = 1e-11


def _each_gate(change, ops):
    """`change` gives the gates that stand for one."""
    changed = []
    for op in ops:
        if not isinstance(unguarded(op), Apply):
            changed.append(op)
            continue
        parts = change(unguarded(op))
        changed += [replace(op, op=each) for each in parts] if isinstance(op, Guarded) else parts
    return changed


def _gate(name, qubits, *angles):
    gate = standard(name, *angles)
    return Apply(gate.controlled(len(qubits) - gate.arity), tuple(qubits), NOWHERE)


def _with_unknowns(rng, symbols, op):
    def form(angle):
        terms = rng.choices(symbols, k=rng.choice((0, 1, 1, 1, 2)))
        constant = rng.choice((0, 0, math.pi / 2, angle)) if terms else angle
        return sum(
            (LinearForm.of(each) * rng.choice((1, 1, -1, 2, 0.5)) for each in terms), constant
        )

    if not (op.gate.angles and symbols):
        return [op]
    return [_gate(op.gate.name, op.qubits, *map(form, op.gate.angles))]


def _in_steps(op):
    steps = (step.on(op.qubits) for step in symbolic_steps(op.gate) if step.qubits)
    return [
        _gate("p", step.qubits, step.unknown or math.pi * step.angle)
        if step.kind == "phase"
        else _gate(step.kind, step.qubits)
        for step in steps
    ]


def _with_euler_angles(ops):
    """Each row of known one-qubit gates becomes one `u`."""
    merged, rows = [], {}

    def flush(wire):
        if (matrix := rows.pop(wire, None)) is not None:
            a, b = (matrix / np.sqrt(np.linalg.det(matrix)))[:, 0]
            own, other = float(np.angle(a)), float(np.angle(b))
            merged.append(
                _gate("u", [wire], 2 * math.atan2(abs(b), abs(a)), other - own, -other - own)
            )

    for op in ops:
        if isinstance(op, Apply) and op.gate.arity == 1 and not op.gate.is_opaque:
            rows[op.qubits[0]] = op.gate.target_matrix @ rows.get(op.qubits[0], np.eye(2))
            continue
        for wire in list(rows):
            flush(wire)
        merged.append(op)
    for wire in list(rows):
        flush(wire)
    return merged


def _routed(rng, circuit):
    homes, ops = list(range(circuit.wires)), []
    for op in circuit.ops:
        if rng.random() < 0.2:
            a, b = rng.sample(homes, 2)
            ops += [Apply(CX, qubits, NOWHERE) for qubits in ((a, b), (b, a), (a, b))]
            homes = [{a: b, b: a}.get(home, home) for home in homes]
        inner = unguarded(op)
        if isinstance(inner, Reset):
            inner = replace(inner, qubit=homes[inner.qubit])
        else:
            inner = replace(inner, qubits=tuple(homes[wire] for wire in inner.qubits))
        ops.append(replace(op, op=inner) if isinstance(op, Guarded) else inner)
    return replace(circuit, ops=ops, outputs=tuple(homes[wire] for wire in circuit.outputs))


def _changed(rng, ops, wires, symbols, shape):
    """At either end a gate is often harmless, by `given` or by what is not observed."""
    for _ in range(rng.choice((1, 1, 2, 4)) if shape == "near" else rng.choice((0, 1, 1))):
        extra = random_gate(rng, "angles", wires, "rz rz rx ry cp rzz crx z cx")
        if shape == "near" and extra.gate.angles:
            extra = _gate(
                extra.gate.name, extra.qubits, rng.choice((1, -1)) * 10 ** rng.uniform(-9, -1)
            )
        last = len(ops) - sum(isinstance(op, Measure) for op in ops[-wires:])
        place = rng.choice((0, last, len(ops), rng.randint(0, len(ops))))
        replaces = rng.random() < 0.1 and all(type(op) is Apply for op in ops[place : place + 1])
        ops[place : place + replaces] = _with_unknowns(rng, symbols * (shape != "near"), extra)


def random_pair(rng):
    shape = rng.choice(("unknown", "unknown", "near", "known"))
    count = rng.choice({"unknown": (1, 2, 5), "near": (0, 0, 2), "known": (0,)}[shape])
    symbols = [AngleSymbol(name, rng.choice((0, 0, 0, 0, 1, 2, 12))) for name in "abcde"[:count]]
    inputs = rng.randint(2, 3)
    wires = inputs + rng.choice((0, 0, 1))
    events = rng.choice((0, 0, 1, 2)), rng.choice((0, 0, 1, 2))
    guards = rng.choice(("pauli", "any"))
    ops = random_ops(rng, "angles", wires, [], rng.randint(1, 8), *events, guards, _GATES)
    last = rng.sample(range(wires), rng.choice((0, 0, 1, 2)))
    ops += [Measure((wire,), "Z", events[0] + n, NOWHERE) for n, wire in enumerate(last)]
    ops = _each_gate(lambda op: _with_unknowns(rng, symbols, op), ops)
    outputs = tuple(rng.sample(range(wires), rng.choice((wires, wires, inputs, 1, 0))))
    returned = tuple(bit(n) for n in range(events[0] + len(last)) if rng.random() < 0.8)
    first = Circuit(ops, wires, inputs, outputs, returned)
    other = _each_gate(lambda op: _in_steps(op) if rng.random() < 0.7 else [op], ops)
    _changed(rng, other, wires, symbols, shape)
    second = _routed(rng, replace(first, ops=other))
    if rng.random() < 0.6:
        second.ops = _with_euler_angles(second.ops)
    given = rng.choice([None] * 4 + ["Z[0]", "XX[0, 1]"] + list(GIVENS))
    return shape, rng.sample([first, second], 2), given, symbols


def _distance(sides, given, values):
    """On the given inputs in superposition with a reference, so no more than the largest."""
    columns = np.linalg.qr(span(given, sides[0].inputs))[0]
    own, other = (
        replace(
            side, ops=_each_gate(lambda op: [replace(op, gate=op.gate.at(values))], side.ops)
        ).densities(columns)
        for side in sides
    )
    gaps = (own.get(key, 0) - other.get(key, 0) for key in own | other)
    return sum(abs(np.linalg.eigvalsh(gap)).sum() for gap in gaps) / 2


def _judge(rng, sides, given, symbols):
    def value(symbol):
        return (
            math.tau * rng.getrandbits(symbol.bits) / 2**symbol.bits
            if symbol.bits
            else rng.uniform(-20, 20)
        )

    def decided(atol):
        try:
            return portfolio.decide_pair(*traces, state, Budget(5), atol).found
        except OutOfTime:
            return "unknown"

    traces, state = [side.trace() for side in sides], given and parse_state(given)
    points = [{each.name: value(each) for each in symbols} for _ in range(3 if symbols else 1)]
    least = max(_distance(sides, given, values) for values in points)
    bound = rotations.bound(pair_of(*traces, state, Budget(), 1e-8), Budget())
    if least > bound + _ROUNDING:
        raise Mismatch(f"the rotations' bound is too low\n{bound} < {least}")
    found = decided(atol := rng.choice((1e-8, 1e-8, 1e-8, 1e-5, 1e-2)))
    if found is None and least > atol + _ROUNDING:
        raise Mismatch(f"proved two programs equal that differ\nby {least}")
    if not isinstance(found, Difference):
        return "proved" if found is None else "unknown"
    values = dict.fromkeys(points[0], 0.0) | dict(found.angles)
    if _distance(sides, given, values) * 2 ** sides[0].inputs < atol:
        raise Mismatch(f"refuted two programs that are within atol\n{atol} at {values}")
    for name, bits, _ in symbols:
        if bits and abs(math.remainder(values[name], math.tau / 2**bits)) > _ROUNDING:
            raise Mismatch(f"refuted by a value that an angle cannot have\n{values}")
    if (bound := found.upper_bound) is not None:
        if least > bound + _ROUNDING:
            raise Mismatch(f"the upper bound is too low\n{bound} < {least}")
        for factor in (1.01, 5):
            if (again := decided(min(bound * factor, 1))) not in (None, "unknown"):
                raise Mismatch(f"not proved with an atol above the bound\n{bound}: {again}")
    return "refuted"


def run_trial(seed):
    """The number of each verdict by the kind of pair, and the faults."""
    rng = random.Random(seed)
    shape, sides, given, symbols = random_pair(rng)
    source = f"equivalent, {shape} angles"
    try:
        return Counter({(source, _judge(rng, sides, given, symbols)): 1}), []
    except Exception as error:
        is_ours = isinstance(error, Mismatch)
        text = str(error) if is_ours else "".join(traceback.format_exception(error, limit=-5))
        what = (text if is_ours else repr(error)).partition("\n")[0][:60]
        listings = ([*map(describe_op, side.ops), f"gives {side.outputs}"] for side in sides)
        lines = itertools.chain(*listings, [f"given {given}", text])
        return Counter({(source, "fault"): 1}), [Fault(seed, f"{source}: {what}", "\n".join(lines))]
