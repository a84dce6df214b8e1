"""A Bit as text, and wherever else Python would treat an int in its own way."""

import functools
import logging
import numbers
import random
from fractions import Fraction

import numpy as np
import pytest

from qtypes import (
    RZ,
    Bit,
    H,
    LimitError,
    OwnershipError,
    Qbit,
    UsageError,
    X,
    adjoint,
    check,
    discard,
    measure,
    new,
    quantum,
    repeat_until,
    when,
)
from qtypes._math import bits
from tests.dsl.listing import listing

DESCRIBED = "a Bit here is a description"
ROUNDS = []


def matched(a, b):
    match [a, b]:
        case [1, 0] | [0, 2]:
            return 1
    return 0


@pytest.mark.parametrize(
    "test",
    [
        lambda a, b: str(a) == "1",
        lambda a, b: f"{a}{b!r}" == "10",
        lambda a, b: f"{a:02b}|{b:>3}|{a:.1f}" == "01|  0|1.0",
        lambda a, b: "%s %d %r" % (a, b, a) == "0 1 0",  # noqa: UP031
        lambda a, b: str([a, (b,)]) == "[1, (0,)]",
        lambda a, b: int("".join(map(str, [a, b])), 2) == 1,
        lambda a, b: str(a ^ b) + str(a & 0) == "10",
        lambda a, b: a == 2 or b == 1.0,
        lambda a, b: a != None and b == Fraction(0),  # noqa: E711
        lambda a, b: a == np.True_ and np.int8(0) == b,
        lambda a, b: a == pytest.approx(0) and b != pytest.approx(1),
        lambda a, b: (a == np.array([0, 1]))[0] and (b != np.array([0, 1]))[0],
        lambda a, b: a == (1,) or (a, b) == (0, 1),
        lambda a, b: (a, b) in {(0, 1), (1, 1)},
        lambda a, b: len({a, b}) == 1,
        lambda a, b: [a, b].count(1) == 1,
        matched,
    ],
)
def test_a_bit_does_what_an_int_does(test):
    @quantum
    def f(a: Bit, b: Bit):
        return int(bool(test(a, b)))

    returned = f._trace().returned
    for values in np.ndindex(2, 2):
        assert bits.evaluate(returned, values.__getitem__, 1) == bool(test(*values))


@pytest.mark.parametrize(
    "use", [lambda m: -m, lambda m: m % 2, lambda m: 4 >> m, lambda m: m / 2, lambda m: m**2]
)
def test_arithmetic_says_what_to_write(use):
    with pytest.raises(UsageError, match="no arithmetic"):
        quantum(lambda q: use(measure(q)))._trace()


def int_pattern(m):
    match m:
        case int():
            return 1
    return 0


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda m: m == "1", "never equals the str '1'"),
        (lambda m: m not in ("0", "1"), "never equals the str '0'"),
        (lambda m: isinstance(m, int), "no instance of int"),
        (lambda m: isinstance(m, numbers.Integral), "no instance of int"),
        (int_pattern, "no instance of int"),
        (lambda m: isinstance(m, list) or m == 2, None),
        (lambda m: isinstance(m, Bit) and int(m), None),
    ],
)
def test_what_is_never_true_of_a_bit_warns(use, words):
    verdict = check(quantum(lambda q: use(measure(q))), "Z -> Z")
    assert verdict
    assert words in str(verdict) if words else "warning" not in str(verdict)


def decode(a, b, c):
    syndrome = [measure(a, b, pauli="ZZ"), measure(b, c, pauli="ZZ")]
    key = "".join(str(m) for m in syndrome)
    if key != "00":
        X({"10": a, "11": b, "01": c}.get(key, []))


def test_a_syndrome_table_keyed_by_text():
    verdict = check(quantum(decode), "|100> -> |000>; |101> -> |111>")
    assert verdict and "warning" not in str(verdict)


def test_a_measured_list_prints_on_each_path_and_leaves_no_trace(capsys):
    @quantum
    def f(a, b):
        ms = measure([a, b])
        with when(ms[0]):
            print(ms)
            X(b)

    assert listing(f) == "measure a; measure b; if ms[0] {x b}"
    assert sorted(capsys.readouterr().out.splitlines()) == ["[0, 0]", "[0, 1]", "[1, 0]", "[1, 1]"]


@pytest.mark.parametrize(
    "show",
    [
        print,
        lambda ms: [f"{m:d}" for m in ms],
        lambda ms: logging.getLogger(__name__).warning("got %s", ms),
    ],
)
def test_a_long_log_is_described_and_a_short_key_beside_it_is_not(show):
    @quantum
    def f(a, b, c):
        ROUNDS.append(1)
        spare = new(300)
        show(measure(spare))
        discard(spare)
        decode(a, b, c)
        assert ROUNDS == [1]  # starting again undoes what the first attempt wrote

    ROUNDS.clear()
    verdict = check(f, "|100> -> |000>")
    assert verdict and str(verdict).count(DESCRIBED) == 1


def test_a_long_log_is_not_printed_again_and_again(capsys):
    @quantum
    def f(q):
        for _ in range(200):
            print(measure(q))
        print([measure(q) for _ in range(12)])

    assert len(f._trace().warnings) == 2
    assert len(capsys.readouterr().out.splitlines()) < 220


def test_text_falls_back_only_past_the_limit(monkeypatch):
    @quantum
    def cascade(q):
        for _ in range(7):
            if str(measure(q)) == "1":
                break

    three = quantum(lambda q: print([measure(q) for _ in range(3)]))
    monkeypatch.setenv("QTYPES_MAX_PATHS", "8")
    assert not three._trace().warnings and not cascade._trace().warnings
    monkeypatch.setenv("QTYPES_MAX_PATHS", "7")
    assert DESCRIBED in str(check(three, "Z -> Z"))


def test_text_gives_way_to_branches_and_hides_no_limit_of_theirs(monkeypatch):
    @quantum
    def f(q, branches=0):
        print(measure(q), measure(q))
        return [bool(measure(q)) for _ in range(branches)]

    monkeypatch.setenv("QTYPES_MAX_PATHS", "8")
    assert DESCRIBED in str(check(f.bind(branches=3), "Z -> Z"))
    with pytest.raises(LimitError):
        f.bind(branches=4)._trace()


def test_calls_that_only_print_share_one_limit_and_calls_that_read_do_not(monkeypatch):
    shows = quantum(lambda a, b, c: print(measure([a, b])))
    monkeypatch.setenv("QTYPES_MAX_PATHS", "8")
    for callee, warnings in ((shows, 1), (quantum(decode), 0)):
        trace = quantum(lambda a, b, c, f=callee: [f(a, b, c) for _ in range(9)])._trace()
        assert len(trace.warnings) == warnings


def test_text_that_outlives_a_callee_splits_its_caller():
    @quantum
    def read(q: Qbit, seen: list):
        seen.append(f"{measure(q)}")
        return f"got {seen[-1]}"

    @quantum
    def f(a, b):
        seen = []
        if read(a, seen) == "got 1":
            X(a)
        read(b, seen)
        if seen[1] == "1":
            X(b)

    verdict = check(f, "I, I -> Z, Z")
    assert verdict and "warning" not in str(verdict)


def test_a_caller_may_catch_what_a_callee_raises_after_printing():
    @quantum
    def fails(q):
        print(measure(q))
        raise KeyError

    @quantum
    def f(q):
        try:
            fails(q)
        except KeyError:
            X(q)

    assert listing(f) == "measure q; x q"


def test_printing_in_a_loop_and_under_adjoint():
    @quantum
    def show(q: Qbit, m: Bit):
        print(m)
        H(q)

    @quantum
    def f(q):
        def body():
            print(m := measure(H(q)))
            return m

        repeat_until(body)
        adjoint(show)(q, measure(q))

    assert check(f, "I -> -X")


def test_a_body_that_cannot_run_twice_may_print_but_not_read():
    @quantum
    def prints(q):
        RZ(random.random(), q)
        print(
            f"got {measure(q)}",
        )

    @quantum
    def reads(q):
        RZ(random.random(), q)
        if str(measure(q)) == "1":
            X(q)

    verdict = check(prints, "Z -> Z")
    assert verdict and DESCRIBED in str(verdict)
    with pytest.raises(UsageError, match="did not repeat itself"):
        reads._trace()


def test_what_cannot_be_undone_stops_a_second_attempt():
    frame, items = functools.cache(lambda: [0]), {iter("ab")}
    show = quantum(lambda q: print([measure(q) for _ in range(20)]))
    with pytest.raises(UsageError, match="the cache of"):
        quantum(lambda q: frame().append(1) or show(q))._trace()
    with pytest.raises(UsageError, match="cannot be put back"):
        quantum(lambda q: next(*items) and show(q))._trace()


def test_a_description_hides_no_mistake():
    @quantum
    def f(q):
        print(m := measure(q))
        if str(m) == "1":
            discard(q)

    with pytest.raises(OwnershipError, match="on one path but not"):
        f._trace()


def test_a_limit_that_the_body_catches_still_counts(monkeypatch):
    @quantum
    def f(q):
        try:
            return [bool(measure(q)) for _ in range(3)]
        except LimitError:
            return [0, 0, 0]

    monkeypatch.setenv("QTYPES_MAX_PATHS", "4")
    with pytest.raises(LimitError):
        f._trace()


def test_outside_a_trace_a_bit_is_described():
    kept = []
    quantum(lambda q: kept.append(measure(q)))._trace()
    assert f"{kept[0]:d}".startswith("<Bit from ")
