"""OpenQASM 3's types, conversions and operators, rule by rule."""

import math
import random

import numpy as np
import pytest

import qtypes
from qtypes import LoadError, QtypesWarning, UsageError, check, distribution, equivalent, loads
from qtypes._checker.verdict import Verdict
from tests.soundness.qasm_arithmetic import qiskit_circuit, run_trial

HEAD = 'OPENQASM 3.0; include "stdgates.inc"; '
# The variables are set from `one`, which is either a constant or an outcome.
ONES = ["bit one = 1;", "qubit k; x k; bit one = measure k;"]


def holds(start, fact, one=ONES[0]):
    (key,) = distribution(loads(f"{HEAD} output bool ok; {one} {start} ok = {fact};"))
    return key == "1"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("one", ONES)
@pytest.mark.parametrize(
    ("start", "fact"),
    [
        ("bool b = one;", "(b << 1) == 2 && (one << 2) == 4 && (true << 3) == 8"),
        ("bit[2] c; c[1] = one;", "(c[1] << 1 | c[0]) == 2 && ((c[1] ^ c[0]) << 2) == 4"),
        ("uint[4] u = one;", "(u[0] << 5) == 32 && ((u == 1) << 1) == 2 && (!u[1] << 1) == 2"),
        ("int[4] i = 7 * one;", "(i << 2) == 28 && (-i >> 1) == -4 && ~i == -8"),
        ("uint[64] u = one << 40;", "u == 2 ** 40"),
        ("uint[4] u = 15 * one; bit[1] c = one;", "(u << 1) == 14 && (c << 1) == 0"),
        ("bit[3] c = 7 * one;", "~(c & 1) == 6 && ~(4 ^ c) == 4 && ((c | 1) << 1) == 6"),
        ("uint[3] u = 7 * one;", "~(u & ~1) == 1 && (u | 8) == 15 && rotl(u & 1, 2) == 4"),
        ("uint u = one;", "uint(-u) == 2 ** 64 - 1 && ~u + 2 == 0"),
        ("uint[32] u = -one;", "u + 1 == 0 && u * 2 == u + u && int[64](u + 2) == 1"),
        ("uint[8] u = 200 * one; int s = u + u;", "s == 400 && u + u == 400 && -u < 0"),
        ("bit[2] c = 3 * one; int s = c + 1;", "s == 4 && c + 1 == 4 && c[0] + c[1] == 2"),
        ("bit[3] c = 7 * one; c = c + 4; int j = 6; c += j;", "c == 1"),
        ("int i = one; uint u = 3;", "2 ** u - 9 == -i && pow(u, 2) == 9 && mod(-7, 2 * i) == -1"),
        ("angle a = 3 * one * pi / 2;", "2 * a == pi && a + a < a && -a == pi / 2 && a / 3 < 2"),
        ("angle a = one * pi / 3;", "3 * a == pi && 6 * a == 0 && a - 2 * a == 5 * pi / 3"),
        ("angle a = one * pi; angle b = 2;", "a / b == 1 && a + 3 * pi / 2 == pi / 2 && !(a + a)"),
        ("angle a = -1e-20 * one; const angle b = pi;", "a == 0 && a < 1 && b + b == a"),
        ("angle[4] a = one * pi; angle b = pi;", "a + b == 0 && a + pi == 0 && a * 0.5 == pi / 2"),
        ("angle[64] a = bit[64](3 * one);", "angle[65](a)[1:2] == 3 && angle[63](a)[1]"),
        ("float f = 6.283185307179586 * (127. / 512.) * one;", 'bit[8](angle[8](f)) == "01000000"'),
        ("int[64] i = 2 ** 53 + one; float[32] f = 0.5;", "i == 2.0 ** 53 && f == 0.5"),
        ("duration d; d = 2 * 10ns;", "one"),
    ],
)
def test_rules(start, fact, one):
    assert holds(start, fact, one)
    assert not holds(start, f"!({fact})", one)


@pytest.mark.parametrize("one", ONES)
@pytest.mark.parametrize(
    ("start", "fact", "warning"),
    [
        ("uint[32] u = one;", "-u > 0 && -u / 2 == 2 ** 31 - 1", "as in C"),
        ("uint u = one; int i = -1;", "i > u && i % (u + 1) == 1", "as in C"),
        ("uint[32] u = one; int[64] i = -1;", "i < u", "unless it is wider"),
        ("uint u = one; float f = -u * pi;", "f == -pi && 2 ** -u == 0.5", "left negative"),
        ('uint u = one; bit[2] c = "10";', "c[-u]", "left negative"),
        ("uint[32] u = one; int[64] i = u - 2;", "i == 2 ** 32 - 1", "as in C"),
        ("uint[32] u = one; int[64] i = 2;", "i * (u - 2) > 0", "as in C"),
        ("bit[2] c = 3 * one; float[64] f = float[64](c + 2);", "f == 1", "as Qiskit means it"),
        ("bit[2] c = 3 * one; float f = 2;", "c + 1 == 0 && -f < 1.5", "as Qiskit means it"),
        ("bit[2] c = 2 * one; bit b = c;", "b", "as Qiskit means it"),
        ("def f(mutable array[int[2], 1] a) { } array[int, 1] v; f(v);", "one", "keeps its own"),
        ("uint[2] u = 3 * one;", "u + 1 != 0", "Qiskit would wrap it"),
        ("bit[2] c = 3 * one;", "c + 1 == 0 && c * c / 2 == 0", "as Qiskit means it"),
        ("bit[3] c = 2 * one;", "c == ~5", "as Qiskit means it"),
        ("uint[2] u = 2 * one; bit b = u;", "b", "as Qiskit means it"),
        ("bit[1] d = one; bit[3] c; c[d + 1] = 1;", "c == 1", "as Qiskit means it"),
        ("float[32] f = 0.1 * one;", "2 * f == 0.2", "rounding could change"),
        ("angle a = one * pi; float f = -a / 2;", "f == pi / 2", "that is what is divided"),
        ("uint[4] u = 3 * one; angle[4] a = u;", "a == pi", "taken as radians"),
        ("bit[2] c = 3 * one; switch (int[2](c)) { case 3 { c = 0; } }", "c == 3", "never taken"),
    ],
)
def test_doubtful_expressions_warn(start, fact, warning, one):
    with pytest.warns(QtypesWarning, match=warning):
        assert holds(start, fact, one)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("angle[4] a = pi; uint[4] u = uint[4](a);", "angle cannot be cast to an integer"),
        ("angle a = pi; int i = a;", "angle cannot be cast to an integer"),
        ('angle[4] a = "101";', r"only to an `angle\[3\]`"),
        ("angle a = pi; float f = 1 / a;", "cannot be divided by an angle"),
        ('angle[4] a; bit[4] c = a & "11";', "as many bits"),
        ("int i = popcount(-1);", "no width"),
        ("float f; switch (f) { case 0 { } }", "by an integer"),
        ("bit b = 2;", "does not fit"),
    ],
)
def test_what_has_no_meaning_is_refused(text, message):
    with pytest.raises(LoadError, match=message):
        loads(HEAD + text)


@pytest.mark.parametrize("packed", ["(c[1] << 1) | c[0]", "(high << 1) | c[0]"])
def test_a_syndrome_is_packed(packed):
    text = f"""qubit[2] a; qubit t; x a; bit[2] c = measure a; bool high = c[1];
        int s = {packed}; if (s == 3) x t;"""
    assert check(loads(HEAD + text), "|000> -> |111>")


@pytest.mark.parametrize(
    ("type", "held", "refused"),
    [
        ("uint[2]", [0, 3, 2.0, "11", "1", np.int8(1)], [5, 4, -1, 1.5, "100", math.nan, [1]]),
        ("int[3]", [-4, 3, "111"], [4, -5, math.inf]),
        ("uint", [2**64 - 1], [2**64, -1]),
        ("bool", [True, 0, np.True_], [2, 0.5]),
        ("bit[2]", [3, "10"], [4, -1, "101"]),
        ("float", [1, -0.5], ["10", math.nan, 10**400, 1j]),
        ("array[uint[2], 2]", [[1, 3], np.array([0, 2])], [[1, 4], 1]),
    ],
)
def test_bind_refuses_what_an_input_cannot_hold(type, held, refused):
    program = loads(f"{HEAD} input {type} n; qubit q;")
    for value in held:
        assert check(program.bind(n=value), "Z -> Z")
    for value in refused:
        with pytest.raises(UsageError, match="the input `n` takes"):
            program.bind(n=value)


def test_an_input_can_be_assigned_to():
    text = "input uint[2] n; input bit b; qubit q; n = n + 1; b = measure q; if (n == 0 && !b) x q;"
    program = loads(HEAD + text).bind(n=3, b=1)
    assert check(program, "|0> -> |1> & [n == 3]")
    assert distribution(program) == {"1": 1}


@pytest.mark.parametrize("change", ["n = 0;", "let m = n[0]; m = 0;", "{ n = 0; g q; n = 1; }"])
def test_a_gate_sees_an_input_only_if_it_never_changes(change):
    text = HEAD + "input uint[2] n; qubit q; gate g a { rx(n * pi) a; } g q;"
    assert check(loads(text).bind(n=1), "Z -> -Z")
    with pytest.raises(LoadError, match="`n` is assigned to"):
        loads(text + change).bind(n=1)


def test_qiskits_export_keeps_a_width_beside_a_literal():
    qiskit = pytest.importorskip("qiskit")
    from qiskit.circuit.classical import expr

    circuit = qiskit.QuantumCircuit(4, 3)
    circuit.x([0, 1, 2])
    circuit.measure([0, 1, 2], [0, 1, 2])
    with circuit.if_test(expr.equal(expr.bit_not(expr.bit_and(circuit.cregs[0], 1)), 6)):
        circuit.x(3)
    assert equivalent(circuit, loads(qiskit.qasm3.dumps(circuit)))


@pytest.mark.parametrize("seed", range(10))
def test_the_circuit_behind_an_export_is_read_by_its_own_types(seed):
    pytest.importorskip("qiskit")
    circuit, truths = qiskit_circuit(random.Random(seed))
    for key in distribution(circuit, "|++++0>"):
        assert int(key[-1]) == truths[int(key[3::-1], 2)]


def test_random_expressions_agree_with_c_and_with_qiskit():
    faults = [fault for seed in range(60) for fault in run_trial(f"quick {seed}")[1]]
    assert not faults, "\n\n".join(map(str, faults))


def test_the_random_expressions_catch_a_checker_that_proves_everything(monkeypatch):
    monkeypatch.setattr(qtypes, "check", lambda *_, **__: Verdict("proved", ()))
    assert any("proved a false claim" in fault.what for fault in run_trial(0)[1])
