"""Random traces with blocks and loops, and what the oracle says that they do."""

import random
from collections import defaultdict

import numpy as np

from qtypes._engine.goal import Guarded
from qtypes._ir.trace import Assign, If, Measure, Trace, While
from qtypes._math.bits import bit
from qtypes._support.source import NOWHERE
from tests.oracle.programs import KINDS, random_bit_expr, random_ops
from tests.oracle.simulation import Run, advance, product_state, value


def trace_of_ops(ops, wires, returned=(), bits=64):
    names, every = [f"q{wire}" for wire in range(wires)], tuple(range(wires))
    return Trace("f", ops, names, every, every, [""] * bits, returned=tuple(returned))


def random_trace(seed, most_wires=6, most_gates=25):
    rng = random.Random(seed)
    wires, measurements = rng.randint(1, most_wires), rng.randint(0, 5)
    kind, guards = rng.choice(KINDS), rng.choice((None, "pauli", "any", "any"))
    counts = rng.randint(0, most_gates), measurements, rng.randint(0, 3)
    flat = random_ops(rng, "clifford", wires, [], rng.randint(0, 4), 0, 0, None, "h")
    flat += random_ops(rng, kind, wires, [], *counts, guards)
    ops = []
    for op in flat:
        if not isinstance(op, Guarded):
            ops.append(op)
        elif ops and isinstance(ops[-1], If) and rng.random() < 0.6:
            inner = If(op.condition, [op.op], [], NOWHERE)
            rng.choice((ops[-1].then, ops[-1].otherwise)).append(rng.choice((inner, op.op)))
        else:
            ops.append(If(op.condition, [op.op], [], NOWHERE))
    if rng.random() < 0.5:
        for wire in rng.sample(range(wires), rng.randint(1, min(wires, 3))):
            ops.append(Measure((wire,), "Z", measurements, NOWHERE))
            measurements += 1
    known = list(range(measurements))
    returned = [random_bit_expr(rng, known, False) for _ in range(rng.choice((0, 1, 2, 4)))]
    return trace_of_ops(ops, wires, returned)


def random_loop(seed):
    """A loop that a two-bit counter stops after three rounds at most."""
    rng = random.Random(seed)
    wires, kind = rng.randint(1, 4), rng.choice(KINDS)

    def stretch(measurements, resets):
        return random_ops(rng, kind, wires, [], 4, measurements, resets, None, "h h s cx t ry")

    low, high = bit(10), bit(11)
    body = [*stretch(2, rng.randint(0, 1)), Assign((10, 11), (~low, high ^ low), NOWHERE)]
    loop = While(~bit(0) & ~(low & high), body, NOWHERE)
    ops = [*stretch(0, 0), loop, *stretch(0, 0), Measure((0,), "Z", 2, NOWHERE)]
    return trace_of_ops(ops, wires, rng.sample([bit(0), bit(1), bit(2), low, high], 3))


def runs_of(ops, run):
    if not ops:
        return [run]
    op, rest = ops[0], ops[1:]
    if isinstance(op, If):
        return runs_of([*(op.then if value(op.condition, run.bits) else op.otherwise), *rest], run)
    if isinstance(op, While):
        return runs_of([*op.body, *ops] if value(op.condition, run.bits) else rest, run)
    if isinstance(op, Assign):
        written = {number: value(expr, run.bits) for number, expr in zip(op.bits, op.values)}
        return runs_of(rest, run._replace(bits=run.bits | written))
    return [end for after in advance(op, run) for end in runs_of(rest, after)]


def oracle_runs(trace, vector=None):
    parts = [] if vector is None else [(list(trace.inputs), vector)]
    return runs_of(trace.ops, Run({}, product_state(len(trace.qubit_names), parts)))


def oracle_distribution(trace, vector=None):
    chances, width = defaultdict(float), len(trace.outputs)
    for run in oracle_runs(trace, vector):
        if trace.returned:
            key = "".join(str(int(value(expr, run.bits))) for expr in trace.returned)
            chances[key] += run.chance
            continue
        for index, chance in enumerate((np.abs(run.state.reshape(2**width, -1)) ** 2).sum(axis=1)):
            chances[f"{index:0{width}b}"] += run.chance * chance
    return {key: chance for key, chance in chances.items() if chance > 1e-13}


def assert_same_chances(ours, expected, within=1e-9):
    for key in ours.keys() | expected.keys():
        assert abs(ours.get(key, 0) - expected.get(key, 0)) < within, (key, ours, expected)


def assert_plausible(counts, chances):
    """No impossible key, and every count within six standard deviations."""
    shots = sum(counts.values())
    assert counts.keys() <= chances.keys()
    for key, chance in chances.items():
        assert abs(counts.get(key, 0) - shots * chance) < 6 * (shots * chance) ** 0.5 + 3, key
