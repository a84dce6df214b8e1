"""Python's own branches on bits, and loops."""

import collections
import itertools
import logging

import pytest

from qtypes import (
    CNOT,
    Bit,
    H,
    LimitError,
    OwnershipError,
    Qbit,
    UsageError,
    X,
    Y,
    Z,
    ancilla,
    discard,
    distribution,
    measure,
    new,
    quantum,
    repeat_until,
    when,
)
from qtypes._ir.trace import If
from qtypes._math import bits
from tests.dsl.listing import listing


@quantum
def teleport(msg: Qbit) -> Qbit:
    a, b = new(2)
    CNOT(H(a), b)
    CNOT(msg, a)
    if measure(a):
        X(b)
    if measure(H(msg)):
        Z(b)
    discard(msg, a)
    return b


def test_a_correction_ends_as_a_small_if():
    assert listing(teleport) == (
        "new a; new b; h a; cx a b; cx msg a; measure a; if b0 {x b}; h msg; measure msg; "
        "if b1 {z b}; discard msg; discard a"
    )


def test_calls_never_multiply_paths():
    runs = []

    @quantum
    def chain(q):
        runs.append(1)
        for _ in range(300):
            q = teleport(q)
        return q

    trace = chain._trace()
    assert (len(runs), len(trace.ops), len(trace.qubit_names)) == (1, 3600, 601)


@pytest.mark.parametrize(
    ("test", "condition"),
    [
        (lambda a, b: not a, "a ^ 1"),
        (lambda a, b: int(a) ^ int(b), "a ^ b"),
        (lambda a, b: int(a) + int(b) == 1, "a ^ b"),
        (lambda a, b: [1, 0][a], "a ^ 1"),
        (lambda a, b: {0: 0, 1: 1}[b], "b"),
        (lambda a, b: a and (b or ~b), "a"),
    ],
)
def test_parities_stay_parities(test, condition):
    @quantum
    def f(q, a: Bit, b: Bit):
        if test(a, b):
            X(q)

    assert listing(f) == f"if {condition} {{x q}}"


def test_a_branch_that_earlier_ones_settle_does_not_split():
    runs = []

    @quantum
    def f(q: list[Qbit]):
        runs.append(1)
        ms = measure(q)
        for value in range(16):
            if ms == value:
                return value % 2
        raise AssertionError("sixteen values are all there are")

    returned = f.bind(q=4)._trace().returned
    assert len(runs) == 16
    assert all(bits.evaluate(returned, lambda i, n=n: n >> i & 1, 1) == n % 2 for n in range(16))


def test_branches_that_allocate_do_not_spoil_what_follows():
    @quantum
    def f(q: list[Qbit]):
        for each in q:
            if measure(each):
                with ancilla() as t:
                    measure(t)

    trace = f.bind(q=6)._trace()
    assert [len(op.then) for op in trace.ops if isinstance(op, If)] == [4] * 6
    assert (len(trace.ops), len(trace.qubit_names), len(trace.bit_names)) == (12, 12, 12)


def test_paths_may_return_different_local_qubits():
    @quantum
    def pick(c: Bit):
        zero, one = new(), X(new())
        return one if c else zero

    @quantum
    def fresh(c: Bit):
        if c:
            return X(new())
        return new()

    for program in (pick, fresh):

        @quantum
        def f(program=program):
            m = measure(H(new()))
            return m, measure(program(m))

        assert distribution(f) == pytest.approx({"00": 0.5, "11": 0.5})


def test_each_path_gets_a_list_as_it_came_and_the_caller_sees_the_changes():
    @quantum
    def drain(qs: list[Qbit], outcomes: list):
        while qs:
            outcomes.append(1 if measure(qs.pop()) else 0)

    @quantum
    def f(a, b):
        qs, outcomes = [a, b], []
        drain(qs, outcomes)
        assert qs == []
        return outcomes

    assert f._trace().returned == (bits.bit(0), bits.bit(1))


class Tagged(list):
    tag = 0


def test_a_merged_result_keeps_its_identity_and_its_class():
    @quantum
    def inner(q: Qbit, frame: list):
        frame[0] = int(measure(q))
        own, tagged = [measure(q)], Tagged([measure(q)])
        tagged.tag = 7
        return frame, own, own, tagged, collections.Counter(ones=measure(q))

    @quantum
    def f(q):
        frame = [0]
        same, own, again, tagged, counts = inner(q, frame)
        assert same is frame and own is again
        assert (tagged.tag, counts["twos"]) == (7, 0)
        return frame[0], own[0], tagged[0], counts["ones"]

    assert f._trace().returned == tuple(map(bits.bit, range(4)))


def test_a_list_that_is_filled_and_returned_holds_one_run():
    @quantum
    def inner(q: Qbit, found: list):
        found.append(int(measure(q)))
        return found

    assert quantum(lambda q: inner(q, []))._trace().returned == (bits.bit(0),)
    assert inner.bind(found=[])._trace().returned == (bits.bit(0),)


def test_merging_leaves_the_tables_that_paths_return_as_they_were():
    tables = [[0, 1], [1, 0]]
    assert quantum(lambda: tables[measure(new())])._trace().returned[0] == bits.bit(0)
    assert [type(each) for table in tables for each in table] == [int] * 4


def test_a_qubit_made_under_when_exists_either_way():
    @quantum
    def f(c: Bit):
        with when(c):
            q = new()
            X(q)
        return q

    assert listing(f) == "if c {new q; x q} else {new q}"


def test_a_loop_clears_the_bits_that_a_round_may_skip():
    @quantum
    def f(q, r):
        def body():
            spare = new()  # noqa: F841
            return measure(q) and measure(r)

        repeat_until(body)

    assert listing(f) == (
        "while b0 ^ 1 {b2 = 0; new spare; measure q; if b1 {measure r}; "
        "dropped spare; discard spare; b0 = b2}"
    )


def test_the_last_round_s_bits_outlive_the_loop():
    @quantum
    def f(q):
        last = None

        def body():
            nonlocal last
            last = measure(H(q))
            return last

        repeat_until(body)
        return last

    assert f._trace().returned == bits.bit(1)


def stores_a_bit(q):
    kept = []

    @quantum
    def inner(q):
        if measure(q):
            kept.append(measure(q))

    inner(q)
    return kept[0]


def carries_a_bit_between_rounds(q):
    total = 0

    def body():
        nonlocal total
        total ^= measure(q)
        return measure(H(q))

    repeat_until(body)


def counts_rounds(q):
    rounds = itertools.count()
    repeat_until(lambda: measure(q) | (next(rounds) > 0))


def swallows_an_error_on_one_path(q):
    @quantum
    def inner(q):
        if measure(q):
            raise KeyError("lost")

    try:
        inner(q)
    except KeyError:
        X(q)


def tags_differ(q):
    tagged = Tagged()
    tagged.tag = int(measure(q))
    return tagged


def endless(q):
    while not measure(H(q)):
        pass


def many_branches(q):
    for _ in range(300):
        if measure(q):
            X(q)


def deep_branches(q):
    for _ in range(300):
        if measure(q):
            return


UNWATCHED = logging.getLogger("a library's object")


def gates_differ(q):
    (X, Y)[next(UNWATCHED.flips)](q)
    bool(measure(q))


def conditions_differ(q):
    bool(measure(q) ^ next(UNWATCHED.flips))


def split_vanishes(q):
    if not next(UNWATCHED.flips) and measure(q):
        X(q)


@pytest.mark.parametrize(
    ("body", "error", "words"),
    [
        (gates_differ, UsageError, "did not repeat itself"),
        (conditions_differ, UsageError, "did not repeat itself"),
        (split_vanishes, UsageError, "did not repeat itself"),
        (lambda q: 2 + int(measure(q)), UsageError, "the int 3 and the int 2"),
        (lambda q: (q,) if measure(q) else None, UsageError, "different shapes"),
        (lambda a, b: a if measure(a) else b, OwnershipError, "different qubits of the caller"),
        (lambda q: discard(q) if measure(q) else None, OwnershipError, "on one path but not"),
        (lambda q: quantum(tags_differ)(q), UsageError, "different attributes"),
        (stores_a_bit, UsageError, "leave `kept.0.` with different values"),
        (carries_a_bit_between_rounds, OwnershipError, "another round"),
        (counts_rounds, UsageError, "second round"),
        (lambda q: repeat_until(lambda: discard(q) or 1), OwnershipError, "discarded in a loop"),
        (swallows_an_error_on_one_path, KeyError, "lost"),
        (endless, LimitError, "4,096(.|\n)*repeat_until(.|\n)*QTYPES_MAX_PATHS"),
        (many_branches, LimitError, "traced paths"),
        (deep_branches, LimitError, "nesting"),
    ],
)
def test_what_cannot_be_merged_is_an_error(body, error, words):
    UNWATCHED.flips = itertools.cycle([0, 1])
    with pytest.raises(error, match=words):
        quantum(body)._trace()


def test_the_limit_on_paths_is_exact(monkeypatch):
    program = quantum(lambda q: [bool(measure(q)) for _ in range(3)])
    monkeypatch.setenv("QTYPES_MAX_PATHS", "8")
    assert program._trace().returned == tuple(map(bits.bit, range(3)))
    monkeypatch.setenv("QTYPES_MAX_PATHS", "7")
    with pytest.raises(LimitError):
        program._trace()
