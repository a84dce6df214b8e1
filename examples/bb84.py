"""BB84 key distribution: an eavesdropper who measures and resends spoils a quarter of the key."""

from qtypes import Bit, H, Qbit, X, check, measure, new, when
from qtypes.protocols import Chan, explore, parallel, process


def coin() -> Bit:
    return measure(H(new()))


def turned(qubit: Qbit, basis: Bit) -> Qbit:
    with when(basis):
        H(qubit)
    return qubit


async def sifted(values: list[Bit], bases: list[Bit], talk: Chan[list[Bit]]) -> list[Bit]:
    """Alice's end: she hears Bob's bases, and tells him which to keep."""
    keep = [mine == his for mine, his in zip(bases, await talk.recv())]
    await talk.send(keep)
    return [value for value, kept in zip(values, keep) if kept]


@process
async def alice(n: int, wire: Chan[Qbit], talk: Chan[list[Bit]]) -> list[Bit]:
    values, bases = [], []
    for _ in range(n):
        values.append(coin())
        bases.append(coin())
        qubit = new()
        with when(values[-1]):
            X(qubit)
        await wire.send(turned(qubit, bases[-1]))
    return await sifted(values, bases, talk)


@process
async def eve(tapped: Chan[Qbit], onward: Chan[Qbit]) -> None:
    while True:
        qubit = await tapped.recv()
        basis = coin()
        measure(turned(qubit, basis))
        await onward.send(turned(qubit, basis))


@process
async def bob(n: int, wire: Chan[Qbit], talk: Chan[list[Bit]]) -> list[Bit]:
    values, bases = [], []
    for _ in range(n):
        qubit = await wire.recv()
        bases.append(coin())
        values.append(measure(turned(qubit, bases[-1])))
    await talk.send(bases)
    return [value for value, kept in zip(values, await talk.recv()) if kept]


@process
async def bb84(n: int, tapped: bool) -> tuple[list[Bit], list[Bit]]:
    near, talk = Chan[Qbit](), Chan[list[Bit]]()
    far = Chan[Qbit]() if tapped else near
    listeners = [eve(near, far)] if tapped else []
    hers, his, *_ = await parallel(alice(n, near, talk), bob(n, far, talk), *listeners)
    return hers, his


if __name__ == "__main__":
    assert explore(bb84(2, tapped=False)).probability(lambda keys: keys[0] == keys[1]) == (1, 1)
    assert check(bb84(2, tapped=True))
    model = explore(bb84(1, tapped=True))
    spoilt = model.probability(lambda keys: keys[0] != keys[1], given=lambda keys: keys[0] != [])
    assert spoilt == (1 / 4, 1 / 4)
    print(f"a sifted bit is spoilt with chance {spoilt[0]}")
