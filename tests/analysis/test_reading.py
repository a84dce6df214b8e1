"""What the interpreter refuses to follow, and what it still finds there."""

import textwrap

import pytest

from qtypes._analysis.verdicts import analyse
from tests.analysis.reading import HEADER, subjects


def analysed(folder, body, parameters="q: Qbit", before="", type='"Z -> Z"'):
    lines = textwrap.indent(body.replace("; ", "\n"), "    ")
    text = f"{HEADER}{before}\n@quantum({type})\ndef f({parameters}):\n{lines}\n"
    (folder / "subject.py").write_text(text)
    workspace, found = subjects(folder, "subject")
    return analyse(workspace, found["f"])


COUNTER = """
def counter(n):
    def count():
        nonlocal n
        return (n := n + 1)
    return count
count = counter(-1)
count()
"""


@pytest.mark.parametrize(
    ("before", "body", "reason"),
    [
        ("", "mystery(q)", "`mystery` is not followed (subject.py:10)"),
        ("", "RX(random.random(), q)", "the module `random`"),
        ("", "open('made', 'w')", "`open` is not followed"),
        ("", "np.save('made', 1)", "`numpy.save` is not followed"),
        ("", "q._owner.ops.clear()", "the attribute `_owner`"),
        ("", "try: X(q); finally: pass", "`try` is not followed"),
        ("", "global N; N = 1", "`global` is not followed"),
        ("", "[][0]", "it raises IndexError"),
        ("", "assert False", "an `assert` fails"),
        ("N = 0\nN = 1", "[Z, X][N](q)", "`N` is assigned more than once"),
        ("N = 0\ndef g():\n global N\n N = 1", "[Z, X][N](q)", "`N` is assigned more than once"),
        ("G = [Z]\nG[0] = X", "G[0](q)", "`G` may be changed"),
        ("G = [Z, X]\nrandom.shuffle(G)", "G[0](q)", "`G` may be changed"),
        ("G = [Z]\ndef add(l): l.append(X)\nadd(G)", "G[-1](q)", "`G` may be changed"),
        ("G = [Z]\ndef setup(): extend(G)\nsetup()", "G[-1](q)", "`G` may be changed"),
        ("G = [Z]\nK = G\nK[0] = X", "G[0](q)", "`G` may be changed"),
        ("G = ([Z],)\nG[0].append(X)", "G[0][-1](q)", "`G` may be changed"),
        ("G = [[Z]]\nfor row in G: row[0] = X", "G[0][0](q)", "`G` may be changed"),
        ("G = (iter([Z, X]),)", "next(G[0])(q)", "`G` may be changed"),
        ("def g(l=[Z, X]): return l.pop(0)\ng()", "g()(q)", "`g` may be changed"),
        (COUNTER, "[Z, X][count()](q)", "`count` may be changed"),
        ("if random.random(): Z = X", "Z(q)", "`Z` is assigned more than once"),
        ("old = Z\ndef Z(q): X(q)", "old(q)", "`Z` is assigned more than once"),
        ("def g(): return Z\nold = g()\ndef Z(q): X(q)", "old(q)", "`Z` is assigned more"),
        ("if random.random(): abs = X", "abs(q)", "`abs` may still be the built-in"),
        ("G = [Z]\ndef flip(l): l[0] = X", "measure(q) and flip(G); G[0](q)", "changing `G`"),
        ("def g(q):\n X(q)\n if False: yield", "g(q)", "`yield` is not followed"),
        ("@quantum(requires='|k>')\ndef g(q, k=mystery()): pass", "g(q)", "`mystery`"),
        ("", "from os import EX_OK as k; ensure('|k>[q]')", "the module `os`"),
        ("", "k = 0; (lambda: k or ensure('|k>[q]'))()", "in an enclosing function"),
        ("Q = int\nQ = Qbit\n@quantum\ndef g(q: Q): pass", "g(q)", "`Q` is assigned more"),
        ("G = iter([Z, X])", "next(G)(q)", "`G` may be changed"),
        ("for G in (Z, X): pass", "G(q)", "`G` is not a constant"),
        ("class G: pass", "G()", "`G` is a class"),
        ("M = quantum(lambda: measure(new()))()", "[Z, X][M](q)", "a run of a program"),
        ("A = B\nB = A", "A(q)", "is not followed"),
        ("@quantum('$')\ndef g(q): pass", "g(q)", "`g` has an error of its own"),
        ("@functools.cache\ndef g(q): X(q)", "g(q)", "`functools.cache` is not followed"),
        ("def g(q): g(q)", "g(q)", ""),
        ("", "while True: pass", "takes too long"),
        ("", "10**10**10", "too large"),
        ("", "1 << 10**12", "too large"),
        ("", "[q] * 10**12", "too long"),
        ("", "sum(range(10**12))", "too long"),
        ("", "new(10**9)", "too many qubits"),
    ],
)
def test_what_is_not_followed_is_neither_an_error_nor_harmless(
    tmp_path, monkeypatch, before, body, reason
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QTYPES_MYPY_TIMEOUT", "0.1" if "while" in body else "60")
    found = analysed(tmp_path, body, before=before)
    assert found.status == "unchecked"
    assert reason in found.hint
    assert found.diagnostic.kind == "unchecked"
    assert [path.name for path in tmp_path.iterdir()] == ["subject.py"]


@pytest.mark.parametrize(
    ("before", "body"),
    [
        ("G = [Z]\nprint(G, len(G), [each for each in G])", "G[0](q)"),
        ("M = [[1, 0], [0, -1]]\nG = gate(M)", "G(q)"),
        ("G = [Z]\ndef run_all(gs, q): gs[0](q)", "run_all(G, q)"),
        ("def X(q): Z(q)\nold = X", "old(q)"),
        ("def g(): return X\ndef X(q): Z(q)\nold = g()", "old(q)"),
        ("if random.random(): from qtypes import Z", "Z(q)"),
    ],
)
def test_a_global_that_nothing_can_have_changed_is_followed(tmp_path, before, body):
    assert analysed(tmp_path, body, before=before).status == "proved"


def test_a_value_that_is_never_read_needs_no_binding(tmp_path):
    assert analysed(tmp_path, "X(q)", "self, q: Qbit, n: int").status == "refuted"
    assert analysed(tmp_path, "X(q)", "q: Qbit, n: int", type='"|n> -> Z"').status == "unchecked"


REGISTERS = "qs: list[Qbit], a: Qbit, i: int, j: int, theta: float, flag: bool"
CONSUME = "@quantum\ndef consume(q): discard(q)\n"


@pytest.mark.parametrize(
    ("body", "kind", "line"),
    [
        ("CNOT(a, a)", "clone", 1),
        ("for k in range(len(qs)): CNOT(qs[k], qs[k])", "clone", 1),
        ("for q in qs: CNOT(qs[0], q)", "clone", 1),
        ("for k in range(i): CP(theta, qs[k], qs[k])", "clone", 1),
        ("first = qs[0]; H(qs); CZ(first, qs[0])", "clone", 3),
        ("MCX(qs, qs[-1])", "clone", 1),
        ("CNOT(qs[i], qs[i])", "clone", 1),
        ("return qs, qs[0]", "clone", 1),
        ("x, y = qs; SWAP(y, qs[1])", "clone", 2),
        ("RZ(mystery(), a); log(a); CNOT(a, a)", "clone", 3),
        ("if flag: return; CNOT(a, a)", "clone", 2),
        ("if flag: CNOT(a, a)", "clone", 1),
        ("for q in qs:;  if mystery(q): continue; CNOT(a, a)", "clone", 3),
        ("for _ in mystery(): CNOT(a, a)", "clone", 1),
        ("H(qs); ensure('$', qs)", "syntax", 2),
        ("discard(*qs); H(qs[0])", "discarded", 2),
        ("for q in qs: consume(q); measure(qs)", "discarded", 2),
        ("for q in qs: discard(a)", "discarded", 1),
        ("if measure(qs[0]): discard(a); H(a)", "discarded", 2),
        ("if flag: discard(a); else: consume(a); H(a)", "discarded", 3),
    ],
)
def test_plain_faults_are_found_at_any_size(tmp_path, body, kind, line):
    fault = analysed(tmp_path, body, REGISTERS, CONSUME, type="").diagnostic
    assert (fault.kind, fault.site.line) == (kind, 11 + line)


@pytest.mark.parametrize(
    "body",
    [
        "CNOT(qs[0], qs[-1])",
        "CNOT(qs[i], qs[j])",
        "CNOT(qs[i], qs[-1])",
        "CNOT(qs[3], qs[-1])",
        "for k in range(len(qs)): SWAP(qs[k], qs[-1 - k])",
        "discard(qs.pop()); H(qs[-1])",
        "discard(qs[0]); rotate(qs); H(qs[0])",
        "discard(a); a = mystery(); H(a)",
        "if flag: discard(a); if not flag: H(a)",
        "if flag: discard(a); else: H(a)",
        "b = a; if flag: b = qs[0]; CNOT(a, b)",
        "if measure(a): return discard(a); H(a); discard(a)",
        "discard(qs[0]); if flag: qs.reverse(); H(qs[0])",
        "for q in qs:;  for r in qs:;   if edge(q, r): CZ(q, r)",
        "for q in qs:;  if mystery(q): continue;  CZ(qs[0], q)",
        "for q in qs:;  if mystery(q): break;  discard(q); H(qs[-1])",
        "for q in qs[::-1]:;  if mystery(q): return;  CZ(qs[0], q)",
        "for q in qs:;  if edge(q): CZ(qs[0], q);  if mystery(q): continue",
        "def pick():;  if flag: return qs[0];  return a; CZ(a, pick())",
        "d = {0: qs[0]}; if flag: d[0] = a; CZ(a, d[0])",
        "rows = [[a], qs]; mystery(rows[0]); CZ(a, rows[0][0])",
        "b = a; def move():;  nonlocal b;  b = new(); mystery(move); CZ(a, b)",
        "b, m = new(), measure(a); if m: discard(b); if ~m: discard(b)",
        "b = a; while mystery(): b = new(); CNOT(a, b)",
        "discard(qs[0]); run(qs); H(qs[0])",
        "it = iter(qs); mystery(it); CZ(qs[0], next(it))",
        "it = iter(qs); if flag: next(it); else: CZ(qs[1], next(it))",
    ],
)
def test_what_is_right_for_some_arguments_is_no_error(tmp_path, body):
    assert analysed(tmp_path, body, REGISTERS, type="").status == "unchecked"


@pytest.fixture
def package(tmp_path):
    files = {
        "pkg/__init__.py": "from .gates import flip as exported\nfrom . import gates",
        "pkg/gates.py": "from qtypes import *\nfrom .sizes import ONE\n"
        "def helper(q): X(q)\n@quantum\ndef flip(q):\n for _ in range(ONE): helper(q)",
        "pkg/sizes.py": "from typing import Final\nONE: Final = 1\nLOOSE = 1",
        "pkg/aliases.py": "from qtypes import Qbit\nData = Qbit",
    }
    (tmp_path / "pkg").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("import pkg.gates\nimport pkg.sizes", "pkg.gates.flip"),
        ("import pkg.gates as g", "g.flip"),
        ("import pkg", "pkg.exported"),
        ("from pkg import gates", "gates.flip"),
        ("from pkg import exported as Z", "Z"),
        ("from pkg.gates import *", "flip"),
        ("from pkg.gates import helper", "helper"),
    ],
)
def test_programs_are_followed_however_they_are_imported(package, statement, name):
    assert analysed(package, f"{name}(q)", before=statement, type='"Z -> -Z"').status == "proved"


def test_a_constant_that_is_set_from_outside_its_module_is_not_followed(package):
    found = analysed(package, "pkg.exported(q)", before="import pkg\npkg.sizes.ONE = 2")
    assert "assigned from outside its module" in found.hint


def test_an_alias_from_another_module_still_means_a_qubit(package):
    found = analysed(package, "X(q)", "q: Data", "from pkg.aliases import Data")
    assert found.status == "refuted"


def test_a_value_whose_edits_mypy_would_miss_is_not_followed(package):
    found = analysed(package, "[Z, X][LOOSE](q)", before="from pkg.sizes import LOOSE")
    assert "not a literal declared Final" in found.hint


def test_a_callees_ensure_keeps_the_meaning_that_its_type_gives_a_name(tmp_path):
    type = '"|b> & [b < 1] -> |1>"'  # `b` is the variable, and not the qubit
    callee = f'@quantum({type})\ndef flip(b: Qbit):\n    ensure("[b < 1]", X(b))'
    assert analysed(tmp_path, "flip(q)", before=callee, type='"Z -> -Z"').status == "proved"
