"""Scripts stay apart, and no program in a script or a folder is passed over in silence."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

RIGHT, WRONG = "from qtypes import H as prepare", "from qtypes import X as prepare"
BODY = "def f(q):\n    q = X(q)\n"
GATES = "from qtypes import X\n"
FLIP = f'from qtypes import *\n@quantum("Z -> Z")\n{BODY}'
TRAP = "open('ran', 'w').close()\n"


def main(top="", inside="pass"):
    return (
        f'from qtypes import *\n{top}\n@quantum("Z -> X")\n'
        f"def f(q: Qbit):\n    {inside}\n    prepare(q)\n"
    )


def statuses(ran):
    return [(each["name"], each["status"]) for each in ran.json["results"]]


@pytest.mark.parametrize(
    ("helper", "script"),
    [
        ("helpers.py", main("from helpers import prepare")),
        ("helpers.py", main(inside="from helpers import prepare")),
        ("tools/__init__.py", main("from tools import prepare")),
        ("tools/gates.py", main(inside="from tools.gates import prepare")),
        (
            "lib/helpers.py",
            main(
                "import os, sys; os.chdir(os.path.dirname(__file__)); sys.path.append('lib')",
                "from helpers import prepare",
            ),
        ),
    ],
    ids=["at the top", "in the body", "a package", "a namespace", "on its own path"],
)
def test_two_scripts_keep_their_own_helpers(qtypes, write, helper, script):
    for folder, text in (("a", RIGHT), ("b", WRONG)):
        write(f"{folder}/main.py", script)
        write(f"{folder}/{helper}", text)
    before = list(sys.path), os.getcwd()
    assert "1 proved, 1 refuted" in qtypes("check", ".").out
    ran = qtypes("check", "b/main.py", "a/main.py", "--json")
    assert statuses(ran) == [("f", "refuted"), ("f", "proved")]
    assert qtypes("equiv", "a/main.py", "b/main.py").code == 1
    assert qtypes("equiv", "a/main.py", "a/main.py").code == 0
    assert qtypes("infer", "b/main.py", "Z").out == "-Z\n"
    assert "[X]" in qtypes("draw", "b/main.py", "-o", "b.txt").out + Path("b.txt").read_text(
        "utf-8"
    )
    assert (sys.path, os.getcwd()) == before


def test_packages_of_one_name(qtypes, write):
    for folder, text in (("a", RIGHT), ("b", WRONG)):
        write(f"{folder}/pkg/__init__.py", "")
        write(f"{folder}/pkg/main.py", main("from .helpers import prepare"))
        write(f"{folder}/pkg/helpers.py", text)
    assert "1 proved, 1 refuted" in qtypes("check", ".").out


def test_a_script_does_not_inherit_what_another_did(qtypes, write):
    write("helpers.py", WRONG)
    patch = "import helpers, os; helpers.prepare = H; os.environ['USE_H'] = '1'"
    write("a.py", main(patch, "from helpers import prepare"))
    write("b.py", main("from helpers import prepare"))
    write("c.py", main("import os; prepare = H if 'USE_H' in os.environ else X"))
    write("d/d.py", main("from helpers import prepare"))
    assert "1 proved, 2 refuted, 1 error" in qtypes("check", ".").out


def test_a_helper_named_like_a_library_that_another_script_used(qtypes, write):
    write("a/main.py", main("import tabnanny; prepare = H"))
    write("b/main.py", main("from tabnanny import prepare"))
    write("b/tabnanny.py", WRONG)
    write("c/main.py", main("from tabnanny import NannyNag; prepare = H"))
    assert "2 proved, 1 refuted" in qtypes("check", ".").out


@pytest.mark.parametrize(
    "script",
    [
        f'from common import *\n@quantum("Z -> Z")\n{BODY}',
        f'from common import X, quantum as program\n@program("Z -> Z")\n{BODY}',
        f'from common import X\nimport common as c\n@c.alias("Z -> Z")\n{BODY}',
        f"from common import X, keeps_zero\n@keeps_zero\n{BODY}",
        f'from deep.er import X, alias\n@alias("Z -> Z")\n{BODY}',
        f'from deep import er\nX = er.X\n@er.alias("Z -> Z")\n{BODY}',
        f'{GATES}from qtypes import quantum as q\n@q("Z -> Z")\n{BODY}',
        f'{GATES}import qtypes as qt\ntyped = qt.quantum("Z -> Z")\n@typed\n{BODY}',
        f'{GATES}import qtypes\n{BODY}f = qtypes.quantum("Z -> Z")(f)',
        f'{GATES}qt = __import__("qtypes")\n@qt.quantum("Z -> Z")\n{BODY}',
        f"import sys; sys.path.append('lib')\nfrom far import X, typed\n@typed('Z -> Z')\n{BODY}",
        "from common import make\nf = make()",
        "from common import make\nfs = []\nfs.append(make())",
    ],
)
def test_a_folder_check_misses_no_program(qtypes, write, script):
    write(
        "common.py",
        "from qtypes import *\nalias = quantum\n"
        "def keeps_zero(f): return quantum('Z -> Z')(f)\n"
        "def make(): return keeps_zero(lambda q: X(q))",
    )
    write("deep/__init__.py", "")
    write("deep/inner.py", "from common import *")
    write("deep/er.py", "from .inner import X, alias")
    write("lib/far.py", "from qtypes import X, quantum as typed")
    ran = qtypes("check", os.path.dirname(write("./wrong.py", script)))
    assert (ran.code, ran.out.splitlines()[-1]) == (1, "1 refuted in 1 file")


@pytest.mark.parametrize(
    "script",
    [
        f'''"""Use it so:\n{FLIP}"""\n''',
        "# from qtypes import quantum\n# @quantum\n",
        "from good import f\nfrom qtypes import run\ncounts = run(f)\n",
        "from good import f\nif __name__ == '__main__':\n    g = f.bind()\n",
        "def process(f): return f\n@process\ndef g(): pass\n",
        "from multiprocessing import process\nme = process.current_process()\n",
        "print 'old'\n",
    ],
)
def test_a_script_that_makes_no_program_is_named_and_not_run(qtypes, write, script):
    write("good.py", main("prepare = H"))
    write("other.py", script + TRAP)
    write("circuit.txt", "H 0")
    ran = qtypes("check", ".", "--json")
    assert (ran.code, ran.json["passed_over"]) == (0, ["circuit.txt", "other.py"])
    assert "2 other files: other.py, circuit.txt" in ran.err
    assert not os.path.exists("ran")


@pytest.mark.parametrize(
    "script", [FLIP + "oops(", FLIP + "import pytest; pytest.skip()", FLIP + "raise SystemExit(0)"]
)
def test_a_broken_script_in_a_folder_is_an_error(qtypes, write, script):
    write("good.py", main("prepare = H"))
    write("broken.py", script)
    assert "1 proved, 1 error" in qtypes("check", ".").out


HIDING = """\
import functools
from qtypes import *

@quantum("Z -> Z")
def twice(q): X(q)

@quantum("Z -> Z")
def twice(q):
    @quantum("Z -> Z")
    def inner(q): Z(q)
    inner(q)

@functools.cache
@quantum("Z -> Z")
def wrapped(q): X(q)

def make(gate):
    @quantum("Z -> Z")
    def made(q): gate(q)
    return made

table = {"z": [make(Z)], "x": make(X), "known": [twice, H]}

class Code:
    def __init__(self):
        self.encode = make(X)

code = Code()

if __name__ == "__main__":
    @quantum("Z -> Z")
    def guarded(q): X(q)
"""


def test_each_program_of_a_script_is_checked_or_named(qtypes, write):
    assert statuses(qtypes("check", write("s.py", HIDING), "--json")) == [
        ("twice", "proved"),
        ("wrapped", "refuted"),
        ("table['x']", "refuted"),
        ("code.encode", "refuted"),
        ("table['z'][0]", "proved"),
        ("twice", "skipped"),
        ("guarded", "skipped"),
    ]
    assert qtypes("check", "s.py::table['x']").code == 1
    assert "skipped: guarded at line 32" in qtypes("infer", "s.py").err


def test_a_folder_with_nothing_in_reach_is_no_success(qtypes, write):
    write("s.py", "from qtypes import *\ndef make():\n    @quantum\n    def f(q): X(q)")
    ran = qtypes("check", ".")
    assert ran.code == 2
    assert "skipped: f at line 4" in ran.out


def test_a_peers_circuit_beside_a_program_is_named(qtypes, write):
    pytest.importorskip("stim")
    write("s.py", main("import stim; prepare = H; memory = stim.Circuit('H 0')"))
    assert statuses(qtypes("check", "s.py", "--json")) == [("f", "proved"), ("memory", "skipped")]


HOLDERS = """
import collections, dataclasses, functools, types
from qtypes import *
from cases import Case

right = quantum("Z -> Z")(lambda q: Z(q))
make = lambda gate=X: quantum("Z -> Z")(lambda q: gate(q))

@dataclasses.dataclass(slots=True, eq=False)
class Slotted:
    program: object = dataclasses.field(default=None, repr=False)
"""


@pytest.mark.parametrize(
    "holder",
    [
        "{make()}",
        "collections.deque([make()])",
        "collections.UserDict(a=make())",
        "types.MappingProxyType({'a': make()})",
        "functools.partial(make())",
        "Slotted(make())",
        "Case(make())",
        "{Slotted(): make(), Slotted(): make(Z)}",
    ],
)
def test_a_held_program_is_checked_but_is_not_the_default(qtypes, write, holder):
    write("cases.py", "class Case:\n    def __init__(self, f): self.f = f")
    write("s.py", f"{HOLDERS}\nheld = {holder}")
    assert qtypes("check", "s.py", "--json").json["summary"]["refuted"] == 1
    assert qtypes("infer", "s.py", "Z").out == "Z\n"


@pytest.mark.skipif(os.name == "nt", reason="the working folder cannot be removed")
def test_a_script_may_remove_its_working_folder(qtypes, write):
    write("a.py", f"import os\nos.mkdir('t'); os.chdir('t'); os.rmdir('../t')\n{main(RIGHT)}")
    write("b.py", main(RIGHT))
    assert statuses(qtypes("check", "a.py", "b.py", "--json")) == [("f", "proved")] * 2


def test_a_script_may_wrap_standard_output(write, tmp_path):
    wrap = "import io, sys; sys.stdout = io.TextIOWrapper(sys.stdout.buffer, 'utf-8')"
    script = tmp_path / write("a.py", f"{wrap}\n{main(RIGHT)}")
    ran = subprocess.run([sys.executable, "-m", "qtypes", "check", script], capture_output=True)
    assert (ran.returncode, ran.stderr) == (0, b"")
    assert b"proved" in ran.stdout


def test_a_folder_runs_no_script_that_only_uses_programs(qtypes, write):
    write("a.py", main(RIGHT))
    write("b.py", f"import qtypes\nfrom a import f\n{TRAP}text = str(qtypes.infer(f))")
    write("c.py", f"from qtypes import *\n{BODY}d = {{}}\nd.setdefault(1, quantum('Z -> Z')(f))")
    assert statuses(qtypes("check", ".", "--json")) == [("f", "proved"), ("d[1]", "refuted")]
    assert not os.path.exists("ran")
