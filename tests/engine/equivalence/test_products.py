"""Refutation on product inputs, against plain simulation."""

import dataclasses
import os
import random
import re
from collections import Counter

import numpy as np
import pytest

from qtypes import equivalent, loads
from qtypes._engine import tuning
from qtypes._engine.equivalence import middle, products
from qtypes._engine.equivalence.pair import Difference, pair_of
from qtypes._engine.equivalence.registers import ChainRegister, DenseRegister
from qtypes._engine.equivalence.unrouting import unrouted
from qtypes._ir import gates
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import bit
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.parser import parse_state
from tests.engine.equivalence.channels import Circuit, differ, random_pair, rewritten, span
from tests.oracle import KINDS
from tests.oracle.inputs import witness_input
from tests.oracle.programs import random_ops
from tests.oracle.simulation import Run, simulate

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))


def trace_distance(f, g, state):
    own, other = f.densities(state), g.densities(state)
    gaps = (np.atleast_2d(own.get(key, 0) - other.get(key, 0)) for key in own | other)
    return sum(abs(np.linalg.eigvalsh(gap)).sum() / 2 for gap in gaps)


@pytest.fixture(params=["chain", "dense"])
def refute(request, monkeypatch):
    monkeypatch.setattr(tuning, "NARROW", -1 if request.param == "chain" else 99)

    def run(f, g, given=None):
        pair = pair_of(f.trace(), g.trace(), given and parse_state(given), Budget(), 1e-8)
        found = products.refute(pair, Budget(), wires=-1 if request.param == "chain" else 16)
        if not isinstance(found, Difference) or not pair.is_exact:
            return None
        state = witness_input(found.witness, f.inputs).reshape(-1, 1)
        assert 1e-8 < found.distance <= trace_distance(f, g, state) + 1e-12
        return state

    return run


def test_random_programs(refute):
    seen = Counter()
    for kind in KINDS:
        for seed in range(15 * ROUNDS):
            f, g, given = random_pair(seed, kind)
            columns, state = span(given, f.inputs), refute(f, g, given)
            if state is not None:
                assert abs(columns @ np.linalg.pinv(columns) @ state - state).max() < 1e-9
            if given is None and all(getattr(op, "letters", "Z") == "Z" for op in f.ops):
                seen[differ(f, g, columns), state is not None] += 1
    assert seen[False, False] and seen[True, True] > 5 * seen[True, False]


def routed_pair(seed):
    """The second has swaps of three CX, a spare wire, and half the time a gate more."""
    rng = random.Random(seed)
    inputs = rng.randint(3, 6)
    ops = random_ops(rng, "angles", inputs, [], rng.randint(8, 25), 0, 0, None)
    measured = rng.sample(range(inputs), rng.choice((0, 0, 2, inputs)))
    ops += [Measure((wire,), "Z", number, NOWHERE) for number, wire in enumerate(measured)]
    where, moved = list(range(inputs + 1)), []
    for op in ops:
        if isinstance(op, Apply) and rng.random() < 0.4:
            a, b = rng.sample(range(inputs + 1), 2)
            ends = where[a], where[b]
            moved += [Apply(gates.standard("cx"), ends[::s], NOWHERE) for s in (1, -1, 1)]
            where[b], where[a] = ends
        moved.append(dataclasses.replace(op, qubits=tuple(where[q] for q in op.qubits)))
    if is_changed := rng.random() < 0.5:
        place = rng.randrange(len(moved))
        moved[place:place] = random_ops(rng, "angles", inputs + 1, [], 1, 0, 0, None)
    outputs = rng.sample(range(inputs + 1), rng.choice((inputs + 1, inputs + 1, 2, 0)))
    returned = tuple(map(bit, range(len(measured))))
    first = Circuit(ops, inputs + 1, inputs, tuple(outputs), returned)
    ends = tuple(where[wire] for wire in outputs)
    return first, dataclasses.replace(first, ops=rewritten(rng, moved), outputs=ends), is_changed


def test_routed_circuits(refute):
    seen = Counter()
    for seed in range(16 * ROUNDS):
        f, g, is_changed = routed_pair(seed)
        seen[is_changed, refute(f, g) is not None] += 1
    assert not seen[False, True] and seen[True, True] > seen[True, False]


def test_what_a_measurement_or_a_reset_hides_is_no_difference(refute):
    bell = [Apply(gates.H, (0,), NOWHERE), Apply(gates.standard("cx"), (0, 1), NOWHERE)]
    phase = Apply(gates.standard("cp", 0.7), (0, 1), NOWHERE)
    for end, is_hidden in (
        ([Measure((0,), "Z", 0, NOWHERE), Measure((1,), "Z", 1, NOWHERE)], True),
        ([Reset(0, NOWHERE), Reset(1, NOWHERE)], True),
        ([Measure((0,), "Z", 0, NOWHERE)], False),
    ):
        f, g = (Circuit([*bell, *more, *end], 2, 2, (0, 1), ()) for more in ([], [phase]))
        assert (refute(f, g) is None) == is_hidden


def test_a_chain_keeps_within_its_error_of_a_dense_vector():
    for seed in range(4 * ROUNDS):
        ops = random_ops(random.Random(seed), "angles", 8, [], 50, 0, 0, None)
        trace = Circuit(ops, 8, 8, tuple(range(8)), ()).trace()
        pair = pair_of(trace, trace, None, Budget(), 0)
        kets = dict.fromkeys(range(8), np.array([0.6, 0.8j]))
        chain, dense = ChainRegister(kets, 16, Budget()), DenseRegister(kets, 8, Budget())
        for gate in unrouted(pair, pair.first, Budget()).gates:
            chain.run(gate)
            dense.run(gate)
        for wire in range(8):
            assert abs(chain.density(wire) - dense.density(wire)).max() < 3 * chain.error < 1e-7


def test_the_middle_of_routed_circuits():
    seen = Counter()
    for seed in range(16 * ROUNDS):
        f, g, is_changed = routed_pair(seed)
        given = parse_state("Z[0]") if seed % 4 == 0 else None
        found = middle.refute(pair_of(f.trace(), g.trace(), given, Budget(), 1e-8), Budget())
        seen[is_changed, isinstance(found, Difference)] += 1
        if isinstance(found, Difference):
            state = witness_input(found.witness, f.inputs).reshape((2,) * f.inputs)
            undone = [Apply(op.gate.inverse(), op.qubits, NOWHERE) for op in found.before[::-1]]
            (run,) = simulate(undone, [Run({}, state)])
            assert 0 < found.distance <= trace_distance(f, g, run.state.reshape(-1, 1)) + 1e-12
            assert given is None or abs(run.state[1]).max() < 1e-12
    assert not seen[False, True] and seen[True, True] > seen[True, False]


def compiled(name):
    qiskit = pytest.importorskip("qiskit")
    from qiskit.circuit import library
    from qiskit.synthesis import synth_qft_full

    if name == "ansatz":
        circuit = library.efficient_su2(30, reps=2)
        circuit.assign_parameters(np.arange(circuit.num_parameters) * 0.7 + 0.1, inplace=True)
    else:
        circuit = synth_qft_full(22, approximation_degree=16)
    circuit.measure_all()
    device = qiskit.transpiler.CouplingMap.from_grid(6, 6)
    options = {"basis_gates": ["rz", "sx", "x", "cx"], "seed_transpiler": 1}
    return circuit, qiskit.transpile(circuit, coupling_map=device, optimization_level=1, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [("ansatz", {}), ("ansatz", {"given": "|0...0>", "outputs": "bits"}), ("qft", {})],
)
def test_a_wide_measured_circuit_with_a_gate_more(name, options):
    original, changed = compiled(name)
    place = [i for i, step in enumerate(changed.data) if step.name == "cx"][30]
    changed.ry(0.625, changed.data[place].qubits[0])
    changed.data.insert(place, changed.data.pop())
    verdict = equivalent(original, changed, **options)
    assert verdict.status == "refuted" and verdict.counterexample.init is not None
    assert "has no match" in str(verdict)


def test_the_first_gate_that_has_no_match():
    head = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[24];'
    lines = [
        line
        for turn in range(3)
        for n in range(23)
        for line in (f"ry({n + turn + 0.5}) q[{n}];", f"cz q[{n}], q[{n + 1}];")
    ]
    spelt = [re.sub(r"cz (.*), (.*);", r"h \2; cx \1, \2; h \2;", line) for line in lines]
    first = loads("\n".join([head, *lines]))
    for place, line in ((61, ""), (60, "ry(0.1) q[7];"), (60, spelt[60] + "cx q[7], q[12];")):
        second = loads("\n".join([head, *spelt[:place], line, *spelt[place + 1 :]]))
        verdict = equivalent(first, second)
        assert verdict.status == "refuted" and f"<text>:{place + 2}:" in str(verdict)


def test_what_narrow_bonds_drop_is_no_difference():
    """Weak gates, in two orders that are truncated differently."""
    for seed in range(3 * ROUNDS):
        rng = random.Random(seed)
        ops = [
            Apply(gates.standard("rxx", rng.uniform(0, 0.3)), wires, NOWHERE)
            for wires in (tuple(rng.sample(range(8), 2)) for _ in range(20))
        ]
        ends = [Measure((wire,), "Z", wire, NOWHERE) for wire in range(8)] * (seed % 2)
        f, g = (Circuit([*each, *ends], 8, 8, tuple(range(8)), ()) for each in (ops, ops[::-1]))
        pair = pair_of(f.trace(), g.trace(), None, Budget(), 1e-8)
        assert not isinstance(products.refute(pair, Budget(), bond=2, wires=0), Difference)
