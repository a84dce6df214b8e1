import itertools
import pickle

import numpy as np
import pytest

from qtypes import (
    CNOT,
    Bit,
    H,
    LimitError,
    Qbit,
    TypeSyntaxError,
    UsageError,
    X,
    adjoint,
    ancilla,
    check,
    controlled,
    new,
    quantum,
    when,
)
from qtypes._dsl.instances import listing
from qtypes.testing import assert_clean, assert_separable, assert_type


def ones(qs, n):
    return f"|{'0' * qs}> -> |{'1' * n}{'0' * (qs - n)}>"


@quantum(type=lambda n, qs: ones(qs, n), over={"qs": [3, 4], "n": range(4)})
def fill(qs: list[Qbit], n: int):
    for q in qs[: min(n, 5)]:  # wrong from n = 6
        X(q)


def plus(qs: list[Qbit], n: int = 0):
    H(qs[: 4 + n])  # wrong from size 5 + n


def typed(over):
    return quantum("Z[qs] -> X[qs]", over=over)(plus)


def test_a_proof_names_its_instances():
    assert "proved: plus : Z[qs] -> X[qs] for qs = 2..4" in str(check(typed({"qs": range(2, 5)})))
    assert "for qs = 3, 4 and n = 0..3" in str(check(fill))


@pytest.mark.parametrize("place", range(3))
def test_one_false_instance_anywhere_refutes(place):
    over = [{"qs": 2}, {"qs": 6, "n": 2}]
    over.insert(place, {"qs": 6, "n": 1})
    verdict = check(typed(over))
    assert "refuted: plus(qs=6, n=1) : Z[qs] -> X[qs]" in str(verdict)
    assert verdict.counterexample


def test_a_generator_serves_every_check():
    program = typed({"qs": (size for size in (2, 5))})
    assert [check(program).status for _ in "ab"] == ["refuted"] * 2

    @quantum("Z -> -Z", over={"flips": [iter([1, 0])]})
    def flip(q: Qbit, flips: object):
        for _ in filter(None, flips):
            X(q)

    assert check(flip) and check(flip)


def test_bind_narrows_or_overrides():
    program = typed([{"qs": 4, "n": 0}, {"qs": 5, "n": 1}])
    assert "for qs = 4" in str(check(program.bind(n=0)))
    assert "for qs = 4, 5" in str(check(program.bind(n=9)))
    assert "refuted: plus(n=0)" in str(check(program.bind(qs=6)))
    assert check(program.bind(qs=20, n=16))


def test_time_that_runs_out_proves_nothing():
    verdict = check(typed({"qs": [2], "n": range(5000)}), timeout=0.05)
    assert verdict.status == "unknown"
    assert "not tried for" in str(verdict)


def test_errors_name_the_instance():
    with pytest.raises(TypeSyntaxError, match=r"plus\(qs=3\)"):
        check(typed({"qs": [2, 3]}), "Z, Z -> X, X")
    with pytest.raises(UsageError, match="needs a size for `qs`"):
        check(typed({"n": [1]}))


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "is empty"),
        ([], "is empty"),
        ({"qs": [2], "n": range(0)}, "is empty"),
        ([{}], "names no parameter"),
        ({"qz": [2]}, "no parameter `qz`, which its `over` names"),
        ([{"qs": 2}, {"m": 1}], "no parameter `m`"),
        ({"qs": 3}, "must be iterable"),
        (3, "must be iterable"),
        (range(3), "by the names of parameters"),
        ({"qs": [-1]}, "needs a size"),
    ],
)
def test_a_bad_over(over, message):
    with pytest.raises(UsageError, match=message):
        typed(over)


def test_too_many_instances():
    for over in ({"n": itertools.count()}, {"qs": range(1000), "n": range(1000)}):
        with pytest.raises(LimitError, match="100,000"):
            typed(over)


def test_a_computed_type_is_checked_when_bound_and_when_called():
    def caller(n):
        return quantum(lambda: fill(new(8), n))

    assert check(fill.bind(qs=8, n=5)) and check(caller(5))
    assert check(fill.bind(qs=8, n=6)).status == check(caller(6)).status == "refuted"


def test_a_computed_type_sees_what_it_closed_over_at_the_call():
    @quantum
    def main(q: Qbit):
        for sign in ("-", ""):
            quantum(type=lambda: f"Z -> {sign}Z")(lambda q: None)(q)  # noqa: B023

    assert check(main).status == "refuted"


def test_a_computed_type_of_a_bit():
    @quantum(type=lambda q, b: [f"|0> -> |{b}>", "X -> X"])
    def put(q: Qbit, b: Bit):
        with when(b):
            X(q)

    assert check(put) and check(put.bind(b=0)) and check(put.bind(b=1))


def test_an_inverse_or_a_control_has_no_computed_type():
    assert check(controlled(fill)) and check(adjoint(fill.bind(qs=8, n=6)), "X[qs] -> X[qs]")


def test_a_bad_computed_type():
    with pytest.raises(UsageError, match="no parameter `size`, which its `type=` takes"):
        quantum(type=lambda size: "")(plus)
    for made, error in ((None, UsageError), ([], UsageError), ("Z ->-> X", TypeSyntaxError)):
        with pytest.raises(error):
            check(quantum(type=lambda made=made: made)(plus).bind(qs=1))


def test_pickling_keeps_the_instances_and_the_computed_type():
    for program in (fill, fill.bind(qs=9), fill.bind(qs=9, n=6), typed({"qs": [2, 5]})):
        assert str(check(pickle.loads(pickle.dumps(program)))) == str(check(program))


def test_the_assertions_take_every_instance():
    @quantum(over={"qs": [1, 2, 3]})
    def leaky(qs: list[Qbit]):
        with ancilla() as a:
            for q in qs[2:]:
                CNOT(q, a)

    @quantum(over={"qs": [1, 2]})
    def linked(qs: list[Qbit], t: Qbit):
        for q in qs[1:]:
            CNOT(H(q), t)

    assert_type(fill)
    with pytest.raises(AssertionError, match=r"leaky\(qs=3\)"):
        assert_clean(leaky)
    for assertion in (assert_clean, assert_separable):
        with pytest.raises(AssertionError, match=r"linked\(qs=2\)"):
            assertion(linked, "t")


@pytest.mark.parametrize(
    ("instances", "text"),
    [
        ([{"r": n} for n in (1, 2, 3, 32)], "r = 1..3, 32"),
        ([{"r": n} for n in np.arange(3)], "r = 0..2"),
        ([{"a": n, "b": n} for n in range(3)], "a = b = 0..2"),
        ([{"a": 1, "b": 2}, {"a": 2, "b": 3}], "(a=1, b=2), (a=2, b=3)"),
        ([{"a": 1}, {"a": 1, "b": "x"}], "(a=1), (a=1, b='x')"),
        ([{"f": H}, {"f": ones}], "f = H, ones"),
    ],
)
def test_a_listing_claims_no_more_than_it_is_given(instances, text):
    assert listing(instances) == text
