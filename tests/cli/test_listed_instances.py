import os
from pathlib import Path

import pytest

HEAD = "from qtypes import *\n"
BELL = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0], q[1];\n'


def function(body, name="f", parameters="qs: list[Qbit]", options=""):
    return f'@quantum("Z[qs] -> X[qs]"{options})\ndef {name}({parameters}):\n    {body}\n'


VALUED = function("H(qs[:n])", parameters="qs: list[Qbit], n: int")
MAIN = "@quantum\ndef main(q: Qbit):\n    {}\n"
SCRIPT = "if __name__ == '__main__': "
GOOD = "check(f.bind(qs=2, n=2))\n"


def results(ran):
    return {each["name"]: each["status"] for each in ran.json["results"]}


@pytest.mark.parametrize(
    ("body", "code", "text"),
    [
        ("H(qs)", 0, "proved: f : Z[qs] -> X[qs] for qs = 1..7"),
        ("H(qs); qs[2]", 0, "for qs = 3..7"),
        ("X(qs)", 1, "refuted: f(qs=1)"),
        ("H(qs[:4])", 2, "skipped: f needs sizes (proved for qs = 1..4; refuted for qs = 5..7)"),
        ("len(qs) % 16 or H(qs)", 2, "proved for qs = 16, 32"),
        ("qs[99]", 2, "no fit for qs = 1..7): list them with over="),
    ],
)
def test_small_sizes(qtypes, write, body, code, text):
    ran = qtypes("check", write("s.py", HEAD + function(body)))
    assert (ran.code, text in ran.out) == (code, True), ran


def test_registers_of_different_sizes(qtypes, write):
    script = function("len(more) == len(qs) + 1 and H(qs)", "f", "qs: list[Qbit], more: list[Qbit]")
    assert "proved for (qs=1, more=2)" in qtypes("check", write("s.py", HEAD + script)).out


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("g = f.bind(qs=2, n=2)", {"g": "proved"}),
        ("g = f.bind(n=9)", {"g": "proved"}),
        ("all = [f.bind(qs=2, n=n) for n in (1, 2)]", {"all[0]": "refuted", "all[1]": "proved"}),
        (MAIN.format("f([q], 1)"), {"main": "proved"}),
        (MAIN.format("f([q], 0)"), {"main": "refuted"}),
        (MAIN.format("H(q)"), {"f": "skipped", "main": "proved"}),
        (MAIN.format("f([q], 1)") + "g = f.bind(n=0)", {"main": "proved", "g": "refuted"}),
        (function("f(qs, len(qs))", "g"), {"g": "proved"}),
        ("run(f.bind(qs=2, n=1), check=False)", {"f": "refuted"}),
        ("if __name__ == '__main__': run(f.bind(qs=2, n=1))", {"f": "refuted"}),
        ("def test(): assert check(f.bind(qs=2, n=2))", {"f": "proved"}),
        ("def test(): assert not check(f.bind(qs=2, n=1))", {"f": "error"}),
        (GOOD + "assert not check(f.bind(qs=2, n=1))", {"f": "proved"}),
        ("for n in (1, 2): check(f.bind(qs=2, n=n))", {"f": "proved"}),
        (SCRIPT + "print(check(f.bind(qs=2, n=2)), check(f.bind(qs=2, n=1)))", {"f": "proved"}),
        (GOOD + SCRIPT + "g = f.bind(qs=2, n=1); assert not check(g)", {"f": "proved"}),
        (GOOD + SCRIPT + "v = check(f.bind(qs=2, n=1)); assert not v", {"f": "proved"}),
        (GOOD + SCRIPT + "v = check(f.bind(qs=2, n=1)); assert v", {"f": "refuted"}),
        (GOOD + SCRIPT + "assert check(f.bind(qs=2, n=1))", {"f": "refuted"}),
        (GOOD + "def demo():\n try: run(f.bind(qs=2, n=1))\n except: pass", {"f": "proved"}),
        (MAIN.format("H(q)") + "check(f.bind(qs=2, n=1))", {"f": "skipped"}),
        (SCRIPT + "assert qt.check(f.bind(qs=2, n=1)).status == 'proved'", {"f": "refuted"}),
        (GOOD + "def no(p): assert not check(p)\ndef g(): no(f.bind(qs=2, n=1))", {"f": "proved"}),
        ("g = f.bind(qs=0, n=0)", {"f": "skipped", "g": "proved"}),
        ("@quantum\ndef g(q: Qbit): f([], 0)", {"f": "skipped", "g": "proved"}),
        ("def other(f): f.bind(qs=2, n=2)", {"f": "error"}),
        (
            function("f(qs, 9) if len(qs) > 1 else H(qs)", "g", options=', over={"qs": [1, 2]}'),
            {"g": "proved"},
        ),
        (
            "from qtypes.protocols import process\n@process\nasync def p(q: Qbit): f([q], 1)",
            {"p": "proved"},
        ),
        ("g = f.bind(qs=2, n=2); check(g)", {"g": "proved"}),
        ("g = adjoint(H); h = quantum('Z[qs] -> Z[qs]')(f)", {"f": "skipped", "h": "skipped"}),
    ],
)
def test_what_a_module_binds_or_calls(qtypes, write, rest, expected):
    found = results(qtypes("check", write("s.py", HEAD + VALUED + rest), "--json"))
    assert {name: found[name] for name in found if name in expected or name == "f"} == expected


def test_an_example_that_shows_a_refutation_passes(qtypes):
    assert qtypes("check", Path(__file__).parents[2] / "examples/grover_oracle.py").code == 0


def test_a_call_to_itself_checks_nothing(qtypes, write):
    script = function("n and f(qs, n - 1)", parameters="qs: list[Qbit], n: int = 1")
    assert qtypes("check", write("s.py", HEAD + script)).code == 1


def test_a_named_function_is_checked_where_its_module_binds_it(qtypes, write):
    write("s.py", HEAD + VALUED + "g = f.bind(qs=2, n=2)")
    assert "for qs = 2 and n = 2" in qtypes("check", "s.py::f").out


def test_bind_lists_instances(qtypes, write):
    write("s.py", HEAD + VALUED)
    ran = qtypes("check", "s.py", "--bind", "qs=2..4", "--bind", "qs=6", "--bind", "n=6")
    assert (ran.code, "for qs = 2..4, 6" in ran.out) == (0, True)
    ran = qtypes("check", "s.py", "--bind", "qs=2..4", "--bind", "n=4", "--bind", "n=3")
    assert (ran.code, "refuted: f(qs=4, n=3)" in ran.out) == (1, True)


def test_other_commands_take_the_last_bind(qtypes, write):
    write("s.py", HEAD + function("H(qs)"))
    last = qtypes("infer", "s.py", "--bind", "qs=2")
    assert (last.code, qtypes("infer", "s.py", "--bind", "qs=3", "--bind", "qs=2")) == (0, last)


def test_bind_overrides_over_by_name(qtypes, write):
    over = ', over={"qs": [9], "n": [4, 5]}'
    write("s.py", HEAD + function("H(qs[:n])", "f", "qs: list[Qbit], n: int", over))
    assert qtypes("check", "s.py").code == 1
    assert "for qs = 2..4 and n = 4, 5" in qtypes("check", "s.py", "--bind", "qs=2..4").out


def test_a_circuit_takes_several_values(qtypes, write):
    write("c.qasm", 'OPENQASM 3;\ninclude "stdgates.inc";\ninput float t;\nqubit q;\nrx(t) q;\n')
    ran = qtypes("check", "c.qasm", "Z -> Z", "--bind", "t=0", "--bind", "t=pi")
    assert (ran.code, "(t=3.14159" in ran.out) == (1, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check s.py --bind qs=8..2", "empty range"),
        ("check s.py --bind qs=2..", "no range"),
        ("check s.py --bind qs=1..99999999999", "more than 100,000"),
        ("check s.py --bind n=1 --bind qs=-1..1", "needs a size"),
        ("infer s.py --bind qs=2..3", "only `qtypes check`"),
        ("check s.py -j 0", "a whole number from 1"),
    ],
)
def test_bad_options(qtypes, write, words, message):
    write("s.py", HEAD + VALUED)
    ran = qtypes(*words.split())
    assert (ran.code, message in ran.err, "Traceback" in ran.err) == (2, True, False), ran


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_several_processes_give_the_same_output(qtypes, write, options):
    over = ', over={"qs": range(1, 9)}'
    write("p/a.py", HEAD + "print('a')\n" + function("print(len(qs)); H(qs[:4])", options=over))
    write("p/b.py", HEAD + "print('b')\n" + VALUED + function("H(qs)", "g"))
    write("p/c.py", HEAD + function("H(qs); 1 / (len(qs) - 3)", options=over))
    write("p/d.py", HEAD + VALUED + "raise SystemExit")
    write("p/e.qasm", BELL)
    write("p/f.qasm", "OPENQASM 2.0; nonsense")
    alone = qtypes("check", "p", *options)
    assert "f(qs=3): ZeroDivisionError" in alone.out + alone.err
    assert qtypes("check", "p", "-j3", *options) == alone


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_worker_that_dies_is_an_error(qtypes, write):
    write("s.py", HEAD + "import os\n" + function(f"os.getpid() == {os.getpid()} or os._exit(0)"))
    ran = qtypes("check", "s.py", "-j", "2")
    assert (ran.code, "a worker process died" in ran.err) == (2, True)
