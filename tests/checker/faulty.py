"""Programs with one fault each. The golden files quote their lines."""

from typing import Annotated

from qtypes import (
    CCX,
    CNOT,
    RY,
    Bit,
    H,
    Program,
    Qbit,
    T,
    X,
    Z,
    ancilla,
    discard,
    ensure,
    measure,
    new,
    quantum,
    when,
)


@quantum("(-1)^s X -> (-1)^s X; |s> -> |s>")
def missing_correction(msg: Qbit) -> Qbit:
    a, b = new(2)
    CNOT(H(a), b)
    CNOT(msg, a)
    H(msg)
    if measure(a):
        X(b)
    measure(msg)
    discard(msg, a)
    return b


@quantum("XX & ZZ, XX & ZZ -> (XX & ZZ)[a, d]")
def uncorrected_swap(a: Qbit, b: Qbit, c: Qbit, d: Qbit) -> None:
    phase = measure(b, c, pauli="XX")
    flip = measure(b, c, pauli="ZZ")
    with when(flip):
        Z(d)
    with when(phase):
        X(d)


@quantum("Z, Z -> XX & -ZZ")
def wrong_sign(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)


@quantum("I, I -> I, I")
def entangles(a: Qbit, b: Qbit) -> None:
    CNOT(a, b)
    H(b)


@quantum
def dirty_ancilla(a: Qbit, b: Qbit) -> None:
    with ancilla() as work:
        CCX(a, b, work)
        Z(work)
        CNOT(a, work)
        T(work)


@quantum
def drops_a_partner(a: Qbit) -> None:
    copy = new()
    CNOT(a, copy)


@quantum(requires="Z[target]")
def needs_zero(source: Qbit, target: Qbit) -> None:
    CNOT(source, target)


@quantum("Z, Z -> II")
def unmet_requirement(a: Qbit, b: Qbit) -> None:
    H(b)
    needs_zero(a, b)


@quantum("|s>, Z -> II")
def false_ensure(a: Qbit, b: Qbit) -> None:
    CNOT(a, b)
    X(b)
    ensure("|s>", b)


@quantum("X -> [out == 0]")
def coin(q: Qbit) -> Bit:
    return measure(q)


@quantum("|x>[a], |y>[b] -> |x>[a], |x + y>[b]")
def no_carry(a: list[Qbit], b: list[Qbit]) -> None:
    for source, target in zip(a, b):
        CNOT(source, target)


@quantum("Z -> X")
def short_turn(q: Qbit) -> None:
    RY(1.5, q)


@quantum("Z, Z -> Z, Z")
def trusts_too_much(oracle: Annotated[Program, "|a>, |b> -> |a>, |_c>"], x: Qbit, y: Qbit) -> None:
    oracle(x, y)


@quantum("Z, Z -> Z, I")
def queries(oracle: Annotated[Program, "|a>, |b> -> |a>, |_c>"], x: Qbit, y: Qbit) -> None:
    oracle(x, y)


@quantum
def scrambles(x: Qbit, y: Qbit) -> None:
    H(y)


@quantum
def bad_argument(x: Qbit, y: Qbit) -> None:
    queries(scrambles, x, y)
