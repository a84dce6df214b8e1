"""The mypy plugin's check of processes, against what running them finds."""

import ast
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from qtypes import OwnershipError
from qtypes._analysis.ownership import process_at
from qtypes._analysis.workspace import Workspace
from qtypes.protocols import explore

HEAD = """
import qtypes as qt
from qtypes import CNOT, Bit, H, Qbit, X, discard, measure, new
from qtypes.protocols import Chan, choose, either, parallel, process

@process
async def alice(q: Qbit) -> Qbit:
    return q

@process
async def holder(qs: list[Qbit]) -> None:
    pass

async def helper(q: Qbit) -> None:
    H(q)

@process
async def sink(line: Chan[Qbit]) -> None:
    while True:
        await choose(line.recv(), line.send(new()))

@process
async def system() -> None:
    line = Chan[Qbit]()
    await parallel(party(new(), new(3), line), sink(line))

@process
async def party(q: Qbit, qs: list[Qbit], line: Chan[Qbit]) -> object:
"""

FAULTY = [
    "await line.send(q)\nH(q)  # sent",
    "await line.send(H(q))\nqt.X(q)  # sent",
    "r = q\nawait alice(r)\nreturn q  # handed to `alice`",
    "await parallel(alice(q),\n    alice(q))  # both",
    "p = alice(q)\nawait parallel(p, helper(q))  # both",
    "r = await line.recv()\nawait line.send(r)\nmeasure(r)  # sent",
    "r = await alice(q)\nawait alice(r)\nH(r)  # handed",
    "for _ in range(2):\n    await line.send(q)  # sent",
    "if either(0, 1):\n    await line.send(q)\nH(q)  # may have been sent",
    "await choose(line.send(q), line.recv())\nH(q)  # may have been sent",
    "await alice(qs[0])\nH(qs[1])\nH(qs)  # handed",
    "await parallel(holder(qs), alice(qs[2]))  # both",
    "a, b = new(2)\nawait line.send(a)\nCNOT(b, a)  # sent",
    "for each in qs:\n    await line.send(each)\nH(qs)  # was sent",
    "for each in qs:\n    await line.send(H(each))\nH(qs[0])  # was sent",
    "for each in reversed(qs):\n    await alice(each)\nreturn qs  # was handed",
    "for i, each in enumerate(qs):\n    await line.send(each)\nX(qs[1])  # was sent",
    "for i in range(len(qs)):\n    await line.send(qs[i])\nmeasure(qs[2])  # was sent",
    "for i in range(2):\n    await line.send(qs[i])\nH(qs[2])\nH(qs[1])  # was sent",
    "for each, _ in zip(qs, 'ab'):\n    await line.send(each)\nH(qs)  # may have been sent",
    "for each in qs:\n    if either(0, 1):\n        await line.send(each)\nH(qs)  # may have",
    "for each in qs:\n    await line.send(each)\n    H(each)  # was sent",
    "for each in qs:\n    await line.send(each)\nfor each in qs:\n    H(each)  # was sent",
    "for _ in range(2):\n    for each in qs:\n        await line.send(each)  # was sent",
    "r = new()\nfor each in [q, r]:\n    await line.send(each)\nH(r)  # was sent",
    "rs = [new() for _ in 'ab']\nfor r in rs:\n    await line.send(r)\nreturn rs  # was sent",
    "rs = [new(), H(new())]\nfor r in rs:\n    await line.send(r)\nH(rs[1])  # was sent",
    "CNOT(q, q)  # twice",
    "discard(q)\nH(q)  # discarded",
    "async def f() -> None:\n    H(q)\nasync def g() -> None:\n    X(q)  # both\n"
    "await parallel(f(), g())",
]
SOUND = [
    "await helper(q)\nH(q)",
    "q = await alice(q)\nH(q)",
    "p = alice(q)\nH(q)\nawait p",
    "for _ in range(2):\n    await line.send(q)\n    q = await line.recv()",
    "for each in qs:\n    await line.send(each)",
    "for _ in range(2):\n    await line.send(qs.pop())\nH(qs)",
    "for each in qs:\n    await line.send(each)\nqs.clear()\nqs.append(q)\nH(qs[0])",
    "for each in qs:\n    await line.send(each)\nqs = new(len(qs))\nH(qs)",
    "for each in qs[1:]:\n    await line.send(each)\nH(qs[0])",
    "for each in qs:\n    await line.send(each)\n    break\nH(qs[1])",
    "for i, each in enumerate(qs):\n    if i:\n        await line.send(each)\nH(qs[0])",
    "for i, r in enumerate(qs):\n    if not i:\n        continue\n    await alice(r)\nH(qs[0])",
    "for i in range(1, 3):\n    await line.send(qs[i])\nH(qs[0])",
    "for i in range(3):\n    qs[i] = await alice(qs[i])\nH(qs)",
    "for i, each in enumerate(qs):\n    qs[i] = await alice(each)\nH(qs)",
    "for each, _ in zip(qs, 'ab'):\n    await line.send(each)\nH(qs[2])",
    "rs = [new(), H(new())]\nawait line.send(rs.pop())\nreturn rs",
    "rs = [H(q) for q in qs]\nawait line.send(rs[0])\nH(q)",
    "for each in [q]:\n    await line.send(each)\nH(qs)",
    "await line.send(qs[0])\nqs[0] = new()\nH(qs)",
    "c = either(0, 1)\nif c:\n    await line.send(q)\nif not c:\n    H(q)",
    "c = either(0, 1)\nif c:\n    await line.send(q)\nif c:\n    return 0\nH(q)",
    "if either(0, 1):\n    await line.send(q)\n    q = new()\nH(q)",
    "i, _ = await choose(line.send(q), line.recv())\nif i == 1:\n    H(q)",
    "await choose(line.send(q), line.send(q))",
    "await parallel(alice(qs[0]), alice(qs[1]))\nH(qs[2])",
    "while True:\n    await line.send(q)\n    break\nreturn len(qs)",
]


def text_of(body):
    return HEAD + "".join(f"    {line}\n" for line in body.splitlines())


def reports_in(path):
    finder = SimpleNamespace(paths=lambda module: (str(path),) * 2 if module == "m" else None)
    workspace = Workspace(finder, "m")
    functions = (
        n for n in ast.walk(workspace.home.top.node) if isinstance(n, ast.AsyncFunctionDef)
    )
    lines = [each.decorator_list[0].lineno for each in functions if each.decorator_list]
    return [report for line in lines for report in process_at(workspace, line).reports]


def explored(text):
    space = {}
    exec(compile(text, "<process>", "exec"), space)
    return explore(space["system"])


@pytest.mark.parametrize("body", FAULTY)
def test_a_fault_is_found_without_running(body, tmp_path):
    (tmp_path / "m.py").write_text(text := text_of(body))
    (report,) = reports_in(tmp_path / "m.py")
    assert re.search("# (.*)", text.splitlines()[report.line - 1])[1] in report.message
    with pytest.raises(OwnershipError):
        explored(text)


@pytest.mark.parametrize("body", SOUND)
def test_a_sound_process_is_left_alone(body, tmp_path):
    (tmp_path / "m.py").write_text(text := text_of(body))
    assert reports_in(tmp_path / "m.py") == []
    assert explored(text).deadlock is None


def test_a_declared_type_is_said_to_be_unchecked_and_its_syntax_is_read(tmp_path):
    def kinds(arguments):
        (tmp_path / "m.py").write_text(text_of("pass").replace("@process", arguments, 1))
        return [report.kind for report in reports_in(tmp_path / "m.py")]

    assert kinds('@process("Z -> Z")') == kinds("@process(type=lambda: 'Z')") == ["unchecked"]
    assert kinds('@process("Z -> (")') == ["syntax", "unchecked"]
    assert kinds("@process(server=False)") == []


def test_the_examples_have_no_faults():
    for path in (Path(__file__).parents[2] / "examples").glob("*.py"):
        assert reports_in(path) == []
