"""Bad files get an error with the right class, place and advice."""

import re
import sys

import pytest

from qtypes import LimitError, LoadError, OwnershipError, QtypesError, QtypesWarning, loads

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2];\n'
V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q; bit[2] c;\n'

FAULTS = [
    V2 + "h q[0]\ncx q[0],q[1];",
    V2 + "cx q[0] q[1];",
    V2 + "cx q[0],q[",
    V2 + "H q[0];",
    V2 + "cnot q[0],q[1];",
    V2 + "mesure q -> c;",
    V2 + "h q[2];",
    V2 + "h qq[0];",
    V2 + "h c[0];",
    V2 + "rz q[0];",
    V2 + "cx q[0];",
    V2 + "rz(1/0) q[0];",
    V2 + "rz(1e999) q[0];",
    V2 + "rz(sqrt(-1)) q[0];",
    V2 + "rz(theta) q[0];",
    V2 + "rz(−1) q[0];",
    V2 + "qreg r[3]; cx q, r;",
    V2 + "cx q, q[1];",
    V2 + "measure q -> c[0];",
    V2 + "creg q[1];",
    V2 + "if (c == 3) h q[7];",
    V2 + "if (c > 1) h q[0];",
    V2 + "gate g a { g a; }",
    V2 + "gate g a { h q[0]; }",
    V2 + "gate g a, b { cx a, a; }",
    V2 + "gate g a { reset a; }",
    V2 + "gate g a { rz(t) a; }",
    V2 + "gate g a { h a;",
    V2 + "gate h a { }",
    V2 + "gate g a { }\ngate g a { }",
    V2 + "qubit[2] r;",
    V2 + "# a note",
    V2 + "/* a note",
    V2 + 'include "qelib.inc";',
    V2 + "OPENQASM 2.0;",
    "OPENQASM 4.0;",
    "// only a note",
    V3 + "defcal x $0 { play drive($0), gaussian(...); }",
    V3 + "extern vote(bit[3]) -> bit;",
    V3 + "complex[float] z = 1 + 2im;",
    V3 + "#pragma braket noise bit_flip(0.1) q[0]",
    V3 + "qubit r[2];",
    V3 + "h q[0:2];",
    V3 + "rz(pi ^ 2) q[0];",
    V3 + 'c = "101";',
    V3 + "const int n = 1; n = 2;",
    V3 + "if (q[0]) x q[1];",
    V3 + "if (false) { hh q; }",
    V3 + "if (true) { qubit r; }",
    V3 + "break;",
    V3 + "def f(qubit a) { c[0] = measure a; }",
    V3 + "def f(qubit a, qubit b) { }\nf(q[0], q[0]);",
    V3 + "def f(qubit[3] a) { }\nf(q);",
    V3 + "ctrl(2) @ x q[0], q[1];",
    V3 + "let r = q ++ q[0];",
    V3 + "rx(int(measure q[0])) q[1];",
]


def test_messages(golden):
    texts = []
    for text in FAULTS:
        with pytest.raises((LoadError, OwnershipError)) as caught:
            loads(text)
        texts.append(f"{caught.type.__name__}: {caught.value}")
    golden("errors", "\n\n".join(texts))


@pytest.mark.parametrize(
    "line",
    [
        "cx q[0],q[0];",
        "cx q[0],q[2];",
        "cx q[0];,q[1];",
        "cx q[0],q[1]",
        "cx q[0];",
        "h q[0],q[1];",
        "h c[0];",
        "rz(inf) q[0];",
        "rz(nan) q[0];",
        "rz(pi/0) q[0];",
        "rz(1,2) q[0];",
        "rz(1 q[0];",
        "rz(٣) q[0];",
        "rz q[0];",
        "measure q[0] -> q[1];",
        "measure q[0] -> c[2];",
        "c[0] = measure q[0];",
        "reset c[0];",
        "barrier q[0],r[0];",
        "if(q==1) h q[0];",
        "if(c==1) h q[2];",
    ],
)
def test_a_fault_is_the_same_after_the_fast_path_has_warmed_up(line):
    warm = "h q[0];\ncx q[0],q[1];\nrz(0.5) q[0];\n" * 3
    errors = []
    for before in ("\n" * 9, warm):
        with pytest.raises(QtypesError) as caught:
            loads(f"{V2}{before}{line}\n")
        errors.append((caught.type, str(caught.value)))
    assert errors[0] == errors[1]
    assert caught.value.line == 13


def test_an_error_has_its_line_and_column():
    with pytest.raises(LoadError) as caught:
        loads(V2 + "cx q[0],\tp[1];")
    assert (caught.value.line, caught.value.column) == (4, 10)


def test_what_is_ignored_is_said_to_be():
    with pytest.warns(QtypesWarning, match="`pragma vendor fast` is ignored"):
        loads(V3 + "pragma vendor fast\nh q;")
    with pytest.warns(QtypesWarning, match='add `include "qelib1.inc";`'):
        loads("qreg q[1];\nh q[0];")


def doubling(call, definition):
    levels = (definition.format(n=n + 1, body=call.format(n=n) * 2) for n in range(40))
    return "\n".join([definition.format(n=0, body="x a;"), *levels])


DOUBLED = V2 + doubling("g{n} a;", "gate g{n} a {{ {body} }}")
DOUBLED_ANGLES = V2 + doubling("g{n}(t*3+1) a; g{n}(t*5+sin(t)) a;", "gate g{n}(t) a {{ {body} }}")
CHAINED = V2 + "gate g0 a { }" + "".join(f"gate g{n + 1} a {{ g{n} a; }}" for n in range(900))
TOO_LARGE = [
    (V2 + "qreg r[10000000000];", "QUBITS"),
    (V2 + "qreg r[60000]; qreg s[60000];", "QUBITS"),
    (V3 + "x $10000000000;", "QUBITS"),
    (V3 + "ctrl(10**12) @ x q[0];", "QUBITS"),
    (V2 + "creg d[10000000000];", "BITS"),
    (V3 + "array[int, 10**6, 10**6] a;", "BITS"),
    (DOUBLED + "g40 q[0];", "OPERATIONS"),
    (DOUBLED + "g24 q[0];\n" * 2, "OPERATIONS"),
    (DOUBLED.replace("x a;", "") + "g40 q;", "OPERATIONS"),
    (DOUBLED_ANGLES + "g40(1) q;", "OPERATIONS"),
    (V3 + doubling("f{n}(a);", "def f{n}(qubit a) {{ {body} }}") + "f40(q[0]);", "OPERATIONS"),
    (V3 + "def f(int n) { if (n == 0) return; f(n - 1); f(n - 1); } f(40);", "OPERATIONS"),
    (V2 + "qreg r[99000];\n" + "h r;\n" * 300, "OPERATIONS"),
    (V3 + "for int i in [0:10**30] { barrier q[i % 2]; }", "OPERATIONS"),
    (V3 + "int n; for int i in [0:10**30] n += 1;", "OPERATIONS"),
    (V3 + "gate g a { for int i in [0:10**12] x a; } g q;", "OPERATIONS"),
    (V3 + "for int i in [0:10**12] c = measure q;", "OUTCOMES"),
    (V3 + "int n = 10**5; for int i in [1:n] for int j in [1:n] rz(i*j) q[0];", "OPERATIONS"),
    (V3 + "for int i in [1:10**5] for int j in [1:i] x q[j % 2];", "OPERATIONS"),
    (V3 + "gate g a { x a; h a; } pow(10**12) @ g q[0];", "OPERATIONS"),
    (V2 + "rz(" + "(" * 5000 + "1" + ")" * 5000 + ") q[0];", "NESTING"),
    (V3 + "rz(" + "-" * 5000 + "1) q[0];", "NESTING"),
    (V3 + "if (true) " * 5000 + "x q;", "NESTING"),
    (V3 + "def f(qubit a) { f(a); } f(q[0]);", "NESTING"),
    (CHAINED + "g900 q;", "NESTING"),
]


@pytest.mark.parametrize(("text", "limit"), TOO_LARGE, ids=range(len(TOO_LARGE)))
def test_limits_refuse_before_building(text, limit):
    stack = sys.getrecursionlimit()
    with pytest.raises(LimitError, match=f"QTYPES_MAX_{limit}"):
        loads(text)
    assert sys.getrecursionlimit() == stack


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ("OPERATIONS", V2 + "h q[0];\n" * 21),
        ("UNROLLED_ROUNDS", V3 + "int i; while (true) i += 1;"),
        ("PATHS", V3 + "qubit[5] r; bit[5] d = measure r; rx(int(d)) q[0];"),
        ("SOURCE_BYTES", V2),
    ],
)
def test_limits_follow_their_variables(monkeypatch, limit, text):
    monkeypatch.setenv(f"QTYPES_MAX_{limit}", "20")
    with pytest.raises(LimitError, match=re.escape(f"QTYPES_MAX_{limit}")):
        loads(text)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (V2 + "rz(" + "(" * 190 + "1" + ")" * 190 + ") q[0];", 1),
        (V2 + "rz(" + "+".join(["1"] * 5000) + ") q[0];", 1),
        (V3 + "c = measure q;" + "if (c[0]) {" * 190 + "x q;" + "}" * 190, 3),
        (V3 + "for int i in [0:10**12] { x q[0]; if (i == 12000) break; }", 12001),
        (V3 + "int n = 10**9; n = 2; for int i in [1:6000] for int j in [1:n] x q[0];", 12000),
    ],
    ids=range(5),
)
def test_what_is_within_the_limits_loads(text, count):
    assert len(loads(text)._trace().ops) == count
