"""An inferred type has a `?` where it leaves something out, and only there."""

import pytest

from qtypes import CNOT, Bit, H, Qbit, X, check, infer, measure, new, quantum, when


def coin():
    return measure(H(new()))


def flipped(condition):
    q = new()
    with when(condition):
        X(q)
    return q


@quantum
def long_sign() -> tuple[list[Bit], Qbit]:
    coins = [coin() for _ in range(30)]
    parity = coins[0]
    for each in coins[1:]:
        parity ^= each
    return coins, flipped(parity)


@quantum
def masked() -> tuple[Bit, Qbit]:
    shown = coin()
    return shown, flipped(shown & coin())


@quantum
def equal_to_a_returned_bit() -> tuple[Bit, Qbit]:
    both = coin() & coin()
    return both, flipped(both)


@quantum
def free_sign() -> Qbit:
    return flipped(coin() & coin())


@quantum
def product_first() -> list[Qbit]:
    a, b = coin(), coin()
    return [flipped(a & b), flipped(a), flipped(b)]


@quantum
def either_basis() -> list[Qbit]:
    q = new()
    with when(coin()):
        H(q)
    return [q, new()]


@quantum
def cases_that_agree() -> list[Qbit]:
    a, b = CNOT(H(new()), new())
    other = new()
    with when(coin()):
        H(other)
    measure(b)
    measure(other)
    return [a]


@pytest.mark.parametrize(
    "program, expected",
    [
        (long_sign, "+-Z & ?"),
        (masked, "+-Z & ?"),
        (equal_to_a_returned_bit, "+-Z & ?"),
        (free_sign, "+-Z"),
        (product_first, "|_m & _m2>, |_m>, |_m2>"),
        (either_basis, "?, Z"),
        (cases_that_agree, "+-Z"),
    ],
)
def test_marks(program, expected):
    assert str(infer(program)) == expected
    assert check(program, f"-> {expected}").status == "proved"


@quantum
def maybe_turned(q: Qbit) -> Qbit:
    with when(coin()):
        H(q)
    return q


@quantum
def masked_flip(q: Qbit) -> tuple[Bit, Qbit]:
    shown = coin()
    with when(shown & coin()):
        X(q)
    return shown, q


def test_arrows_are_marked():
    assert str(infer(maybe_turned)).startswith("X -> ?; Z -> ?")
    assert str(infer(masked_flip)) == "X -> X; Z -> +-Z & ?"
    assert check(maybe_turned, infer(maybe_turned)) and check(masked_flip, infer(masked_flip))


def test_a_sign_too_deep_to_keep_is_marked():
    @quantum
    def carry() -> tuple[list[Bit], Qbit]:
        coins = [coin() for _ in range(100)]
        value = coins[0]
        for a, b in zip(coins[1::2], coins[2::2]):
            value = value & a ^ b
        return coins, flipped(value)

    assert str(infer(carry)) == "+-Z & ?"
