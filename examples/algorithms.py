"""A first course's algorithms, each with the type that a textbook gives it.

`qtypes check examples/algorithms.py` proves every instance that `over` lists.
"""

from itertools import pairwise, product
from math import acos, pi, sqrt

from qtypes import (
    CNOT,
    CP,
    MCX,
    RY,
    SWAP,
    Bit,
    H,
    Qbit,
    X,
    adjoint,
    check,
    controlled,
    measure,
    new,
    quantum,
)


def where(qs: list[Qbit], value: int, bit: int) -> list[Qbit]:
    """The qubits at which `value` has that bit."""
    return [q for place, q in enumerate(qs) if value >> place & 1 == bit]


@quantum("coherent |x>[xs], |y>[target] -> |x>[xs], |y ^ f[x]>[target]")
def query(xs: list[Qbit], target: Qbit, f: tuple[int, ...]) -> None:
    for x, value in enumerate(f):
        if value:
            X(where(xs, x, 0))
            MCX(xs, target)
            X(where(xs, x, 0))


CONSTANT_OR_BALANCED = [f for f in product((0, 1), repeat=4) if sum(f) in (0, 2, 4)]


@quantum(
    type=lambda n, f: "[out == 0]" if len(set(f)) == 1 else "[out != 0]",
    over={"n": [2], "f": CONSTANT_OR_BALANCED},
)
def deutsch_jozsa(n: int, f: tuple[int, ...]) -> list[Bit]:
    xs = H(new(n))
    query(xs, H(X(new())), f)
    return measure(H(xs))


@quantum("[out == secret]", over={"n": [8, 64], "secret": [0, 0b1011, 0xFF]})
def bernstein_vazirani(n: int, secret: int) -> list[Bit]:
    xs, target = H(new(n)), H(X(new()))
    for x in where(xs, secret, 1):
        CNOT(x, target)
    return measure(H(xs))


@quantum(
    "[parity(out & period) == 0] & Pr[out == 0] == 1/2**(n - 1)",
    over={"n": [3, 12], "period": range(1, 8)},
)
def simon(n: int, period: int) -> list[Bit]:
    xs, ys = H(new(n)), new(n)
    for x, y in zip(xs, ys):
        CNOT(x, y)
    for y in where(ys, period, 1):  # so x and x ^ period have the same image
        CNOT(where(xs, period, 1)[0], y)
    measure(ys)
    return measure(H(xs))


@quantum("|x>[r] -> sum(exp(2j*pi*x*y/2**len(r)) * |y> for y)[r]", over={"r": [1, 2, 3, 8, 16]})
def qft(r: list[Qbit]) -> None:
    for high in reversed(range(len(r))):
        H(r[high])
        for low in reversed(range(high)):
            CP(pi / 2 ** (high - low), r[low], r[high])
    for low in range(len(r) // 2):
        SWAP(r[low], r[-1 - low])


@quantum(
    "|1> -> |1> & Pr[out == (2**n * percent + 50) // 100 % 2**n] >= 4/pi**2",
    over={"n": [3, 5], "percent": [10, 25, 33, 99]},
)
def phase_estimation(eigenstate: Qbit, n: int, percent: int) -> list[Bit]:
    """The gate turns |1> by `percent` of a circle, and the likely outcome is the nearest."""
    counter = H(new(n))
    for place, q in enumerate(counter):
        CP(2 * pi * percent / 100 * 2**place, q, eigenstate)
    adjoint(qft)(counter)
    return measure(counter)


@quantum("|x>[r] -> (-1)^(x == item) |x>[r]")
def mark(r: list[Qbit], item: int) -> None:
    X(where(r, item, 0))
    H(r[0])
    MCX(r[1:], r[0])
    H(r[0])
    X(where(r, item, 0))


@quantum("Pr[out == item] >= 0.96", over={"n": [4], "item": range(16)})
def grover(n: int, item: int) -> list[Bit]:
    r = H(new(n))
    for _ in range(int(pi / 4 * sqrt(2**n))):
        mark(r, item)
        H(r)
        mark(r, 0)
        H(r)
    return measure(r)


@quantum("|0...0> -> sum(|y> for y if popcount(y) == 1)", over={"qs": range(2, 9)})
def w_state(qs: list[Qbit]) -> None:
    X(qs[0])
    for place, (q, following) in enumerate(pairwise(qs)):
        controlled(RY)(q, 2 * acos(sqrt(1 / (len(qs) - place))), following)
        CNOT(following, q)


@quantum("Pr[a ^ b == x & y] == cos(pi/8)**2")
def chsh(x: Bit, y: Bit) -> tuple[Bit, Bit]:
    """No classical strategy wins more than three games in four."""
    alice, bob = CNOT(H(new()), new())
    if x:
        H(alice)
    RY(-pi / 4, bob)
    if y:
        RY(pi / 2, bob)
    a, b = measure(alice), measure(bob)
    return a, b


if __name__ == "__main__":
    searches = deutsch_jozsa, bernstein_vazirani, simon, grover
    for program in (*searches, qft, phase_estimation, w_state, chsh):
        verdict = check(program)
        assert verdict, verdict
        print(verdict)

    # Three rounds come close to certainty, and the refutation says how close.
    verdict = check(grover.bind(n=4, item=11), "Pr[out == item] >= 0.99")
    assert verdict.status == "refuted"
    print(verdict)
