import pytest

from qtypes import H, TypeSyntaxError, UsageError, explain, infer, loads, parse
from qtypes._api.showing import explanation
from tests.report import programs

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


@pytest.mark.parametrize(
    ("name", "program", "state"),
    [
        ("teleport", programs.teleport, None),
        ("forgetful", programs.forgetful, None),
        ("dirty", programs.dirty.bind(xs=2), None),
        ("ghz", programs.ghz.bind(qs=3), None),
        ("assorted", programs.assorted, "Z, Z, Z"),
        ("until_one", programs.until_one, "Z"),
    ],
)
def test_python(name, program, state, golden, capsys):
    explain(program, state)
    golden(f"explain_{name}", capsys.readouterr().out)


def test_each_line_of_a_circuit_has_the_type_of_the_circuit_so_far():
    lines = ["h q[0];", "cx q[0],q[2];", "s q;", "cz q[1],q[2]; h q[1];", "swap q[0],q[1];"]
    circuits = [loads(f"{HEADER}qreg q[3];\n" + "\n".join(lines[:n])) for n in range(1, 6)]
    rows = explanation(circuits[-1], "Z, X, Z").splitlines()[-5:]
    for row, line, circuit in zip(rows, lines, circuits):
        assert line in row
        assert parse(row.partition("# ")[2]) == infer(circuit, "Z, X, Z")


def test_a_gate_definition_is_explained_where_it_is_used():
    text = explanation(loads(f"{HEADER}gate g a {{\nh a;\ns a;\n}}\nqreg q[1];\ng q[0];"), "Z")
    assert text.splitlines()[-1].split() == ["8", "|", "g", "q[0];", "#", "Y"]


def test_a_program_without_source_shows_its_gates():
    assert explanation(H, "Z").splitlines()[-1].endswith("# X")


def test_a_peers_circuit():
    circuit = pytest.importorskip("qiskit").QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    assert "cx q[0], q[1]  # XX & ZZ" in explanation(circuit, parse("Z, Z"))


def test_an_arrow_stands_in_for_the_declared_types():
    text = explanation(programs.bell, "X, Z -> XX")
    assert "bell, from X, Z" in text
    assert "refuted: bell : X, Z -> XX" in text


def test_a_long_program_is_cut_and_takes_a_window():
    circuit = loads(f"{HEADER}qreg q[1];\n" + "x q[0];\n" * 1001)
    *_, gap, last = explanation(circuit, "Z").splitlines()
    assert "701 more steps" in gap
    assert last.split() == ["1004", "|", "x", "q[0];", "#", "-Z"]
    rows = explanation(circuit, "Z", lines=(500, 501)).splitlines()[1:]
    assert [row.split()[0] for row in rows] == ["500", "501"]
    assert "q[0] : -Z" in rows[0]
    assert rows[1].endswith("# Z")


def test_a_wide_type_stays_readable():
    assert max(map(len, explanation(programs.ghz.bind(qs=400), "Z[...]").splitlines())) < 400


def test_running_out_of_time_still_shows_the_source():
    text = explanation(programs.teleport, "X", timeout=0)
    assert "CNOT(msg, a)" in text
    assert "(out of time)" in text


def test_source_text_cannot_drive_the_terminal():
    assert "\x1b" not in explanation(loads(f"{HEADER}qreg q[1];\nx q[0]; // \x1b[2J"), "Z")


def test_bad_input():
    with pytest.raises(TypeSyntaxError):
        explain(programs.bell, "Z")
    with pytest.raises(UsageError, match="does nothing in lines 900 to 901"):
        explain(programs.bell, lines=(900, 901))
    with pytest.raises(UsageError, match="a first and a last"):
        explain(programs.bell, lines=3)


def test_arrows_that_say_nothing_are_left_out():
    text = explanation(loads("R 0 1\nH 0", "stim"))
    assert text.splitlines()[-1].endswith("# II -> XI & IZ")
