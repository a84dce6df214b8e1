"""A callee is traced once for each instance, where nothing can tell."""

from collections import Counter

import pytest

from qtypes import (
    CNOT,
    Bit,
    H,
    LimitError,
    Qbit,
    T,
    X,
    adjoint,
    ancilla,
    check,
    controlled,
    distribution,
    measure,
    quantum,
    run,
    when,
)
from qtypes._dsl import calling, sharing
from qtypes._ir.calls import Call, walk_kept
from tests.soundness import shared_calls


def calls_of(trace):
    return [node for node in walk_kept(trace.ops) if isinstance(node, Call)]


@quantum("|x>[r] -> |x ^ k>[r]")
def flip(r: list[Qbit], k: list[Bit]):
    for bit, q in zip(k, r):
        with when(bit):
            X(q)


def test_one_trace_serves_every_constant_and_is_the_one_checked():
    @quantum
    def main(c: Qbit, r: list[Qbit]):
        flip(r, [1, 0])
        controlled(flip)(c, r, [1, 1])
        with when(measure(c)):
            adjoint(flip)(r, [0, 1])
        return measure(r)

    trace = main.bind(r=2)._trace()
    calls, (listed,) = calls_of(trace), trace.callees
    assert [(c.controls, c.is_inverted) for c in calls] == [((), False), ((0,), False), ((), True)]
    assert all(call.callee is listed() for call in calls)
    assert distribution(main.bind(r=2), "|000>") == {"10": 1}
    assert distribution(main.bind(r=2), "|100>") == {"00": 1}


@quantum
def doubling(q: Qbit, n: int, scratch: int):
    if n:
        doubling(q, n - 1, scratch)
        adjoint(doubling)(q, n - 1, scratch)
    else:
        with ancilla(scratch) as spare:
            for each in spare * 2:
                CNOT(q, each)
        T(H(q))


def test_a_billion_gates_are_stored_as_a_few_and_refused_by_a_run():
    program = doubling.bind(n=30, scratch=0)
    assert program._trace().ops.size > 10**9
    with pytest.raises(LimitError, match="too many operations"):
        run(program)


def test_scratch_qubits_count_only_once_calls_are_opened(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_QUBITS", "5000")
    program = doubling.bind(n=12, scratch=8)
    trace = program._trace()
    assert len(trace.qubit_names) + trace.ops.unnumbered == 1 + 8 * 2**12
    with pytest.raises(LimitError, match="too many qubits"):
        run(program)


def test_shared_calls_lower_to_what_inlining_gives():
    statuses = Counter()
    for number in range(10):
        counts, faults = shared_calls.run_trial(f"quick:{number}")
        assert not faults, "\n\n".join(map(str, faults))
        statuses += counts
    assert statuses["Python, with shared calls", "proved"] >= 3


PROGRAM = """
import functools, math, random, time
import numpy as np
import qtypes
from random import randrange
STATE, KEYS, say = [0], {{}}, print
random.seed(3), np.random.seed(3)
@functools.cache
def cached():
    return [0]
@quantum
def coin():
    return measure(new())
@quantum("? -> ?")
def part(qs: list[Qbit], m: Bit, extra: list = None):
    {body}
part.count = 0
@quantum
def main(a, b, k):
    qs, m = [a, b], measure(H(k))
    KEYS[a] = 1
    for _ in range(4):
        got = part(qs, {bit}, {extra})
        {between}
        X(qs[0])
    return m
"""


def program(body, between="pass", bit="m", extra="None"):
    return PROGRAM.format(body=body.replace("\n", "\n    "), between=between, bit=bit, extra=extra)


@pytest.mark.parametrize(
    "text",
    [
        program("STATE[0] ^= 1; X(qs[STATE[0]])"),
        program("part.count += 1; X(qs[part.count % 2])"),
        program("cached()[0] ^= 1; X(qs[cached()[0]])"),
        program("qs.reverse()"),
        program("extra[0] ^= 1; X(qs[extra[0]])", extra="STATE"),
        program("extra.pop(); X(qs[len(STATE)]); extra.append(0)", extra="STATE"),
        program("return STATE", "got[0] ^= 1"),
        program("X(qs[randrange(2)])"),
        program("X(qs[np.random.randint(2)])"),
        program("import random as r; X(qs[r.randrange(2)])"),
        program("X(qs[globals()['ST' + 'ATE'][0]])", "STATE[0] ^= 1"),
        program("X(qs[KEYS.get(qs[0], 0)])"),
        program("X(qs['a' in repr(qs[0])])"),
        program("say(1)"),
        program("time.time()"),
        program("qtypes.run(coin)"),
        program("ensure('Z[k]')"),
        program("return int(m)", "X(qs[got * 1])", bit="1"),
        program("STATE[0] = 0 if measure(qs[0]) else 2", "X(qs[STATE[0] // 2])"),
        program("STATE[0] = 2 if measure(qs[0]) else 0", "X(qs[STATE[0] // 2])"),
        program("CNOT(qs[0], qs[0])"),
    ],
    ids=lambda text: text.partition("None):\n")[2].partition("\n")[0].strip(),
)
def test_a_callee_that_could_differ_between_calls_is_traced_in_its_place(text):
    with shared_calls.inlining():
        expected, _ = shared_calls.traced(text)
    found, calls = shared_calls.traced(text)
    assert (found, calls or 0) == (expected, 0)


@pytest.mark.parametrize(
    "text",
    [
        program("X(qs[STATE[0]])", "STATE[0] ^= 1"),
        program("RZ(math.pi * np.cos(STATE[0]), qs[0])", "STATE[0] += 1"),
        program("X(qs[extra[0]])", "STATE[0] ^= 1", extra="list(STATE)"),
        program("qtypes.H(qs); return qs", "got.reverse()"),
        program("return new(), m ^ measure(qs[1])", "CNOT(got[0], a); m = got[1]"),
        program("discard(qs[1])", "qs[1] = new()"),
        program("if m:\n    H(qs)", bit="STATE[0]"),
    ],
    ids=lambda text: text.partition("None):\n")[2].partition("\n")[0].strip(),
)
def test_a_callee_that_changes_nothing_is_shared_while_what_it_reads_stays(text):
    with shared_calls.inlining():
        expected, _ = shared_calls.traced(text)
    assert shared_calls.traced(text) == (expected, 4)


@pytest.mark.parametrize("is_passed", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "read"),
    [
        ("range(0, 0)", "range(1, 1)", "{}.start"),
        ("(1,)", "(1.0,)", "isinstance({}[0], float)"),
        ("0.0", "-0.0", "math.atan2({}, -1) < 0"),
        ("labelled(int, 0)", "labelled(int, 1)", "{}.label"),
        ("labelled(list, 0)", "labelled(list, 1)", "{}.label"),
    ],
)
def test_values_that_are_equal_may_still_differ(first, second, read, is_passed):
    text = f"""
import math
KINDS = {{base: type("Kind", (base,), {{}}) for base in (int, list)}}
def labelled(base, label):
    value = KINDS[base]()
    value.label = label
    return value
VALUES, STATE = [{first}, {second}], [None]
@quantum("? -> ?")
def part(qs: list[Qbit], given):
    X(qs[{read.format("given" if is_passed else "STATE[0]")}])
@quantum
def main(a, b, k):
    for value in VALUES:
        STATE[0] = value
        part([a, b], {"value" if is_passed else None})
"""
    with shared_calls.inlining():
        expected, _ = shared_calls.traced(text)
    assert shared_calls.traced(text)[0] == expected


def test_sharing_what_draws_random_numbers_is_caught(monkeypatch):
    text = program("X(qs[randrange(2)])")
    expected, _ = shared_calls.traced(text)
    monkeypatch.setattr(sharing, "is_self_contained", lambda _: True)
    assert shared_calls.traced(text)[0] != expected


def test_a_part_is_traced_and_refuted_once_however_it_is_reached(monkeypatch):
    @quantum("Z -> X")
    def wrong(q: Qbit):
        X(q)

    @quantum("? -> ?")
    def middle(q: Qbit):
        wrong(q)

    @quantum
    def main(a: Qbit, b: Qbit):
        middle(a), wrong(b), controlled(middle)(a, b)

    monkeypatch.delattr(calling, "trace")  # which traces a callee a second time
    assert len(main._trace().callees) == 2
    assert str(check(main)).count("refuted: wrong") == 1
