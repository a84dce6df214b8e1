"""What `check` takes on: declared types, callees, obligations, tolerances and size."""

import math
from itertools import pairwise

import pytest

from qtypes import (
    CCX,
    CNOT,
    CZ,
    RX,
    RY,
    RZ,
    H,
    Qbit,
    S,
    T,
    TypeSyntaxError,
    UsageError,
    X,
    adjoint,
    ancilla,
    check,
    discard,
    ensure,
    infer,
    measure,
    new,
    quantum,
    when,
)
from qtypes.testing import assert_clean, assert_separable, assert_type
from tests.checker import faulty


def status(program, *type, **options):
    return check(program, *type, **options).status


def kick(a: Qbit) -> None:
    with ancilla() as work:
        CNOT(a, work)


def test_obligations_hold_for_requires_else_each_arrow_else_every_input():
    assert status(quantum(kick)) == "refuted"
    assert status(quantum("Z -> Z")(kick)) == "proved"
    assert status(quantum("Z -> Z; -Z -> -Z")(kick)) == "refuted"
    assert status(quantum("Z -> Z; -Z -> -Z", requires="Z")(kick)) == "proved"
    assert status(quantum("Z -> Z", requires="+-Z")(kick)) == "refuted"


def test_one_type_is_proved_alone():
    assert status(quantum(kick), "-Z -> -Z") == "proved"


def test_a_caller_checks_obligations_again_and_callees_on_their_own():
    callee = quantum("Z -> Z")(kick)
    assert status(quantum("Z -> I")(lambda a: callee(a))) == "proved"
    assert status(quantum("Z -> I")(lambda a: callee(H(a)))) == "refuted"
    assert status(quantum("Z, Z -> II")(lambda a, b: faulty.wrong_sign(a, b))) == "refuted"


def test_a_callee_speaks_of_its_own_variables():
    @quantum("|a>, |b> -> II")
    def callee(x, y):
        CNOT(x, y)
        ensure("|a ^ b>", y)

    assert status(quantum("|b>, Z -> II")(lambda x, y: callee(X(x), y))) == "proved"
    assert status(quantum("X, Z -> II")(lambda x, y: callee(x, y))) == "refuted"


def test_a_misspelt_name_in_ensure_is_an_error():
    with pytest.raises(TypeSyntaxError, match="typo"):
        check(quantum("|a> -> I")(lambda q: ensure("|typo>", q)))


def test_an_obligation_counts_only_where_it_is_reached():
    @quantum
    def guarded(q):
        with when(measure(q)):
            ensure("-Z", q)

    assert status(guarded) == "proved"


def test_a_discarded_partner_is_no_fault_and_still_entangles():
    @quantum
    def ghz() -> tuple[Qbit, Qbit]:
        a, b, c = new(3)
        CNOT(H(a), b)
        discard(CNOT(b, c)[1])
        return a, b

    assert [status(ghz), status(ghz, "ZZ"), status(ghz, "I, I")] == ["proved", "proved", "refuted"]


@pytest.mark.parametrize("width", [1, 300])
def test_angles_are_held_to_the_tolerance(width):
    def turned(error):
        def body(qs: list[Qbit]):
            RZ(math.pi / 2 + error, qs[0])
            for first, second in pairwise(qs):
                CNOT(first, second)

        return quantum(body).bind(qs=width)

    claim = f"X[0], Z[...] -> Y{'X' * (width - 1)}" if width > 1 else "X -> Y"
    assert status(turned(1e-10), claim) == "proved"
    assert status(turned(1e-6), claim) == "refuted"
    assert status(turned(1e-6), claim, atol=1e-5) == "proved"


def test_small_errors_add_up():
    def body(q):
        for _ in range(1000):
            RX(1e-10, q)

    assert status(quantum(body), "Z -> Z") == "refuted"


def test_a_program_and_its_adjoint_cancel_at_any_width():
    @quantum
    def scramble(qs: list[Qbit]):
        for layer in range(4):
            for index, (first, second) in enumerate(pairwise(qs)):
                CZ(RY(0.1 * index + layer, first), T(second))

    @quantum
    def there_and_back(qs: list[Qbit]):
        scramble(qs)
        adjoint(scramble)(qs)

    assert check(there_and_back.bind(qs=60), "I[qs[:30]], I[qs[30:]] -> I[qs[:30]], I[qs[30:]]")


def test_groups_that_never_meet_are_judged_apart():
    @quantum
    def blocks(qs: list[Qbit]):
        for a, b in zip(qs[::2], qs[1::2]):
            CNOT(RY(0.3, a), b)
            CNOT(a, b)

    each = ", ".join("I" * 80)
    assert status(blocks.bind(qs=80), f"{each} -> {each}") == "proved"


def test_cases_merge_again():
    @quantum("(-1)^s Z -> (-1)^s Z")
    def rounds(q):
        for _ in range(40):
            coin = H(new())
            chosen = measure(coin)
            with when(chosen):
                S(H(q))
            X(X(q))
            H(H(q))
            with when(chosen):
                H(S(S(S(q))))
            discard(coin)

    assert check(rounds)
    assert status(rounds, "Z -> -Z") == "refuted"


def test_a_wide_input_that_must_be_entangled_is_found():
    @quantum
    def swaps(qs: list[Qbit]):
        for left, right in zip(qs[1:-1:2], qs[2::2]):
            CNOT(left, right)
            measure([H(left), right])

    pairs = ", ".join(["II"] * 30)
    assert status(swaps.bind(qs=60), f"{pairs} -> I[0], I[59]") == "refuted"


def test_many_arrows_at_once_and_one_false_among_them():
    @quantum
    def portfolio(qs: list[Qbit]):
        for first, second in pairwise(qs):
            CNOT(S(H(first)), second)

    program = portfolio.bind(qs=40)
    arrows = str(infer(program)).split("; ")
    assert check(program, "; ".join(arrows))
    arrows[17] = "-" + arrows[17]
    verdict = check(program, "; ".join(arrows))
    assert verdict.status == "refuted" and "-X17" in str(verdict)


@pytest.mark.parametrize("options", [{"timeout": -1}, {"timeout": "1"}, {"atol": math.nan}])
def test_bad_options(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        check(H, "X -> Z", **options)


def test_assertions_raise_the_diagnostic():
    assert_type(H, "X -> Z")
    with pytest.raises(AssertionError, match="comes out as"):
        assert_type(H, "X -> -Z")
    assert_separable(CNOT, 0, given="+-Z, I")
    assert_separable(CNOT, 0)
    with pytest.raises(AssertionError, match="entangled"):
        assert_separable(CNOT, 0, given="X, Z")
    assert_clean(quantum(lambda a, b, work: CCX(*CCX(a, b, work))), "work")
    with pytest.raises(AssertionError, match=r"\|a & b>"):
        assert_clean(quantum(lambda a, b, work: CCX(a, b, work)), "work")
    with pytest.raises(AssertionError, match="ancilla"):
        assert_clean(faulty.dirty_ancilla)


def test_an_assertion_with_nothing_to_check_is_an_error():
    for attempt in (assert_clean, assert_separable, lambda f: assert_clean(f, "0] or I[0")):
        with pytest.raises(UsageError):
            attempt(CNOT)


def test_a_proof_of_only_the_callees_says_so():
    flip = quantum("Z -> -Z")(lambda q: X(q))
    assert "the programs that it uses have theirs" in str(check(quantum(lambda q: flip(q))))


def test_a_name_in_ensure_may_not_be_both_a_variable_and_a_local():
    @quantum("|x> -> I")
    def shadows(q):
        x = 0
        ensure("|x>", q)
        return x

    with pytest.raises(TypeSyntaxError, match="both"):
        check(shadows)
