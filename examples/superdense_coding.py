"""Superdense coding: two bits cross for the price of one qubit and one ebit."""

from qtypes import CNOT, Bit, H, Qbit, X, Z, check, measure, new, when
from qtypes.protocols import Chan, explore, parallel, process


@process
async def alice(x: Bit, z: Bit, half: Qbit, line: Chan[Qbit]) -> None:
    with when(x):
        X(half)
    with when(z):
        Z(half)
    await line.send(half)


@process
async def bob(half: Qbit, line: Chan[Qbit]) -> tuple[Qbit, Qbit]:
    other, half = CNOT(await line.recv(), half)
    return H(other), half


@process
async def coding(x: Bit, z: Bit, a: Qbit, b: Qbit) -> tuple[Qbit, Qbit]:
    line = Chan[Qbit]()
    _, pair = await parallel(alice(x, z, a, line), bob(b, line))
    return pair


@process
async def superdense(x: Bit, z: Bit) -> tuple[Bit, Bit]:
    first, second = await coding(x, z, *CNOT(H(new()), new()))
    return measure(second), measure(first)


# Each starts with one qubit, and Bob ends with both.
MOVES_ONE_QUBIT = "XX[@alice, @bob] & ZZ[@alice, @bob] -> |z>@bob, |x>@bob"

if __name__ == "__main__":
    assert check(coding, MOVES_ONE_QUBIT)
    assert check(superdense, "[out[0] == x], [out[1] == z]")
    assert explore(superdense).cost == (1, 0, 1)
    print(explore(superdense).cost)
