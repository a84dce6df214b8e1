"""A subroutine runs exactly once, wherever its call stands."""

import pytest

from qtypes import LoadError, QtypesWarning, distribution, loads

HEAD = """OPENQASM 3.0;
include "stdgates.inc";
qubit q;
output bit c;
def flip(qubit a) -> int { x a; return 1; }
def slow_flip(qubit a) -> duration { return flip(a) * 10ns; }
def wait(duration d) { }
"""


@pytest.mark.parametrize(
    "statement",
    [
        "duration d = slow_flip(q);",
        "duration d; d = 2 * slow_flip(q) + 1ns;",
        "delay[flip(q) * 1ns] q;",
        "box[slow_flip(q)] { }",
        "rz(0)[slow_flip(q)] q;",
        "wait(slow_flip(q));",
        "array[int, 2] a = {0, 5}; a[flip(q)] += 1; if (a[1] != 6) h q;",
        "bit[2] a; a[flip(q)] ^= 1; if (a != 2) h q;",
        "uint[2] a = 1; a[flip(q)] |= 1; if (a != 3) h q;",
    ],
)
def test_a_call_runs_once(statement):
    assert distribution(loads(f"{HEAD}{statement} c = measure q;")) == {"1": 1}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("duration d = measure q;", "length of time"),
        ("array[duration, 1] d = {slow_flip(q)};", "length of time"),
        ("gate g a { delay[slow_flip(a)] a; }", "a gate cannot measure or call"),
        ("duration[flip(q)] d;", "has no size"),
        ("def f(stretch[2] d) { }", "has no size"),
        ("delay[missing] q;", "`missing`"),
        ("box[missing(q)] { }", "`missing`"),
        ("duration d = 2 * missing;", "`missing`"),
        ("if (false) { delay[missing] q; }", "`missing`"),
        ("gate nop a { x a; } if (true) { nop q; }", "`nop` is both"),
    ],
)
def test_what_cannot_run_is_refused(statement, message):
    with pytest.raises(LoadError, match=message):
        loads(HEAD + statement)


def test_a_missing_return_is_named():
    with pytest.warns(QtypesWarning, match="`read` ends with no `return`"):
        loads(HEAD + "def read(qubit a) -> bit { bit m = measure a; } c = read(q);")


def test_a_return_that_some_outcomes_miss_is_named():
    with pytest.warns(QtypesWarning, match="`read` may end with no `return`"):
        loads(
            HEAD + "def read(qubit a) -> bit { bit m = measure a; if (m) return m; } c = read(q);"
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "body",
    [
        "bit m = measure a; if (m) return m; else return m;",
        "bit m = measure a; if (m) return m; if (!m) return m;",
        "while (true) { h a; bit m = measure a; if (!m) return m; }",
    ],
)
def test_a_return_on_every_path_is_enough(body):
    program = loads(f"{HEAD}def read(qubit a) -> bit {{ {body} }} c = read(q);")
    assert distribution(program) == pytest.approx({"0": 1})
