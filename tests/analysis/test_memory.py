"""A remembered finding is the one that a fresh analysis would give, whatever was edited."""

import itertools

import pytest

from qtypes._analysis import verdicts as _analysis
from qtypes._analysis.session import Session
from tests.analysis.reading import FolderFinder

MAIN = """\
from qtypes import *
from other import flip
TIMES = 1
GATES = [Z]

def helper(q):
    GATES[0](q)

@quantum("Z -> Z")
def callee(q):
    helper(q)

@quantum("Z -> Z")
def first(q):
    for _ in range(TIMES):
        callee(flip(flip(X(X(q)))))

@quantum("Z -> -Z")
def second(q):
    for _ in range(TIMES):
        flip(q)
    callee(q)

@quantum("Z -> Z")
def wrong(q):
    helper(H(q))

def factory():
    turn = Z

    @quantum("Z -> Z")
    def nested(q):
        turn(q)
"""

OTHER = "from qtypes import *\n@quantum\ndef flip(q):\n    return X(q)\n"

EDITS = [
    ("main", "TIMES = 1", "TIMES = 2"),
    ("main", "[Z]", "[X]"),
    ("main", "GATES[0](q)", "X(q)"),
    ("main", "turn = Z", "turn = X"),
    ("main", "turn = Z", "turn = Z; GATES.clear()"),
    ("main", "turn = Z", "turn = Z; global TIMES"),
    ("main", "def factory():", "def range(n): return []\ndef factory():"),
    ("main", "def factory():", "def helper(q): X(q)\ndef factory():"),
    ("main", "def factory():", "from shadows import *\ndef factory():"),
    ("main", "def factory():", "alias = GATES\nalias.pop()\ndef factory():"),
    ("main", "def factory():", "globals()['TIMES'] = 2\ndef factory():"),
    ("main", "TIMES = 1", "if TYPE_CHECKING:\n    TIMES = 1"),
    ("main", "TIMES = 1", "if __name__ == '__main__':\n    TIMES = 1"),
    ("other", "@quantum\n", "import main\nmain.TIMES = 2\n@quantum\n"),
    ("main", "TIMES = 1", "\nTIMES = 1"),
    ("main", "    helper(q)", "    helper(X(q))"),
    ("other", "X(q)", "Z(q)"),
    ("other", "@quantum\n", ""),
]


def findings(folder, cache):
    session = Session(FolderFinder(folder), "main", None, cache)
    lines = enumerate((folder / "main.py").read_text().splitlines(), 1)
    found = [session.decorated(number) for number, line in lines if "@quantum" in line]
    return [(hint, [list(each) for each in reports]) for hint, reports, *_ in found], session


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("QTYPES_MYPY_TIMEOUT", "60")
    files = {"main": MAIN, "other": OTHER, "shadows": "from qtypes import X as Z"}
    for name, text in files.items():
        (tmp_path / f"{name}.py").write_text(text)
    return tmp_path


@pytest.mark.parametrize(("name", "old", "new"), EDITS)
def test_no_edit_leaves_a_stale_finding(folder, name, old, new):
    before, _ = findings(folder, folder / "cache")
    path = folder / f"{name}.py"
    path.write_text(path.read_text().replace(old, new))
    after, _ = findings(folder, folder / "cache")
    assert after == findings(folder, None)[0] != before


def test_only_what_an_edit_can_affect_is_analysed_again(folder, monkeypatch):
    _, first = findings(folder, folder / "cache")
    analysed, analyse = [], _analysis.analyse
    monkeypatch.setattr(
        _analysis, "analyse", lambda w, s, g: analysed.append(s.node.name) or analyse(w, s, g)
    )
    _, second = findings(folder, folder / "cache")
    assert analysed == []
    assert second.workspace.names_read == first.workspace.names_read >= {("other", "flip")}
    (folder / "main.py").write_text(MAIN.replace("X(X(q))", "\n q"))
    findings(folder, folder / "cache")
    assert analysed == ["first", "wrong"]  # the second because its error has moved


def test_a_damaged_or_overgrown_file_does_no_harm(folder):
    expected, _ = findings(folder, folder / "cache")
    path = folder / "cache" / "main.jsonl"
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(itertools.islice(itertools.cycle([*lines, b'["cut\xff\n']), 2000)))
    assert findings(folder, folder / "cache")[0] == expected
    assert len(path.read_bytes().splitlines()) < 300


def test_a_name_that_only_a_script_has_serves_only_the_programs_that_the_script_makes(folder):
    guard, program = "if __name__ == '__main__':\n", '{0}@quantum("Z -> Z")\n{0}def f(q): g(q)\n'
    for indent, is_checked in (("    ", True), ("", False)):
        text = f"from qtypes import *\n{guard}    g = Z\n{program.format(indent)}"
        (folder / "main.py").write_text(text)
        ((hint, _),), _ = findings(folder, folder / "cache")
        assert hint.startswith("f : Z -> Z (proved)") == is_checked
