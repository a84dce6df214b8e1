"""The golden files quote this one by line."""

import itertools
import math

from qtypes import (
    CCX,
    CNOT,
    RZ,
    SWAP,
    H,
    Qbit,
    Sdg,
    X,
    Z,
    ancilla,
    discard,
    ensure,
    measure,
    new,
    quantum,
    repeat_until,
)


@quantum("Z, Z -> XX & ZZ")
def bell(a: Qbit, b: Qbit) -> None:
    H(a)
    CNOT(a, b)


@quantum("(-1)^s X -> (-1)^s X; |s> -> |s>")
def teleport(msg: Qbit) -> Qbit:
    a, b = new(2)
    bell(a, b)
    CNOT(msg, a)
    H(msg)
    x, z = measure([a, msg])
    if x:
        X(b)
    if z:
        Z(b)
    discard(msg, a)
    return b


@quantum("|s> -> |s>; (-1)^s X -> (-1)^s X")
def forgetful(msg: Qbit) -> Qbit:
    a, b = new(2)
    bell(a, b)
    CNOT(msg, a)
    H(msg)
    if measure(a):
        X(b)
    measure(msg)
    discard(msg, a)
    return b


@quantum(requires="|a>, |b>, |c>")
def dirty(xs: list[Qbit], target: Qbit) -> None:
    with ancilla() as both:
        CCX(xs[0], xs[1], both)
        CNOT(both, target)
    X(target)


@quantum
def ghz(qs: list[Qbit]) -> None:
    H(qs[0])
    # Spread it along the line.
    for first, second in itertools.pairwise(qs):
        CNOT(first, second)


@quantum
def assorted(a: Qbit, b: Qbit, c: Qbit):
    RZ(math.pi / 2, Sdg(H(a)))
    SWAP(a, c)
    ensure("X", c)
    if measure(a, b, pauli="XZ"):
        X(a)
    else:
        Z(b)
    return measure(c)


@quantum
def until_one(q: Qbit) -> None:
    def attempt():
        return measure(H(q))

    repeat_until(attempt)
    X(q)
