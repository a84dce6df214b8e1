import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from qtypes import parse

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
BELL = V2 + "qreg q[2];\nh q[0];\ncx q[0],q[1];\n"
OPAQUE = V2 + "opaque box a;\nqreg q[2];\nbox q[0];\n"
CLONING = V2 + "qreg q[2];\ncx q[0],q[0];\n"
SCRIPT = """\
from qtypes import CNOT, H, RX, Qbit, X, measure, new, quantum

print("loading")

@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)

@quantum("Z -> Z")
def wrong(a: Qbit) -> None:
    X(a)

@quantum("Z[qs] -> -Z[qs]")
def turn(qs: list[Qbit], theta: float) -> None:
    RX(theta, qs)

@quantum
def one():
    return measure(X(new()))

if __name__ == "__main__":
    raise SystemExit("not to be run")
"""
COMMAND = [sys.executable, "-m", "qtypes"]


@pytest.mark.parametrize(
    ("text", "type", "status", "code"),
    [
        (BELL, "XX & ZZ", "proved", 0),
        (BELL, "-YY", "proved", 0),
        (BELL, "-ZZ", "refuted", 1),
        (CLONING, "ZZ", "refuted", 1),
        (BELL, "ZZZ", "error", 2),
        (BELL, "Z &", "error", 2),
        (BELL + "oops", "ZZ", "error", 2),
        (OPAQUE, "Z[0]", "unknown", 3),
    ],
)
def test_exit_codes(qtypes, write, text, type, status, code):
    write("c.qasm", text)
    plain, as_json = qtypes("check", "c.qasm", type), qtypes("check", "--json", "c.qasm", type)
    assert plain.code == as_json.code == code
    assert as_json.json["status"] == status
    assert "Traceback" not in plain.err
    assert (plain.out + plain.err).strip()


def test_the_shape_of_the_json(qtypes, write, golden):
    words = write("a.qasm", BELL), write("b.qasm", CLONING), "Z, Z -> -ZZ"
    golden("check_json", json.dumps(qtypes("check", *words, "--json").json, indent=1))


def test_a_script(qtypes, write, golden):
    ran = qtypes("check", write("s.py", SCRIPT))
    assert ran.code == 1
    golden("check_script", ran.out)
    assert qtypes("check", "s.py", "--json").json["summary"] == {
        "proved": 2,
        "refuted": 1,
        "unknown": 0,
        "skipped": 1,
        "error": 0,
    }


def test_one_program_of_a_script(qtypes, write):
    write("s.py", SCRIPT)
    assert qtypes("check", "s.py::bell").code == 0
    assert qtypes("check", "s.py::wrong", "Z -> -Z").code == 0
    assert "did you mean `bell`" in qtypes("check", "s.py::bel").err
    assert qtypes("run", "s.py", "--json", "--shots", 5).json["counts"] == {"1": 5}
    assert qtypes("run", "s.py::wrong").code == 1
    assert qtypes("run", "s.py::wrong", "--no-check", "--json").json["counts"] == {"1": 1024}
    assert "wrong : X -> X; Z -> -Z" in qtypes("infer", "s.py").out


def test_binding(qtypes, write):
    write("s.py", SCRIPT)
    assert "--bind qs=SIZE --bind theta=VALUE" in qtypes("check", "s.py::turn").err
    assert qtypes("check", "s.py::turn", "--bind", "qs=50", "--bind", "theta=2*pi/2").code == 0
    assert qtypes("check", "s.py::turn", "--bind", "qs=50", "--bind", "theta=0.5").code == 1
    assert "did you mean `theta`" in qtypes("check", "s.py", "--bind", "teta=1").err
    write("c.qasm", "input float t; qubit q; U(t, 0, 0) q;")
    assert qtypes("check", "c.qasm", "-Z", "--bind", "t=pi").code == 0
    assert "with t = 0" in qtypes("check", "c.qasm", "-Z").out
    write("c.qasm", "input int t; qubit q; U(t, 0, 0) q;")
    assert qtypes("check", "c.qasm", "-Z").code == 2


def test_folders_and_their_summary(qtypes, write):
    write("work/good.stim", "R 0\nM 0\nDETECTOR rec[-1]")
    write("work/deep/BAD.STIM", "RX 0\nM 0\nDETECTOR rec[-1]")
    write("work/setup.py", "raise SystemExit('must not be run')")
    write("work/.hidden/broken.qasm", "oops")
    ran = qtypes("check", "work")
    assert (ran.code, ran.out.splitlines()[-1]) == (1, "1 proved, 1 refuted in 2 files")
    ran = qtypes("check", "missing.qasm", "work/good.stim")
    assert (ran.code, ran.out.splitlines()[-1]) == (2, "1 proved, 1 error in 2 files")
    Path("empty").mkdir()
    assert "no program here" in qtypes("check", "empty").err


def test_a_script_in_a_package_and_its_imports(qtypes, write):
    write("pkg/__init__.py", "")
    write("pkg/parts.py", SCRIPT)
    write("pkg/use.py", "from .parts import wrong, turn\nsmall = turn.bind(qs=2, theta=0)")
    (result,) = qtypes("check", "pkg/use.py", "--json").json["results"]
    assert (result["name"], result["status"]) == ("small", "refuted")


def test_a_peers_circuit_in_a_script(qtypes, write):
    pytest.importorskip("stim")
    write("s.py", "import stim\ncircuit = stim.Circuit('X 0')")
    assert qtypes("check", "s.py", "-Z").code == 0


def test_a_peers_circuits_go_by_their_names_in_the_script(qtypes, write):
    pytest.importorskip("stim")
    write("s.py", "import stim\nflip = stim.Circuit('X 0')\nidle = stim.Circuit('I 0')")
    assert "refuted: idle : -Z" in qtypes("check", "s.py::idle", "-Z").out


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("def f(:", "s.py:1: error: SyntaxError"),
        ("import sys\nsys.exit(0)", "s.py:2: error: SystemExit"),
        ("x = 1", "there is no program here"),
        (
            "from qtypes import *\n@quantum\ndef f(q):\n    1 / 0",
            "s.py:4: error: ZeroDivisionError",
        ),
    ],
)
def test_faults_of_a_script_show_none_of_our_frames(qtypes, write, text, expected):
    ran = qtypes("check", write("s.py", text))
    assert ran.code == 2
    assert expected in ran.err
    assert f"qtypes{os.sep}_" not in ran.err


def test_a_script_in_utf_16(qtypes):
    Path("s.py").write_text(SCRIPT, encoding="utf-16")
    assert "save it as UTF-8" in qtypes("check", "s.py").err


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["chek"],
        ["check"],
        ["check", "c.qasm", "--bind", "n"],
        ["check", "c.qasm", "--timeout", "-1"],
        ["check", "c.qasm::f"],
        ["run", "c.qasm", "--shots", "0"],
        ["run", "c.qasm", "--seed", "-1"],
        ["run", "c.qasm", "--init", "Z"],
        ["run", "."],
        ["infer", "c.qasm", "Z -> Z"],
        ["explain", "c.qasm", "--lines", "9:1"],
        ["draw", "c.qasm", "-o", "missing/c.svg"],
        ["equiv", "c.qasm", "missing.qasm"],
    ],
    ids=" ".join,
)
def test_bad_arguments(qtypes, write, words):
    write("c.qasm", BELL)
    ran = qtypes(*words)
    assert (ran.code, ran.out) == (2, "")
    assert "error: " in ran.err
    assert "Traceback" not in ran.err
    assert qtypes(*words, "--json").json["error"]["message"]


def test_infer(qtypes, write):
    write("c.qasm", BELL)
    assert qtypes("infer", "c.qasm").out == "XI -> ZI; IX -> IX; ZI -> XX; IZ -> ZZ\n"
    assert "→" in qtypes("infer", "c.qasm", "--pretty").out
    result = qtypes("infer", "c.qasm", "-Z, Z", "--json").json
    assert parse(result["type"]) == parse("-XX & ZZ")
    assert (result["parts"], result["basis"]) == ([["q[0]", "q[1]"]], [])


def test_run(qtypes, write, golden):
    write("c.qasm", BELL + "creg c[2];\ncreg d[1];\nmeasure q -> c;")
    first, second = (qtypes("run", "c.qasm", "--seed", 7, "--json").json for _ in range(2))
    assert first == second
    assert first["counts"].keys() == {"000", "110"}
    golden("run_exact", qtypes("run", "c.qasm", "--exact", "--init", "|01>").out)


def test_explain_draw_and_equiv(qtypes, write):
    write("c.qasm", BELL)
    assert "XX & ZZ" in qtypes("explain", "c.qasm", "Z, Z").out
    assert "q[1]" in qtypes("draw", "c.qasm").out
    assert qtypes("draw", "c.qasm", "-o", "c.svg").code == 0
    assert ElementTree.parse("c.svg").getroot().tag.endswith("svg")
    assert qtypes("equiv", "c.qasm", write("same.stim", "H 0 1\nCZ 0 1\nH 1")).code == 0
    write("other.stim", "Z 0\nH 0\nCX 0 1")
    assert qtypes("equiv", "c.qasm", "other.stim", "--json").json["status"] == "refuted"
    assert qtypes("equiv", "c.qasm", "other.stim", "--given", "Z, Z").code == 0


def test_warnings_are_shown_once_and_apart_from_the_json(qtypes, write):
    write("c.qasm", "OPENQASM 2.0; qreg q[1]; x q;")
    ran = qtypes("run", "c.qasm", "--json")
    assert ran.json["counts"] == {"1": 1024}
    assert ran.err.count("warning: `x` is not defined") == 1


@pytest.mark.parametrize(
    "words", [["infer"], ["infer", "Z[...]"], ["run"], ["check", "Z[...]"]], ids=" ".join
)
def test_output_stays_short_at_400_qubits(qtypes, write, words):
    write(
        "c.qasm",
        V2 + "qreg q[400];\nh q;\n" + "".join(f"cz q[{i}],q[{i + 1}];\n" for i in range(399)),
    )
    lines = qtypes(words[0], "c.qasm", *words[1:]).out.splitlines()
    assert 0 < len(lines) < 40
    assert sum(map(len, lines)) < 3500


def test_full_output_parses_back(qtypes, write):
    write("c.qasm", V2 + "qreg q[40];\nh q;\n")
    text = qtypes("infer", "c.qasm", "--full").out
    assert qtypes("check", "c.qasm", text).code == 0
    assert text.count("->") == 80


def test_colour(qtypes, write, monkeypatch):
    words = "check", write("c.qasm", BELL), "ZZ"
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b[" not in qtypes(*words).out
    assert "\x1b[1;32mproved" in qtypes(*words, "--color", "always").out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "\x1b[" in qtypes(*words).out
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b[" not in qtypes(*words).out


def test_standard_input_and_a_terminal_without_unicode():
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    words = [*COMMAND, "infer", "-", "--pretty"]
    done = subprocess.run(words, input=BELL.encode("utf-16"), capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"\\u2192" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_closed_pipe_and_an_interrupt_are_quiet(tmp_path):
    script = tmp_path / "slow.py"
    # Python misses a signal that comes just before a sleep, until that sleep ends.
    script.write_text("import time\nprint('ready', flush=True)\nwhile True: time.sleep(0.05)")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*COMMAND, "check", script],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (130, b"qtypes: interrupted\n")
    with subprocess.Popen([*COMMAND, "run", "-"], stdin=subprocess.PIPE, **pipes) as process:
        process.stdout.close()
        process.stdin.write(BELL.encode())
        process.stdin.close()
        assert (process.wait(), process.stderr.read()) == (141, b"")


def test_the_syndrome_of_a_real_code_is_trivial(qtypes, shared):
    path = shared / "circuits/qasmbench/qec9xz_n17.qasm"
    ran = qtypes("check", path, "[c0 == 0]")
    assert ran.code == 0
    assert "proved" in ran.out
    assert qtypes("check", path, "[c0 == 1]").code == 1


def test_a_real_ghz_state_ends_all_alike(qtypes, shared):
    ran = qtypes("infer", shared / "circuits/qasmbench/ghz_state_n255.qasm", "Z[...]")
    assert ran.code == 0
    assert ran.out.startswith("(-1)^(meas[0]) Z[0:255]")
    assert len(ran.out) < 200


def test_a_real_adder_gives_its_sum(qtypes, shared):
    name = "circuits/qasmbench/adder_n433.qasm"
    cases = map(json.loads, (shared / "cases/circuits.jsonl").read_text("utf-8").splitlines())
    ((key,),) = (c["distribution"] for c in cases if c.get("file") == name and "distribution" in c)
    assert f"meas = {key[433:]}\n" in qtypes("run", shared / name).out
    assert qtypes("run", shared / name, "--json").json["counts"] == {key: 1024}
