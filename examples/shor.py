"""Shor's arithmetic, after Vedral, Barenco and Ekert.

Only the adder is proved gate by gate. Each other part is proved from the types of those it calls.
"""

from math import pi

from qtypes import (
    CCX,
    CNOT,
    CP,
    SWAP,
    Bit,
    H,
    Qbit,
    X,
    adjoint,
    ancilla,
    check,
    controlled,
    discard,
    measure,
    new,
    quantum,
)


@quantum("|x>[a] & |y>[b] -> |x>[a] & |x + y>[b]")
def add(a: list[Qbit], b: list[Qbit]) -> None:
    with ancilla() as first_carry:
        stages = list(zip([first_carry, *a], b, a))
        for carry, y, x in stages:
            CNOT(x, y)
            CNOT(x, carry)
            CCX(carry, y, x)
        for carry, y, x in reversed(stages):
            CCX(carry, y, x)
            CNOT(x, carry)
            CNOT(carry, y)


subtract = adjoint(add)


def load(number: int, register: list[Qbit], control: Qbit | None = None) -> None:
    """Flips the bits that the number has, so that a second `load` undoes the first."""
    for place, qubit in enumerate(register):
        if number >> place & 1:
            X(qubit) if control is None else CNOT(control, qubit)


@quantum("|x>[a] & |y>[b] & [x < N] & [y < N] -> |x>[a] & |(x + y) % N>[b]")
def add_mod(a: list[Qbit], b: list[Qbit], N: int) -> None:
    with ancilla(len(b) + 1) as modulus, ancilla(3) as (top, sign, wraps):
        x, y = [*a, top], [*b, sign]
        add(x, y)
        load(N, modulus)
        subtract(modulus, y)
        load(N, modulus)
        CNOT(sign, wraps)
        load(N, modulus, wraps)
        add(modulus, y)  # if the sum was under N after all
        load(N, modulus, wraps)
        subtract(x, y)
        CNOT(X(sign), wraps)
        X(sign)
        add(x, y)


@quantum("|k>[c] & |x>[a] & |y>[b] & [y < N] -> |k>[c] & |x>[a] & |(y + k * m * x) % N>[b]")
def multiply_add(c: Qbit, a: list[Qbit], b: list[Qbit], m: int, N: int) -> None:
    with ancilla(len(b)) as addend, ancilla() as both:
        for place, qubit in enumerate(a):
            CCX(c, qubit, both)
            load((m << place) % N, addend, both)
            add_mod(addend, b, N)
            load((m << place) % N, addend, both)
            CCX(c, qubit, both)


@quantum("|k>[c] & |x>[r] & [x < N] -> |k>[c] & |m**k * x % N>[r]")
def multiply(c: Qbit, r: list[Qbit], m: int, N: int) -> None:
    with ancilla(len(r)) as product:
        multiply_add(c, r, product, m, N)
        for one, other in zip(r, product):
            controlled(SWAP)(c, one, other)
        adjoint(multiply_add)(c, r, product, pow(m, -1, N), N)


@quantum("|x>[e] & Z[r] -> |x>[e] & |pow(a, x, N)>[r]")
def exponentiate(e: list[Qbit], r: list[Qbit], a: int, N: int) -> None:
    X(r[0])
    for place, qubit in enumerate(e):
        multiply(qubit, r, pow(a, 2**place, N), N)


@quantum
def find_order(a: int, N: int, digits: int) -> list[Bit]:
    """Gives about `2**digits * s / order`, for a random `s`."""
    e, r = [H(qubit) for qubit in new(digits)], new(N.bit_length())
    exponentiate(e, r, a, N)
    discard(*r)
    for high in reversed(range(digits)):
        H(e[high])
        for low in range(high):
            CP(-pi / 2 ** (high - low), e[low], e[high])
    outcome = [measure(qubit) for qubit in reversed(e)]
    discard(*e)
    return outcome


if __name__ == "__main__":
    verdict = check(exponentiate.bind(e=16, r=8, a=3, N=247))
    assert verdict
    print(verdict)

    # 7 has the order 4 modulo 15, which the outcomes 64/256 and 192/256 show.
    verdict = check(find_order.bind(a=7, N=15, digits=8), "Pr[out == 64 or out == 192] == 1/2")
    assert verdict
    print(verdict)
