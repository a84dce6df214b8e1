"""What qtypes assumes of the interpreter, held against the one that is running."""

import dis
import itertools
import sys

import pytest

from qtypes import UsageError
from qtypes._support import cpython


def test_every_instruction_on_a_plain_variable_is_known():
    real = {dis.opname[code] for code in dis.haslocal if code < 256}
    of_cells = {"LOAD_DEREF", "STORE_DEREF", "DELETE_DEREF", "MAKE_CELL", "LOAD_FROM_DICT_OR_DEREF"}
    assert real - of_cells <= {*cpython._KINDS, *cpython._PAIRS}


class Probe(tuple):
    def __new__(cls):
        caller = sys._getframe(1)
        probe = super().__new__(cls, (0, 0, 0))
        Probe.names = cpython.assigned_names(caller.f_code, caller.f_lasti)
        return probe


@pytest.mark.parametrize("padding", [0, 300])
@pytest.mark.parametrize(
    ("statement", "names"),
    [
        ("a = Probe()", "a"),
        ("a = Probe(); b = a", "a"),
        ("a, b, c = Probe()", ("a", "b", "c")),
        ("a, b, c = Probe(); d = a", ("a", "b", "c")),
        ("a, b, ([0][0]) = Probe()", ""),
        ("a, *b = Probe()", ""),
        ("a = [Probe()]", ""),
        ("a = [Probe() for b in 'x']", ""),
        ("Probe()", ""),
    ],
)
def test_assigned_names(statement, names, padding):
    scope = {"Probe": Probe}
    others = "".join(f"    v{n} = {n}\n" for n in range(padding))
    exec(f"def f():\n{others}    {statement}", scope)
    for _ in range(20):  # the interpreter rewrites code that it runs often
        scope["f"]()
        assert Probe.names == names


def test_returned_names():
    def f(a, b, c):
        frames.append(sys._getframe())
        c = a; return b, [c]  # fmt: skip  # noqa: E702

    frames = []
    f(1, 2, 3)
    assert cpython.returned_names(f.__code__, frames[0].f_lasti) == {"b", "c"}


def test_a_paused_frame_shows_its_stack():
    def f(a, unused):
        yield [a, 3, (yield)]

    paused = f(mine := object(), None)
    next(paused)
    variables, rest = cpython.paused_values(paused, paused.gi_frame)
    assert variables == {"a": mine, "unused": None}
    assert [each for each in rest if each is mine or each == 3] == [mine, 3]


def test_a_pause_that_is_no_await_is_refused():
    with pytest.raises(UsageError, match="does not recognise"):
        cpython.listing((lambda a: a + a + a).__code__).after_await(4)


@pytest.mark.parametrize(
    "make",
    [
        itertools.count,
        lambda: itertools.count(-2),
        lambda: itertools.count(0.5, 2),
        lambda: itertools.count(3, -1),
        lambda: itertools.count(2**70),
        lambda: itertools.repeat(None),
        lambda: itertools.repeat("a", 3),
        lambda: itertools.cycle("aab"),
        lambda: itertools.cycle(""),
        lambda: itertools.chain("ab", "", "c"),
        lambda: itertools.chain.from_iterable(["ab", "cd"]),
    ],
)
def test_an_itertool_goes_on_from_where_it_was(make):
    for taken in range(9):
        iterator = make()
        first = list(itertools.islice(iterator, taken))
        rebuild, arguments = cpython.reduced_itertool(iterator)
        later = itertools.islice(rebuild(*arguments), 9)
        assert [*first, *later] == list(itertools.islice(make(), taken + 9))
