"""Each mistake gets an error that says what to write instead."""

import copy
import pickle
import re
import sys
import traceback

import pytest

from qtypes import (
    CNOT,
    MCX,
    RZ,
    Bit,
    H,
    LimitError,
    OwnershipError,
    Qbit,
    QtypesError,
    TypeSyntaxError,
    UsageError,
    X,
    adjoint,
    ancilla,
    controlled,
    discard,
    ensure,
    gate,
    measure,
    new,
    quantum,
    repeat_until,
    reset,
    when,
)
from tests.dsl.listing import listing


@quantum
def pair(a: Qbit, b: Qbit):
    CNOT(a, b)


@quantum
def spread(qs: list[Qbit], theta: float):
    RZ(theta, qs)


def leftover(make):
    kept = []
    quantum(lambda old: kept.append(make(old)))._trace()
    return kept[0]


def used_after_discard(q):
    discard(q)
    H(q)


def alias(q):
    same = q
    pair(q, same)


def ancilla_escapes():
    with ancilla() as t:
        pass
    return t


def dropped_by_callee():
    kept = []
    quantum(lambda: kept.append(new()))()
    H(kept[0])


def conditional_discard(q, c: Bit):
    with when(c):
        discard(q)


def ancilla_discarded():
    with ancilla() as t:
        discard(t)


def ensures_the_discarded(q):
    discard(q)
    ensure("Z[q]")


def control_is_captured(q):
    controlled(lambda: X(q))(q)


def tuple_parameter(q):
    quantum(lambda both=(): None)((q, q))


OWNERSHIP = [
    used_after_discard,
    alias,
    lambda q: CNOT(q, q),
    lambda q: H([q, q]),
    lambda q: MCX([q], q),
    lambda q: measure([q, q]),
    lambda q: discard(q, [q]),
    lambda q: (q, [q]),
    lambda q: copy.copy(q),
    lambda q: copy.deepcopy([q]),
    lambda q: pickle.dumps(q),
    lambda q: pickle.dumps(measure(q)),
    lambda q: CNOT(q, leftover(H)),
    lambda q: measure(q) ^ leftover(measure),
    ancilla_escapes,
    dropped_by_callee,
    conditional_discard,
    ancilla_discarded,
    ensures_the_discarded,
    control_is_captured,
    tuple_parameter,
]

USAGE = [
    lambda q: 1 if q else 0,
    lambda q: q + 1,
    lambda q: q == 1,
    lambda q: q[0],
    lambda q: H(0.5),
    lambda q: H(0),
    lambda q: H(measure(q)),
    lambda q: H(ancilla()),
    lambda a, b: H(a, b),
    lambda a, b: CNOT([a], [b]),
    lambda q: RZ(q, 0.5),
    lambda q: RZ(q),
    lambda q: RZ(float("nan"), q),
    lambda q: RZ(measure(q), q),
    lambda q: measure(q) + 1,
    lambda q: bool(measure([q])),
    lambda q: measure([q]) > 1,
    lambda q: measure([q]) == "1",
    lambda q: measure(q, "X"),
    lambda q: measure(q, pauli="XX"),
    lambda q: when(q),
    lambda q: bool(when(measure(q))),
    lambda: new(-1),
    lambda: Qbit(),
    lambda q: pair(q),
    lambda q: pair(q, 0.5),
    lambda q: spread(q, 0.5),
    lambda q: spread.bind(qs=2)([q], 0.5),
    lambda q: ensure(q),
    lambda q: repeat_until(measure(q)),
    lambda q: repeat_until(lambda: H(q)),
    lambda q: adjoint(H(q)),
    lambda q: adjoint(lambda r: measure(r))(q),
    lambda q: adjoint(lambda r: discard(r))(q),
    lambda q: adjoint(lambda: new())(),
    lambda a, b: controlled(lambda r: reset(r))(a, b),
]

OUTSIDE = [
    lambda: H(0),
    lambda: new(),
    lambda: H(leftover(H)),
    lambda: bool(leftover(measure)),
    lambda: pair(0, 1),
    lambda: quantum(lambda: new())(),
    lambda: spread._trace(),
    lambda: spread.bind(q=3),
    lambda: spread.bind(qs=2.5),
    lambda: pair.bind(a=3),
    lambda: gate([[1, 1], [1, -1]]),
    lambda: gate([1, 0, 0]),
    lambda: quantum(3),
    lambda: quantum("Z -> X", 3),
    lambda: quantum(lambda: (yield)),
]


def message(job, kind):
    """The error's text, without what changes with this file's layout or Python's version."""
    with pytest.raises(kind) as caught:
        job()
    lines = [line for line in str(caught.value).splitlines() if not re.match(r" +\|", line)]
    text = re.sub(r"(?m)^ +\d+ \| +", "    | ", "\n".join(lines))
    return re.sub(r"\S*test_bad_input\.py:\d+", "FILE", text)


@pytest.mark.parametrize(
    ("name", "bodies", "kind"),
    [("ownership", OWNERSHIP, OwnershipError), ("usage", USAGE, UsageError)],
)
def test_mistakes_in_a_program(golden, name, bodies, kind):
    golden(name, "\n\n".join(message(quantum(body)._trace, kind) for body in bodies))


def test_mistakes_outside_a_program(golden):
    golden("outside", "\n\n".join(message(job, QtypesError) for job in OUTSIDE))


def test_an_ownership_error_gives_both_lines():
    with pytest.raises(OwnershipError) as caught:
        quantum(used_after_discard)._trace()
    first = used_after_discard.__code__.co_firstlineno
    assert caught.value.line == first + 2
    assert f"test_bad_input.py:{first + 1}" in str(caught.value)


def test_a_malformed_type_is_an_error_when_decorating():
    for decorate in (lambda: quantum("Z -> $"), lambda: quantum(requires="Z -> X")):
        with pytest.raises(TypeSyntaxError) as caught:
            decorate()
        assert "test_bad_input.py" in str(caught.value)


def test_the_user_s_exception_keeps_its_traceback_and_the_tracer_is_left_clean():
    @quantum
    def broken(q):
        with when(measure(q)), ancilla():
            if measure(q):
                return {}["missing"]
        return None

    with pytest.raises(KeyError) as caught:
        broken._trace()
    assert traceback.extract_tb(caught.tb)[-1].line == 'return {}["missing"]'
    with pytest.raises(UsageError, match="outside a quantum program"):
        new()
    assert listing(pair) == "cx a b"


def test_limits(monkeypatch):
    @quantum
    def deep(q: Qbit, n: int):
        if n:
            deep(q, n - 1)
        H(q)

    before = sys.getrecursionlimit()
    try:
        assert len(deep.bind(n=200)._trace().ops) == 201
        with pytest.raises(LimitError, match="QTYPES_MAX_NESTING"):
            deep.bind(n=201)._trace()
    finally:
        sys.setrecursionlimit(before)
    for job in (quantum(lambda: new(10**10))._trace, lambda: spread.bind(qs=10**10)):
        with pytest.raises(LimitError, match="QTYPES_MAX_QUBITS"):
            job()
    monkeypatch.setenv("QTYPES_MAX_OPERATIONS", "10")
    assert len(deep.bind(n=9)._trace().ops) == 10
    with pytest.raises(LimitError, match="QTYPES_MAX_OPERATIONS"):
        deep.bind(n=10)._trace()


def test_an_ensure_cannot_name_a_register_of_another_trace():
    @quantum
    def f(q):
        qs = [leftover(H)]
        ensure("Z[qs]")
        return len(qs)

    with pytest.raises(OwnershipError, match="another trace"):
        f._trace()
