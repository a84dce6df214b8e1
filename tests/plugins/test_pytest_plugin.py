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
def sized(qs: list[Qbit]):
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


@pytest.fixture
def project(pytester):
    import qtypes

    # pytester unloads the modules that an in-process run imports, and NumPy cannot load twice.
    qtypes.check(qtypes.H, "Z -> Z")
    qtypes.unitary(qtypes.H)
    pytester.makepyfile(test_programs=PROGRAMS, library=LIBRARY)
    return pytester


def test_each_program_becomes_a_test(project):
    result = project.runpytest("--qtypes", "-v", "-rs")
    result.assert_outcomes(passed=4, failed=3, skipped=2, xfailed=1)
    for line in (
        "*::five PASSED*",
        "*::Code.static PASSED*",
        "test_programs.py:*: refuted: wrong : Z -> X",
        "test_programs.py:*: error: `q` appears twice*",
        ">*return 1 / 0",
        "SKIPPED*needs sized.bind(qs=...)",
    ):
        result.stdout.fnmatch_lines([line])
    for hidden in ("*imported*", "*qtypes/_*", "*_qtypes_pytest*"):
        result.stdout.no_fnmatch_line(hidden)


def test_a_named_file_is_collected_and_the_marker_selects(project):
    project.runpytest("--qtypes", "library.py").assert_outcomes(failed=1, skipped=1)
    project.runpytest("--qtypes", "-m", "not qtypes").assert_outcomes(passed=1, deselected=9)
    project.runpytest().assert_outcomes(passed=1)


def test_the_timeout_is_a_setting(project):
    result = project.runpytest("--qtypes", "-o", "qtypes_timeout=soon")
    result.stderr.fnmatch_lines(["*qtypes_timeout must be a positive number*"])


def test_it_works_under_xdist(project):
    result = project.runpytest_subprocess("--qtypes", "-n", "2", "-p", "no:hypothesispytest")
    result.assert_outcomes(passed=4, failed=3, skipped=2, xfailed=1)
    result.stdout.fnmatch_lines(["*refuted: wrong : Z -> X"])


def test_it_imports_nothing_when_unused(pytester):
    pytester.makepyfile(
        "import sys\n"
        "def test_nothing(): assert not {'qtypes', 'numpy'} & set(sys.modules)\n"
        "def test_failing(): assert 1 == 2\n"
        "def test_still_nothing(): test_nothing()"
    )
    result = pytester.runpytest_subprocess("--qtypes", "-p", "no:hypothesispytest")
    result.assert_outcomes(passed=2, failed=1)


@pytest.mark.parametrize(
    "statement",
    [
        "assert check(wrong)",
        "verdict = check(wrong); assert verdict",
        "assert check(right) and check(wrong), 'my own words'",
        "testing.assert_type(wrong, 'Z -> X')",
    ],
)
def test_a_failed_assertion_shows_the_whole_diagnostic_once(project, statement):
    project.makepyfile(
        test_claim="from qtypes import check, testing\nfrom test_programs import right, wrong\n"
        f"def test_it():\n    {statement}"
    )
    result = project.runpytest("test_claim.py", "-rN")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(
        ["E *refuted: wrong : Z -> X", "E * | *", "E *^*", "E *counterexample: *"], consecutive=True
    )
    assert result.stdout.str().count("refuted: wrong") == 1
    assert ("E       my own words" in result.stdout.str()) == ("my own" in statement)
    result.stdout.no_fnmatch_line("*qtypes/*.py*")


def test_an_error_of_ours_shows_none_of_our_frames(project):
    project.makepyfile(
        test_claim="from qtypes import check\nfrom test_programs import clones\n"
        "def test_it():\n    assert check(clones)"
    )
    result = project.runpytest("test_claim.py")
    result.stdout.fnmatch_lines([">*CNOT(q, q)", "E *OwnershipError*appears twice*"])
    result.stdout.no_fnmatch_line("*qtypes/_*")
