"""Teleportation between two processes, with the pair made beforehand or by a source of its own."""

from qtypes import CNOT, Bit, H, Qbit, X, Z, check, draw, measure, new
from qtypes.protocols import Chan, explore, parallel, process

IDENTITY = "(-1)^s X@alice -> (-1)^s X@bob; |s>@alice -> |s>@bob"


@process
async def alice(msg: Qbit, half: Qbit, line: Chan[tuple[Bit, Bit]]) -> None:
    CNOT(msg, half)
    H(msg)
    await line.send((measure(half), measure(msg)))


@process
async def bob(half: Qbit, line: Chan[tuple[Bit, Bit]]) -> Qbit:
    x, z = await line.recv()
    if x:
        X(half)
    if z:
        Z(half)
    return half


@process
async def teleport(msg: Qbit) -> Qbit:
    a, b = CNOT(H(new()), new())
    line = Chan[tuple[Bit, Bit]]()
    _, out = await parallel(alice(msg, a, line), bob(b, line))
    return out


@process
async def source(left: Chan[Qbit], right: Chan[Qbit]) -> None:
    a, b = CNOT(H(new()), new())
    await left.send(a)
    await right.send(b)


@process
async def sender(msg: Qbit, supply: Chan[Qbit], line: Chan[tuple[Bit, Bit]]) -> None:
    await alice(msg, await supply.recv(), line)


@process
async def receiver(supply: Chan[Qbit], line: Chan[tuple[Bit, Bit]]) -> Qbit:
    return await bob(await supply.recv(), line)


@process
async def teleport_with_source(msg: Qbit) -> Qbit:
    left, right, line = Chan[Qbit](), Chan[Qbit](), Chan[tuple[Bit, Bit]]()
    _, _, out = await parallel(source(left, right), sender(msg, left, line), receiver(right, line))
    return out


if __name__ == "__main__":
    assert check(teleport, IDENTITY)
    assert check(teleport_with_source, "(-1)^s X -> (-1)^s X; |s> -> |s>")
    assert explore(teleport).cost == (0, 2, 1)
    assert explore(teleport_with_source).cost == (2, 2, 1)
    print(draw(teleport_with_source))
