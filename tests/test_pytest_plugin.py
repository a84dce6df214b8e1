import re

import pytest

PROGRAMS = """
import pytest
from library import imported, plus
from qtypes import *

@quantum("Z -> X")
def right(q: Qbit):
    H(q)

@quantum("Z -> X")
def wrong(q: Qbit):
    X(q)

@quantum
def clones(q: Qbit):
    CNOT(q, q)

@quantum
def crashes(q: Qbit):
    return 1 / 0

@quantum
def sized(qs: list[Qbit], n: int):
    H(qs)

@pytest.mark.xfail(strict=True)
@quantum("Z -> -Z")
def expected(q: Qbit):
    Z(q)

five = plus.bind(qs=5)

class Code:
    @staticmethod
    @quantum("Z -> Z")
    def static(q: Qbit):
        Z(q)

    @quantum
    def method(self, q: Qbit):
        Z(q)

def test_plain():
    assert right.__name__ == "right"
"""

LIBRARY = """
from qtypes import *

@quantum("Z -> -Z")
def imported(q: Qbit):
    Z(q)

@quantum("Z[qs] -> X[qs]")
def plus(qs: list[Qbit]):
    H(qs)
"""


CLAIMS = """
from qtypes import check, testing
from test_programs import clones, right, wrong

def test_direct():
    assert check(wrong)

def test_named():
    verdict = check(wrong)
    assert verdict

def test_with_a_message():
    assert check(right) and check(wrong), "my own" + " words"

def test_helper():
    testing.assert_type(wrong, "Z -> X")

def test_error():
    assert check(clones)
"""


@pytest.fixture
def run(pytester, monkeypatch):
    """In a new process: pytester would unload whatever an in-process run imported."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makepyfile(test_programs=PROGRAMS, library=LIBRARY)
    return lambda *arguments: pytester.runpytest_subprocess("-p", "_qtypes_pytest", *arguments)


def test_each_program_becomes_a_test(run):
    result = run("--qtypes", "-v", "-rs")
    result.assert_outcomes(passed=4, failed=3, skipped=2, xfailed=1)
    for line in (
        "*::five PASSED*",
        "*::Code.static PASSED*",
        "test_programs.py:*: refuted: wrong : Z -> X",
        "test_programs.py:*: error: `q` appears twice*",
        ">*return 1 / 0",
        "SKIPPED*needs sized.bind(qs=..., n=...), or `over`",
    ):
        result.stdout.fnmatch_lines([line])
    for hidden in ("*imported*", "*qtypes/_*", "*_qtypes_pytest*"):
        result.stdout.no_fnmatch_line(hidden)


def test_a_named_file_is_collected_and_the_marker_selects(run):
    result = run("--qtypes", "-m", "qtypes", "library.py", "test_programs.py::test_plain")
    result.assert_outcomes(failed=1, passed=1, deselected=1)
    run().assert_outcomes(passed=1)


def test_the_timeout_is_a_setting(run):
    result = run("--qtypes", "-o", "qtypes_timeout=soon")
    result.stderr.fnmatch_lines(["*qtypes_timeout must be a positive number*"])


def test_it_works_under_xdist(run):
    result = run("--qtypes", "-p", "xdist.plugin", "-n", "2")
    result.assert_outcomes(passed=4, failed=3, skipped=2, xfailed=1)
    result.stdout.fnmatch_lines(["*refuted: wrong : Z -> X"])


def test_it_loads_by_itself_and_imports_nothing_when_unused(pytester):
    pytester.makepyfile(
        "import sys\n"
        "def test_failing(): assert 1 == 2\n"
        "def test_nothing(): assert not {'qtypes', 'numpy'} & set(sys.modules)"
    )
    result = pytester.runpytest_subprocess("--qtypes", "-p", "no:hypothesispytest")
    result.assert_outcomes(passed=1, failed=1)


def test_a_failure_shows_the_whole_diagnostic_once_and_none_of_our_frames(run, pytester):
    pytester.makepyfile(test_claims=CLAIMS)
    result = run("test_claims.py", "-rN")
    result.assert_outcomes(failed=5)
    *verdicts, error = re.split(r"__+ test_\w+ __+", result.stdout.str())[1:]
    for text in verdicts:
        assert re.search(
            r"E .*refuted: wrong : Z -> X\nE .* \| .*\nE .*\^.*\nE +counterexample", text
        )
        assert text.count("refuted: wrong") == 1
    assert "my own words" in verdicts[2]
    assert re.search(r"> +CNOT\(q, q\)\n(.*\n)?E .*OwnershipError", error)
    assert not re.search(r"qtypes/.*\.py", result.stdout.str())


OTHER_KINDS = """
import functools
from library import plus
from qtypes import *
from qtypes.protocols import Chan, process

sizes = [plus.bind(qs=n) for n in (1, 2)]
memory = loads("RX 0\\nM 0\\nDETECTOR rec[-1]")

@functools.cache
@quantum("Z -> X")
def wrapped(q: Qbit):
    X(q)

@process
async def waits():
    await Chan[int]().recv()
"""


def test_other_kinds_of_program_become_tests(run, pytester):
    pytester.makepyfile(test_kinds=OTHER_KINDS)
    result = run("--qtypes", "-v", "test_kinds.py")
    result.assert_outcomes(skipped=2, failed=3)
    result.stdout.fnmatch_lines(["*::sizes?1? SKIPPED*", "*waits can deadlock*"])


def test_programs_held_for_parametrize_are_skipped_by_name(run, pytester):
    pytester.makepyfile(
        test_held="""
        import pytest, types
        from qtypes import *
        WRONG = [quantum("Z -> X")(lambda q: X(q))]
        box = types.SimpleNamespace(f=quantum("Z -> X")(lambda q: Z(q)))

        @pytest.mark.parametrize("program", WRONG)
        def test_refuted(program):
            assert not check(program)
        """
    )
    result = run("--qtypes", "-rs", "test_held.py")
    result.assert_outcomes(passed=1, skipped=2)
    result.stdout.fnmatch_lines(["*WRONG?0? is held in a container*", "*box.f is held*"])


@pytest.mark.parametrize(
    ("helper", "imports"),
    [
        ("helpers", "import helpers"),
        ("tools/helpers", "from tools import helpers"),
        ("tools/helpers", "import tools.helpers as helpers"),
        ("lib/helpers", "sys.path.insert(0, os.path.dirname(__file__) + '/lib'); import helpers"),
    ],
)
def test_another_folders_helper_proves_nothing(run, pytester, helper, imports):
    script = (
        f"import os, sys\nfrom qtypes import *\n{imports}\n"
        "f = quantum('Z -> X')(lambda q: helpers.go(q))"
    )
    for folder, gate in (("a", "H"), ("b", "X")):
        text = f"from qtypes import {gate} as go"
        pytester.makepyfile(**{f"{folder}/test_{folder}": script, f"{folder}/{helper}": text})
    result = run("--qtypes", "a", "b")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*test_b.py:3: error: `*helpers` here is *"])


INSTANCES = """
from qtypes import *

@quantum("Z[qs] -> X[qs]", over={"qs": range(2, 7)})
def listed(qs: list[Qbit]):
    H(qs[:5])

@quantum("Z[qs] -> X[qs]")
def mixed(qs: list[Qbit]):
    H(qs[:5])

@quantum("Z[qs] -> X[qs]")
def bound(qs: list[Qbit]):
    H(qs[:5])

five = bound.bind(qs=5)

@quantum
def helper(qs: list[Qbit], n: int):
    H(qs)

@quantum("Z[qs] -> X[qs]")
def small(qs: list[Qbit]):
    helper(qs, 1)
"""


def test_instances_in_test_files_and_in_a_package(run, pytester):
    pytester.makepyfile(
        **{
            "pkg/__init__": "",
            "pkg/codes": INSTANCES + "\ndef test_not_one(): assert False",
            "pkg/test_codes": INSTANCES,
            "pkg/broken": INSTANCES + "\n1 / 0",
            "pkg/other": "raise SystemExit",
        }
    )
    pytester.makefile(".stim", **{"pkg/circuit": "H 0\nM 0\nDETECTOR rec[-1]"})
    result = run("--qtypes", "pkg", "-rs")
    result.assert_outcomes(passed=4, failed=4, skipped=2)
    result.stdout.fnmatch_lines(["*refuted: listed(qs=6)*", "SKIPPED*refuted for qs = 6, 7*over=*"])
    result.stdout.no_fnmatch_line("*_qtypes_pytest*")
