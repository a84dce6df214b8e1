"""A rotation by an irrational angle from Clifford gates and Toffolis, by trying until it works.

A round succeeds five times in eight, and otherwise does nothing to the qubit. The proof covers any
number of rounds. The circuit is that of Nielsen and Chuang, chapter 4.
"""

from qtypes import (
    CCX,
    Bit,
    H,
    Qbit,
    S,
    Z,
    check,
    discard,
    infer,
    measure,
    new,
    quantum,
    repeat_until,
)


def attempt(q: Qbit, with_correction: bool = True) -> Bit:
    a, b = H(new(2))
    CCX(a, b, q)
    S(q)
    CCX(a, b, q)
    if with_correction:
        Z(q)
    flags = measure(H([a, b]))
    discard(a, b)
    return flags == 0


@quantum("|s> -> |s>; X -> -0.6*X - 0.8*Y")
def rotate(q: Qbit) -> None:
    repeat_until(lambda: attempt(q))


@quantum("X -> 0.6*X + 0.8*Y")
def rotate_wrongly(q: Qbit) -> None:
    """Right when the first round succeeds, but now each round that fails applies Z."""
    repeat_until(lambda: attempt(q, with_correction=False))


if __name__ == "__main__":
    verdict = check(rotate)
    print(verdict)
    assert verdict

    print("\nWithout the correction:")
    verdict = check(rotate_wrongly)
    print(verdict)
    assert verdict.status == "refuted"
    print("\nAll that it does guarantee:", infer(rotate_wrongly, "X"))
