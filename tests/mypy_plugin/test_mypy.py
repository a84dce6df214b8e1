"""The plugin inside real mypy, its daemon and a language server."""

import itertools
import json
import os
import queue
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CLOCK = itertools.count(10**9, 10)  # mypy compares whole seconds, and these tests edit faster

# Each `# E:` gives the error's code and the text that it underlines; each `# T:` a revealed type.
FAULTS = """\
import random
from typing import Annotated

import qtypes as qt
from qtypes import CNOT, RZ, Bit, H, Program, Qbit, X, Z
from qtypes import ancilla, discard, ensure, measure, new, quantum, when
from qtypes.protocols import Chan, process

from library import broken, needs_zero

@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    reveal_type(H(a))  # T: "qtypes.Qbit"
    reveal_type(a.state)  # T: Literal['X']
    CNOT(a, b)

reveal_type(bell)  # T: Literal['bell : Z, Z -> XX & ZZ (proved); inferred: XI -> ZI; IX -> IX;

@quantum("Z -> $")  # E: qtypes-syntax $
def malformed(q: Qbit) -> None: ...

@quantum("Z -> ZZ")  # E: qtypes-syntax ZZ
def too_wide(q: Qbit) -> None: ...

@qt.quantum("Z -> X")
def refuted(q: Qbit) -> Qbit:
    return X(q)  # E: qtypes-refuted q

@quantum
def clones(q: Qbit) -> None:
    CNOT(q, q)  # E: qtypes-clone CNOT(q, q)

@quantum
def revives(qs: list[Qbit]) -> None:
    discard(qs)
    H(qs[0])  # E: qtypes-discarded qs[0]

@quantum
def obligations(q: Qbit) -> None:
    needs_zero(q)  # E: qtypes-requires q

@quantum
def promises(q: Qbit) -> None:
    ensure("X", q)  # E: qtypes-ensure q

@quantum
def dirty(q: Qbit) -> None:
    with ancilla() as t:  # E: qtypes-ancilla t
        CNOT(q, t)

@quantum
def drops(q: Qbit) -> None:
    spare = new()  # E: qtypes-dropped spare
    CNOT(q, spare)

@quantum
def keeps(oracle: Annotated[Program, "Z -> Z"], q: Qbit) -> None:
    oracle(q)

@quantum
def passes(q: Qbit) -> None:
    keeps(H, q)  # E: qtypes-argument H

@quantum
def inherits(q: Qbit) -> None:
    broken(q)  # E: qtypes-refuted broken(q)

@quantum("Z[qs] -> Z[qs]")
def sized(qs: list[Qbit]) -> None:
    X(qs[2:])  # E: qtypes-refuted X(qs[2:])

reveal_type(sized.bind(qs=1))  # T: Literal['sized : Z[qs] -> Z[qs] (proved); inferred: X -> X;
three = sized.bind(qs=3)
reveal_type(sized)  # T: "qtypes.Program[[qs: list[qtypes.Qbit]], None, Literal['sized : Z[qs] ->

@quantum(type=lambda qs: f"|{'0' * qs}> -> |{'1' * qs}>", over={"qs": range(2, 5)})
def listed(qs: list[Qbit]) -> None:
    X(qs[:3])  # E: qtypes-refuted X(qs[:3])

@quantum("Z[qs] -> Z[qs]")
def looped(qs: list[Qbit]) -> None:
    X(qs[8:])  # E: qtypes-refuted X(qs[8:])

each = [looped.bind(qs=size) for size in (2, 9)]

@quantum("Z[qs] -> Z[qs]")
def never(qs: list[Qbit]) -> None:
    X(qs)  # E: qtypes-refuted X(qs)

@quantum
def silenced(q: Qbit) -> None:
    CNOT(q, q)  # type: ignore[qtypes-clone]

@quantum("Z -> X")
def unfollowed(q: Qbit) -> None:
    RZ(random.random(), q)
    reveal_type(q.state)  # T: unchecked: the module `random` is not followed

reveal_type(unfollowed)  # T: unchecked: the module `random` is not followed

@quantum("I -> ?")
def collapses(q: Qbit, c: Bit) -> None:
    if measure(q):
        X(q)
    reveal_type(q.state)  # T: Literal['Z']
    with when(c):
        X(q)
        reveal_type(q.state)  # T: Literal['|c>']

@quantum("Z, Z -> X, Z")
def greek(ψ: Qbit, φ: Qbit) -> None:
    reveal_type((H(ψ).state, φ.state))  # T: tuple[Literal['X'], Literal['Z']]

@process
async def sender(q: Qbit, line: Chan[Qbit]) -> None:
    await line.send(q)
    H(q)  # E: qtypes-ownership q

class Code:
    @quantum
    def method(self, q: Qbit) -> None:
        CNOT(q, q)  # E: qtypes-clone CNOT(q, q)

def test_nested() -> None:
    times = 2

    @quantum("Z -> -Z")
    def nested(q: Qbit) -> None:
        for _ in range(times):
            X(q)  # E: qtypes-refuted q

# Programs that differ only in their hints share a variable.
chosen = clones
chosen = promises
raise SystemExit("this file is never run")
"""

LIBRARY = """\
from qtypes import Qbit, X, Z, quantum

@quantum(requires="Z")
def needs_zero(q: Qbit) -> None:
    Z(q)

@quantum("Z -> Z")
def broken(q: Qbit) -> Qbit:
    X(q)
    return q
"""

TYPED = """\
from collections.abc import Callable
from typing import Annotated

from qtypes import *

@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    a, b = CNOT(H(a), b)

class Code:
    @quantum
    def read(self, qs: list[Qbit], flag: Bit) -> list[Bit]:
        qs = RZ(0.5, qs)
        MCX(qs[1:], qs[0])
        with ancilla() as one, ancilla(2) as two, when(flag ^ measure(one)):
            controlled(adjoint(bell))(one, two[0], b=two[1])
        with when(measure(qs) == 3):
            discard(reset(new(2)), new())
        repeat_until(lambda: measure(qs[0], qs[1], pauli="XX"))
        return measure(qs)

@quantum
def takes(oracle: Annotated[Program, "Z -> Z"], plain: Callable[[Qbit], Qbit], q: Qbit) -> Bit:
    oracle(plain(q))
    takes(controlled(H), adjoint(S), q)
    controlled(adjoint(RZ))(new(), 0.5, q)
    bell(q, measure(q))  # wrong
    H(measure(q))  # wrong
    bell(q)  # wrong
    RZ(q, q)  # wrong
    Code().read([q], q)  # wrong
    return Code().read([q], measure(q))[0]

@quantum(type=lambda qs: "I[qs] -> ?", over={"qs": [2], "table": [(0, 1)]})
def listed(qs: list[Qbit], table: tuple[int, ...]) -> None: ...

bound: Program = Code().read.bind(qs=2)
proved: bool = bool(check(bound)) and bool(check(H, "X -> Z"))
"""


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


class Project:
    def __init__(self, folder, cache):
        self.folder = folder
        self.cache = cache
        self.configure()
        self.environment = {**os.environ, "QTYPES_MYPY_TIMEOUT": "30"}

    def configure(self, plugins="qtypes.mypy_plugin", daemon=False):
        """A first run takes seconds, so all runs with the plugin share one cache."""
        self.write(
            "mypy.ini",
            f"[mypy]\nstrict = True\nlocal_partial_types = True\nplugins = {plugins}\n"
            f"cache_dir = {self.cache / str(bool(plugins))}\nmypy_path = {ROOT}\n"
            f"cache_fine_grained = True\nuse_fine_grained_cache = {daemon}\n"
            "[mypy-qtypes.*,library]\nignore_errors = True\n",
        )

    def write(self, name, text):
        path = self.folder / name
        path.write_text(text, encoding="utf-8")
        os.utime(path, (next(CLOCK),) * 2)

    def run(self, tool, *arguments):
        done = subprocess.run(
            [sys.executable, "-m", tool, *arguments],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=280,
        )
        assert done.returncode in (0, 1), done.stdout + done.stderr
        return done.stdout


@pytest.fixture
def project(tmp_path, cache):
    return Project(tmp_path, cache)


def marked(text, marker):
    lines = enumerate(text.splitlines(), 1)
    return {number: line.split(marker)[1] for number, line in lines if marker in line}


def test_each_fault_is_reported_at_its_place_under_its_code(project):
    project.write("faults.py", FAULTS)
    project.write("library.py", LIBRARY)
    output = project.run("mypy", "faults.py", "--show-error-end")
    lines = FAULTS.splitlines()
    errors = re.findall(r"faults.py:(\d+):(\d+):\d+:(\d+): error: .*\[(\S+)\]\n", output)
    found = [
        (int(n), f"{code} {lines[int(n) - 1][int(a) - 1 : int(b)]}") for n, a, b, code in errors
    ]
    assert sorted(found) == list(marked(FAULTS, "# E: ").items()), output
    revealed = dict(re.findall(r"faults.py:(\d+):.*Revealed type is (.*)", output))
    for number, text in marked(FAULTS, "# T: ").items():
        assert text in revealed[str(number)]
    assert "qtypes._" not in output
    assert "note: counterexample: " in output
    assert "note: with qs=3, bound on line" in output


def test_unchecked_programs_are_reported_on_request(project):
    text = (
        FAULTS[: FAULTS.index("from library")]
        + FAULTS[FAULTS.index('@quantum("Z -> X")\ndef unf') :]
    )
    project.write("asked.py", '# mypy: enable-error-code="qtypes-unchecked"\n' + text)
    output = project.run("mypy", "asked.py")
    (line,) = re.findall(r"asked.py:(\d+): error: `unfollowed` .*\[qtypes-unchecked\]", output)
    assert "random.random" in text.splitlines()[int(line) - 2]


CHANGED = """\
# mypy: enable-error-code="qtypes-unchecked"
import numpy as np
from qtypes import RX, Qbit, quantum

ANGLES = np.array([[0.0]])
KEPT = np.array([[0.0]])
for row, other in zip(ANGLES, KEPT):
    row[0] = np.pi + other[0]

@quantum("Z -> Z")
def changed(q: Qbit) -> None:
    RX(ANGLES[0][0], q)  # here

@quantum("Z -> Z")
def kept(q: Qbit) -> None:
    RX(KEPT[0][0], q)
"""


def test_an_array_that_is_changed_through_a_row_is_not_trusted(project):
    project.write("changed.py", CHANGED)
    output = project.run("mypy", "changed.py")
    ((line, message),) = re.findall(r"changed.py:(\d+): error: (.*)\[qtypes-", output)
    assert [int(line)] == list(marked(CHANGED, "# here"))
    assert "`ANGLES` may be changed at changed.py:8" in message


def test_a_fault_of_ours_is_a_note_and_no_crash(project):
    sabotage = "from qtypes._analysis.session import Session\nSession.decorated = None\n"
    project.write("sabotaged.py", f"{sabotage}import mypy.__main__ as m\nm.console_entry()")
    project.write("victim.py", LIBRARY)
    output = project.run("sabotaged", "victim.py")
    assert output.count("note: unchecked: qtypes itself failed, with TypeError") == 2
    assert "Success" in output


def test_programs_keep_their_signatures_without_the_plugin(project):
    project.write("typed.py", TYPED)
    project.configure(plugins="")
    output = project.run("mypy", "typed.py")
    lines = {int(line) for line in re.findall(r"typed.py:(\d+): error", output)}
    assert lines == set(marked(TYPED, "# wrong")), output


CALLER = """\
import middle
from qtypes import Qbit, quantum

@quantum("Z -> Z")
def caller(q: Qbit) -> None:
    middle.each([q])

def test_it() -> None:
    @quantum("Z -> Z")
    def nested(q: Qbit) -> None:
        middle.each([q])
"""

MIDDLE = """\
import bottom
import sizes
from qtypes import Qbit, quantum

@quantum
def each(qs: list[Qbit]) -> None:
    for _ in range(sizes.TIMES):
        bottom.every(qs)
"""

BOTTOM = """\
from qtypes import Qbit, X, Z, quantum

def helper(qs: list[Qbit]) -> None:
    Z(qs)

@quantum
def every(qs: list[Qbit]) -> None:
    helper(qs)
"""

SIZES = "from typing import Final\nTIMES: Final = 1\n"


def follow_edits(project, check):
    """No edit touches the caller, a signature or an inferred type."""
    files = {"caller": CALLER, "middle": MIDDLE, "bottom": BOTTOM, "sizes": SIZES}
    for name, text in files.items():
        project.write(f"{name}.py", text)
    assert "Success" in check()
    project.write("bottom.py", BOTTOM.replace("Z(qs)", "X(qs)"))
    assert check().count("[qtypes-refuted]") == 2
    project.write("sizes.py", SIZES.replace("1", "2"))
    assert "Success" in check()


def test_the_cache_notices_an_edit_to_a_callee_s_body(project):
    follow_edits(project, lambda: project.run("mypy", "caller.py"))


def test_the_daemon_notices_an_edit_to_a_callee_s_body(project):
    files = ["caller.py", "middle.py", "bottom.py", "sizes.py"]
    project.configure(daemon=True)
    try:
        follow_edits(
            project, lambda: project.run("mypy.dmypy", "run", "--timeout=280", "--", *files)
        )
    finally:
        project.run("mypy.dmypy", "stop")


class Client:
    """Just enough of the Language Server Protocol."""

    def __init__(self, project):
        self.server = subprocess.Popen(
            [sys.executable, "-m", "pylsp"],
            cwd=project.folder,
            env=project.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.messages = queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        while header := self.server.stdout.readline():
            while self.server.stdout.readline().strip():
                pass
            self.messages.put(json.loads(self.server.stdout.read(int(header.split(b":")[1]))))

    def tell(self, method, parameters, **extra):
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": parameters, **extra})
        self.server.stdin.write(f"Content-Length: {len(body)}\r\n\r\n{body}".encode())
        self.server.stdin.flush()

    def wait(self, key, value):
        return next(
            m for m in iter(lambda: self.messages.get(timeout=280), None) if m.get(key) == value
        )

    def ask(self, method, parameters):
        self.tell(method, parameters, id=method)
        return self.wait("id", method)["result"]

    def diagnostics(self):
        found = self.wait("method", "textDocument/publishDiagnostics")["params"]["diagnostics"]
        return [each for each in found if each["source"] == "mypy" and each["severity"] == 1]


EDITED = """\
from qtypes import CNOT, H, Qbit, quantum

@quantum
def bell(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)

@quantum
def wrong(a: Qbit, b: Qbit) -> None:
    bell(a, a)
"""


def test_a_language_server_shows_the_diagnostic_and_the_hover(project):
    pytest.importorskip("pylsp_mypy")
    project.write("edited.py", EDITED)
    document = {"uri": (project.folder / "edited.py").as_uri()}
    client = Client(project)

    def configure(**settings):
        plugins = {"pylsp_mypy": settings, "jedi_hover": {"enabled": False}}
        client.tell(
            "workspace/didChangeConfiguration", {"settings": {"pylsp": {"plugins": plugins}}}
        )

    try:
        client.ask("initialize", {"rootUri": project.folder.as_uri(), "capabilities": {}})
        configure(live_mode=True)
        opened = {**document, "languageId": "python", "version": 1, "text": EDITED}
        client.tell("textDocument/didOpen", {"textDocument": opened})
        (found,) = client.diagnostics()
        assert (found["code"], found["range"]["start"]) == (
            "qtypes-clone",
            {"line": 9, "character": 4},
        )

        unsaved = [{"text": EDITED.replace("bell(a, a)", "bell(a, b)  # not saved")}]
        changed = {"textDocument": {**document, "version": 2}, "contentChanges": unsaved}
        client.tell("textDocument/didChange", changed)
        assert client.diagnostics() == []

        project.configure(daemon=True)
        configure(live_mode=False, dmypy=True, hover=True)
        client.tell("textDocument/didSave", {"textDocument": document})
        assert [each["code"] for each in client.diagnostics()] == ["qtypes-clone"]
        place = {"textDocument": document, "position": {"line": 9, "character": 5}}
        assert "ZI → XX; IZ → ZZ" in str(client.ask("textDocument/hover", place))
    finally:
        client.server.kill()
        client.server.wait()
        if (project.folder / ".dmypy.json").exists():
            project.run("mypy.dmypy", "stop")
