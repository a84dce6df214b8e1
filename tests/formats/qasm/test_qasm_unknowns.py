"""Inputs with no value, against the same files with values bound."""

import math
import pickle
import random
import re

import numpy as np
import pytest

from qtypes import LoadError, check, dumps, loads, unitary
from qtypes._api.subject import trace_of
from qtypes._formats.qasm.library import LIBRARY
from qtypes._formats.qasm.reader import read_qasm
from qtypes._formats.qasm.vendors import BRAKET
from qtypes._ir.angles import AngleSymbol, LinearForm
from qtypes._ir.trace import Apply
from qtypes._support.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::qtypes.QtypesWarning")

HEAD = (
    'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nint[32] k = 3;\n'
    "input float u;\ninput float t;\ninput angle[3] a;\ninput angle[5] b;\ninput angle w;\n"
)


def angle_of(body):
    (op,) = trace_of(loads(HEAD + body)).ops
    return op.gate.forms[0]


@pytest.mark.parametrize(
    ("body", "form"),
    [
        ("rz(2 * u - t / 4 + 1) q[0];", "-0.25*t + 2.0*u + 1.0"),
        ("gate g(x) r { rz(x / 2 + u) r; } inv @ g(t) q[0];", "-0.5*t - u"),
        ("def f(float x) -> float { return 3 * x; } rz(f(u) + u) q[0];", "4.0*u"),
        ("float x = u; for int i in [1:3] x += i * t; pow(-2) @ rz(x) q[0];", "-12.0*t - 2.0*u"),
        ("rz(a * 0.5 + w / 2 + float(b)) q[0];", "0.5*a + b + 0.5*w"),
        ("ctrl @ gphase(u) q[0];", "u"),
        ("rz(t + u - t - u + 1) q[0];", "1.0"),
    ],
)
def test_sums_and_scalings_stay_linear(body, form):
    assert str(angle_of(body)) == form


def test_only_identical_expressions_are_one_unknown():
    different = ["sin(u)", "sin(t)", "cos(u)", "u * t", "u / t", "t / u", "u ** t", "a + b", "-a"]
    different += ["2 * a", "a / 2", "w + a", "angle[3](u)", "angle[4](u)", "sin(u + 1e-13)"]
    forms = [angle_of(f"rz({each}) q[0];") for each in different]
    assert len(set(forms)) == len(forms)
    assert all(symbol.depends_on for form in forms for symbol, _ in form.terms)
    assert angle_of("rz(sin(u + t) + u * t - sin(t + u) - t * u) q[0];") == 0


def test_the_trace_lists_every_unknown_with_its_type():
    template = read_qasm(Source("f", HEAD + "input int n; input array[float, 2] v;"))
    assert template.angles == ("u", "t", "a", "b", "w", "v")
    form = LinearForm.of(AngleSymbol("z"))
    built = pickle.loads(pickle.dumps(template)).build({"n": 1, "t": 0.5, "u": form, "v[0]": 1})
    assert [each[:2] for each in built.angles] == [
        ("z", 0),
        ("a", 3),
        ("b", 5),
        ("w", 64),
        ("v[1]", 0),
    ]


@pytest.mark.parametrize(
    "body",
    [
        "if (u > 0) x q[0];",
        "if (u) x q[0];",
        "while (a != 0) x q[0];",
        "x q[int(u)];",
        "bit[3] c = bit[3](a);",
        "if (a[0]) x q[0];",
        "angle[3] c = a; c[0] = 1;",
        "rz(~a) q[0];",
        "rz(b / a) q[0];",
        "pow(u) @ h q[0];",
        "pow(0.5) @ rz(u) q[0];",
        "for int i in [0:u] x q[0];",
        "switch (int(u)) { default { } }",
    ],
)
def test_any_other_use_asks_for_a_value(body):
    with pytest.raises(LoadError, match=r"needs a value for `[ua b`,]+(.|\n)*bind\(") as caught:
        trace_of(loads(HEAD + body))
    assert caught.value.line == 10


def random_angle(rng, depth):
    if not depth:
        return rng.choice(["u", "t", "a", "b", "w", "angle[4](1.0)", "angle[2](u)", "0.7"])
    x, y = random_angle(rng, depth - 1), random_angle(rng, rng.randrange(depth))
    shapes = "({x} + {y});({x} - {y});({x} * {y});(-{x});({x} * k);({x} / k);({x} / -2);sin({x});"
    shapes += "({x} * 0.3);float({x});angle({x});((a - b) << 1);(b >> 2);({x} / (2 + cos({y})))"
    return rng.choice(shapes.split(";")).format(x=x, y=y)


def random_program(rng):
    table = {name: each for name, each in (LIBRARY[3] | BRAKET).items() if each.angles}
    lines = ["gate mine(x, y) r { rx(x * y) r; U(y / 2, x, u) r; }", "bit c;"]
    for name in [*rng.sample(sorted(table.keys() - {"cc_prx", "measure_ff", "delay"}), 3), "mine"]:
        count, width = table[name][:2] if name in table else (2, 1)
        modifier = rng.choice(["", "inv @ ", "pow(2) @ ", "ctrl @ ", "negctrl @ "])
        angles = ", ".join(random_angle(rng, rng.randrange(3)) for _ in range(count))
        qubits = ", ".join(f"q[{i}]" for i in rng.sample(range(3), width + ("ctrl" in modifier)))
        lines.append(f"{modifier}{name}({angles}) {qubits};")
    return HEAD + "\n".join(lines)


@pytest.mark.parametrize("seed", range(40))
def test_an_export_means_what_the_file_does_once_both_are_bound(seed):
    rng = random.Random(seed)
    program = loads(random_program(rng))
    again = loads(dumps(program, "qasm3"))
    assert trace_of(again).angles == trace_of(program).angles
    values = {"u": rng.uniform(-9, 9), "t": rng.uniform(-9, 9), "w": rng.uniform(0, 6)}
    values |= {"a": rng.randrange(8) * math.tau / 8, "b": rng.randrange(32) * math.tau / 32}
    ours, theirs = (unitary(each.bind(**values)) for each in (again, program))
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_an_export_reads_back_as_the_same_unknowns():
    body = "rz(u / 3 + sin(t) * a) q[0]; rx(a + b) q[1]; ry(pi * cos(a - w) + b / 3) q[2];"
    program = loads(HEAD + body)
    first, second = (
        [op.gate for op in trace_of(each).ops if isinstance(op, Apply)]
        for each in (program, loads(dumps(program, "qasm3")))
    )
    assert first == second


def test_a_measurement_chooses_between_unknowns():
    body = "bit c = measure q[1]; angle[3] x = 0; if (c) x = a; rz(x) q[0];"
    assert re.search(r"if \(c\) \{\s+rz\(float\(a\)\)", dumps(loads(HEAD + body), "qasm3"))


def test_qiskit_reads_the_export():
    qasm3 = pytest.importorskip("qiskit.qasm3")
    pytest.importorskip("qiskit_qasm3_import")
    from qiskit.quantum_info import Operator

    program = loads(
        "input float t; input array[float, 1] v; qubit[2] q; xx(t / 3 - v[0]) q[0], q[1];"
    )
    theirs = qasm3.loads(dumps(program, "qasm3")).assign_parameters({"t_1": 0.4, "v_0": 1.5})
    ours = unitary(program.bind(t=0.4, v=[1.5]))
    np.testing.assert_allclose(Operator(theirs).reverse_qargs().data, ours, atol=1e-12)


def test_version_2_has_no_inputs():
    with pytest.raises(LoadError, match="the angle `u` has no value"):
        dumps(loads(HEAD + "rz(u) q[0];"), "qasm2")


def test_an_expression_cannot_grow_without_bound():
    with pytest.raises(LoadError, match="grows too large"):
        trace_of(loads(f"{HEAD}float x = u; for int i in [0:60] x = x * x + x;"))


def test_an_angle_stands_only_for_the_values_of_its_type():
    text = 'include "stdgates.inc"; input angle[{}] a; qubit q; rz(a) q;'
    assert check(loads(text.format(1)), "X -> +-X")
    verdict = check(loads(text.format(2)), "X -> +-X")
    assert verdict.status == "refuted"
    assert verdict.counterexample.variables["a"] % math.pi == pytest.approx(math.pi / 2)
