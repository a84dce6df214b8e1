"""What we write keeps its meaning, in our reader and in the peers' default loaders."""

import collections
import random

import numpy as np
import pytest

import qtypes as qt
from qtypes import Bit, LoadError, Qbit, distribution, dumps, loads, quantum, unitary
from qtypes._dsl.loaded import from_trace
from qtypes._formats.qasm.lowering import angle_text
from qtypes._ir import gates
from qtypes._ir.gate_table import DEFINITIONS
from qtypes._ir.trace import Apply, Trace
from qtypes._support.source import NOWHERE

pytest.importorskip("qiskit")
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator, random_unitary

LOADERS = {"qasm2": lambda text: qasm2.loads(text, strict=True), "qasm3": qasm3.loads}
formats = pytest.mark.parametrize("format", LOADERS)


def circuit_of(gate_list, width):
    ops = [Apply(gate, tuple(range(gate.arity))[::-1], NOWHERE) for gate in gate_list]
    wires = tuple(range(width))
    return from_trace(Trace("f", ops, [f"q[{i}]" for i in wires], wires, wires, (), {"q": wires}))


def assert_keeps_unitary(program, format):
    text, expected = dumps(program, format), unitary(program)
    theirs = Operator(LOADERS[format](text)).reverse_qargs().data
    for got in (unitary(loads(text)), theirs):
        phase = np.vdot(expected, got) / len(got) if format == "qasm2" else 1
        assert abs(phase) == pytest.approx(1)
        np.testing.assert_allclose(got, expected * phase, atol=1e-9)


@formats
@pytest.mark.parametrize("name", DEFINITIONS)
def test_every_gate_inverted_and_controlled(name, format):
    gate = gates.standard(name, *[0.3, -1.1, 2.5][: DEFINITIONS[name].angles])
    forms = [gate, gate.controlled(1), gate.inverse().controlled(2), gate.inverse()]
    assert_keeps_unitary(circuit_of(forms, gate.arity + 2), format)


@pytest.mark.parametrize(("controls", "idle"), [(3, 0), (3, 1), (4, 1), (4, 2), (5, 0), (5, 1)])
def test_many_controls_in_version_2(controls, idle):
    forms = [gate.controlled(controls) for gate in (gates.X, gates.standard("p", 0.4))]
    assert_keeps_unitary(circuit_of(forms, controls + 1 + idle), "qasm2")


def test_a_wide_gate_stays_small_and_right():
    text = dumps(circuit_of([gates.X.controlled(60)], 62), "qasm2")
    assert text.count("\n") < 500
    assert distribution(loads(text), init="|0" + "1" * 61 + ">") == {"1" * 62: 1}


@formats
def test_a_matrix_gate(format):
    assert_keeps_unitary(qt.controlled(qt.gate(random_unitary(4, seed=1).data)), format)


@pytest.mark.parametrize("version", LOADERS)
def test_cirq_reads_plain_gates(version):
    qasm_import = pytest.importorskip("cirq.contrib.qasm_import")
    names = ["h", "sx", "swap", "ccx", "cswap", "ch", "iswap", "cy", "tdg"]
    rotations = [gates.standard(name, 0.3) for name in ("p", "cp", "crz", "cry", "rx")]
    listed = [*map(gates.standard, names), *rotations, gates.standard("cu3", 0.3, 1.0, 2.0)]
    program = circuit_of(listed, 3)
    theirs = qasm_import.circuit_from_qasm(dumps(program, version)).unitary()
    assert abs(np.vdot(theirs, unitary(program))) == pytest.approx(8)


def random_feed_forward(seed):
    @quantum
    def program(q: list[Qbit]):
        rng, bits = random.Random(seed), []
        for _ in range(4):
            qt.RY(rng.uniform(0, 3), rng.choice(q))
            a, b = rng.sample(q, 2)
            bits.append(
                qt.measure(a, b, pauli=rng.choice(["XZ", "YY"]))
                if rng.random() < 0.3
                else qt.measure(a)
            )
            x, y = rng.choice(bits), rng.choice(bits)
            with qt.when(rng.choice([x, ~x, x ^ y, ~(x ^ y), x & ~y, x | y])):
                rng.choice([qt.X, qt.H, qt.SX, qt.reset])(b)
                if rng.random() < 0.3:
                    bits.append(qt.measure(b))
        return [*rng.sample(bits, 2), bits[0] ^ bits[-1]][: rng.randint(2, 3)] + list(qt.measure(q))

    return program.bind(q=3)


def assert_keeps_distribution(program, format):
    text, expected = dumps(program, format), distribution(program)
    width = len(next(iter(expected)))
    for read in (loads(text), LOADERS[format](text)):
        chances = collections.Counter()
        for key, chance in distribution(read).items():
            chances[key[:width]] += chance
        assert dict(chances) == pytest.approx(expected, abs=1e-9)


@formats
@pytest.mark.parametrize("seed", range(15))
def test_measurement_and_feed_forward(seed, format):
    assert_keeps_distribution(random_feed_forward(seed), format)


@quantum
def until_one():
    q = qt.new()

    def attempt():
        helper = qt.new()
        qt.RY(2.5, helper)
        qt.SX(q)
        done = qt.measure(helper)
        qt.discard(helper)
        return done

    qt.repeat_until(attempt)
    return [qt.measure(q)]


def test_a_loop_in_version_3():
    assert_keeps_distribution(until_one, "qasm3")


@quantum
def teleport(msg: Qbit) -> Qbit:
    a, b = qt.new(2)
    qt.CNOT(qt.H(a), b)
    qt.CNOT(msg, a)
    flip, turn = qt.measure(a), qt.measure(qt.H(msg))
    with qt.when(flip):
        qt.X(b)
    with qt.when(turn):
        qt.Z(b)
    qt.discard(msg, a)
    return b


@formats
def test_teleportation(golden, format):
    text = dumps(teleport, format)
    golden(f"teleport_{format}", text)
    assert qt.check(loads(text), "(-1)^s X[msg] & Z[a] & Z[b] -> (-1)^s X[b]")


@formats
def test_a_long_register_with_a_correction_for_each_bit(format):
    @quantum
    def clear(q: list[Qbit]):
        outcomes = qt.measure(qt.H(q))
        for qubit, outcome in zip(q, outcomes):
            with qt.when(outcome):
                qt.X(qubit)
        return outcomes

    text = dumps(clear.bind(q=40), format)
    assert text.count("\n") < 200
    assert qt.check(loads(text), "Z[...]")


@formats
def test_keywords_are_renamed(format):
    @quantum
    def clash(gate: Qbit, x: Qbit, U: list[Qbit], pi: Qbit, θ: Qbit, _q: Qbit, x_1: Qbit):
        qt.X(x)
        input, end = qt.measure([gate, x]), qt.measure(x_1)
        return input, end

    assert_keeps_distribution(clash.bind(U=2), format)


def test_what_a_version_cannot_say_is_refused():
    @quantum
    def given(q: Qbit, flip: Bit):
        with qt.when(flip):
            qt.X(q)

    with pytest.raises(LoadError, match="no loops"):
        dumps(until_one, "qasm2")
    with pytest.raises(LoadError, match="no inputs"):
        dumps(given, "qasm2")
    assert distribution(loads(dumps(given, "qasm3")).bind(flip=1)) == {"1": 1}
    boxed = loads("OPENQASM 2.0; opaque magic(t) a; qreg q[1]; magic(0.5) q[0];")
    assert qasm2.loads(dumps(boxed, "qasm2")).data[0].name == "magic"
    with pytest.raises(LoadError, match="no opaque gates"):
        dumps(boxed, "qasm3")
    wide = loads("qubit[21] q; bit[20] c = measure q[0:19]; if (c != 0) U(1, 0, 0) q[20];")
    with pytest.raises(LoadError, match="whole register"):
        dumps(wide, "qasm2")


@pytest.mark.parametrize(
    "angle", [0.1, 1e-7, -1e22, np.pi, -3 * np.pi / 4, np.pi / 2**30, np.pi + 4e-16]
)
def test_angles_read_back_exactly(angle):
    text = f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nrz({angle_text(angle)}) q[0];'
    assert loads(text)._trace().ops[0].gate.angles == (angle,)
    assert LOADERS["qasm2"](text).data[0].params == [angle]
