"""Under `controlled`, an obligation is about the part of the state where the control is 1."""

import random
from functools import reduce

import numpy as np
import pytest

from qtypes import (
    CNOT,
    H,
    Qbit,
    S,
    T,
    X,
    Z,
    adjoint,
    check,
    controlled,
    draw,
    ensure,
    explain,
    measure,
    new,
    quantum,
    repeat_until,
    when,
)


@quantum(requires="Z")
def needs_zero(q: Qbit):
    H(q)


@quantum
def flips_first(q: Qbit):
    needs_zero(X(q))


@pytest.mark.parametrize(
    ("given", "status"),
    [("-Z, Z", "refuted"), ("X, Z", "refuted"), ("Z, Z", "proved"), ("X, -Z", "proved")],
)
def test_a_nested_requires_is_checked(given, status):
    @quantum(requires=given)
    def top(c: Qbit, q: Qbit):
        controlled(flips_first)(c, q)

    verdict = check(top)
    assert verdict.status == status
    assert ("needs_zero requires Z" if status == "refuted" else "1 obligation") in str(verdict)
    assert str(draw(top)) and str(explain(top))


def test_checking_one_obligation_does_not_collapse_the_control():
    @quantum
    def there_and_back(q: Qbit):
        ensure("-Z", X(q))
        X(q)

    @quantum("X, Z -> Z, Z")
    def top(c: Qbit, q: Qbit):
        controlled(there_and_back)(c, q)
        H(c)
        controlled(flips_first)(c, q)  # the control is 0 by now

    assert "its 2 obligations" in str(check(top)) and check(top)


@pytest.mark.parametrize(("flip", "status"), [(X, "refuted"), (Z, "proved")])
def test_it_is_checked_under_a_condition(flip, status):
    @quantum(requires="Z, -Z, Z")
    def top(coin: Qbit, c: Qbit, q: Qbit):
        with when(measure(H(coin))):
            controlled(lambda q: needs_zero(flip(q)))(c, q)

    assert check(top).status == status


def test_what_cannot_be_checked_is_named():
    @quantum
    def looped(c: Qbit, q: Qbit):
        def body():
            controlled(flips_first)(c, q)
            return measure(H(new()))

        repeat_until(body)

    assert "`needs_zero` requires is not checked under `controlled` in a loop" in str(check(looped))
    assert "`needs_zero` requires is not checked" in str(check(adjoint(controlled(flips_first))))


_MATRICES = {
    H: np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    X: np.array([[0, 1], [1, 0]]),
    Z: np.diag([1, -1]),
    S: np.diag([1, 1j]),
    T: np.diag([1, np.exp(0.25j * np.pi)]),
}
_WIDTH = 4


def _on(matrix, wire):
    return reduce(np.kron, [matrix if each == wire else np.eye(2) for each in range(_WIDTH)])


def _random_block(rng, wires, depth):
    """Steps, of which the first is a gate: before it, an obligation is about the whole state."""
    steps = []
    for index in range(rng.randint(2, 4)):
        wire, kind = rng.choice(wires), rng.random() if index else 0
        others = [each for each in wires if each != wire]
        if kind < 0.4:
            steps.append(("gate", wire, rng.choice([H, H, X, X, Z, S, T])))
        elif kind < 0.5 and others:
            steps.append(("cnot", wire, rng.choice(others)))
        elif kind < 0.8 and depth < 2:
            steps.append(("controlled", wire, _random_block(rng, others, depth + 1)))
        elif depth:
            steps.append(("ensure", wire, rng.choice(["Z", "Z", "-Z", "X"])))
    return steps


def _simulate(steps, state, on):
    """The final state, and whether every claim held of its part that `on` projects out."""
    holds = True
    for kind, wire, detail in steps:
        part = on @ state
        if kind == "gate":
            state = state - part + _on(_MATRICES[detail], wire) @ part
        elif kind == "ensure":
            operator = _on(_MATRICES[X if detail == "X" else Z], wire)
            holds &= np.allclose(operator @ part, -part if detail == "-Z" else part)
        else:
            inner = detail if kind == "controlled" else [("gate", detail, X)]
            state, held = _simulate(inner, state, on @ _on(np.diag([0, 1]), wire))
            holds &= held
    return state, holds


def _perform(steps, qs):
    for kind, wire, detail in steps:
        if kind == "gate":
            detail(qs[wire])
        elif kind == "cnot":
            CNOT(qs[wire], qs[detail])
        elif kind == "ensure":
            ensure(detail, qs[wire])
        else:
            controlled(lambda inner=detail: _perform(inner, qs))(qs[wire])


def test_random_programs_agree_with_dense_simulation():
    rng, seen = random.Random(0), set()
    for _ in range(150):
        steps = [step for _ in range(2) for step in _random_block(rng, range(_WIDTH), 0)]

        @quantum(requires="Z[qs]")
        def program(qs: list[Qbit], steps=steps):
            _perform(steps, qs)

        _, holds = _simulate(steps, np.eye(2**_WIDTH)[0], np.eye(2**_WIDTH))
        assert check(program.bind(qs=_WIDTH)).status == ("proved" if holds else "refuted"), steps
        seen.add((bool(holds), "ensure" in repr(steps)))
    assert {(True, True), (False, True)} <= seen
