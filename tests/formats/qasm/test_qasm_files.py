"""Files as people save them, includes, and the choice of format."""

import codecs
import gc
import io
import json
import math
import sys

import pytest

import qtypes
from qtypes import LoadError, UsageError, check, distribution, dumps, load, loads
from qtypes._formats.qasm.plain import PlainLines

pytestmark = pytest.mark.filterwarnings("ignore::qtypes.QtypesWarning")

TEXT = """// état de Bell
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
creg c[2];
h q[0];
cx q[0],q[1];
measure q -> c;
"""
BELL = {"00": 0.5, "11": 0.5}

SAVED = {
    "utf-8 with a mark": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 with no mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "shift-jis": TEXT.replace("état", "表").encode("shift-jis"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "dos end of file": TEXT.encode() + b"\x1a",
    "tabs": TEXT.replace(" ", "\t").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "one line": TEXT.partition("\n")[2].replace("\n", "").encode(),
    "no version": TEXT.replace("OPENQASM 2.0;", "").encode(),
    "no include": TEXT.replace('include "qelib1.inc";', "").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(tmp_path, form):
    path = tmp_path / "BELL.QASM"
    path.write_bytes(SAVED[form])
    assert distribution(load(path)) == pytest.approx(BELL)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (TEXT.encode("utf-16")[:-1], "cut off"),
        (TEXT.encode()[:-8], "cut off"),
    ],
)
def test_unreadable_files(tmp_path, data, message):
    path = tmp_path / "bad.qasm"
    path.write_bytes(data)
    with pytest.raises(LoadError, match=message):
        load(path)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "bell.qasm").write_text(TEXT, encoding="utf-8")
    with pytest.raises(LoadError, match=r"did you mean `bell\.qasm`"):
        load(tmp_path / "bel.qasm")
    with pytest.raises(LoadError, match="it is a folder"):
        load(tmp_path)


def test_includes_are_found_beside_the_file_that_names_them(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/a.inc").write_text('include "b.inc";\ngate twice a { flip a; flip a; }')
    (tmp_path / "lib/b.inc").write_text("gate flip a { U(pi,0,pi) a; }")
    main = tmp_path / "main.qasm"
    main.write_text('OPENQASM 2.0;\ninclude "lib/a.inc";\nqreg q[2];\nflip q[0];\ntwice q[1];')
    assert distribution(main) == pytest.approx({"10": 1})
    site = load(main)._trace().ops[-1].site
    assert [(each.source.name[-5:], each.line) for each in (site, *site.callers())] == [
        ("b.inc", 1),
        ("a.inc", 2),
        (".qasm", 5),
    ]
    (tmp_path / "lib/b.inc").write_text('\ninclude "a.inc";')
    with pytest.raises(LoadError, match=r"b\.inc:2: .* cycle: a\.inc -> b\.inc -> a\.inc"):
        load(main)


@pytest.mark.parametrize(
    "text",
    [TEXT, "# a note; with a semicolon\nH 0\nCX 0 1\nM 0 1", "TICK\nh 0\ncnot 0 1\nm 0 1"],
)
def test_the_format_is_told_from_the_text(tmp_path, text):
    (tmp_path / "bell.txt").write_text(text, encoding="utf-8")
    for program in (loads(text), loads(text.encode()), load(io.StringIO(text))):
        assert distribution(program) == pytest.approx(BELL)
    assert distribution(tmp_path / "bell.txt") == pytest.approx(BELL)


def test_the_version_of_a_file_that_names_none():
    gates = "rx(1/2*pi) q; rx(1/2*pi) q;"
    assert distribution(loads(f"qreg q[1]; // qubit\n{gates}")) == pytest.approx({"1": 1})
    assert distribution(loads(f"qubit q; {gates}")) == {"0": 1}
    assert distribution(loads(f"qreg q[1]; {gates}", "qasm3")) == {"0": 1}


def test_mixed_up_arguments_say_what_to_call():
    with pytest.raises(qtypes.QtypesError, match="`loads"):
        load(TEXT)
    with pytest.raises(LoadError, match="`load`"):
        loads("bell.qasm")
    with pytest.raises(UsageError, match="qasm2, qasm3, stim"):
        dumps(loads(TEXT), "quil")
    with pytest.raises(UsageError, match="@quantum"):
        check(lambda q: q)


@pytest.mark.parametrize(("module", "package"), [("qiskit", "qiskit"), ("cirq", "cirq-core")])
def test_a_missing_library_gets_its_install_command(monkeypatch, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LoadError, match=f"`pip install {package}`"):
        getattr(qtypes, f"to_{module}")(loads(TEXT))


def test_the_collector_is_left_as_it_was():
    with pytest.raises(LoadError):
        loads(TEXT + "oops")
    assert gc.isenabled()


def test_the_fast_path_builds_what_the_parser_builds(monkeypatch):
    lines = [
        "h q[0];", "  cx q[1], q[0]; // a, b", "ccx q[2],q[0],q[1];", "rz(-3*pi/4) q[1];",
        "rz(1e-3) q[1];", "crz(.25) q[0],q[2];", "rx(pi*-0.35) q[2];", "u3(1, 2.5,pi/3) q[0];",
        "u0(3) q[0];", "mine(0.5) q[2],q[1];", "measure q[1] -> c[1];", "reset q[1];",
        "barrier q[0],q[1];", "if(c==2) x q[0];", "if (c == 1) mine(2) q[0], q[1];", "h q;",
        "u3(pi, 1/2, 0) q[1];", "u2(0,pi) q[1]; U(0,1,2) q[0];U(1,1,2) q[0]; rz(2*pi/3)q[0];",
        "/* h q[0];", "h q[1];", "*/ h\tq[2]; // h q[1];", "cx q[0],", "q[1];", "rz(1e-3) q[1];",
    ] * 3  # fmt: skip
    head = "qreg q[3]; creg c[2]; gate mine(t) a, b { rz(t) b; cx a, b; }\n"
    for version in ("2.0", "3.0"):
        header = f'OPENQASM {version}; include "qelib1.inc"; {head}'
        text = header + "\n".join(lines)
        fast = loads(text)._trace()
        with monkeypatch.context() as patch:
            patch.setattr(PlainLines, "run", lambda *_: None)
            parsed = loads(text)._trace()
        assert repr(fast.ops) == repr(parsed.ops)
        assert [op.gate for op in fast.ops if hasattr(op, "gate")] == [
            op.gate for op in parsed.ops if hasattr(op, "gate")
        ]
        assert fast.results == parsed.results


def test_the_public_circuits_load_or_fail_as_recorded(shared):
    lines = (shared / "cases/circuits.jsonl").read_text(encoding="utf-8").splitlines()
    errors = {case["file"]: case for case in map(json.loads, lines) if "error" in case}
    paths = [*shared.glob("circuits/qasmbench/*.qasm"), *shared.glob("circuits/feynman/*.qasm")]
    assert errors
    for path in paths:
        case = errors.pop(path.relative_to(shared).as_posix(), None)
        if case is None:
            assert load(path)._trace().ops
        else:
            with pytest.raises(getattr(qtypes, case["error"])) as caught:
                load(path)
            assert caught.value.line == case["line"]
    assert not errors


@pytest.mark.parametrize(
    ("name", "key"),
    [("adder", "00001"), ("qec", "00010"), ("inverseqft1", "0000"), ("inverseqft2", "0000")],
)
def test_examples_of_the_specification(shared, name, key):
    assert distribution(shared / f"circuits/openqasm3/{name}.qasm") == pytest.approx({key: 1})


def test_teleport_and_qft_of_the_specification(shared):
    chances = distribution(shared / "circuits/openqasm3/teleport.qasm")
    last_is_one = sum(chance for key, chance in chances.items() if key[-1] == "1")
    assert last_is_one == pytest.approx(math.sin(0.15) ** 2)
    chances = distribution(shared / "circuits/openqasm3/qft.qasm")
    assert list(chances.values()) == pytest.approx([1 / 16] * 16)


@pytest.mark.parametrize(
    ("name", "word", "line"), [("gateteleport", "extern", 6), ("defcal", "defcal", 1)]
)
def test_examples_that_are_refused(shared, name, word, line):
    with pytest.raises(LoadError, match=f"`{word}") as caught:
        load(shared / f"circuits/openqasm3/{name}.qasm")
    assert caught.value.line == line


def test_repeat_until_success_of_the_specification(shared):
    text = (shared / "circuits/openqasm3/rus.qasm").read_text(encoding="utf-8")
    verdict = check(loads(text), "[output_qubit == 0]")
    assert verdict.status == "refuted"
    assert ":37: warning: integer division" in str(verdict)
    assert check(loads(text.replace("3 / 5", "3.0 / 5")), "[output_qubit == 0]")
