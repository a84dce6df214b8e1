"""`a <-> b` before the arrow: on more qubits than dense vectors can take, and beside a sum."""

import pytest

from qtypes import (
    CNOT,
    SWAP,
    H,
    Qbit,
    T,
    TypeSyntaxError,
    check,
    loads,
    measure,
    quantum,
    reset,
    when,
)


def wide(body):
    @quantum
    def program(q: list[Qbit]) -> None:
        body(q)

    return program.bind(q=30)


def swaps_by_chance(q):
    with when(measure(H(q[29]))):
        SWAP(q[1], q[2])


@pytest.mark.parametrize(
    ("body", "claim"),
    [
        (lambda q: T(H(q)), "0 <-> 1 -> 0 <-> 1"),
        (H, "0 <-> 1 and 1 <-> 2 -> 0 <-> 2 and not basis(1)"),
        (H, "0 <-> 1 -> exists p: p != q[0] and p <-> 0"),
        (lambda q: SWAP(q[1], q[2]), "0 <-> 1 and Z[2] -> 0 <-> 2 and Z[1]"),
        (lambda q: CNOT(q[28], q[29]), "0 <-> 1 and X[28] & Z[29] -> 0 <-> 1 and 28 <-> 29"),
    ],
)
def test_one_qubit_gates_and_swaps_keep_an_entanglement(body, claim):
    assert check(wide(body), claim)


@pytest.mark.parametrize(
    ("body", "claim"),
    [
        (H, "0 <-> 1 and 2 <-> 3 -> 0 <-> 2"),
        (H, "0 <-> 1 -> not ZZ[0, 1]"),
        (H, "not separable([0, 1], 2) -> 0 <-> 2"),
        (lambda q: SWAP(q[1], q[2]), "0 <-> 1 -> 0 <-> 1"),
        (lambda q: CNOT(q[2], q[3]), "0 <-> 1 -> 0 <-> 1"),
        (lambda q: measure(q[2]), "0 <-> 1 -> 0 <-> 1"),
        (lambda q: reset(q[1]), "0 <-> 1 -> 0 <-> 1"),
        (swaps_by_chance, "0 <-> 1 and Z[29] -> 0 <-> 2"),
    ],
)
def test_nothing_else_is_taken_to_keep_it(body, claim):
    assert not check(wide(body), claim, timeout=5)


TILTED = "((XX + ZI)/sqrt(2))[0, 1]"
SYMMETRIC = "((II + XX + YY + ZZ)/2)[0, 1]"


def idle(width):
    return loads(f"OPENQASM 2.0; qreg q[{width}];")


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (f"{TILTED} and separable(0, 1) -> +-X[1]", "proved"),
        (f"{TILTED} and separable(0, 1) -> X[1]", "refuted"),
        (f"{TILTED} and 0 <-> 1 -> not +-X[1]", "proved"),
        (f"{TILTED} and 0 <-> 1 -> XX[0, 1]", "refuted"),
        (f"{SYMMETRIC} and separable(0, 1) -> Z[0] implies Z[1]", "proved"),
        (f"{SYMMETRIC} and separable(0, 1) -> Z[0] implies X[1]", "refuted"),
        (f"-{SYMMETRIC} and 0 <-> 1 -> -ZZ[0, 1]", "proved"),
    ],
)
def test_a_sum_on_qubits_that_the_input_separates_or_entangles(width, claim, status):
    assert check(idle(width), claim).status == status


@pytest.mark.parametrize(
    "state", [f"-{SYMMETRIC} and separable(0, 1)", "((ZI + IZ)/2)[0, 1] and 0 <-> 1"]
)
def test_a_sum_can_leave_no_state_that_is_separable_or_none_that_is_entangled(state):
    with pytest.raises(TypeSyntaxError, match="holds no state"):
        check(idle(3), f"{state} -> Z[0]")
