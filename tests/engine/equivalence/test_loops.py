"""Programs with loops, against their runs of many rounds."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from qtypes import (
    CCX,
    RY,
    H,
    Qbit,
    S,
    TypeSyntaxError,
    X,
    Z,
    discard,
    equivalent,
    gate,
    loads,
    measure,
    new,
    quantum,
    repeat_until,
    when,
)
from qtypes._engine import tuning
from qtypes._engine.equivalence import dense, portfolio
from qtypes._engine.goal import Guarded
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._engine.scheduler import Method
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply, Assign, Measure, Reset, While
from qtypes._math.bits import bit
from qtypes._support.source import NOWHERE
from tests.engine.equivalence.channels import Circuit, rewritten, summed
from tests.oracle.programs import random_ops

V3 = gate(np.diag([1 + 2j, 1 - 2j]) / 5**0.5)


@quantum
def until_v3(qs: list[Qbit], undoes: bool = True):
    """Nielsen and Chuang's circuit: a failure applies Z."""

    def attempt():
        a, b = H(new(2))
        CCX(a, b, qs[0])
        S(qs[0])
        CCX(a, b, qs[0])
        Z(qs[0])
        done = measure(H([a, b])) == 0
        discard(a, b)
        if not undoes:
            with when(~done):
                X(qs[0])
        return done

    repeat_until(attempt)


@pytest.mark.parametrize("width", [1, 40])
def test_repeat_until_success_is_its_gate(width):
    @quantum
    def direct(qs: list[Qbit]):
        V3(qs[0])

    loop, once = until_v3.bind(qs=width), direct.bind(qs=width)
    assert equivalent(loop, once)
    assert equivalent(once, loop)
    assert equivalent(loop.bind(undoes=False), once).counterexample.init is not None


@pytest.mark.parametrize(("angle", "told"), [(1, "gives q = |1>"), (0.05, "in trace distance")])
def test_the_runs_that_have_ended_may_be_enough_to_refute(angle, told):
    def attempt():
        done = measure(RY(angle, coin := new()))
        discard(coin)
        return done

    @quantum
    def waits(q: Qbit):
        repeat_until(attempt)
        X(q)

    assert told in str(equivalent(waits, Z).counterexample)
    assert equivalent(waits, X).status == ("proved" if angle == 1 else "unknown")


def test_identical_programs_need_not_end():
    text = "OPENQASM 3; qubit[30] q; bit c = 1; while (c) { U(1, 2, 3) q; c = measure q[0]; }"
    assert equivalent(loads(text), loads(text))
    assert not equivalent(loads(text), loads(text.replace("q[0]", "q[1]")))
    with pytest.raises(TypeSyntaxError):
        equivalent(loads(text), loads(text), given="Z[nowhere]")


def test_nested_loops_and_what_they_return():
    def program(body):
        return loads(f"OPENQASM 3; include 'stdgates.inc'; qubit q; bit a; bit b; {body}")

    inner = "b = 0; while (!b) { reset q; rx(3) q; b = measure q; }"
    nested = program(f"while (!a) {{ {inner} rx(0.2) q; a = measure q; }}")
    assert equivalent(nested, program("reset q; x q; a = 1; b = 1;"))
    assert equivalent(nested, program("reset q; x q; a = 1;")).status == "refuted"


def looping(body):
    """Two qubits and an ancilla; bit 0 says whether to stop, and bit 1 keeps it."""
    ops = [While(~bit(1), [*body, Assign((1,), (bit(0),), NOWHERE)], NOWHERE)]
    return Circuit(ops, 3, 2, (0, 1), ()).trace()


def channel(body):
    return summed(Circuit(body, 3, 2, (0, 1), (bit(0),)))


def test_random_loops():
    seen = Counter()
    for seed in range(12):
        rng = random.Random(seed)
        body = [
            *random_ops(rng, "angles", 2, [], 3, 0, 0, None),
            Apply(standard("ry", 2.7), (2,), NOWHERE),
            Apply(standard("cry", 0.5), (rng.randrange(2), 2), NOWHERE),
            Measure((2,), "Z", 0, NOWHERE),
            Reset(2, NOWHERE),
        ]
        other = rewritten(rng, body)
        if seed % 2:
            other += random_ops(rng, "angles", 3 - seed // 2 % 2, [], 1, 0, 0, None, "z rz")
        if seed % 3 == 0:
            other.append(Guarded(~bit(0), Apply(standard("z"), (0,), NOWHERE)))
        verdict = equivalent(looping(body), looping(other))
        differs = abs(channel(body) - channel(other)).max() > 1e-9
        assert verdict.status == ("refuted" if differs else "proved"), seed
        seen[verdict.status] += 1
    assert len(seen) == 2


def coin_then(angle, on_success, on_failure):
    return [
        Apply(standard("ry", angle), (2,), NOWHERE),
        Measure((2,), "Z", 0, NOWHERE),
        Reset(2, NOWHERE),
        *(Guarded(bit(0), op) for op in on_success),
        *(Guarded(~bit(0), op) for op in on_failure),
    ]


def test_random_loops_that_end_at_different_rates(monkeypatch):
    monkeypatch.setattr(tuning, "ROUNDS_FOR_A_PAIR", (1, 3))
    seen = Counter()
    for seed in range(40):
        rng = random.Random(seed)
        ops, extra = (random_ops(rng, "angles", 2, [], count, 0, 0, None) for count in (3, 1))
        changes = rng.choice([(ops, []), (ops + extra, []), (ops, extra)])
        f, g = (coin_then(rng.uniform(0.3, 3), *each) for each in ((ops, []), changes))
        status = equivalent(looping(f), looping(g)).status
        differs = abs(channel(f) - channel(g)).max() > 1e-9
        assert status in ("refuted" if differs else "proved", "unknown"), seed
        seen[status, differs] += 1
    assert min(seen["refuted", True], seen["unknown", False]) > 3


def test_a_refutation_outlasts_an_unrolling_that_is_too_large(monkeypatch):
    compare, calls = dense.compare, itertools.count()

    def only_once(*args):
        return GaveUp(Reason.PAIR_TOO_BIG) if next(calls) else compare(*args)

    monkeypatch.setattr(portfolio, "_UNROLLED", [Method("once", only_once)])
    f, g = (coin_then(0.8, [Apply(standard(name), (0,), NOWHERE)], []) for name in "xz")
    assert equivalent(looping(f), looping(g)).status == "refuted"
    assert next(calls) > 1
